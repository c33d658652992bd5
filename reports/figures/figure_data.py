"""The tidy table behind each figure."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from reports.measures.runs import Run, Survival, one_per_scheme
from reports.words import KIND_NAMES, run_name
from scenarios.model.settings import FAILURE_KINDS
from simulator.availability.result import Availability

MOST_LATENCY_CHAINS = 8
MOST_HEAT_CHAINS, MOST_HEAT_FAILURES = 12, 48
HEAT_STATES = ("not interrupted", "recovered", "over a limit", "lost", "own end point")
QUARTERS = [0, 0.25, 0.5, 0.75, 1]
SECONDS_A_YEAR = 365.25 * 86_400


def survival(runs: Sequence[Run]) -> pd.DataFrame:
    """By scheme and kind, the failures tried and survived."""
    rows = [
        (run.scheme, KIND_NAMES[kind], *run.survival[kind])
        for kind in FAILURE_KINDS
        for run in one_per_scheme(runs)
        if kind in run.survival
    ]
    return _survival_frame(rows)


def _survival_frame(rows: list[tuple]) -> pd.DataFrame:
    frame = pd.DataFrame(rows, columns=["scheme", "kind", *Survival._fields])
    return frame.assign(percent=100 * frame["survived"] / frame["failures"])


def pair_survival(runs: Sequence[Run]) -> pd.DataFrame:
    """By scheme, the pairs of failures tried, and those that lose no chain."""
    rows = [
        (run.scheme, "pair", *run.pair_survival)
        for run in one_per_scheme(runs)
        if len(run.pairs)
    ]
    return _survival_frame(rows)


def outage_quartiles(runs: Sequence[Run]) -> pd.DataFrame:
    """By run, the least, the quartiles and the worst of the switchover outages."""
    rows = [
        (run.scheme, run.name, *run.recovered["outage_ms"].quantile(QUARTERS))
        for run in runs
        if len(run.recovered)
    ]
    names = ["least", "lower", "median", "upper", "worst"]
    return pd.DataFrame(rows, columns=["scheme", "run", *names])


def latencies(runs: Sequence[Run]) -> pd.DataFrame:
    """By scheme, latency healthy and at worst for the chains nearest budget."""
    rows = pd.concat([run.latencies for run in runs], ignore_index=True)
    rows = rows.assign(used=rows["worst_ms"] / rows["budget_ms"])
    rows = rows.sort_values(["used", "worst_ms"], ascending=False, kind="stable")
    rows = rows.drop_duplicates(["scheme", "chain"])
    return rows[rows["chain"].isin(rows["chain"].unique()[:MOST_LATENCY_CHAINS])]


def link_loads(runs: Sequence[Run]) -> pd.DataFrame:
    """By run, the load of the busiest link direction, healthy and at worst."""
    rows = [
        (run.scheme, run.name, *100 * run.link_loads[["healthy", "peak"]].max())
        for run in runs
        if len(run.links)
    ]
    return pd.DataFrame(rows, columns=["scheme", "run", "healthy", "peak"])


def heat_map(runs: Sequence[Run]) -> pd.DataFrame:
    """Rows by scheme and chain, columns by failure, cells as places in HEAT_STATES.

    It keeps the chains that the best protected scheme does most harm to, and the
    failures of each kind that do most harm to those.
    """
    shown = one_per_scheme(runs)
    cells = pd.concat([_heat_cells(run, 4**rank) for rank, run in enumerate(shown)])
    if cells.empty:
        return pd.DataFrame()
    scenario = runs[0].plan.scenario
    worst = set(cells.groupby("chain")["harm"].sum().nlargest(MOST_HEAT_CHAINS).index)
    cells = cells[cells["chain"].isin(worst)]
    harm = cells.groupby(["kind", "element"], sort=False)["harm"].sum()
    turn = harm.groupby("kind").rank(method="first", ascending=False)
    kept = turn.index[turn.index.isin(turn.nsmallest(MOST_HEAT_FAILURES).index)]
    failures = sorted(kept, key=lambda failure: FAILURE_KINDS.index(failure[0]))
    chains = [chain.id for chain in scenario.chains if chain.id in worst]
    cells = cells[pd.MultiIndex.from_frame(cells[["kind", "element"]]).isin(failures)]
    grid = cells.pivot(
        index=["scheme", "chain"], columns=["kind", "element"], values="state"
    )
    rows = pd.MultiIndex.from_product([[run.scheme for run in shown], chains])
    grid = grid.reindex(index=rows, columns=pd.MultiIndex.from_tuples(failures))
    grid = grid.fillna(0)
    for run in shown:
        for chain in worst.intersection(c.id for c in run.plan.unserved):
            grid.loc[(run.scheme, chain), :] = HEAT_STATES.index("lost")
    return grid.astype(int)


def _heat_cells(run: Run, weight: int) -> pd.DataFrame:
    rows, outcome = run.outcomes, run.outcomes["outcome"]
    tests = [outcome == "endpoint", outcome == "lost", rows["degraded"]]
    state = np.select([*tests, outcome == "recovered"], [4, 3, 2, 1], 0)
    harm = weight * np.array([0, 1, 8, 16, 0.5])[state]
    cells = rows[["scheme", "chain", "kind", "element"]].assign(state=state, harm=harm)
    return cells[state > 0]


def downtime(availability: Sequence[Availability]) -> pd.DataFrame:
    """By run, the minutes down a year of the chain that is calculated to be worst.

    The chain that did worst in the simulation would be, in part, the unluckiest.
    """
    rows = []
    for each in availability:
        for mode, chains in each.chains.groupby("mode", sort=False):
            worst = chains.iloc[chains["analytic_availability"].argmin()]
            shares = [
                worst["availability"],
                worst["availability_high"],
                worst["availability_low"],
                worst["analytic_availability"],
            ]
            minutes = [(1 - share) * SECONDS_A_YEAR / 60 for share in shares]
            scheme = each.plan.scheme
            rows.append((scheme, run_name(scheme, str(mode)), *minutes))
    columns = ["scheme", "run", "worst", "low", "high", "analytic"]
    return pd.DataFrame(rows, columns=columns)
