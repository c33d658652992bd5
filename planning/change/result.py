"""What differs between two plans, and the steps from one to the other."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from html import escape
from typing import Any, NamedTuple

from planning.change.replay import Overload
from planning.change.steps import Step
from planning.plan import Cost, Instance, Plan
from scenarios.files.error_list import counted
from scenarios.version import VERSION

NOTEBOOK_LINES = 20


class Gap(NamedTuple):
    """A chain lacks traffic or protection from step `first` until `last` is done.

    `first` is 0 if it does so already, and `last` None if it still does at the end.
    """

    chain: str
    first: int
    last: int | None
    reason: str

    def __str__(self) -> str:
        since = f"from step {self.first:,}" if self.first else "from now"
        until = f"until step {self.last:,}" if self.last else "on"
        return f"{self.chain}: {since} {until} ({self.reason})"


@dataclass(frozen=True, kw_only=True, repr=False)
class Diff:
    """The change from `old` to `new`, on the new plan's network and rates.

    `changed` chains keep their routes under another scheme, reservation or service.
    `start` and `stop` are the net change in instances; the steps may run more for a
    while. `fewest_interrupted` is True if no order of such steps interrupts fewer
    chains, counting higher priorities first. `down` has the chains that are
    interrupted, or have no route left today. Breaches are of `avoid` and `hosts`.
    """

    old: Plan
    new: Plan
    added: tuple[str, ...]
    removed: tuple[str, ...]
    moved: tuple[str, ...]
    changed: tuple[str, ...]
    start: tuple[Instance, ...]
    stop: tuple[Instance, ...]
    old_cost: Cost | None
    new_cost: Cost | None
    steps: tuple[Step, ...]
    fewest_interrupted: bool
    down: tuple[Gap, ...]
    unprotected: tuple[Gap, ...]
    old_overloads: tuple[Overload, ...]
    new_overloads: tuple[Overload, ...]
    old_breaches: tuple[str, ...] = ()
    new_breaches: tuple[str, ...] = ()

    @property
    def interrupted(self) -> tuple[str, ...]:
        """The chains that the steps take down for a while."""
        return tuple(gap.chain for gap in self.down if gap.first)

    @property
    def cost_change(self) -> Cost | None:
        """New less old, each at its own prices; None if they cannot be compared."""
        one, other = _currency(self.old), _currency(self.new)
        if not (self.old_cost and self.new_cost) or (one and other and one != other):
            return None
        old, new = asdict(self.old_cost), asdict(self.new_cost)
        return Cost(**{part: round(new[part] - old[part], 6) for part in new})

    @property
    def headline(self) -> str:
        """The change in a sentence or two."""
        if not self.steps and not self.stop:
            return "The plans have the same routes and instances."
        text = (
            f"{counted(len(self.moved), 'chain')} moved, {len(self.added):,} added and "
            f"{len(self.removed):,} removed, in {counted(len(self.steps), 'step')}. "
        )
        if not self.interrupted:
            return text + "The steps interrupt no traffic."
        text += f"The steps interrupt {counted(len(self.interrupted), 'chain')}, "
        if self.fewest_interrupted:
            ranked = len({chain.priority for chain in self.new.scenario.chains}) > 1
            proviso = ", counting higher priorities first" if ranked else ""
            return f"{text}and no order interrupts fewer{proviso}."
        return text + "the fewest found; that no order does better is not proved."

    def summary(self, most: int | None = None) -> list[str]:
        """A line for each kind of difference, naming at most `most` of each."""
        unserved = {chain.id for chain in self.new.unserved}
        named = {
            "Added": self.added,
            "Removed": [c for c in self.removed if c not in unserved],
            "Removed, as the new plan cannot serve them": [
                chain for chain in self.removed if chain in unserved
            ],
            "Moved": self.moved,
            "Changed on the same routes": self.changed,
            "Interrupted": self.interrupted,
            "Instances to start": [_instances(instance) for instance in self.start],
            "Instances to stop": [_instances(instance) for instance in self.stop],
        }
        lines = [
            f"{title}: {', '.join(_first(list(names), most))}"
            for title, names in named.items()
            if names
        ]
        return lines + list(self._cost_lines())

    def _cost_lines(self) -> Iterator[str]:
        if not (self.old_cost or self.new_cost):
            return
        old, new = (
            f"{cost.total:,.2f} {_currency(plan)}".strip() if cost else "no prices"
            for plan, cost in ((self.old, self.old_cost), (self.new, self.new_cost))
        )
        text = f"Cost: from {old} to {new}"
        if change := self.cost_change:
            text += (
                f", a change of {change.total:+,.2f} (sites {change.sites:+,.2f}, "
                f"cores {change.cores:+,.2f}, bandwidth {change.bandwidth:+,.2f})"
            )
        yield text

    def sections(self, most: int | None = None) -> dict[str, list[str]]:
        """The steps and what to know of them, by title, in `most` lines each."""
        width = len(str(len(self.steps)))
        capped = self.new.scenario.planning.max_utilisation < 1
        over = "Over capacity or max_utilisation" if capped else "Over capacity"
        found: dict[str, Any] = {
            f"{over} today, which no step adds to": self.old_overloads,
            f"{over} in the new plan itself": self.new_overloads,
            "Against a rule today, which no step adds to": self.old_breaches,
            "Against a rule in the new plan itself": self.new_breaches,
            "Steps": [f"{s.number:>{width}}. {s.sentence}" for s in self.steps],
            "Without traffic": self.down,
            "Without protection": self.unprotected,
        }
        return {
            f"{title} ({len(rows):,})": _first(list(map(str, rows)), most)
            for title, rows in found.items()
            if rows
        }

    def text(self, most: int | None = None) -> str:
        """All of it as the command prints it, with each list cut to `most`."""
        lines = [self.headline, *self.summary(most)]
        for title, rows in self.sections(most).items():
            lines += ["", f"{title}:", *(f"  {row}" for row in rows)]
        return "\n".join(lines)

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values."""
        costs = {"old": self.old_cost, "new": self.new_cost, "change": self.cost_change}
        chains = ("added", "removed", "moved", "changed", "interrupted")
        rows = ("down", "unprotected", "old_overloads", "new_overloads")
        return {
            "format": 1,
            "version": VERSION,
            "headline": self.headline,
            **{key: list(getattr(self, key)) for key in chains},
            "fewest_interrupted": self.fewest_interrupted,
            "start": [asdict(instance) for instance in self.start],
            "stop": [asdict(instance) for instance in self.stop],
            "cost": {key: cost and asdict(cost) for key, cost in costs.items()},
            **{key: [row._asdict() for row in getattr(self, key)] for key in rows},
            **{k: list(getattr(self, k)) for k in ("old_breaches", "new_breaches")},
            "steps": [_step_data(step) for step in self.steps],
        }

    def __str__(self) -> str:
        return self.text()

    def __repr__(self) -> str:
        return f"<Diff: {self.headline}>"

    def _repr_html_(self) -> str:
        parts = {self.headline: self.summary(NOTEBOOK_LINES)}
        return "".join(
            f"<p><strong>{escape(title)}</strong></p>"
            f"<p>{'<br>'.join(map(escape, rows))}</p>"
            for title, rows in (parts | self.sections(NOTEBOOK_LINES)).items()
        )


def _currency(plan: Plan) -> str:
    return (plan.scenario.costs and plan.scenario.costs.currency) or ""


def _first(items: list[str], most: int | None) -> list[str]:
    if most is None or len(items) <= most:
        return items
    return [*items[:most], f"... and {len(items) - most:,} more"]


def _instances(instance: Instance) -> str:
    standbys = f" + {instance.standbys} standby" * bool(instance.standbys)
    return f"{instance.function}@{instance.node} x {instance.count}{standbys}"


def _step_data(step: Step) -> dict[str, Any]:
    own = ("chain", "plan") if step.chain else ("function", "node", "count", "standbys")
    data = {key: getattr(step, key) for key in ("number", "action", *own)}
    for side in ("primary", "backup") if step.chain else ():
        data[side] = (copy := getattr(step, side)) and {
            "hosts": list(copy.hosts),
            "segments": [list(path) for path in copy.segments],
        }
    return data | {"sentence": step.sentence}
