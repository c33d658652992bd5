"""The schemes side by side: summary.csv."""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from planning.plan import Plan
from reports.measures.runs import Case, Run, in_order, premium, runs_of
from scenarios.model.settings import FAILURE_KINDS
from simulator.sweep.result import Results

TEXT, COUNT, AMOUNT = "str", "Int64", "float64"
COLUMNS = {
    **dict.fromkeys(["scheme", "mode", "status", "verdict"], TEXT),
    "active_nodes": COUNT,
    **dict.fromkeys(["objective", "bound", "gap", "reserved_mbps"], AMOUNT),
    **dict.fromkeys(["primary_mbps", "backup_mbps", "dedicated_backup_mbps"], AMOUNT),
    **dict.fromkeys(["chains_served", "chains_unserved"], COUNT),
    **{
        f"{kind}_{count}": COUNT
        for kind in (*FAILURE_KINDS, "pair")
        for count in ("failures", "survived")
    },
    "degraded_failures": COUNT,
    **dict.fromkeys(["worst_outage_ms", "mean_outage_ms"], AMOUNT),
    "worst_switching_ms": AMOUNT,
    **dict.fromkeys(["worst_outage_failure", "worst_outage_chain"], TEXT),
    "chains_lost": COUNT,
    **dict.fromkeys(["worst_repair_ms", "mean_repair_ms"], AMOUNT),
    **dict.fromkeys(["worst_latency_ms", "least_headroom_ms"], AMOUNT),
    **dict.fromkeys(["least_headroom_failure", "least_headroom_chain"], TEXT),
    "chains_over_budget": COUNT,
    "peak_link_load": AMOUNT,
    **dict.fromkeys(["violations", "declared_breaches", "surprises"], COUNT),
    "reason": TEXT,
    **dict.fromkeys(["bound_mbps", "peak_link_mbps", "cores", "cost_total"], AMOUNT),
    **dict.fromkeys(["cost_sites", "cost_cores", "cost_bandwidth", "premium"], AMOUNT),
    **dict.fromkeys(["mean_downtime_s_per_year", "worst_downtime_s_per_year"], AMOUNT),
    "worst_downtime_chain": TEXT,
    **dict.fromkeys(["chains_with_targets", "chains_off_target"], COUNT),
    **dict.fromkeys(["scarcest_resource", "scarcest_node"], TEXT),
    "scarcest_share": AMOUNT,
}


def summary_table(results: Sequence[Results]) -> pd.DataFrame:
    """A row for each scheme and mode. A scheme with no plan has one, with no mode."""
    return summarise(results, runs_of(results))


def summarise(results: Sequence[Results], runs: Sequence[Run]) -> pd.DataFrame:
    """`summary_table`, for a caller that already has the runs."""
    rows = []
    for each in in_order(results):
        own = [run for run in runs if run.results is each]
        measured = [
            _measured(r) | _costs(r, runs) | _levels(r) | _scarcest(r) for r in own
        ]
        blank = {name: "" for name, kind in COLUMNS.items() if kind == TEXT}
        for row in measured or [{"verdict": "no plan"}]:
            rows.append(blank | _planned(each.plan) | row)
    probed = any(each.plan.scenario.recovery.probes for each in results)
    columns = COLUMNS | ({"best_outage_ms": AMOUNT} if probed else {})
    return pd.DataFrame(rows, columns=list(columns)).astype(columns)


def _planned(plan: Plan) -> dict[str, Any]:
    return {
        "scheme": plan.scheme,
        "status": plan.status or "",
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "reason": plan.reason or "",
    }


def _measured(run: Run) -> dict[str, Any]:
    outcomes, declared = run.outcomes, run.breaches["declared"]
    too_slow = outcomes["latency_after_ms"].notna() & ~outcomes["within_budget"]
    always_slow = run.chains["chain"][~run.chains["within_budget"]]
    return {
        "mode": run.mode,
        "verdict": run.verdict,
        "active_nodes": len(run.plan.active_nodes),
        "reserved_mbps": round(run.reserved_mbps, 6),
        **vars(run.reserved),
        "chains_served": len(run.plan.chains),
        "chains_unserved": len(run.plan.unserved),
        **dict(_survival(run)),
        "degraded_failures": run.failures["degraded"].sum(),
        **_worst("worst_outage", run.worst_outage),
        "mean_outage_ms": round(run.recovered["outage_ms"].mean(), 6),
        "best_outage_ms": run.best_outages_ms.min(),
        "worst_switching_ms": run.recovered["switching_ms"].max(),
        "chains_lost": run.lost["chain"].nunique(),
        "worst_repair_ms": run.lost["outage_ms"].max(),
        "mean_repair_ms": round(run.lost["outage_ms"].mean(), 6),
        "worst_latency_ms": run.latencies["worst_ms"].max(),
        **_worst("least_headroom", run.tightest_latency),
        "chains_over_budget": len({*outcomes["chain"][too_slow], *always_slow}),
        "peak_link_load": round(run.link_loads["peak"].max(), 9),
        "peak_link_mbps": run.links["peak_mbps"].max(),
        "violations": run.single_violations,
        "declared_breaches": declared.sum(),
        "surprises": (~declared).sum(),
    }


def _costs(run: Run, runs: Sequence[Run]) -> dict[str, Any]:
    parts = vars(run.cost).items() if run.cost else ()
    extra = premium(run, runs)
    return {
        "cores": run.cores,
        **{f"cost_{part}": round(value, 6) for part, value in parts},
        "premium": None if extra is None else round(extra, 9),
    }


def _scarcest(run: Run) -> dict[str, Any]:
    if (use := run.scarcest) is None:
        return {}
    return {
        "scarcest_resource": use.resource,
        "scarcest_node": use.node,
        "scarcest_share": use.share,
    }


def _levels(run: Run) -> dict[str, Any]:
    row: dict[str, Any] = {
        "chains_with_targets": len(run.levels),
        "chains_off_target": run.targets_missed,
    }
    if run.downtime:
        row["mean_downtime_s_per_year"] = round(run.downtime.mean_s, 6)
        row["worst_downtime_s_per_year"] = round(run.downtime.worst_s, 6)
        row["worst_downtime_chain"] = run.downtime.worst_chain
    return row


def _survival(run: Run) -> Iterator[tuple[str, int]]:
    for kind, row in (run.survival | {"pair": run.pair_survival}).items():
        if row.failures:
            yield f"{kind}_failures", row.failures
            yield f"{kind}_survived", row.survived


def _worst(name: str, case: Case | None) -> dict[str, Any]:
    if case is None:
        return {}
    return {
        f"{name}_ms": round(case.value, 6),
        f"{name}_failure": f"{case.kind} {case.element}".strip(),
        f"{name}_chain": case.chain,
    }
