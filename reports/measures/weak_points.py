"""Single points of failure: each one failure that loses a chain until its repair."""

import pandas as pd

from reports.measures.runs import Run

DECLARED, SURPRISE, UNPROMISED = "declared", "surprise", "not promised"


def weak_points(run: Run) -> pd.DataFrame:
    """The run's failures that lose a chain, by traffic at risk.

    `standing` is `not promised` if no chain that it loses was promised to survive it,
    `declared` if the plan lists the point for each that was, and otherwise `surprise`.
    `chain` is the largest chain lost.
    """
    rows = run.failures[run.failures["lost"] > 0]
    losses = run.breaches[run.breaches["cause"] == "lost"]
    surprises = rows["failure"].isin(losses["failure"][~losses["declared"]])
    standing = pd.Series(DECLARED, index=rows.index).mask(surprises, SURPRISE)
    largest = run.lost.sort_values("traffic_mbps", ascending=False, kind="stable")
    chains = largest.drop_duplicates("failure").set_index("failure")["chain"]
    return rows.assign(
        standing=standing.where(rows["failure"].isin(losses["failure"]), UNPROMISED),
        chain=rows["failure"].map(chains),
    ).sort_values("lost_mbps", ascending=False, kind="stable")
