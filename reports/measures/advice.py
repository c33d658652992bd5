"""Which scheme to use: the cheapest that withstands the failures, or the nearest.

To withstand a failure is to serve every chain through it, within every limit. Where
chains have service levels, the advice is the cheapest plan that meets those instead.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

from reports.measures.runs import Run, premium
from reports.words import KIND_NAMES, duration, money, percent, rate
from scenarios.files.error_list import counted, joined
from scenarios.model.scenario import Scenario
from scenarios.model.settings import FAILURE_KINDS
from simulator.engine.failures import promised_kinds, single_failures

# The headline mentions a rival that may cost this share less, and a premium or a cost
# that is uncertain by more than the second share.
WORTH_SAYING, WIDE_PREMIUM = 0.01, 0.1


class Choice(NamedTuple):
    """The best run against some kinds of failure, and whether it withstands all."""

    run: Run
    withstands: bool


class Headline(NamedTuple):
    title: str
    detail: str
    choice: Choice | None = None


def swept_kinds(runs: Sequence[Run]) -> list[str]:
    return [k for k in FAILURE_KINDS if any(k in run.survival for run in runs)]


def choose(runs: Sequence[Run], kinds: Sequence[str]) -> Choice | None:
    """The best of the runs that were tried against all of `kinds`.

    It leaves the least traffic unserved, then loses the least over those failures,
    then breaks the fewest other limits, then costs least, then switches soonest. No
    traffic of a lower priority makes up for any of a higher.
    """
    tried = [run for run in runs if set(kinds) <= set(run.survival)]
    if not tried:
        return None
    best = min(tried, key=lambda run: (_harm(run, kinds), _cost(run)))
    return Choice(best, not any(_harm(best, kinds)))


def _harm(run: Run, kinds: Sequence[str]) -> tuple[float, ...]:
    rows = [row for kind, row in run.survival.items() if kind in kinds]
    return (
        *_unserved_mbps(run),
        *_lost_mbps(run, kinds),
        sum(row.failures - row.survived for row in rows),
        not run.sound,
        sum(row.degraded for row in rows),
    )


def _unserved_mbps(run: Run) -> list[float]:
    chains = run.plan.scenario.chain_by_id
    left = (chains[chain.id] for chain in run.plan.unserved)
    return _by_priority(run, ((chain.priority, chain.traffic_mbps) for chain in left))


def _lost_mbps(run: Run, kinds: Sequence[str]) -> list[float]:
    failures = run.failures["failure"][run.failures["kind"].isin(kinds)]
    lost = run.lost[run.lost["failure"].isin(failures)]
    return _by_priority(run, lost.groupby("priority")["traffic_mbps"].sum().items())


def _by_priority(run: Run, traffic: Iterable[tuple[Hashable, float]]) -> list[float]:
    """The sum for each of the scenario's priorities, the highest first."""
    levels = sorted({chain.priority for chain in run.plan.scenario.chains})
    sums: dict[Hashable, float] = dict.fromkeys(reversed(levels), 0)
    for level, mbps in traffic:
        sums[level] += mbps
    return [round(mbps, 6) for mbps in sums.values()]


def cheapest_means(scenario: Scenario) -> str:
    """The order of `_cost`, in words."""
    if scenario.costs:
        return "the least cost"
    if scenario.planning.objective == "bandwidth":
        return "the least reserved bandwidth, then the fewest active nodes"
    return "the fewest active nodes, then the least reserved bandwidth"


def _cost(run: Run) -> tuple[float, ...]:
    """Ties go to the wider promise, the shorter outage, and the mode really run."""
    held = [len(run.plan.active_nodes), round(run.reserved_mbps, 6)]
    if run.plan.scenario.planning.objective == "bandwidth":
        held.reverse()
    total = round(run.cost.total, 6) if run.cost else math.inf
    outage_ms = run.worst_outage.value if run.worst_outage else 0
    promised = len(promised_kinds(run.plan))
    return total, *held, -promised, outage_ms, run.mode not in run.chain_modes


def headline(runs: Sequence[Run]) -> Headline:
    """The advice for the chains' targets, or else against every failure swept."""
    if not runs:
        return Headline("No scheme has a plan.", "There was nothing to simulate.")
    if runs[0].plan.scenario.has_service_levels:
        return _for_targets(runs)
    return _against_failures(runs)


def _misses(run: Run) -> tuple[float, ...]:
    surprises = not run.faults["declared"].all()
    return *_unserved_mbps(run), run.targets_missed, surprises, bool(run.untested)


def _for_targets(runs: Sequence[Run]) -> Headline:
    run = min(runs, key=lambda run: (_misses(run), _cost(run)))
    meets, alone = not any(_misses(run)), len({run.scheme for run in runs}) == 1
    what = "meets every chain's targets"
    if meets and alone:
        title = f"The {run.scheme} plan {what}."
    elif meets:
        title = f"Use {run.scheme}: the cheapest plan here that {what}."
    elif alone:
        title = f"The {run.scheme} plan is not shown to meet every target."
    else:
        title = f"No plan here is shown to meet every target; {run.scheme} is closest."
    price, *outage = _price(run, runs)
    rivals = [other for other in runs if _misses(other) == _misses(run)]
    sentences = [price, *_saving(run, runs), *_doubts(run, rivals, runs), *outage]
    sentences += _target_shortfalls(run)
    return Headline(title, " ".join(sentences), Choice(run, meets))


def _saving(run: Run, runs: Sequence[Run]) -> list[str]:
    """What a mixed plan saves on the cheapest one scheme that does as well."""
    rivals = [r for r in runs if r.scheme != run.scheme and _misses(r) == _misses(run)]
    rival = min(rivals, key=_cost, default=None)
    if run.scheme != "mixed" or not (rival and rival.cost and run.cost):
        return []
    if rival.cost.total <= run.cost.total:
        return []
    less = percent(1 - run.cost.total / rival.cost.total)
    return [f"That is {less} less than {rival.scheme} throughout."]


def _target_shortfalls(run: Run) -> list[str]:
    sentences = []
    if run.plan.unserved:
        left = counted(len(run.plan.unserved), "chain")
        sentences.append(f"It leaves {left} unserved.")
    if missed := run.targets_missed:
        aiming = counted(len(run.levels), "chain")
        sentences.append(f"It misses the targets of {missed:,} of {aiming}.")
    if surprises := int((~run.faults["declared"]).sum()):
        sentences.append(
            f"It breaks its promise, with {counted(surprises, 'surprise')}."
        )
    if run.untested:
        names = joined([KIND_NAMES[kind].lower() for kind in run.untested])
        sentences.append(f"Promised but not tried: {names}.")
    return sentences


def _against_failures(runs: Sequence[Run]) -> Headline:
    # Schemes swept for different kinds can be compared only on the widest sweep.
    kinds = list(max(runs, key=lambda run: len(run.survival)).survival)
    choice = choose(runs, kinds)
    assert choice is not None
    run, alone = choice.run, len({run.scheme for run in runs}) == 1
    if not kinds:
        return Headline("No failure was tried.", " ".join(_price(run, runs)), choice)
    what = "any one failure"
    if len(run.failures) < len(single_failures(run.plan)):
        names = joined([KIND_NAMES[kind].lower() for kind in kinds])
        what += f" of those tried ({names})"
    if choice.withstands and alone:
        title = f"The {run.scheme} plan survives {what}."
    elif choice.withstands:
        title = f"Use {run.scheme}: the cheapest plan here that survives {what}."
    elif alone:
        title = f"The {run.scheme} plan has weak points."
    else:
        title = f"Every plan here has weak points; {run.scheme} fares best."
    tried = [other for other in runs if set(kinds) <= set(other.survival)]
    rivals = [other for other in tried if _harm(other, kinds) == _harm(run, kinds)]
    price, *outage = _price(run, runs)
    sentences = [price, *_doubts(run, rivals, runs), *outage, *_shortfalls(run)]
    return Headline(title, " ".join(sentences), choice)


def _range(run: Run) -> tuple[float, float] | None:
    """Where the scheme's best plan lies, if the advice ranks by its objective."""
    plan, objective = run.plan, run.plan.scenario.planning.objective
    ranks = objective == "cost" if plan.scenario.costs else objective != "load"
    if not ranks or plan.bound is None or plan.objective is None:
        return None
    return plan.bound, plan.objective


def _doubts(run: Run, rivals: Sequence[Run], runs: Sequence[Run]) -> list[str]:
    """What the planner's gaps leave open about the choice, and about its premium."""
    if (ours := _range(run)) is None:
        return []
    cheaper = {
        other.scheme: None
        for other in rivals
        if other.scheme != run.scheme
        and (theirs := _range(other))
        and theirs[0] < ours[1] * (1 - WORTH_SAYING)
    }
    doubts = [f"{joined(list(cheaper))} may be the cheaper"] if cheaper else []
    bare = next((_range(r) for r in runs if r.scheme == "unprotected"), None)
    if bare and bare[0] and run.scheme != "unprotected" and premium(run, runs):
        low, high = ours[0] / bare[1] - 1, ours[1] / bare[0] - 1
        if high - low > WIDE_PREMIUM * max(1.0, high):
            span = f"{percent(max(low, 0))} to {percent(high)}"
            doubts.append(f"the premium may be anything from {span}")
    if not doubts and ours[0] < ours[1] * (1 - WIDE_PREMIUM):
        doubts.append(
            f"a plan up to {percent(1 - ours[0] / ours[1])} cheaper may exist"
        )
    return [f"The search left gaps: {', and '.join(doubts)}."] if doubts else []


def _price(run: Run, runs: Sequence[Run]) -> list[str]:
    nodes = counted(len(run.plan.active_nodes), "active node")
    takes = f"{nodes} and {rate(run.reserved_mbps)} of reserved bandwidth"
    sentences = [f"It takes {takes}."]
    if run.cost:
        extra = premium(run, runs) if run.scheme != "unprotected" else None
        side = "under" if (extra or 0) < 0 else "over"
        over = "" if extra is None else f", {percent(abs(extra))} {side} unprotected,"
        total = money(run.cost.total, run.plan.scenario)
        sentences = [f"It costs {total}{over} for {takes}."]
    if run.worst_outage:
        sentences.append(
            f"{_modes(run)}, with the assumed timers, a switch stops traffic for "
            f"at most {duration(run.worst_outage.value)}."
        )
    return sentences


def _modes(run: Run) -> str:
    if len(run.chain_modes) == 1:
        return f"Under {run.chain_modes[0]}"
    if run.mode in run.chain_modes:
        return f"Under {run.mode} where a chain has no mode of its own"
    return "In each chain's own mode"


def _shortfalls(run: Run) -> list[str]:
    failures, sentences = run.failures, []
    tried = counted(len(failures), "failure")
    if run.plan.unserved:
        left = counted(len(run.plan.unserved), "chain")
        sentences.append(f"It leaves {left} unserved.")
    elif not run.sound and not run.broken_rules:
        sentences.append("It is over a limit with nothing failed.")
    if run.broken_rules:
        sentences.append(f"It breaks a rule. {run.broken_rules[0]}")
    if losing := (failures["lost"] > 0).sum():
        sentences.append(f"A chain is lost until repair in {losing:,} of {tried}.")
    if degraded := failures["degraded"].sum():
        sentences.append(
            f"A capacity, latency or outage limit is exceeded in {degraded:,} "
            + ("more." if losing else f"of {tried}.")
        )
    return sentences
