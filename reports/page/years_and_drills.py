"""The page's tables of years of operation, and of drills."""

from collections.abc import Sequence

import pandas as pd

from reports.page.table import NINES, Table, rounded_down
from reports.words import failure_name
from simulator.availability.result import Availability
from simulator.drills.result import DrillResult


def availability_table(results: Sequence[Availability]) -> Table:
    keys = ["scheme", "mode", "chain"]
    blame = pd.concat([each.blame for each in results]).drop_duplicates(keys)
    blame["blamed"] = list(map(failure_name, blame["kind"], blame["element"]))
    rows = pd.concat(
        each.chains.sort_values(["mode", "availability"]) for each in results[::-1]
    )
    rows = rows.merge(blame[[*keys, "blamed"]], on=keys, how="left")
    shares = ["availability", "availability_low", "analytic_availability"]
    rows[shares] = rounded_down(rows[shares])
    rows[NINES] *= 100
    causes = ("switchover", "unprotected", "endpoint")
    return Table(
        "availability",
        "Availability by chain",
        "From and To are the confidence interval. A chain with no outage seen is not "
        "proved perfect: read its interval. Minutes are downtime a year, by cause.",
        rows.assign(**{cause: rows[f"{cause}_s_per_year"] / 60 for cause in causes}),
        {
            "run": "Plan",
            "chain": "Chain",
            "availability": "Available, %",
            "availability_low": "From, %",
            "availability_high": "To, %",
            "analytic_availability": "Calculated, %",
            "analytic_error": "Its error bound",
            "switchover": "Switching, min",
            "unprotected": "No intact side, min",
            "endpoint": "Own end point, min",
            "blamed": "Most to blame",
        },
        "availability.csv",
    )


def drill_table(drills: Sequence[DrillResult]) -> Table:
    rows = pd.concat([drill.chains for drill in drills])
    rows = rows.sort_values("outage_ms", ascending=False, kind="stable")
    return Table(
        "drills",
        "Drills by chain",
        "What each drill cost each chain, and where the chain was at the end.",
        rows.assign(delivered=100 * rows["delivered_share"]),
        {
            "drill": "Drill",
            "run": "Plan",
            "chain": "Chain",
            "interruptions": "Interruptions",
            "outage_ms": "Down, ms",
            "lost_mbit": "Lost, Mbit",
            "delivered": "Least delivered, %",
            "end_state": "Ends",
        },
        "drill_chains.csv",
    )
