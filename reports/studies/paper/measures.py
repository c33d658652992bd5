"""Ways to hold the study's table against a claim of the paper.

The tolerances are round numbers that hold for all claims alike: a ratio agrees
within 10% of the paper's, a change within 10 percentage points, and "the same" means
within 5%, the gap to which the paper solved.
"""

import math
from collections.abc import Callable
from typing import Any

from reports.studies.paper.readings import Reading, Where

# Our figure in words, and whether it agrees with the claim; None if it cannot tell.
Finding = tuple[str, bool | None]
Measure = Callable[[Reading], Finding]
SAME = 0.05


def judged(value: float, text: str, low: float, high: float) -> Finding:
    return (
        ("no plans", None)
        if math.isnan(value)
        else (text, low - 1e-9 <= value <= high + 1e-9)
    )


def times(low: float, high: float, top: Where, bottom: Where, **both: Any) -> Measure:
    def measure(data: Reading) -> Finding:
        value = data.ratio(top, bottom, **both)
        return judged(value, f"{value:.2f} times", low, high)

    return measure


def about(factor: float, top: Where, bottom: Where, **both: Any) -> Measure:
    return times(0.9 * factor, 1.1 * factor, top, bottom, **both)


def change(
    low: float, high: float, top: Where, bottom: Where, within: float = 10, **both: Any
) -> Measure:
    """The change from `bottom` to `top`, against the paper's range in percent."""

    def measure(data: Reading) -> Finding:
        value = 100 * (data.ratio(top, bottom, **both) - 1)
        return judged(
            value, f"{value:+.0f}%".replace("-0%", "+0%"), low - within, high + within
        )

    return measure


def same(top: Where, bottom: Where, **both: Any) -> Measure:
    return change(0, 0, top, bottom, 100 * SAME, **both)


def mostly(feasible: bool, **where: Any) -> Measure:
    """Whether most instances are feasible, or most infeasible, at every point named."""

    def measure(data: Reading) -> Finding:
        rows = data.rows(**where)
        planned, refuted = rows["active_nodes"].notna(), rows["status"] == "infeasible"
        points = [rows[key] for key in ("traffic", "cores", "scheme")]
        wanted, opposite = (planned, refuted) if feasible else (refuted, planned)
        text = f"{planned.sum()} of {len(rows)} feasible"
        if undecided := int((~planned & ~refuted).sum()):
            text += f", {undecided} open"
        if (wanted.groupby(points).mean() > 0.5).all():
            return text, True
        return text, False if (opposite.groupby(points).mean() >= 0.5).any() else None

    return measure


def each(*measures: Measure) -> Measure:
    def measure(data: Reading) -> Finding:
        texts, verdicts = zip(*(one(data) for one in measures), strict=True)
        return "; ".join(texts), False if False in verdicts else (
            None if None in verdicts else True
        )

    return measure
