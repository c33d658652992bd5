"""The recorded results that the page's failure explorer shows, packed for JSON.

Nodes, links and chains are named by their places in the scenario. The lists' fields
are named again in scripts/records.js, which unpacks them.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import urlencode

import numpy as np
import pandas as pd

from planning.plan import Copy, Plan
from reports.measures.runs import Run
from reports.measures.weak_points import weak_points
from reports.page.map_positions import lay_out
from scenarios.model.scenario import Scenario
from simulator.sweep.result import EVENTS, QUEUED
from simulator.verdict.judge import HEALTHY

# What keeps the page small. Counts on the page are always of every row.
MOST_OUTCOMES, MOST_PAIRS, MOST_OVERLOADS = 120_000, 300, 20
OUTCOMES_PER_ROUTE = 6  # Each chain's routes take some of the room.
OUTCOME_FIELDS = [
    *("place", "outcome", "outage_ms", "switching_ms", "latency_after_ms", "lost_mbit"),
    *("within_budget", "overloaded", "degraded", "delivered_share", "switched"),
    "timeline",
]
FAILURE_FIELDS = [
    *("kind", "element", "first_kind", "first_element", "second_kind"),
    *("second_element", "promised", "repair_ms", "recovered", "lost", "endpoint"),
    *("violations", "standing", "touched"),
]
OVERLOAD_FIELDS = [
    "resource",
    "resource_type",
    "load",
    "capacity",
    "duration_ms",
    "link",
]


def address(scheme: str, mode: str, kind: str, element: str, chain: str = "") -> str:
    """The link that opens a failure, and a chain under it, in the explorer."""
    failure = {} if kind == "none" else {"kind": kind, "element": element}
    fields = {"scheme": scheme, "mode": mode, **failure, "chain": chain}
    return "#" + urlencode({k: v for k, v in fields.items() if v}, errors="replace")


def records(frame: pd.DataFrame) -> list[tuple]:
    """Rows for JSON, with flags as 0 or 1, and None for a number that is missing."""
    return list(zip(*(_values(column) for _, column in frame.items()), strict=True))


def _values(column: pd.Series) -> list:
    cells = column.to_numpy()
    if cells.dtype.kind in "bi":
        return cells.astype(int).tolist()
    if cells.dtype.kind != "f":
        return np.where(pd.isna(cells), np.array(None), cells).tolist()
    codes, values = pd.factorize(np.where(np.isfinite(cells), cells.round(6), np.nan))
    short = [int(v) if v.is_integer() else v for v in values.tolist()]
    return np.array([*short, None], dtype=object)[codes].tolist()


def _places(names: Mapping[str, object]) -> dict[str, int]:
    return {name: place for place, name in enumerate(names)}


def network_data(scenario: Scenario) -> dict[str, Any]:
    nodes, links = _places(scenario.node_by_id), _places(scenario.link_by_id)
    layout = lay_out(scenario)
    chains = pd.DataFrame(
        (c.id, nodes[c.source], nodes[c.target], c.functions, c.rate_mbps)
        for c in scenario.chains
    ).assign(budget_ms=[float(chain.max_latency_ms) for chain in scenario.chains])
    return {
        "geographic": layout.geographic,
        "nodes": [
            (node.id, *point, int(node.position_estimated or node.lat is None))
            for node, point in zip(
                scenario.nodes, layout.points.round(5).tolist(), strict=True
            )
        ],
        "links": [(link.id, nodes[link.a], nodes[link.b]) for link in scenario.links],
        "groups": [
            (group.id, [links[k] for k in group.links], [nodes[n] for n in group.nodes])
            for group in scenario.risk_groups
        ],
        "chains": records(chains),
        "rules": {
            place: (chain.return_mbps, chain.priority, avoided)
            for place, chain in enumerate(scenario.chains)
            if (avoided := chain.avoid.nodes + chain.avoid.links)
            or chain.return_mbps
            or chain.priority
        },
    }


def plan_data(plan: Plan) -> dict[str, Any]:
    """A copy is the place of its hosts in `hosts`, then of each segment in `paths`."""
    scenario = plan.scenario
    nodes, links = _places(scenario.node_by_id), _places(scenario.link_by_id)
    chains = _places(scenario.chain_by_id)
    hosts: dict[tuple[str, ...], int] = {}
    paths: dict[tuple[str, ...], int] = {}

    def packed(copy: Copy) -> tuple[int, ...]:
        segments = (paths.setdefault(path, len(paths)) for path in copy.segments)
        return hosts.setdefault(copy.hosts, len(hosts)), *segments

    routes = {
        chains[c.id]: tuple(packed(copy) for copy in (c.primary, c.backup) if copy)
        for c in plan.chains
    }
    return {
        "instances": [(nodes[i.node], i.function) for i in plan.instances if i.count],
        "hosts": [[nodes[host] for host in own] for own in hosts],
        "paths": [[links[link] for link in path] for path in paths],
        "routes": routes,
        "unserved": {chains[chain.id]: chain.reason for chain in plan.unserved},
    }


def shown_failures(run: Run) -> pd.DataFrame:
    """Every single failure, and the pairs that set a peak or lose the most anew."""
    cuts = run.own(run.results.cuts)
    pairs = run.pairs.assign(
        peak=run.pairs["failure"].isin(run.links["failure"]),
        new=run.pairs["failure"].isin(cuts["failure"]),
    )
    order = ["peak", "new", "lost_mbps", "violations"]
    worst = pairs.sort_values(order, ascending=False, kind="stable").head(MOST_PAIRS)
    return pd.concat([run.failures, worst[run.failures.columns]])


def chains_per_failure(runs: Sequence[Run]) -> int | None:
    """How many chains each failure can list within MOST_OUTCOMES; None for all."""
    counts = np.concatenate(
        [[0], *(_touched(run, shown_failures(run)) for run in runs)]
    )
    scenario = runs[0].plan.scenario
    routes = OUTCOMES_PER_ROUTE * len(scenario.chains)
    room = max(MOST_OUTCOMES // 4, MOST_OUTCOMES - routes)
    if scenario.recovery.probes or scenario.queues:
        room //= 2  # Their outcomes have more fields, and seldom share a timeline.
    if counts.sum() <= room:
        return None
    limits = np.arange(1, counts.max() + 1)
    totals = np.cumsum(len(counts) - np.searchsorted(np.sort(counts), limits))
    return max(1, int((totals <= room).sum()))


def _touched(run: Run, failures: pd.DataFrame) -> np.ndarray:
    counts = run.all_outcomes["failure"].value_counts()
    return counts.reindex(failures["failure"], fill_value=0).to_numpy()


def run_data(run: Run, most: int | None) -> dict[str, Any]:
    """One run's failures, each with up to `most` of its chains, the worst first."""
    failures = shown_failures(run)
    standing = weak_points(run)["standing"]
    failures = failures.assign(touched=_touched(run, failures), standing=standing)
    chains = pd.Index(list(run.plan.scenario.chain_by_id))
    outcomes = _listed_outcomes(run, failures, most)
    outcomes = outcomes.assign(place=chains.get_indexer(pd.Index(outcomes["chain"])))
    steps, timelines, chosen = _timelines(run, outcomes, chains)
    listed = _by_failure(*_with_fields(run, outcomes.assign(timeline=chosen)))
    overloads = _by_failure(_overloads(run, failures, most), OVERLOAD_FIELDS)
    healthy = run.chains.assign(place=chains.get_indexer(pd.Index(run.chains["chain"])))
    loads = run.link_loads.groupby("link")[["healthy", "healthy_mbps"]].max()
    loads = loads.reindex(list(run.plan.scenario.link_by_id)).round(4)
    fields = ["place", "latency_ms", "backup_latency_ms", "chain_mode"]
    fields += ["chain_scheme"] * (run.scheme == "mixed")
    rows = zip(failures["failure"], records(failures[FAILURE_FIELDS]), strict=True)
    return {
        "failures": [(*row, listed[number], overloads[number]) for number, row in rows],
        "overloads": overloads[HEALTHY],
        "violations": int((run.violations["failure"] == HEALTHY).sum()),
        "chains": records(healthy[fields]),
        "loads": records(loads),
        "steps": steps,
        "timelines": timelines,
    }


def _with_fields(run: Run, outcomes: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """Probes add a field to each outcome, and queues another three after it."""
    scenario, fields = run.plan.scenario, OUTCOME_FIELDS.copy()
    if scenario.recovery.probes or scenario.queues:
        best_ms = outcomes.get("outage_best_ms", outcomes["outage_ms"])
        outcomes = outcomes.assign(best_ms=best_ms)
        fields.append("best_ms")
    if scenario.queues:
        queues = outcomes["worst_queue"].str.removesuffix(":throughput")
        names = resource_names(run, queues.to_frame("resource"))
        outcomes = outcomes.assign(worst_queue=names)
        fields += QUEUED
    shown = {"outage_ms", "switching_ms", "lost_mbit", "best_ms", *list(QUEUED)[::2]}
    rounded = {name: _as_shown(outcomes[name]) for name in shown.intersection(fields)}
    return outcomes.assign(**rounded), fields


def _as_shown(values: pd.Series) -> pd.Series:
    """Without the digits that the page never shows, which keeps it small."""
    with np.errstate(divide="ignore"):
        decimals = np.clip(2 - np.floor(np.log10(values.abs())), 0, 6)
    scale = 10.0 ** np.where(values >= 60_000, -2, decimals)
    return (values * scale + 0.5) // 1 / scale


def _by_failure(rows: pd.DataFrame, fields: list[str]) -> dict[int, list[tuple]]:
    grouped = defaultdict(list)
    for number, row in zip(
        rows["failure"].tolist(), records(rows[fields]), strict=True
    ):
        grouped[number].append(row)
    return grouped


def _listed_outcomes(
    run: Run, failures: pd.DataFrame, most: int | None
) -> pd.DataFrame:
    rows = run.all_outcomes[run.all_outcomes["failure"].isin(failures["failure"])]
    outcome = rows["outcome"].to_numpy()
    tests = [outcome == "lost", rows["degraded"], outcome == "recovered"]
    rank = np.select([*tests, outcome == "endpoint"], [0, 1, 2, 3], 4)
    rows = rows.iloc[np.lexsort((-rows["traffic_mbps"], -rows["outage_ms"], rank))]
    if most is None:
        return rows
    keep = rows.groupby("failure").cumcount() < most
    # The verdict links to these, so they stay whatever their rank.
    cases = (*run.worst_outage_by_mode.values(), run.tightest_latency, run.worst_loss)
    for case in filter(None, cases):
        keep |= (rows["failure"] == case.failure) & (rows["chain"] == case.chain)
    return rows[keep]


def _timelines(
    run: Run, outcomes: pd.DataFrame, chains: pd.Index
) -> tuple[list[tuple], list[tuple[int, ...]], list[int]]:
    """The distinct steps, the distinct lists of steps, and each outcome's list."""
    wanted = pd.Index(outcomes["failure"] * len(chains) + outcomes["place"])
    # The log may have millions of rows, so only those that are shown are unpacked.
    log = run.results.packed_events
    own = np.flatnonzero(log["mode"] == run.mode)
    names = pd.Categorical(log["chain"])[own]
    places = chains.get_indexer(names.categories)[names.codes]
    keys = log["failure"].to_numpy()[own].astype(int) * len(chains) + places
    owners = wanted.get_indexer(pd.Index(keys))
    fields = {name: EVENTS[name] for name in ("span", "time_ms", "event", "side")}
    events = log.iloc[own[owners >= 0]][list(fields)].astype(fields)
    events = events.assign(time_ms=_as_shown(events["time_ms"]))
    codes = events.groupby(list(events.columns), sort=False).ngroup()
    logs: list[list[int]] = [[] for _ in wanted]
    for owner, code in zip(owners[owners >= 0].tolist(), codes.tolist(), strict=True):
        logs[owner].append(code)
    distinct: dict[tuple[int, ...], int] = {}
    chosen = [distinct.setdefault(tuple(log), len(distinct)) for log in logs]
    return records(events[~codes.duplicated()]), list(distinct), chosen


def resource_names(run: Run, violations: pd.DataFrame) -> list[str]:
    """A link direction or a site's resource in words; others in the simulator's."""
    links = run.links[["resource", "link", "to_node"]].itertuples(index=False)
    names = {resource: f"link {link} towards {to}" for resource, link, to in links}
    scenario = run.plan.scenario
    names |= {
        f"{node}:{resource}": f"{resource} at {node}"
        for node in run.plan.active_nodes
        for resource in scenario.resources
    }
    return [names.get(name, name) for name in violations["resource"]]


def _overloads(run: Run, failures: pd.DataFrame, most: int | None) -> pd.DataFrame:
    rows = run.violations
    rows = rows[rows["failure"].isin([HEALTHY, *failures["failure"]])]
    places = _places(run.plan.scenario.link_by_id)
    links = dict(zip(run.links["resource"], run.links["link"].map(places), strict=True))
    rows = rows.assign(
        resource=resource_names(run, rows),
        link=rows["resource"].map(links).astype(float),
        excess=rows["load"] / rows["capacity"],
    )
    rows = rows.sort_values("excess", ascending=False, kind="stable")
    return rows.groupby("failure").head(min(MOST_OVERLOADS, most or MOST_OVERLOADS))
