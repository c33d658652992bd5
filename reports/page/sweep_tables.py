"""The page's tables of the sweep."""

from collections.abc import Callable, Sequence

import pandas as pd

from reports.measures.runs import Run, one_per_scheme
from reports.measures.weak_points import weak_points
from reports.page.explorer import resource_names
from reports.page.table import Table
from simulator.verdict.judge import HEALTHY

FAILED = {"run": "Plan", "what": "Failure"}
WAITING = {"queueing_ms": "Of it in queues, ms", "worst_queue": "Most at"}


def sweep_tables(runs: Sequence[Run]) -> list[Table]:
    risks = (_breaches, _unserved, _weak_points, _overloads, _cuts)
    details = (_chains, _failures, _links)
    return [make(runs) for make in (*risks, *details) if runs]


def _stacked(
    runs: Sequence[Run], rows_of: Callable[[Run], pd.DataFrame], *worst: str
) -> pd.DataFrame:
    """Every run's rows, the best protected first, then sorted down by `worst`."""
    frames = [rows_of(run).assign(scheme=run.scheme, mode=run.mode) for run in runs]
    rows = pd.concat(frames[::-1], ignore_index=True)
    return (
        rows.sort_values(list(worst), ascending=False, kind="stable") if worst else rows
    )


def _probed(runs: Sequence[Run]) -> bool:
    return any(run.plan.scenario.recovery.probes for run in runs)


def _traffic(runs: Sequence[Run]) -> dict[str, str]:
    """The columns of a chain's rate, and of its replies and priority if any has one."""
    titles = {"rate_mbps": "Mbit/s", "return_mbps": "Replies", "priority": "Priority"}
    chains = runs[0].plan.scenario.chains
    return {k: text for k, text in titles.items() if any(getattr(c, k) for c in chains)}


def _breaches(runs: Sequence[Run]) -> Table:
    def rows_of(run: Run) -> pd.DataFrame:
        return run.faults[~run.faults["declared"]]

    return Table(
        "surprises",
        "Surprises",
        "Each way in which a plan breaks its promise without having declared it.",
        _stacked(runs, rows_of),
        {**FAILED, "sentence": "What happens"},
        "the output of chainproof verify",
    )


def _unserved(runs: Sequence[Run]) -> Table:
    chains, traffic = runs[0].plan.scenario.chain_by_id, _traffic(runs)
    rows = [
        (
            run.scheme,
            left.id,
            *(getattr(chains[left.id], k) for k in traffic),
            left.reason,
        )
        for run in one_per_scheme(runs)
        for left in run.plan.unserved
    ]
    columns = {"scheme": "Plan", "chain": "Chain", **traffic, "reason": "Why"}
    return Table(
        "unserved",
        "Unserved chains",
        "Chains that a plan leaves out. They are in none of the survival counts.",
        pd.DataFrame(rows, columns=list(columns)),
        columns,
        "plans/",
    )


def _weak_points(runs: Sequence[Run]) -> Table:
    rows = _stacked(one_per_scheme(runs), weak_points)
    return Table(
        "weak-points",
        "Single points of failure, for each plan",
        "Each failure that loses a chain, by plan and traffic at risk. Declared: the "
        "plan warns of it. Surprise: the scheme promises to survive it.",
        rows.assign(repair_hours=rows["repair_ms"] / 3_600_000),
        {
            "scheme": "Plan",
            "what": "Failure",
            "lost_mbps": "At risk, Mbit/s",
            "lost": "Chains lost",
            "repair_hours": "Assumed repair, h",
            "standing": "Standing",
        },
        "cuts.csv",
    )


def _overloads(runs: Sequence[Run]) -> Table:
    def rows_of(run: Run) -> pd.DataFrame:
        rows, outcomes = run.violations, run.all_outcomes
        squeezed = outcomes[
            outcomes["overloaded"] & outcomes["latency_after_ms"].notna()
        ]
        least = squeezed.groupby("failure")["delivered_share"].min().to_dict()
        least[HEALTHY] = run.chains["delivered_share"].min()
        return rows.assign(
            resource=resource_names(run, rows),
            excess=rows["load"] / rows["capacity"],
            minutes=rows["duration_ms"] / 60_000,
            delivered=100 * rows["failure"].map(least).astype(float),
        )

    return Table(
        "overloads",
        "Overloads",
        "Load and capacity are Mbit/s for a link or a throughput, requests for a "
        "function, and a site's resource in its own unit. Least delivered is the "
        "worst-off chain's share of its traffic under that failure, when chains of one "
        "priority share fairly. An overload with no length does not end.",
        _stacked(runs, rows_of, "excess"),
        {
            **FAILED,
            "resource": "Overloaded",
            "load": "Load",
            "capacity": "Capacity",
            "minutes": "Lasts, min",
            "delivered": "Least delivered, %",
        },
        "violations.csv",
    )


def _chains(runs: Sequence[Run]) -> Table:
    def rows_of(run: Run) -> pd.DataFrame:
        rows = run.latencies
        outages = run.recovered.groupby("chain")["outage_ms"].max()
        best = run.best_outages_ms.groupby(run.recovered["chain"]).min()
        return rows.assign(
            best_ms=rows["chain"].map(best).astype(float),
            used=rows["worst_ms"] / rows["budget_ms"],
            outage_ms=rows["chain"].map(outages).astype(float),
            lost=rows["chain"].map(run.lost["chain"].value_counts()).fillna(0),
        )

    return Table(
        "chains",
        "Chains",
        "Each chain under single failures, those nearest their latency budgets first.",
        _stacked(runs, rows_of, "used"),
        {
            "run": "Plan",
            "chain": "Chain",
            **_traffic(runs),
            "lost": "Failures that lose it",
            **({"best_ms": "Best switch, ms"} if _probed(runs) else {}),
            "outage_ms": "Worst switch, ms",
            "latency_ms": "Latency, ms",
            "worst_ms": "At worst, ms",
            **(WAITING if all(run.plan.scenario.queues for run in runs) else {}),
            "budget_ms": "Budget, ms",
            "what": "Slowest under",
        },
        "chains.csv and outcomes.csv",
    )


def _failures(runs: Sequence[Run]) -> Table:
    def rows_of(run: Run) -> pd.DataFrame:
        worst = run.recovered.groupby("failure")[["outage_ms", "switching_ms"]].max()
        best = run.best_outages_ms.groupby(run.recovered["failure"]).min()
        return run.failures.join(worst.assign(best_ms=best), on="failure")

    return Table(
        "failures",
        "Failures",
        "Each single failure, with how many chains it loses or makes switch.",
        _stacked(runs, rows_of, "lost", "violations", "outage_ms"),
        {
            **FAILED,
            "lost": "Lost",
            "recovered": "Recovered",
            "endpoint": "Own end point",
            **({"best_ms": "Best outage, ms"} if _probed(runs) else {}),
            "outage_ms": "Worst outage, ms",
            "switching_ms": "After detection, ms",
            "violations": "Overloads",
        },
        "failures.csv",
    )


def _links(runs: Sequence[Run]) -> Table:
    rows = _stacked(runs, lambda run: run.link_loads, "peak", "peak_mbps")
    rows = rows[rows["peak_mbps"] > 0]
    columns = {
        "run": "Plan",
        "link": "Link",
        "to_node": "Towards",
        "capacity_mbps": "Has, Mbit/s",
        "healthy_mbps": "Carries, Mbit/s",
        "peak_mbps": "Needs, Mbit/s",
        "peak": "Peak, %",
        "what": "Set by",
    }
    return Table(
        "links",
        "Link loads",
        "Each link direction in use, and the capacity that would have sufficed for "
        "every failure tried.",
        rows.assign(peak=100 * rows["peak"]),
        columns,
        "links.csv",
        optional=("capacity_mbps", "peak"),
    )


def _cuts(runs: Sequence[Run]) -> Table:
    def rows_of(run: Run) -> pd.DataFrame:
        cuts = run.own(run.results.cuts)
        rates = run.chains[["chain", *_traffic(runs)]]
        return cuts[cuts["depth"] == 2].merge(rates, on="chain")

    return Table(
        "cuts",
        "Pairs that lose a chain",
        "Minimal cuts: two failures that lose a chain together, though neither does "
        "alone.",
        _stacked(one_per_scheme(runs), rows_of),
        {"scheme": "Plan", "chain": "Chain", **_traffic(runs), "what": "Pair"},
        "cuts.csv",
        linked=False,
    )
