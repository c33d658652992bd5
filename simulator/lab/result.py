"""What the lab measured, beside what the simulator gives. Each column is defined here.

Times are the scenario's milliseconds, whatever the slowdown. A missing number is NaN.
The kind `none` is the trial with nothing failed.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from planning.plan import Plan
from scenarios.files.error_list import counted
from scenarios.model.settings import FailureKind
from simulator.notebook import html_tables
from simulator.sweep.result import FAILED, Columns

TOLERANCE_MS = 2.0  # The spacing of packets, and the most lateness allowed.

REPLIES: Columns = {
    "replies_sent": int,  # 0 for a chain without `return_mbps`
    "replies_delivered": int,  # having passed the functions in reverse order
    "reply_outage_ms": float,  # at the source; the simulator has no figure for it
}

# A row for each chain that a failure touches, in the lab or in the simulator. With
# nothing failed, a chain has a row only if the two disagree.
OUTCOMES: Columns = {
    **FAILED,
    "chain": str,
    "outcome": str,  # unaffected, recovered, lost or endpoint
    "outage_ms": float,  # all the time without arrivals; NaN if lost or endpoint
    "latency_after_ms": float,
    "simulated_outcome": str,
    "simulated_outage_best_ms": float,
    "simulated_outage_ms": float,
    "simulated_latency_after_ms": float,
    "agrees": bool,  # the same outcome, and `difference_ms` is within the tolerance
    "difference_ms": float,  # how far the outage or latency is from the simulator's
    "promised": bool,  # the chain's scheme promises to survive it
    "packets_sent": int,
    "packets_delivered": int,  # having passed the chain's functions in order
    "functions_passed": str,  # by the last packet to reach the target, joined by ` > `
    **REPLIES,
}

# A row for each failure in each mode.
TRIALS: Columns = {
    **FAILED,
    "attempts": int,  # 0 if no frame crosses the element, so it was not run
    "slowdown": float,  # real time over the scenario's, in the attempt that counts
    "lateness_ms": float,  # the worst that could bear on that attempt's results
}

TABLES: Mapping[str, Columns] = {"outcomes": OUTCOMES, "trials": TRIALS}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Lab:
    """One plan on Open vSwitch, in each of `modes`.

    `chains` are those carried. `sample` is how many chains and failures were drawn with
    `seed`, or None if none was left out. `rules` is the folder of an edited export.
    `sessions_down` counts the ends of BFD sessions that never came up.
    """

    plan: Plan
    outcomes: pd.DataFrame
    trials: pd.DataFrame
    modes: tuple[str, ...]
    kinds: tuple[FailureKind, ...]
    chains: tuple[str, ...]
    sample: int | None
    seed: int
    rules: str | None
    switch_version: str
    interval_ms: float
    multiplier: int
    tolerance_ms: float
    sessions_down: int
    command: str | None = None

    @property
    def losses(self) -> pd.DataFrame:
        """The rows in which the lab lost a chain that was promised to survive."""
        rows = self.outcomes
        return rows[rows["promised"] & (rows["outcome"] == "lost")]

    @property
    def kept(self) -> bool:
        """True if no promised failure that was tried lost a chain."""
        return self.losses.empty

    @property
    def disagreements(self) -> pd.DataFrame:
        return self.outcomes[~self.outcomes["agrees"]]

    @property
    def extent(self) -> str:
        """Which chains and failures were tried."""
        tried = self.trials[self.trials["kind"] != "none"]
        failures = counted(len(tried) // len(self.modes), "failure")
        if self.sample is None:
            return f"{counted(len(self.chains), 'chain')} and {failures}"
        chains = f"{len(self.chains):,} of {counted(len(self.plan.chains), 'chain')}"
        return f"a sample of {chains} and {failures} (seed {self.seed})"

    @property
    def headline(self) -> str:
        """What the lab found, and how far the simulator agrees."""
        if self.kept:
            found = "no promised failure that was tried lost a chain"
        else:
            lost = counted(self.losses["chain"].nunique(), "chain")
            found = f"the {self.plan.scheme} plan lost {lost} that it promises to keep"
        total = self.agreement().sum(numeric_only=True).astype(int)
        return (
            f"On Open vSwitch, {found}. The simulator agrees on "
            f"{total['same_outcome']:,} of {counted(total['rows'], 'outcome')}, and on "
            f"{total['same_times']:,} of {counted(total['timed'], 'time')} within "
            f"{self.tolerance_ms:g} ms."
        )

    def agreement(self) -> pd.DataFrame:
        """For each mode: its rows, those with times, and how many of each agree."""
        rows = []
        for mode in self.modes:
            own = self.outcomes[self.outcomes["mode"] == mode]
            timed = own.dropna(subset="difference_ms")
            same = int((own["outcome"] == own["simulated_outcome"]).sum())
            rows.append((mode, len(own), same, len(timed), int(timed["agrees"].sum())))
        names = ["mode", "rows", "same_outcome", "timed", "same_times"]
        return pd.DataFrame(rows, columns=names)

    def __repr__(self) -> str:
        return f"<Lab of {self.plan.scheme}, {self.extent}: {self.headline}>"

    def _repr_html_(self) -> str:
        return html_tables(self.headline, self.agreement(), self.disagreements)
