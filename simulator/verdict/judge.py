"""Whether a plan keeps its promise, and each way in which it does not."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from planning.plan import Plan
from simulator.engine.failures import promised_kinds, single_failures
from simulator.engine.loads import LATENCY_TOLERANCE_MS
from simulator.engine.sites import shortages
from simulator.notebook import html_tables
from simulator.sweep.result import Columns, Results, table
from simulator.verdict.rules import off_its_hosts, on_what_it_avoids

OUTAGE_TOLERANCE_MS = 1e-4
AVAILABILITY_TOLERANCE = 1e-12
HEALTHY = -1

# A row for each way in which the promise is broken, in each mode.
BREACHES: Columns = {
    "mode": str,
    "kind": str,  # `none` if no one failure makes it so
    "element": str,
    "chain": str,  # empty if the breach is a resource's
    "resource": str,  # empty if it is a chain's
    "cause": str,  # lost, latency, outage, availability, unserved, rule, or OVERLOADS
    "sentence": str,
    "declared": bool,  # the plan has it as a single point, miss or unserved chain
    "promised": bool,  # false for a failure that goes beyond the chain's promise
    "failure": int,  # as in `Results.failures`; -1 for the kind `none`
}
# A row for each single point that the plan declares, but that did not lose the chain.
# A declared miss of a target that is met has the kind `miss`, and the target's name.
NOT_FOUND: Columns = {"mode": str, "kind": str, "element": str, "chain": str}

# The cause and the words for each `resource_type`: place, load, capacity, resource.
OVERLOADS = {
    "link": ("link-overload", "link {} carries {} Mbit/s, over its capacity of {}"),
    "function": ("function-overload", "{} has {} requests, but its instances serve {}"),
    "standby": ("function-overload", "{} has {} requests, but the standbys serve {}"),
    "throughput": ("function-overload", "{} gets {} Mbit/s, over its throughput of {}"),
    "cores": ("cores", "node {} needs {} cores for its instances, but has {}"),
    "resource": ("rule", "Node {0} needs {1} {3} for its instances, but has {2}"),
    "instances": ("instances", "{} has {} instances, over the limit of {}"),
}


class _Finding(NamedTuple):
    mode: str
    failure: int
    cause: str
    clause: str
    chain: str = ""
    resource: str = ""
    promised: bool = True


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Verdict:
    """The judgement of one sweep.

    `judged` has the rows of `Results.failures` that count. `untested` names the
    promised kinds that the sweep left out, of which the verdict says nothing.
    """

    plan: Plan
    modes: tuple[str, ...]
    breaches: pd.DataFrame
    not_found: pd.DataFrame
    judged: pd.DataFrame
    untested: tuple[str, ...] = ()

    @property
    def kept(self) -> bool:
        """True if there is a plan, and no failure judged breaks it."""
        return self.plan.found and self.breaches.empty

    @property
    def by_mode(self) -> dict[str, bool]:
        """`kept`, for each mode alone."""
        broken = set(self.breaches["mode"])
        return {mode: mode not in broken for mode in self.modes}

    @property
    def surprises(self) -> pd.DataFrame:
        """The breaches that the plan does not declare."""
        return self.breaches[~self.breaches["declared"]]

    @property
    def headline(self) -> str:
        """The verdict in a sentence."""
        plan = self.plan
        name = f"The {plan.scheme} plan"
        if not plan.found:
            why = f": {plan.reason.rstrip('.')}" if plan.reason else ""
            return f"There is no {plan.scheme} plan to verify ({plan.status}{why})."
        if self.breaches["promised"].any():
            return f"{name} breaks its promise."
        if not promised_kinds(plan):
            targets = any(chain.min_availability for chain in plan.scenario.chains)
            more = "meets its availability targets" if targets else "promises no more"
            kept = f"{name} is sound with nothing failed, and {more}"
        elif self.untested:
            kinds = ", ".join(self.untested)
            kept = f"{name} keeps its promise as far as tested ({kinds} left out)"
        else:
            kept = f"{name} keeps its promise"
        if not self.kept:
            return f"{kept}, but does not survive the failures that go beyond it."
        if not self.judged["promised"].all():
            return f"{kept}, and survives the failures tried beyond it."
        return f"{kept}."

    def __bool__(self) -> bool:
        return self.kept

    def __repr__(self) -> str:
        return f"<Verdict: {self.headline}>"

    def _repr_html_(self) -> str:
        shown = self.breaches[["mode", "cause", "sentence", "declared"]]
        return html_tables(self.headline, shown, self.not_found)


def judge(results: Results, *, beyond: bool = False) -> Verdict:
    """Hold a sweep to its scheme's promise, with nothing failed and under failure.

    With `beyond`, every failure simulated counts: pairs, and kinds not promised.
    A pair is blamed only for what neither of its halves does alone. In a mixed plan,
    a failure may be promised to one chain and go beyond the promise for another.
    """
    plan, failures = results.plan, results.failures
    judged = failures if beyond else failures[failures["promised"]]
    numbers = [HEALTHY, *judged["failure"].unique()]
    outcomes, violations = results.outcomes, results.violations
    asked = beyond and not results.promised_only
    if not asked and (judged["depth"] == 1).all():
        outcomes = outcomes[outcomes["promised"]]
    findings = [
        *_healthy_findings(results),
        *_missed_availability(results.chains),
        *_overloads(plan, violations[violations["failure"].isin(numbers)]),
        *_chain_findings(plan, outcomes),
    ]
    findings.sort(key=lambda found: (results.modes.index(found.mode), found.failure))
    untested = set(promised_kinds(plan)).difference(results.kinds)
    return Verdict(
        plan=plan,
        modes=results.modes,
        breaches=table(BREACHES, list(_breaches(plan, judged, findings, asked))),
        not_found=table(
            NOT_FOUND, [*_not_found(results), *_met_after_all(results, findings)]
        ),
        judged=judged,
        untested=tuple(kind for kind in promised_kinds(plan) if kind in untested),
    )


def figure(value: float, decimals: int = 4) -> str:
    """A number with no more digits than it needs."""
    text = f"{value:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def percent(share: float, beside: float | None = None) -> str:
    """A share as a percentage, with the digits that tell it from 100% and `beside`."""
    gap = min(1 - share or 1, abs(share - beside) or 1 if beside else 1)
    digits = min(12, max(2, -math.floor(math.log10(100 * gap)) + 1))
    return f"{100 * share:.{digits}f}".rstrip("0").rstrip(".") + "%"


def _rows(frame: pd.DataFrame) -> Iterator[Any]:
    return frame.itertuples(index=False)


def _healthy_findings(results: Results) -> Iterator[_Finding]:
    trespasses = [*off_its_hosts(results.plan), *on_what_it_avoids(results.plan)]
    for mode in results.modes:
        for trespass in trespasses:
            yield _Finding(mode, HEALTHY, "rule", *trespass)
        for chain in results.plan.unserved:
            clause = f"chain {chain.id} is not served: {chain.reason.rstrip('.')}"
            yield _Finding(mode, HEALTHY, "unserved", clause, chain.id)
    for row in _rows(results.chains[~results.chains["within_budget"]]):
        clause = _too_slow(row, row.latency_ms)
        yield _Finding(row.mode, HEALTHY, "latency", clause, row.chain)


def _missed_availability(chains: pd.DataFrame) -> Iterator[_Finding]:
    best = chains["availability"] + chains["availability_slack"]
    for row in _rows(
        chains[best < chains["min_availability"] - AVAILABILITY_TOLERANCE]
    ):
        share = percent(row.availability, row.min_availability)
        clause = (
            f"Chain {row.chain} is up {share} of the time, "
            f"under its min_availability of {figure(100 * row.min_availability, 10)}%"
        )
        yield _Finding(row.mode, HEALTHY, "availability", clause, row.chain)


def _too_slow(row: Any, latency_ms: float) -> str:
    clause = (
        f"chain {row.chain} takes {_over(latency_ms, row.budget_ms)} ms, "
        f"over its latency budget of {figure(row.budget_ms)} ms"
    )
    if not getattr(row, "worst_queue", ""):
        return clause
    queue = row.worst_queue.removesuffix(":throughput")
    queue = f"link {queue}" if queue == row.worst_queue else queue
    return (
        f"{clause}; it waits {_short(row.queueing_ms)} ms in queues, "
        f"most at {queue} ({_short(row.worst_queue_ms)} ms)"
    )


def _short(ms: float) -> str:
    """Three significant digits, or whole milliseconds."""
    return figure(ms, max(0, 2 - math.floor(math.log10(ms or 1))))


def _over(ms: float, limit_ms: float) -> str:
    """`_short`, with any more digits that it takes to show the excess."""
    texts = (_short(ms), *(figure(ms, decimals) for decimals in range(1, 5)))
    return next((t for t in texts if float(t.replace(",", "")) > limit_ms), texts[-1])


def _overloads(plan: Plan, violations: pd.DataFrame) -> Iterator[_Finding]:
    sites = {short.name: (short.node, short.resource) for short in shortages(plan)}
    for row in _rows(violations):
        cause, template = OVERLOADS[row.resource_type]
        label = row.resource.removesuffix(f":{row.resource_type}")
        place, lacking = sites.get(row.resource, (label, ""))
        clause = template.format(place, figure(row.load), figure(row.capacity), lacking)
        yield _Finding(
            row.mode, row.failure, cause, clause, "", row.resource, row.promised
        )


def _chain_findings(plan: Plan, outcomes: pd.DataFrame) -> Iterator[_Finding]:
    for row in _rows(outcomes[outcomes["outcome"] == "lost"]):
        clause = f"chain {row.chain} is lost until the repair"
        if not row.cut:
            clause = (
                f"chain {row.chain} is out for {figure(row.outage_ms / 1000)} s: its "
                "backup is intact, but the switch is slower than the repair"
            )
        yield _Finding(
            row.mode, row.failure, "lost", clause, row.chain, "", row.promised
        )
    before, after = outcomes["latency_before_ms"], outcomes["latency_after_ms"]
    # A chain that is too slow with nothing failed comes again only if it gets worse.
    news = (before <= outcomes["budget_ms"] + LATENCY_TOLERANCE_MS) | (after > before)
    for row in _rows(outcomes[after.notna() & ~outcomes["within_budget"] & news]):
        clause = _too_slow(row, row.latency_after_ms)
        yield _Finding(
            row.mode, row.failure, "latency", clause, row.chain, "", row.promised
        )
    chains = plan.scenario.chains
    limits = {c.id: c.max_outage_ms for c in chains if c.max_outage_ms is not None}
    limit_ms = outcomes["chain"].map(limits).astype(float)
    too_long = outcomes["outage_ms"] > limit_ms + OUTAGE_TOLERANCE_MS
    for row in _rows(outcomes[too_long & (outcomes["outcome"] == "recovered")]):
        bound = "up to " if plan.scenario.recovery.probes else ""
        clause = (
            f"chain {row.chain} is out for {bound}"
            f"{_over(row.outage_ms, limits[row.chain])} ms, "
            f"over its max_outage_ms of {figure(limits[row.chain])}"
        )
        yield _Finding(
            row.mode, row.failure, "outage", clause, row.chain, "", row.promised
        )


def _breaches(
    plan: Plan, judged: pd.DataFrame, findings: list[_Finding], beyond: bool
) -> Iterator[tuple]:
    """Word each finding. Singles come before pairs, so their breaches are known.

    A single failure that a chain is not promised counts only with `beyond`.
    """
    failures = {row.failure: row for row in _rows(judged.drop_duplicates("failure"))}
    declared = {(c.id, *point) for c in plan.chains for point in c.single_points}
    misses = {(c.id, miss.target) for c in plan.chains for miss in c.misses}
    may_omit = plan.status is not None or plan.scenario.planning.partial
    omitted = {chain.id for chain in plan.unserved if chain.declared and may_omit}
    alone = set()
    for mode, number, cause, clause, chain, resource, promised in findings:
        subject, known = (chain, resource, cause), (chain, cause) in misses
        if number == HEALTHY:
            known |= cause == "unserved" and chain in omitted
            timeless = cause in ("availability", "rule")
            opening = "" if timeless else "With nothing failed, "
            sentence = f"{opening}{clause}."
            yield mode, "none", "", *subject, sentence, known, True, number
            continue
        row = failures[number]
        first = (row.first_kind, row.first_element)
        second = (row.second_kind, row.second_element)
        if row.depth == 1:
            alone.add((mode, first, subject))
            if not (promised or beyond):
                continue
            when = f"{' '.join(first)} fails"
        elif (mode, first, subject) in alone or (mode, second, subject) in alone:
            continue
        else:
            when = f"{' '.join(first)} and {' '.join(second)} fail"
        known |= cause == "lost" and (chain, row.kind, row.element) in declared
        named = (mode, row.kind, row.element, *subject)
        yield *named, f"When {when}, {clause}.", known, promised, number


def _met_after_all(
    results: Results, findings: list[_Finding]
) -> Iterator[tuple[str, str, str, str]]:
    """The declared misses that the sweep could have shown, but did not."""
    chains = results.chains
    short = chains[chains["availability"] < chains["min_availability"]]
    missed = {(row.mode, row.chain, "availability") for row in _rows(short)}
    missed |= {(found.mode, found.chain, found.cause) for found in findings}
    whole = set(promised_kinds(results.plan)) <= set(results.kinds)
    for mode in results.modes:
        for chain in results.plan.chains:
            for target, _ in chain.misses:
                settled = whole or target == "availability"
                if settled and (mode, chain.id, target) not in missed:
                    yield mode, "miss", target, chain.id


def _not_found(results: Results) -> Iterator[tuple[str, str, str, str]]:
    plan = results.plan
    points = [(*point, c.id) for c in plan.chains for point in c.single_points]
    if not points:
        return
    tried = set(zip(results.failures["kind"], results.failures["element"], strict=True))
    # An element that the plan does not use is never swept, and can lose nothing.
    possible = set(single_failures(plan))
    cuts = set(_rows(results.cuts[list(NOT_FOUND)]))
    for mode in results.modes:
        for point in points:
            settled = point[:2] in tried or point[:2] not in possible
            if settled and (mode, *point) not in cuts:
                yield mode, *point
