"""The page's tables of what to build, and of service levels."""

from collections.abc import Sequence

import pandas as pd

from reports.measures.build import link_needs, resource_needs, site_needs
from reports.measures.runs import Run
from reports.page.table import Table, rounded_down
from reports.words import percent, run_name


def build_tables(runs: Sequence[Run], advised: Run) -> list[Table]:
    """Each has the advised plan's rows first."""
    return [make(runs, advised) for make in (_sites, _resources, _link_needs, _levels)]


def _advised_first(rows: pd.DataFrame, advised: Run, largest: str) -> pd.DataFrame:
    order = {scheme: n for n, scheme in enumerate(rows["scheme"].unique())}
    rank = rows["scheme"].map(order | {advised.scheme: len(order)})
    keys = ["rank", largest]
    return rows.assign(rank=rank).sort_values(keys, ascending=False, kind="stable")


def _sites(runs: Sequence[Run], advised: Run) -> Table:
    needs = site_needs(runs)
    needs = needs.assign(
        listed=[
            f"{n:,} {name}" for n, name in needs[["instances", "function"]].to_numpy()
        ],
        cost=needs["cores_cost"] + needs["site_cost"],
    )
    sites = needs.groupby(["scheme", "node"], sort=False)
    rows = sites.agg(
        listed=("listed", ", ".join),
        standbys=("standbys", "sum"),
        cores=("cores", "sum"),
        node_cores=("node_cores", "first"),
    ).assign(cost=sites["cost"].sum(min_count=1))
    if not rows["standbys"].any():
        rows["standbys"] = float("nan")
    counted = advised.plan.scenario.planning.standbys == "counted"
    return Table(
        "placement",
        "At each site",
        "The function instances on each active node. Standbys are on-site spares, "
        f"whose needs are {'counted' if counted else 'left out'}.",
        _advised_first(rows.reset_index(), advised, "cores"),
        {
            "scheme": "Plan",
            "node": "Node",
            "listed": "Instances",
            "standbys": "Standbys",
            "cores": "Cores needed",
            "node_cores": "Cores it has",
            "cost": "Cost of site and cores",
        },
        "build_sites.csv",
        optional=("standbys", "node_cores", "cost"),
    )


def _resources(runs: Sequence[Run], advised: Run) -> Table:
    """Empty where cores are the only resource, since the sites' table has those."""
    rows = resource_needs(runs if advised.plan.scenario.resources[1:] else [])
    most = rows.groupby(["scheme", "node"])["share"].transform("max")
    first = (rows["share"] == most) & (most > 0)
    remarks = first.map({True: "runs out first", False: ""})
    return Table(
        "resources",
        "Resources at each site",
        "What the instances on each active node take, and what it has. The fullest "
        "come first; one with no limit has no share.",
        _advised_first(rows, advised, "share").assign(
            used=100 * rows["share"],
            remark=remarks.mask(rows["share"] > 1, "too little"),
        ),
        {
            "scheme": "Plan",
            "node": "Node",
            "resource": "Resource",
            "needed": "Needs",
            "available": "Has",
            "used": "Used, %",
            "remark": "At this site",
        },
        "build_resources.csv",
    )


def _link_needs(runs: Sequence[Run], advised: Run) -> Table:
    rows, scenario = link_needs(runs), advised.plan.scenario
    needs = {"needed_mbps": "Needs, Mbit/s", "capacity_mbps": "Has, Mbit/s"}
    if any(link.is_asymmetric for link in scenario.links):
        needs = {
            "a": "From",
            "a_to_b_mbps": "Needs, Mbit/s",
            "capacity_mbps": "Has, Mbit/s",
            "b_to_a_mbps": "Needs back",
            "reverse_capacity_mbps": "Has back",
        }
    share = scenario.planning.max_utilisation
    margin = f" To fill only {percent(share, 1)} of it, divide by {share:g}."
    return Table(
        "link-needs",
        "On each link",
        "The capacity, each way, that would have sufficed in every mode and failure "
        f"tried.{margin if share < 1 else ''} Links that a plan does not use are left "
        "out.",
        _advised_first(rows, advised, "needed_mbps"),
        {"scheme": "Plan", "link": "Link", **needs, "what": "Set by"},
        "build_links.csv",
        optional=("capacity_mbps", "reverse_capacity_mbps"),
    )


def _levels(runs: Sequence[Run], advised: Run) -> Table:
    """Each scheme in the mode that meets the most; misses, then thin margins."""
    best = {advised.scheme: advised}
    for run in sorted(runs, key=lambda run: run.targets_missed):
        best.setdefault(run.scheme, run)
    rows = pd.concat(
        run.levels.sort_values(["met", "margin_s_per_year"], kind="stable").assign(
            scheme=run.scheme, mode=run.mode
        )
        for run in best.values()
    )
    missed = rows["declared"].map({True: "missed, as declared", False: "missed"})
    return Table(
        "levels",
        "Each chain against its target",
        "The figures are the simulator's calculation, not the planner's. The margin is "
        "the downtime that the target allows, less that expected.",
        rows.assign(
            protection=list(map(run_name, rows["chain_scheme"], rows["chain_mode"])),
            min_availability=100 * rows["min_availability"],
            availability=100 * rounded_down(rows["availability"]),
            margin=rows["margin_s_per_year"] / 60,
            result=missed.mask(rows["met"], "met"),
        ),
        {
            "run": "Plan",
            "chain": "Chain",
            "service": "Service",
            "protection": "Its scheme",
            "min_availability": "Target, %",
            "availability": "Available, %",
            "margin": "Margin, min a year",
            "max_outage_ms": "Outage limit, ms",
            "result": "Result",
            "reason": "Why",
        },
        "service_levels.csv",
        optional=("service", "min_availability", "margin", "max_outage_ms", "reason"),
    )
