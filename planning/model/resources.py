"""What nodes have and instances take: cores, and whatever else a scenario names."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

from planning.model.units import EPSILON, counted_in, unit_for
from scenarios.model.scenario import Function, Node


class Resource(NamedTuple):
    """In its own `unit`: what each node `has`, and each function's instance `takes`.

    No limit is an amount that cannot bind.
    """

    name: str
    unit: float
    has: list[float]
    takes: list[float]

    @classmethod
    def of(
        cls, name: str, nodes: Iterable[Node], kinds: Sequence[Function], size: int
    ) -> "Resource":
        """`size` is 2 where each instance brings a standby that counts."""
        unit = unit_for(kind.takes(name) for kind in kinds)
        takes = [counted_in(unit, kind.takes(name)) * size for kind in kinds]
        most = sum(x * k.most_instances for x, k in zip(takes, kinds, strict=True))
        has = [min(counted_in(unit, node.has(name)), 2 * most + 1) for node in nodes]
        return cls(name, unit, has, takes)

    def taken_by(self, counts: Mapping[int, float]) -> float:
        """By so many instances of each function."""
        total = 0.0
        for function, count in counts.items():
            total += self.takes[function] * count
        return total

    def usable(
        self, most: Mapping[int, float], hosts: Sequence[Collection[int]]
    ) -> "Resource":
        """Less what no mix of up to so many instances, on their hosts, could use."""
        sizes = {self.takes[function] for function in most}
        size, has = sizes.pop() if len(sizes) == 1 else 0, []
        for v, amount in enumerate(self.has):
            amount = math.floor(amount / size + EPSILON) * size if size else amount
            here = {f: count for f, count in most.items() if v in hosts[f]}
            has.append(min(amount, self.taken_by(here)))
        return self._replace(has=has)
