"""A confidence interval for downtime, which is a sum of a few outages of any size."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]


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
