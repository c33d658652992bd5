"""What ranks one plan above another."""

import math
from typing import NamedTuple

# Two sums this close are equal.
TIE = 1e-10


class Standing(NamedTuple):
    """What ranks plans, the weightiest first.

    `lacking` has, for each priority from the highest, the chains left out and then
    the others' `shortfall`.
    """

    lacking: tuple[float, ...] = (math.inf, math.inf)
    value: float = math.inf
    bandwidth: float = math.inf

    @property
    def left_out(self) -> float:
        return sum(self.lacking[::2])

    @property
    def shortfall(self) -> float:
        return sum(self.lacking[1::2])

    def beats(self, other: "Standing") -> bool:
        if self.lacking != other.lacking:
            return self.lacking < other.lacking
        if abs(self.value - other.value) > TIE * self.value:
            return self.value < other.value
        return self.bandwidth < other.bandwidth * (1 - TIE)
