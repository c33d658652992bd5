"""Comparing two plans, and finding checked steps from one to the other."""

from collections import defaultdict
from dataclasses import replace

from planning.change.describe import chain_step, gaps
from planning.change.holdings import NOTHING, Holding, Mover, Pool, Surveyor, service
from planning.change.instances import instance_steps
from planning.change.ledger import Ledger, pool_counts
from planning.change.moved import moved_chains
from planning.change.order import order_moves
from planning.change.replay import Replay
from planning.change.result import Diff
from planning.change.steps import Step
from planning.change.untangle import Move
from planning.check import cost_of
from planning.plan import Instance, Plan
from scenarios.collector import collector_paused
from scenarios.errors import InputError

History = dict[Mover, list[tuple[int, Holding]]]


@collector_paused()
def diff(old: Plan, new: Plan) -> Diff:
    """What differs, and make-before-break steps from `old` to `new`.

    The new plan's scenario is taken as today's: its capacities and rates hold
    throughout, and a side that uses a link or site which it lacks is already broken.
    """
    for name, plan in (("old", old), ("new", new)):
        if not plan.found:
            raise InputError(f"{name} plan: is {plan.status}, so it has no routes.")
    surveyor = Surveyor(old, new)
    staying, movers = _sort_chains(surveyor)
    ledger = Ledger(surveyor, staying, movers)
    moves, fewest = order_moves(ledger, movers)
    steps, history = _number(ledger, old, moves)
    replay = Replay(old, new, steps)
    if replay.problems:
        raise RuntimeError(f"The steps fail their own check: {replay.problems[0]}.")
    lacks = [lack for mover in movers for lack in gaps(mover, history[mover])]
    lacks.sort(key=lambda lack: lack[1].first)
    added = tuple(mover.id for mover in movers if mover.arrives)
    removed = tuple(mover.id for mover in movers if mover.goal is NOTHING)
    moved = moved_chains(old, new)
    listed = {*added, *removed, *moved}
    return Diff(
        old=old,
        new=new,
        added=added,
        removed=removed,
        moved=moved,
        changed=tuple(mover.id for mover in movers if mover.id not in listed),
        start=_surplus(new, old),
        stop=_surplus(old, new),
        old_cost=cost_of(old),
        new_cost=cost_of(new),
        steps=steps,
        fewest_interrupted=fewest or all(s.action != "interrupt" for s in steps),
        down=tuple(gap for down, gap in lacks if down),
        unprotected=tuple(gap for down, gap in lacks if not down),
        old_overloads=replay.before,
        new_overloads=replay.after,
        old_breaches=replay.breaches[0],
        new_breaches=replay.breaches[1],
    )


def _sort_chains(surveyor: Surveyor) -> tuple[list[Holding], list[Mover]]:
    """What the untouched chains hold, and the chains that need a step."""
    old, new = surveyor.old, surveyor.new
    deployed = {routed.id: surveyor.deployed(routed) for routed in old.chains}
    staying, movers = [], []
    for routed in new.chains:
        start, goal = deployed.pop(routed.id, None), surveyor.planned(routed)
        if start and _alike(start, goal):
            staying.append(goal)
        else:
            movers.append(Mover(routed.id, start or NOTHING, goal, surveyor, not start))
    movers += [Mover(name, held, NOTHING, surveyor) for name, held in deployed.items()]
    return staying, movers


def _alike(one: Holding, other: Holding) -> bool:
    def essence(held: Holding) -> object:
        terms = held.terms
        return terms and (
            *(held.primary, held.backup, service(terms.chain), terms.scheme),
            held.backup and terms.reserve,
        )

    return essence(one) == essence(other)


def _number(
    ledger: Ledger, old: Plan, moves: list[Move]
) -> tuple[tuple[Step, ...], History]:
    """All the steps in order, and what each chain holds from which step on."""
    steps: list[Step] = []
    history: History = defaultdict(list)
    *before_each, at_last = instance_steps(ledger, old, moves)
    for preparations, (mover, held) in zip(before_each, moves, strict=True):
        before = history[mover][-1][1] if history[mover] else mover.start
        steps += [*preparations, chain_step(mover, before, held)]
        history[mover].append((len(steps), held))
    numbered = enumerate(steps + at_last, 1)
    return tuple(replace(step, number=number) for number, step in numbered), history


def _surplus(plan: Plan, other: Plan) -> tuple[Instance, ...]:
    """The instances that `plan` runs beyond those of `other`."""
    ours, theirs = pool_counts(plan), pool_counts(other)
    found = []
    for instance in plan.instances:
        pools = (Pool(instance.function, instance.node, s) for s in (False, True))
        count, standbys = (max(0, ours.get(p, 0) - theirs.get(p, 0)) for p in pools)
        if count or standbys:
            found.append(replace(instance, count=count, standbys=standbys))
    return tuple(found)
