"""The units that planning counts in, so that no answer depends on the input's scale."""

import math
from collections.abc import Iterable
from functools import lru_cache
from statistics import median
from typing import NamedTuple

from scenarios.model.scenario import Scenario

# Sums of floats may land a hair past a limit that they meet exactly. A plan may pass
# a limit by the first, as a share; searches and proofs also admit the second, in units.
ROUNDING = 1e-9
EPSILON = 1e-7


class Units(NamedTuple):
    """The Mbit/s and ms in one unit of each: powers of ten."""

    rate: float
    time: float

    @classmethod
    def of(cls, scenario: Scenario) -> "Units":
        rates = (max(*c.segment_rates_mbps, c.return_mbps) for c in scenario.chains)
        times = [link.latency_ms for link in scenario.links]
        times += [node.processing_ms for node in scenario.nodes]
        return cls(rate=_decade(max(rates, default=100)) / 100, time=unit_for(times))


def _decade(value: float) -> float:
    return 10.0 ** int(f"{value:e}".partition("e")[2])


def unit_for(values: Iterable[float]) -> float:
    """1 if the usual value is of a handy size, or else its power of ten."""
    typical = median([value for value in values if value] or [1])
    return 1.0 if 0.1 <= typical < 1000 else _decade(typical)


@lru_cache(maxsize=1024, typed=True)
def counted_in(unit: float, value: float) -> float:
    """The value in that unit, without the noise that dividing leaves."""
    return value if unit == 1 or value == math.inf else float(f"{value / unit:.15g}")
