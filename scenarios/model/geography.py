"""Distances on the globe, and positions for the nodes that have none."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping

Position = tuple[float, float]
_Vector = tuple[float, ...]

EARTH_RADIUS_KM = 6371.0088
_SMOOTHING_ROUNDS = 50


def great_circle_km(one: Position, other: Position) -> float:
    """The distance between two (latitude, longitude) positions."""
    chord = math.dist(_vector(one), _vector(other))
    return 2 * EARTH_RADIUS_KM * math.asin(min(chord / 2, 1))


def place_from_neighbours(
    known: Mapping[str, Position], pairs: Iterable[tuple[str, str]]
) -> dict[str, Position]:
    """Put each node that has no position at the centre of its neighbours.

    Centres are taken in space, so that neighbours on both sides of the date line
    give a point between them. A node with no path to a known one stays unplaced.
    """
    joined: defaultdict[str, set[str]] = defaultdict(set)
    for a, b in pairs:
        joined[a].add(b)
        joined[b].add(a)
    around = {node: sorted(others) for node, others in joined.items()}
    at = {node: _vector(position) for node, position in known.items()}
    placed = []
    queue = deque(sorted(known))
    while queue:
        node = queue.popleft()
        for other in around.get(node, ()):
            if other not in at:
                at[other] = at[node]
                placed.append(other)
                queue.append(other)
    for _ in range(_SMOOTHING_ROUNDS):
        for node in placed:
            axes = zip(*(at[other] for other in around[node]), strict=True)
            at[node] = tuple(sum(axis) / len(around[node]) for axis in axes)
    return {node: _position(at[node]) for node in placed}


def _vector(position: Position) -> _Vector:
    lat, lon = map(math.radians, position)
    return math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)


def _position(vector: _Vector) -> Position:
    x, y, z = vector
    lat, lon = math.atan2(z, math.hypot(x, y)), math.atan2(y, x)
    return round(math.degrees(lat), 5), round(math.degrees(lon), 5)
