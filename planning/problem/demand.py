"""A chain by index, and the ways in which it can be embedded."""

from dataclasses import dataclass
from typing import NamedTuple

from planning.problem.graph import Path
from scenarios.model.scenario import Chain
from scenarios.model.settings import BackupCapacity


class Route(NamedTuple):
    """One copy of a chain: a node for each function and arcs for each segment."""

    hosts: tuple[int, ...]
    paths: tuple[Path, ...]


Embedding = tuple[Route, ...]
# The hosts of each copy of a chain.
Hosts = tuple[tuple[int, ...], ...]


@dataclass(frozen=True)
class Solution:
    """An embedding by demand index, and instance counts by (node, function)."""

    embeddings: dict[int, Embedding]
    counts: dict[tuple[int, int], int]


@dataclass(frozen=True, kw_only=True)
class Demand:
    """A chain to embed.

    In a partial plan its two sides may share the risks in `exempt`, which no
    route avoids, and `extra` more of the planner's choice.
    """

    index: int
    chain: Chain
    source: int
    target: int
    functions: tuple[int, ...]
    rates: tuple[float, ...]
    budget_ms: float
    sides: int
    backup: BackupCapacity
    exempt: frozenset[int] = frozenset()
    extra: int = 0

    def reserves(self, side: int) -> BackupCapacity:
        return self.backup if side else "dedicated"

    def stops(self, hosts: tuple[int, ...]) -> tuple[int, ...]:
        """Where the segments start and end."""
        return (self.source, *hosts, self.target)
