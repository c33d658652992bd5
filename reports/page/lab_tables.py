"""The page's tables of what the lab measured."""

from collections.abc import Sequence

import pandas as pd

from reports.measures.lab import disagreements
from reports.page.table import Table
from simulator.lab.result import Lab

PLACE = {"run": "Plan", "what": "Failure", "chain": "Chain"}
OUTCOMES = {"outcome": "In the lab", "simulated_outcome": "Simulated"}
TIMES = {
    "outage_ms": "Outage, ms",
    "simulated_outage_best_ms": "Simulated from",
    "simulated_outage_ms": "to",
    "latency_after_ms": "Latency after, ms",
    "simulated_latency_after_ms": "Simulated",
}


def lab_tables(labs: Sequence[Lab]) -> list[Table]:
    """None links to the explorer, whose timers are the scenario's and not the lab's."""
    differing = pd.concat(map(disagreements, labs))
    differing = differing.sort_values(
        "difference_ms", ascending=False, na_position="first", kind="stable"
    )
    rows = pd.concat(lab.outcomes for lab in labs)
    return [
        Table(
            "lab-losses",
            "Chains lost against the promise",
            "A packet counts only if it passed its chain's functions in order.",
            pd.concat(lab.losses for lab in labs),
            PLACE | OUTCOMES | {"functions_passed": "Last packet to arrive passed"},
            "lab.csv",
            linked=False,
        ),
        Table(
            "lab-disagreements",
            "Disagreements",
            "Another outcome, or a time beyond the tolerance. A likely cause is named "
            "where a known difference of the two is large enough.",
            differing,
            PLACE | OUTCOMES | TIMES | {"cause": "Likely cause"},
            "lab.csv",
            linked=False,
            optional=["cause"],
        ),
        Table(
            "lab-outcomes",
            "Every measurement",
            "Each chain that a failure touches, in the lab or in the simulator.",
            rows.sort_values("outage_ms", ascending=False, kind="stable"),
            PLACE | OUTCOMES | TIMES | {"reply_outage_ms": "Replies' outage, ms"},
            "lab.csv",
            linked=False,
            optional=["reply_outage_ms"],
        ),
    ]
