"""Telling degrees from pixels, where a file's x and y do not say which they are."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from scenarios.files.values import PLAIN
from scenarios.model.geography import great_circle_km
from scenarios.readers.raw_network import RawNetwork

Points = Mapping[str, tuple[float, float]]

NOT_DEGREES = "The coordinates are not degrees, so they are not used."
_AGREEMENT = 0.05


def point(pair: Iterable[Any]) -> tuple[float, float] | None:
    """An x and a y, if that is what the values are."""
    try:
        x, y = (float(PLAIN.read(value)) for value in pair)
    except (ValueError, TypeError):
        return None
    return (x, y) if x or y else None  # Writers put 0, 0 for an unknown position.


def look_like_degrees(points: Points) -> bool:
    """Pixels fall off the globe or are whole numbers; layouts fit the unit square."""
    values = [value for point in points.values() for value in point]
    return (
        on_the_globe(points)
        and not all(value.is_integer() for value in values)
        and max(map(abs, values)) > 1
    )


def on_the_globe(points: Points) -> bool:
    return all(abs(x) <= 180 and abs(y) <= 90 for x, y in points.values())


def lengths_are_great_circles(draft: RawNetwork, points: Points) -> bool:
    """Whether most links are as long as their ends, read as degrees, are apart."""
    agree = [
        math.isclose(
            link.length_km,
            great_circle_km(points[link.a][::-1], points[link.b][::-1]),
            rel_tol=_AGREEMENT,
        )
        for link in draft.links
        if link.length_km and link.a in points and link.b in points
    ]
    return 2 * sum(agree) > len(agree)


def apply_points(draft: RawNetwork, points: Points, *, degrees: bool) -> None:
    """Take (x, y) as (longitude, latitude), or say that they were left out."""
    if not degrees:
        draft.notes.append(NOT_DEGREES)
        return
    for node in draft.nodes:
        if node.id in points:
            node.lon, node.lat = points[node.id]
