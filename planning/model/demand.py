"""A chain by index, and the ways in which it can be embedded."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from planning.model.graph import Graph, Path
from planning.model.risks import Risks
from planning.model.route import Embedding, Route
from scenarios.model.scenario import Chain
from scenarios.model.settings import BackupCapacity, Mode, Scheme


@dataclass(frozen=True, kw_only=True)
class Demand:
    """A chain to embed under one scheme.

    `rates` has what each segment carries both ways, of which `replies` go back. Bounds
    place a copy by the function at position `anchor`, the one with the fewest hosts.

    In a partial plan its single points may be the risks in `exempt`, which no route
    avoids, and `extra` more of the planner's choice. `risks` keeps its sides apart,
    and `alarms` finds the failures that call on its backup. The `mode` and the two
    targets are set in a mixed plan only. `shortfall` counts the single points and
    targets that this form gives up for want of room beside the other chains.
    """

    index: int
    chain: Chain
    source: int
    target: int
    functions: tuple[int, ...]
    rates: tuple[float, ...]
    replies: float
    anchor: int
    budget_ms: float
    scheme: Scheme
    sides: int
    backup: BackupCapacity
    risks: Risks = field(compare=False)
    alarms: Risks = field(compare=False)
    exempt: frozenset[int] = frozenset()
    extra: int = 0
    shortfall: int = 0
    mode: Mode | None = None
    most_down: float | None = None
    most_outage_ms: float | None = None

    @property
    def graph(self) -> Graph:
        """The network, less what the chain avoids."""
        return self.risks.graph

    @property
    def leg_rates(self) -> tuple[float, float]:
        """The least rate before the anchor, and the least after it."""
        return min(self.rates[: self.anchor + 1]), min(self.rates[self.anchor + 1 :])

    def flows(self, rate: float) -> tuple[tuple[int, float], ...]:
        """Crossing an arc at one of `rates` puts each amount on `arc ^ way`."""
        if not self.replies:
            return ((0, rate),)
        return (0, rate - self.replies), (1, self.replies)

    def loads(self, paths: Iterable[Path]) -> Iterator[tuple[int, float]]:
        """The arcs that these segments load, and by how much."""
        for path, rate in zip(paths, self.rates, strict=False):
            for way, amount in self.flows(rate) if path else ():
                for arc in path:
                    yield arc ^ way, amount

    def loaded(self, embedding: Embedding) -> set[int]:
        return {arc for route in embedding for arc, _ in self.loads(route.paths)}

    def passable(self, room: Sequence[float]) -> Sequence[float]:
        """Given each arc's room, the most of `rates` that could cross it."""
        if not (back := self.replies):
            return room
        return [
            free + back if room[arc ^ 1] >= back else min(free, 0.0)
            for arc, free in enumerate(room)
        ]

    @property
    def on_site(self) -> bool:
        """Whether the backup is a second path for each segment, on the same hosts."""
        return self.scheme == "virtual-link"

    @property
    def copies(self) -> int:
        """How many sides have hosts of their own."""
        return 1 if self.on_site else self.sides

    @property
    def hosts_apart(self) -> bool:
        """Whether a function's two requests need instances on different nodes."""
        return self.copies == 2 and not self.extra and self.backup != "none"

    @property
    def has_targets(self) -> bool:
        return self.most_down is not None or self.most_outage_ms is not None

    def reserves(self, side: int) -> BackupCapacity:
        return self.backup if side else "dedicated"

    def stops(self, hosts: tuple[int, ...]) -> tuple[int, ...]:
        """Where the segments start and end."""
        return (self.source, *hosts, self.target)

    def single_points(self, embedding: Embedding) -> set[int]:
        """The risks that every side of some span runs, beyond the exempt ones."""
        return self.risks.shared(self, embedding) - self.exempt

    def allows(self, embedding: Embedding) -> bool:
        """Whether it has the sides that it should, and they are far enough apart."""
        whole = len(embedding) == self.sides
        return whole and len(self.single_points(embedding)) <= self.extra

    def without_targets(self) -> "Demand":
        return replace(self, most_down=None, most_outage_ms=None)

    def segment(self, ends: tuple[int, int], rate: float) -> "Demand":
        """One segment as a chain with no functions, budget or targets."""
        return replace(
            self,
            source=ends[0],
            target=ends[1],
            functions=(),
            rates=(rate,),
            anchor=0,
            budget_ms=math.inf,
            most_down=None,
            most_outage_ms=None,
        )

    def calling(self, primary: Route, segment: int) -> set[int]:
        """The failures that put the backup of that segment to use."""
        if self.on_site:
            # Going back over the first link counts the node that the segment starts at.
            path = primary.paths[segment]
            primary = Route((), (path, tuple(arc ^ 1 for arc in path[:1])))
        return self.alarms.of_route(self, primary, self.alarms.widest)


class Fit(NamedTuple):
    """An embedding, and the form that the chain takes in it."""

    form: Demand
    embedding: Embedding


@dataclass(frozen=True)
class Solution:
    """Embeddings and forms by demand index, and instances by (node, function)."""

    embeddings: dict[int, Embedding] = field(default_factory=dict)
    counts: dict[tuple[int, int], int] = field(default_factory=dict)
    forms: dict[int, Demand] = field(default_factory=dict)
