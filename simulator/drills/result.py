"""What a drill measured. Times are milliseconds from the drill's start."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from planning.plan import Plan
from scenarios.model.operations import Drill
from simulator.notebook import html_tables
from simulator.sweep.result import RUN, Columns

PLAYED: Columns = {**RUN, "drill": str}

# A row for each time that the script has an element down.
FAULTS: Columns = {
    **PLAYED,
    "kind": str,
    "element": str,
    "action": str,  # fail, flap or maintain
    "start_ms": float,
    "end_ms": float,  # the drill's end, if it is never repaired
    "repaired": bool,
}

# What each span did, in order of time, in the words of `results.EVENTS`.
EVENTS: Columns = {
    **PLAYED,
    "time_ms": float,
    "chain": str,
    "span": str,
    "event": str,
    "side": str,
}

# A row for each stretch in which a chain is down for one cause.
OUTAGES: Columns = {
    **PLAYED,
    "chain": str,
    "start_ms": float,
    "end_ms": float,
    "outage_ms": float,
    "cause": str,  # switchover, unprotected (a span has no intact side) or endpoint
    "lost_mbit": float,
}

# A row for each stretch in which a link direction or a function is over capacity.
VIOLATIONS: Columns = {
    **PLAYED,
    "resource": str,
    "load": float,  # the highest
    "capacity": float,
    "start_ms": float,
    "duration_ms": float,  # up to the drill's end at most
}

# A row for each planned chain.
CHAINS: Columns = {
    **PLAYED,
    "chain": str,
    "interruptions": int,
    "outage_ms": float,
    "lost_mbit": float,
    "delivered_share": float,  # the least while it was up, under max-min fair sharing
    "end_state": str,  # primary, backup (any span is on it) or down
}

TABLES: Mapping[str, Columns] = {
    "faults": FAULTS,
    "events": EVENTS,
    "outages": OUTAGES,
    "violations": VIOLATIONS,
    "chains": CHAINS,
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class DrillResult:
    """One drill against one plan, in each of `modes`. It ran from 0 to `end_ms`."""

    plan: Plan
    drill: Drill
    faults: pd.DataFrame
    events: pd.DataFrame
    outages: pd.DataFrame
    violations: pd.DataFrame
    chains: pd.DataFrame
    modes: tuple[str, ...]
    end_ms: float
    command: str | None = None

    def __repr__(self) -> str:
        return (
            f"<DrillResult of {self.drill.id!r} on {self.plan.scheme}: "
            f"{len(self.events)} events, {len(self.outages)} outages>"
        )

    def _repr_html_(self) -> str:
        frames = (self.outages, self.violations)
        shown = (frame.drop(columns=["scheme", "drill"]) for frame in frames)
        return html_tables(f"Drill {self.drill.id} on {self.plan.scheme}", *shown)
