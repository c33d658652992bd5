"""What each plan needs built: instances and resources at its sites, and its links."""

from collections.abc import Iterator, Sequence

import pandas as pd

from planning.plan import Plan
from reports.measures.runs import Run, one_per_scheme

SITE_COLUMNS = [
    *("scheme", "node", "function", "instances", "standbys", "cores"),
    *("node_cores", "cores_cost", "site_cost"),
]
LINK_COLUMNS = [
    *("scheme", "link", "a", "b", "capacity_mbps", "needed_mbps"),
    *("a_to_b_mbps", "b_to_a_mbps", "mode", "kind", "element"),
    "reverse_capacity_mbps",
]
RESOURCE_COLUMNS = ["scheme", "node", "resource", "needed", "available", "share"]


def site_needs(runs: Sequence[Run]) -> pd.DataFrame:
    """A row for each function at each active node of each plan.

    `site_cost` stands on a node's first row alone, so that the costs can be summed.
    """
    rows = [row for run in one_per_scheme(runs) for row in _site_rows(run.plan)]
    table = pd.DataFrame(rows, columns=SITE_COLUMNS)
    return table.astype(dict.fromkeys(SITE_COLUMNS[5:], float))


def _site_rows(plan: Plan) -> Iterator[tuple]:
    scenario, paid = plan.scenario, set()
    order = {name: place for place, name in enumerate(scenario.node_by_id)}
    for each in sorted(plan.instances, key=lambda instance: order[instance.node]):
        if not each.count:
            continue
        node, cores = scenario.node_by_id[each.node], plan.cores(each)
        site = scenario.site_price(node) * (node.id not in paid)
        costs = (cores * scenario.core_price(node), site)
        paid.add(node.id)
        built = (each.function, each.count, plan.standbys(each), cores, node.cores)
        yield plan.scheme, node.id, *built, *(costs if scenario.costs else (None, None))


def resource_needs(runs: Sequence[Run]) -> pd.DataFrame:
    """A row for each resource at each active node of each plan."""
    rows = [(r.scheme, *use, use.share) for r in one_per_scheme(runs) for use in r.uses]
    table = pd.DataFrame(rows, columns=RESOURCE_COLUMNS)
    return table.astype(dict.fromkeys(RESOURCE_COLUMNS[3:], float))


def link_needs(runs: Sequence[Run]) -> pd.DataFrame:
    """A row for each link that a plan uses: the most that it carried in any mode.

    `needed_mbps` is the busier direction's; `mode`, `kind` and `element` set it.
    """
    if not runs:
        return pd.DataFrame(columns=LINK_COLUMNS)
    links, keys = runs[0].plan.scenario.link_by_id, ["scheme", "link"]
    rows = pd.concat([run.links for run in runs], ignore_index=True)
    rows["a"] = rows["link"].map({name: link.a for name, link in links.items()})
    rows["b"] = rows["link"].map({name: link.b for name, link in links.items()})
    forward = rows["from_node"] == rows["a"]
    for name, own in (("a_to_b_mbps", forward), ("b_to_a_mbps", ~forward)):
        rows[name] = rows["peak_mbps"].where(own, 0)
        rows[name] = rows.groupby(keys)[name].transform("max")
    peaks = rows.loc[rows.groupby(keys, sort=False)["peak_mbps"].idxmax()]
    peaks = peaks[peaks["peak_mbps"] > 0].rename(columns={"peak_mbps": "needed_mbps"})
    used = [links[name] for name in peaks["link"]]
    peaks["capacity_mbps"] = [float(link.capacity_mbps) for link in used]
    peaks["reverse_capacity_mbps"] = [float(k.capacity_from(k.b)) for k in used]
    return peaks[LINK_COLUMNS].reset_index(drop=True)
