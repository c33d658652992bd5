"""A confidence interval for downtime, which is a sum of a few outages of any size."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
# The variance comes from the same outages as the total, so a lucky run understates
# both. This margin keeps the coverage above the confidence, rather than about it.
VARIANCE_MARGIN = 1.5


class Sample:
    """Each chain's downtime and outages, in seconds, summed over replications."""

    def __init__(self, chains: int) -> None:
        self.replications = 0
        self.total, self.replication_squares = np.zeros((2, chains))
        self.outages, self.outage_squares, self.longest = np.zeros((3, chains))

    def add(self, downtime: Vector, outages: Vector) -> None:
        """`outages` has a row for each chain: count, sum of squares, longest."""
        count, squares, longest = outages.T
        self.replications += 1
        self.total += downtime
        self.replication_squares += downtime**2
        self.outages += count
        self.outage_squares += squares
        self.longest = np.maximum(self.longest, longest)

    def availability(
        self, seconds: Vector | float, unseen: Sequence[float], confidence: float
    ) -> Vector:
        """A row for each chain: its share of `seconds` up, and the interval's ends.

        The variance is that of independent outages or, where they come in bursts
        and it is larger, that seen between replications.
        """
        total, count = self.total, self.replications
        between = (self.replication_squares - total**2 / count) * count / (count - 1)
        variance = VARIANCE_MARGIN * np.maximum(self.outage_squares, between)
        longest = np.maximum(self.longest, unseen)
        least, most = downtime_interval(total, variance, longest, confidence)
        shares = np.array([total, most, least]) / np.maximum(seconds, 1e-9)
        return np.maximum(0.0, 1 - shares).T


def downtime_interval(
    total: Vector, variance: Vector, unseen: Vector, confidence: float
) -> tuple[Vector, Vector]:
    """The gamma interval for a weighted sum of rare events, for each chain.

    A normal interval fails here: a run that saw only switchovers of milliseconds
    would rule out the double failure of hours that it happened to miss. So the upper
    end allows for one more outage, of length `unseen`. With no outage at all, that
    is the Poisson bound of 3.69 such outages at 95%.
    """
    tail = (1 - confidence) / 2
    low = _gamma_quantile(total, variance, tail)
    high = _gamma_quantile(total + unseen, variance + unseen**2, 1 - tail)
    return np.minimum(low, total), np.maximum(high, total)


def _gamma_quantile(mean: Vector, variance: Vector, share: float) -> Vector:
    from scipy.special import gammaincinv

    quantile, spread = mean.copy(), (mean > 0) & (variance > 0)
    scale = variance[spread] / mean[spread]
    quantile[spread] = scale * gammaincinv(mean[spread] / scale, share)
    return quantile
