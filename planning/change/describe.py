"""A chain's move as a step in words, and what the chain lacks on the way."""

from collections.abc import Iterator, Sequence

from planning.change.holdings import NOTHING, Holding, Mover, lost_a_path, same_traffic
from planning.change.result import Gap
from planning.change.steps import Action, Step


def chain_step(mover: Mover, before: Holding, after: Holding) -> Step:
    action, sentence = _words(mover, before, after)
    return Step(
        action=action,
        sentence=f"{sentence}.",
        chain=mover.id,
        plan=after.terms.plan if after.terms else None,
        primary=after.primary,
        backup=after.backup,
    )


def _words(mover: Mover, before: Holding, after: Holding) -> tuple[Action, str]:
    name = mover.id
    if after.terms is None:
        if mover.goal is NOTHING:
            return "remove", f"Remove {name}"
        return "interrupt", f"Interrupt {name}, to make room"
    side = f"its {after.terms.plan} {'primary' if after.primary else 'backup'}"
    if before is NOTHING:
        if mover.arrives:
            return "add", f"Add {name}"
        return "restore", f"Restore {name} on {side}" + " and backup" * after.paired
    if same_traffic(before, after):
        if after.paired and not before.paired:
            return "protect", f"Set up the new backup of {name}"
        if before.paired and not after.paired:
            return "release", f"Release the backup of {name}"
        if after.paired and before.backup != after.backup:
            return "move", f"Move the backup of {name}; its traffic stays"
        return "move", f"Set {name} up as the new plan has it; its traffic stays"
    if after is not mover.goal and after is not mover.target:
        return "detour", f"Carry {name} on {side} alone, and release the rest"
    if not after.paired:
        return "move", f"Move {name} to {side}" + ", with no backup" * before.paired
    if before.backup == after.backup:
        return "move", f"Move {name} to {side}; its backup stays"
    return "move", f"Move {name} to {side} and backup"


def gaps(
    mover: Mover, history: Sequence[tuple[int, Holding]]
) -> Iterator[tuple[bool, Gap]]:
    """Each time that the chain is down (True), or up but without protection."""
    if mover.goal is NOTHING or mover.arrives:
        return
    since, (down, reason) = 0, _lack(mover, mover.start)
    for number, held in history:
        now_down, now_reason = _lack(mover, held)
        if (now_down, bool(now_reason)) != (down, bool(reason)):
            if reason:
                yield down, Gap(mover.id, since, number, reason)
            since, down, reason = number, now_down, now_reason
    if reason:
        yield down, Gap(mover.id, since, None, reason)


def _lack(mover: Mover, held: Holding) -> tuple[bool, str]:
    """Whether the chain is down, and why it lacks traffic or protection, if it does."""
    at_start = held is mover.start
    if held is NOTHING:
        return True, "its routes are broken" if at_start else "it must make room"
    if held.paired:
        return False, _weakness(mover) if at_start else ""
    if not (mover.start.paired or mover.goal.paired or mover.start.backup):
        return False, ""
    if held is mover.goal:
        return False, "the new plan gives it no backup"
    if at_start:
        return False, "it has no backup" if held.primary else "its primary is broken"
    return False, "there is no room for a backup yet"


def _weakness(mover: Mover) -> str:
    """Why the two old sides do not protect each other as the new ones will."""
    if lost_a_path(mover.start):
        return "a segment has lost one of its paths"
    points_of = mover.surveyor.single_points
    if (points := points_of(mover.start)) and (
        points := points - points_of(mover.goal)
    ):
        kind, element = mover.surveyor.failures[min(points)]
        return f"both sides depend on {kind} {element}"
    return ""
