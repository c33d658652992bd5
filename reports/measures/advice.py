"""Which scheme to use: the cheapest that withstands the failures, or the nearest.

Cheapest means the fewest active nodes, then the least reserved bandwidth. To
withstand a failure is to serve every chain through it, within every limit.
"""

from collections.abc import Sequence
from typing import NamedTuple

from reports.measures.runs import Run
from reports.words import KIND_NAMES, duration, rate
from scenarios.files.error_list import counted, joined
from scenarios.model.settings import FAILURE_KINDS
from simulator.engine.failures import single_failures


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
    then breaks the fewest other limits, then costs least, then switches soonest.
    """
    tried = [run for run in runs if set(kinds) <= set(run.survival)]
    if not tried:
        return None
    best = min(tried, key=lambda run: (_harm(run, kinds), _cost(run)))
    return Choice(best, not any(_harm(best, kinds)))


def _harm(run: Run, kinds: Sequence[str]) -> tuple[float, ...]:
    rows = [row for kind, row in run.survival.items() if kind in kinds]
    chains = run.plan.scenario.chain_by_id
    return (
        round(sum(chains[chain.id].rate_mbps for chain in run.plan.unserved), 6),
        round(sum(row.lost_mbps for row in rows), 6),
        sum(row.failures - row.survived for row in rows),
        not run.sound,
        sum(row.degraded for row in rows),
    )


def _cost(run: Run) -> tuple[float, ...]:
    outage_ms = run.worst_outage.value if run.worst_outage else 0
    return len(run.plan.active_nodes), round(run.reserved_mbps, 6), outage_ms


def headline(runs: Sequence[Run]) -> Headline:
    """The advice against every kind of failure that was swept."""
    if not runs:
        return Headline("No scheme has a plan.", "There was nothing to simulate.")
    # Schemes swept for different kinds can be compared only on the widest sweep.
    kinds = list(max(runs, key=lambda run: len(run.survival)).survival)
    choice = choose(runs, kinds)
    assert choice is not None
    run, alone = choice.run, len({run.scheme for run in runs}) == 1
    if not kinds:
        return Headline("No failure was tried.", _price(run), choice)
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
    return Headline(title, " ".join([_price(run), *_shortfalls(run)]), choice)


def _price(run: Run) -> str:
    nodes = counted(len(run.plan.active_nodes), "active node")
    text = f"It takes {nodes} and {rate(run.reserved_mbps)} of reserved bandwidth."
    if run.worst_outage:
        longest = duration(run.worst_outage.value)
        text += (
            f" Under {run.mode}, with the assumed timers, a switch stops traffic for "
            f"at most {longest}."
        )
    return text


def _shortfalls(run: Run) -> list[str]:
    failures, sentences = run.failures, []
    tried = counted(len(failures), "failure")
    if run.plan.unserved:
        left = counted(len(run.plan.unserved), "chain")
        sentences.append(f"It leaves {left} unserved.")
    elif not run.sound:
        sentences.append("It is over a limit with nothing failed.")
    if losing := (failures["lost"] > 0).sum():
        sentences.append(f"A chain is lost until repair in {losing:,} of {tried}.")
    if degraded := failures["degraded"].sum():
        sentences.append(
            f"A capacity, latency or outage limit is exceeded in {degraded:,} "
            + ("more." if losing else f"of {tried}.")
        )
    return sentences
