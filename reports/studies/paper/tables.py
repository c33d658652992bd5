"""The tables beside the paper's: solve times, model sizes, promises and their price."""

import math
from collections.abc import Mapping

import pandas as pd

from reports.studies.paper.readings import Reading, short_names
from scenarios.model.settings import SCHEMES

# Table 5 of the paper: CPLEX seconds at 10 cores a node, in the order of SCHEMES.
PAPER_SECONDS = {
    "mixed": (1034, 4812, 3671, 3342),
    "web": (697, 1247, 971, 1037),
    "video": (654, 38067, 36036, 21348),
    "voip": (835, 39225, 30040, 38630),
    "gaming": (832, 49463, 31869, 36481),
}


def solve_times(table: pd.DataFrame) -> pd.DataFrame:
    """Mean seconds at 10 cores under the published rules, and how many timed out."""
    data = Reading(short_names(table))
    rows = []
    for traffic, seconds in PAPER_SECONDS.items():
        for scheme, theirs in zip(SCHEMES, seconds, strict=True):
            row = {"traffic": traffic, "scheme": scheme, "paper (s)": f"{theirs:,}"}
            for processing in ("fixed", "shared"):
                runs = data.rows(
                    traffic=traffic,
                    scheme=scheme,
                    cores=10,
                    rules="published",
                    processing=processing,
                )
                late = runs["status"].isin(["feasible", "unknown"]).sum()
                text = f"{runs['solve_s'].mean():.2f}"
                row[f"ours, {processing} (s)"] = text + (
                    f" ({late} timed out)" if late else ""
                )
            rows.append(row)
    return pd.DataFrame(rows)


def paper_model_sizes(
    nodes: int = 14,
    links: int = 22,
    chains: int = 5,
    length: int = 5,
    functions: int = 6,
) -> dict[str, tuple[int, int]]:
    """Variables and constraints by equations (10a) to (11f), as they are printed."""
    v, c, u, f = nodes, chains, length, functions
    g, e = length + 1, 2 * links + nodes  # The paper gives each node a self-loop.
    variables = v * (c * u + c * e * v * g + f + 1)
    rows = c * (u + e * v**2 * g + 2 * g + 3 * v**2 * g + 1) + 2 * v * (2 * f + 1) + e
    alpha = v * (c * u + c * e * v * g)
    beta = c * (u + e * v**2 * g + 2 * g + 3) + v * (u + v**2 * g**2 + v * e + f + 1)
    return {
        "unprotected": (variables, rows),
        "virtual-link": (
            variables + alpha - c * e * v**2 * g,
            rows + beta + v**2 * (c * g + 1),
        ),
        "virtual-node": (variables + alpha, rows + beta + 2 * v**2 * g**2),
        "end-to-end": (variables + alpha, rows + beta),
    }


def model_sizes(ours: Mapping[str, tuple[int, int]]) -> pd.DataFrame:
    rows = [
        (
            scheme,
            *(
                f"{n:,}"
                for pair in zip(theirs, ours[scheme], strict=True)
                for n in pair
            ),
        )
        for scheme, theirs in paper_model_sizes().items()
    ]
    names = (
        "paper's variables",
        "our variables",
        "paper's constraints",
        "our constraints",
    )
    return pd.DataFrame(rows, columns=["scheme", *names])


def distinct_plans(table: pd.DataFrame) -> pd.DataFrame:
    """The plans, counting once the points that 6 cores and more make the same."""
    rows = short_names(table)
    return rows[rows["active_nodes"].notna() & (rows["cores"] <= 6)]


def promises(table: pd.DataFrame) -> pd.DataFrame:
    """How many plans each kind of breach was found in, by rule set and scheme."""
    plans, rows = distinct_plans(table), []
    breaches = {
        "lose a chain": "losing_failures",
        "overload a link": "overloading_failures",
        "lack an instance": "starving_failures",
        "exceed a budget": "slowing_failures",
    }
    for rules in ("published", "strict"):
        for scheme in SCHEMES[1:]:
            own = plans[(plans["rules"] == rules) & (plans["scheme"] == scheme)]
            counts = {"break the promise": (own["promise"] == "broken").sum()}
            counts |= {
                words: (own[column] > 0).sum() for words, column in breaches.items()
            }
            shares = {
                k: f"{n} ({n / len(own):.0%})" if n else "0" for k, n in counts.items()
            }
            rows.append({"rules": rules, "scheme": scheme, "plans": len(own), **shares})
    return pd.DataFrame(rows)


def price_of_strictness(table: pd.DataFrame) -> pd.DataFrame:
    """Active nodes under both rule sets, on the instances proved optimal under both."""
    data, rows = Reading(short_names(table)), []
    for scheme in SCHEMES[1:]:
        for processing in ("fixed", "shared"):
            where = {"scheme": scheme, "processing": processing, "cores": [2, 4, 6]}
            sides = [
                data.rows("capacity", rules=r, **where) for r in ("published", "strict")
            ]
            both = sides[0].merge(sides[1], on=["traffic", "cores", "seed"])
            proved = both[
                (both["status_x"] == "optimal") & (both["status_y"] == "optimal")
            ]
            before, after = (
                proved["active_nodes_x"].mean(),
                proved["active_nodes_y"].mean(),
            )
            rows.append(
                {
                    "scheme": scheme,
                    "processing": processing,
                    "proved pairs": f"{len(proved)} of {len(both)}",
                    "published": f"{before:.2f}",
                    "strict": f"{after:.2f}",
                    "change": ""
                    if math.isnan(before)
                    else f"{after / before - 1:+.0%}",
                    "only published feasible": _only(both, "x", "y"),
                    "only strict feasible": _only(both, "y", "x"),
                }
            )
    return pd.DataFrame(rows)


def _only(both: pd.DataFrame, one: str, other: str) -> int:
    planned = both[f"active_nodes_{one}"].notna()
    return int((planned & (both[f"status_{other}"] == "infeasible")).sum())


def statuses(table: pd.DataFrame) -> pd.DataFrame:
    """How the runs ended, by part of the study and processing model."""
    rows = short_names(table)
    counts = pd.crosstab([rows["study"], rows["processing"]], rows["status"])
    order = ["optimal", "infeasible", "feasible", "unknown"]
    return counts.reindex(columns=order, fill_value=0).reset_index()
