"""The lab's measures beside the simulator's, for the same chains and probes."""

import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from planning.plan import Failure, Plan
from scenarios.model.operations import Reliability
from scenarios.model.settings import MODES, FailureKind, Probes, Recovery
from simulator.engine.failures import are_promised
from simulator.export.rules import timers_of
from simulator.lab.measure import Measured
from simulator.lab.result import OUTCOMES, TOLERANCE_MS
from simulator.lab.trial import Trial
from simulator.sweep.result import table
from simulator.sweep.run import simulate

DIGITS = 2  # Of a millisecond: more than the lab can tell apart.


class Simulated(NamedTuple):
    outcome: str
    best_ms: float
    worst_ms: float
    latency_ms: float


def as_in_the_lab(plan: Plan, chains: Collection[str]) -> Plan:
    """Some of a plan's chains, with the switch's probes and without what it lacks."""
    scenario, timers = plan.scenario, timers_of(plan.scenario.recovery)
    probes = Probes(interval_ms=timers.interval_ms, multiplier=timers.multiplier)
    scenario = replace(
        scenario,
        chains=tuple(chain for chain in scenario.chains if chain.id in chains),
        functions={
            name: replace(function, activation_ms=0, state_mb=0)
            for name, function in scenario.functions.items()
        },
        planning=scenario.planning.model_copy(update={"processing": "fixed"}),
        recovery=Recovery(probes=probes, switch_ms=0),
        reliability=Reliability(),  # The lab repairs nothing until a trial is over.
        queues=None,
    )
    placed = tuple(chain for chain in plan.chains if chain.id in chains)
    return replace(plan, scenario=scenario, chains=placed, unserved=())


def compared(
    plan: Plan,
    mode: str,
    kinds: Collection[FailureKind],
    trials: Mapping[Failure | None, Trial],
) -> pd.DataFrame:
    """The outcomes of one mode's trials. `plan` is from `as_in_the_lab`."""
    given = next((each for each in MODES if each == mode), None)
    results = simulate(plan, mode=given, kinds=kinds)
    healthy = {
        chain: Simulated("unaffected", 0, 0, latency_ms)
        for chain, latency_ms in results.chains[["chain", "latency_ms"]].to_numpy()
    }
    touched = dict(_simulated(results.outcomes))
    rows = []
    for failure, trial in trials.items():
        for placed in plan.chains:
            measured = trial.chains[placed.id]
            simulated = touched.get((failure, placed.id))
            cells = _cells(measured, simulated or healthy[placed.id])
            if failure is None:
                shown, promised = not cells["agrees"], True
            else:
                before = trials[None].chains[placed.id]
                shown = simulated is not None or measured.outcome != before.outcome
                promised = are_promised(plan, [failure], plan.scheme_of(placed))[0]
            if shown:
                kind, element = failure or ("none", "")
                names = {"kind": kind, "element": element, "chain": placed.id}
                rows.append({**names, **cells, "promised": promised})
    run = {"scheme": plan.scheme, "mode": mode}
    return table(OUTCOMES, [[(run | row)[name] for name in OUTCOMES] for row in rows])


def _simulated(
    outcomes: pd.DataFrame,
) -> Iterator[tuple[tuple[Failure | None, str], Simulated]]:
    names = ["kind", "element", "chain", "outcome", "outage_best_ms", "outage_ms"]
    for row in outcomes[[*names, "latency_after_ms"]].to_numpy():
        kind, element, chain, outcome, *times = row
        if outcome in ("lost", "endpoint"):
            times = [math.nan] * 3
        yield (Failure(kind, element), chain), Simulated(outcome, *times)


def _cells(measured: Measured, simulated: Simulated) -> dict[str, object]:
    same = measured.outcome == simulated.outcome
    outage_ms = round(measured.outage_ms, DIGITS)
    latency_ms = round(measured.latency_ms, DIGITS)
    difference_ms, replies = math.nan, measured.replies
    if same and not math.isnan(outage_ms):
        difference_ms = max(
            simulated.best_ms - outage_ms,
            outage_ms - simulated.worst_ms,
            abs(latency_ms - simulated.latency_ms),
        )
    return {
        "outcome": measured.outcome,
        "outage_ms": outage_ms,
        "latency_after_ms": latency_ms,
        "simulated_outcome": simulated.outcome,
        "simulated_outage_best_ms": simulated.best_ms,
        "simulated_outage_ms": simulated.worst_ms,
        "simulated_latency_after_ms": simulated.latency_ms,
        "agrees": same and not difference_ms > TOLERANCE_MS,
        "difference_ms": round(difference_ms, DIGITS + 1),
        "packets_sent": measured.sent,
        "packets_delivered": measured.delivered,
        "functions_passed": " > ".join(measured.functions),
        "replies_sent": replies.sent if replies else 0,
        "replies_delivered": replies.delivered if replies else 0,
        "reply_outage_ms": round(replies.outage_ms, DIGITS) if replies else math.nan,
    }
