"""What a sweep measured, as tidy tables. Each column is defined here.

Times are in milliseconds and rates in Mbit/s. A missing number is NaN and missing
text is empty. Every table starts with `scheme` and `mode`: `1+1`, `1:1`, `none`
for `unprotected`, or `own` for a mixed plan that fixes each chain's. That is the mode
of the sweep; a chain's own `mode` overrides it.

A failure is named by `kind` and `element`, such as `link` and `A-B`. A pair is
`link+node` and `A-B + C`. The number in `failure` is the safe key to join on.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from planning.plan import Plan
from scenarios.model.scenario import Scenario
from scenarios.model.settings import FailureKind
from simulator.notebook import html_tables

Columns = Mapping[str, type]

RUN: Columns = {"scheme": str, "mode": str}
FAILED: Columns = {**RUN, "kind": str, "element": str}

# A row for each chain that a failure touches (either side), slows or overloads.
OUTCOMES: Columns = {
    **FAILED,
    "chain": str,
    "outcome": str,  # unaffected, recovered, lost (down until repair) or endpoint
    "outage_ms": float,  # from the failure; if lost or endpoint, the wait for repair
    "lost_mbit": float,  # what the source sent that never arrived; replies left out
    "latency_before_ms": float,
    "latency_after_ms": float,  # while the failure lasts; NaN if lost or endpoint
    "within_budget": bool,  # it has a latency after, and that is within its budget
    "overloaded": bool,  # it sends traffic through an overloaded link or function
    "switching_ms": float,  # the outage less detection; NaN unless recovered
    "budget_ms": float,  # the latency budget; infinite if it has none
    "delivered_share": float,  # 0 to 1, by priority and then max-min fair; 0 if down
    "switched": str,  # the spans now on their backup, with spaces between; see EVENTS
    "promised": bool,  # the chain's scheme promises to survive it; never a pair
    "failure": int,
    "cut": bool,  # a span has no intact side; if lost without, the switch is too slow
}

# With probes, `outage_ms` and `lost_mbit` are the worst over the fault's place and the
# probes' phase, and OUTCOMES has the best outage as well.
PROBED: Columns = {"outage_best_ms": float}

# With queues, OUTCOMES has these of `latency_after_ms`, and CHAINS of `latency_ms`.
QUEUED: Columns = {
    "queueing_ms": float,  # how much of the latency is waiting; NaN with no latency
    "worst_queue": str,  # the queue that adds most, named as in VIOLATIONS
    "worst_queue_ms": float,
}

# A row for each resource over its capacity. One that is so with nothing failed has
# the kind `none`, and comes again only under failures that load it further.
VIOLATIONS: Columns = {
    **FAILED,
    "resource": str,  # LINK:FROM>TO, FW@A, FW@A:throughput, A:cores and so on
    "load": float,  # the highest: Mbit/s, requests, instances, or a node's resource
    "capacity": float,
    "duration_ms": float,  # NaN if it never ends: kind `none`, or no reverting
    "resource_type": str,  # a `Resource.type`, or instances, cores or resource
    "start_ms": float,  # from the failure
    "promised": bool,  # to a chain that sends through it; true for the kind `none`
    "failure": int,  # -1 for the kind `none`
}

# What each span did under each single failure, in order of time. Pairs have no log.
#   fail       the side broke            detect    the receiver saw that
#   hold-off   the hold-off ran out      signal    the request reached the sender
#   switch     the side was selected     wake      its standby functions are awake
#   recover    traffic arrives again     repair    the side is whole again
#   wait       wait-to-restore began     revert    traffic is back on the primary
#   abort      a switch was given up     cancel    wait-to-restore was stopped
#   drain      traffic moved to the side, without loss, ahead of maintenance
# `hold-off` appears only if it is set, and `signal` and `wake` only under 1:1.
# With probes, `signal` appears only if it is what tells the sender, and there are also
#   reach-sender, reach-receiver   the fault has reached that end of the side in use
#   detect-sender                  the sender saw the fault by its own probes
# A sweep then logs no detection for a span whose side in use is untouched.
EVENTS: Columns = {
    **FAILED,
    "chain": str,
    "span": str,  # `chain`, or `segment-K` or `function-K`, counted from 0
    "time_ms": float,  # from the failure
    "event": str,
    "side": str,  # primary or backup: the one that broke, or the one moved to
    "failure": int,
}

# A row for each failure simulated in each mode, even if it touches nothing.
FAILURES: Columns = {
    **FAILED,
    "failure": int,
    "depth": int,  # 1, or 2 for a pair
    "promised": bool,  # to at least one chain
    "repair_ms": float,  # when the last of its elements is repaired
    "recovered": int,  # how many chains have this outcome
    "lost": int,
    "endpoint": int,
    "violations": int,
    "first_kind": str,
    "first_element": str,
    "second_kind": str,  # empty unless it is a pair
    "second_element": str,
}

# A chain's analytic figures, with the failures of its own end points left out.
LEVELS: Columns = {
    "chain_scheme": str,
    "availability": float,
    "downtime_s_per_year": float,
    "min_availability": float,  # NaN if it has no target
    "availability_slack": float,  # the true availability is at most this much higher
}

# A row for each planned chain in each mode, with nothing failed.
CHAINS: Columns = {
    **RUN,
    "chain": str,
    "source": str,
    "target": str,
    "rate_mbps": float,
    "latency_ms": float,
    "backup_latency_ms": float,  # were it alone to switch every span; NaN if none can
    "budget_ms": float,
    "within_budget": bool,  # of `latency_ms`
    "max_outage_ms": float,  # NaN if it has no limit
    "delivered_share": float,
    "chain_mode": str,  # the mode that this chain ran in
    **LEVELS,
}

# A row for each link direction in each mode.
LINKS: Columns = {
    **RUN,
    "resource": str,  # LINK:FROM>TO
    "link": str,
    "from_node": str,
    "to_node": str,
    "capacity_mbps": float,
    "healthy_mbps": float,
    "peak_mbps": float,  # the capacity that would have sufficed for the whole sweep
    "kind": str,  # the first failure to set the peak; `none` if no failure raises it
    "element": str,
    "failure": int,  # -1 for the kind `none`
}

# A row for each minimal cut of each chain: a failure that loses it, or a pair that
# does although neither half does alone. Its own end points are left out.
CUTS: Columns = {**FAILED, "chain": str, "depth": int, "failure": int}

TABLES: Mapping[str, Columns] = {
    "outcomes": OUTCOMES,
    "violations": VIOLATIONS,
    "events": EVENTS,
    "failures": FAILURES,
    "chains": CHAINS,
    "links": LINKS,
    "cuts": CUTS,
}


def tables_of(scenario: Scenario) -> Mapping[str, Columns]:
    """`TABLES`, with the columns that a scenario's probes and queues add."""
    probed = PROBED if scenario.recovery.probes else {}
    queued = QUEUED if scenario.queues else {}
    return {
        **TABLES,
        "outcomes": {**OUTCOMES, **probed, **queued},
        "chains": {**CHAINS, **queued},
    }


def table(columns: Columns, data: object = None) -> pd.DataFrame:
    """A frame with just these columns and types, from rows or from named columns."""
    if isinstance(data, list) and data:
        # Typing each column as it is made is quicker than `astype`.
        cells = zip(columns.items(), zip(*data, strict=True), strict=True)
        typed: dict[str, Any] = {
            name: pd.Series(own, dtype=str).array
            if kind is str
            else np.array(own, kind)
            for (name, kind), own in cells
        }
        return pd.DataFrame(typed, copy=False)
    frame = pd.DataFrame(data, columns=list(columns))  # type: ignore[call-overload]
    return frame.astype(dict(columns))


class _Unpacked:
    """The `events` field: it may be given packed, and is unpacked when first read."""

    def __get__(self, results: Any, _: type | None = None) -> pd.DataFrame:
        if results is None:
            raise AttributeError("events")  # So the field has no default.
        if "events" not in vars(results):
            vars(results)["events"] = results.packed_events.astype(dict(EVENTS))
        return vars(results)["events"]

    def __set__(self, results: Any, events: pd.DataFrame) -> None:
        packed = isinstance(events["event"].dtype, pd.CategoricalDtype)
        vars(results)["_packed" if packed else "events"] = events


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Results:
    """One plan's sweep. The tables are empty if no plan was found.

    `kinds` are the kinds of failure swept. `sample` is how many pairs were drawn
    with `seed`, or None if none was left out. `command` is the command line that
    made saved results. With `promised_only`, what was not promised was not asked for.
    """

    plan: Plan
    outcomes: pd.DataFrame
    violations: pd.DataFrame
    events: _Unpacked = _Unpacked()
    failures: pd.DataFrame
    chains: pd.DataFrame
    links: pd.DataFrame
    cuts: pd.DataFrame
    modes: tuple[str, ...] = ()
    kinds: tuple[FailureKind, ...] = ()
    depth: int = 1
    sample: int | None = None
    seed: int = 0
    command: str | None = None
    promised_only: bool = False

    @property
    def packed_events(self) -> pd.DataFrame:
        """`events` in a quarter of the memory: its text may be categorical."""
        held = vars(self)
        return held["events"] if "events" in held else held["_packed"]

    def by_kind(self) -> pd.DataFrame:
        """For each mode and kind: the failures, their victims and the worst switch."""
        keys = ["mode", "kind"]
        counts = self.failures.groupby(keys, sort=False).agg(
            failures=("failure", "size"),
            recovered=("recovered", "sum"),
            lost=("lost", "sum"),
            endpoint=("endpoint", "sum"),
            violations=("violations", "sum"),
        )
        recovered = self.outcomes[self.outcomes["outcome"] == "recovered"]
        counts["worst_switchover_ms"] = recovered.groupby(keys)["outage_ms"].max()
        if "outage_best_ms" in recovered:
            best_ms = recovered.groupby(keys)["outage_best_ms"].min()
            counts.insert(len(counts.columns) - 1, "best_switchover_ms", best_ms)
        return counts.reset_index()

    def __repr__(self) -> str:
        return (
            f"<Results of {self.plan.scheme}: {len(self.failures)} failures, "
            f"{len(self.outcomes)} outcomes, {len(self.violations)} violations>"
        )

    def _repr_html_(self) -> str:
        title = f"Sweep of {self.plan.scheme} on {self.plan.scenario.name}"
        return html_tables(title, self.by_kind())
