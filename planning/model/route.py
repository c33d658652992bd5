"""Where a chain runs, by index."""

from typing import NamedTuple

from planning.model.graph import Path


class Route(NamedTuple):
    """One copy of a chain: a node for each function and arcs for each segment."""

    hosts: tuple[int, ...]
    paths: tuple[Path, ...]

    @classmethod
    def by_way_of(cls, out: Path, v: int, home: Path, functions: int) -> "Route":
        """With all of so many functions on one node."""
        return cls((v,) * functions, (out, *[()] * (functions - 1), home))


Embedding = tuple[Route, ...]
# The hosts of each copy of a chain.
Hosts = tuple[tuple[int, ...], ...]
