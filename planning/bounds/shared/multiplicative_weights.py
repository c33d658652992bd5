"""Sharing a resource's price out among the failures.

A backup pays the parts of the failures that break its primary. However the price is
shared out, no plan reserves for less than its backups then pay. The parts move towards
the failures that load the resource most, which raises that bound. The last two axes of
an array are the resources, arcs first, and the failures.
"""

import numpy as np

from planning.model.arc_costs import Floats, Indices


def parts_of(prices: Floats, log_weights: Floats) -> Floats:
    odds = np.exp(log_weights - log_weights.max(axis=-1, keepdims=True)) + 1e-4
    return odds * (prices / odds.sum(axis=-1))[..., None]


def reweigh(logs: Floats, loads: Floats, turn: Indices | int, two_way: int) -> None:
    """Steps shrink with the turns taken, so that the parts settle.

    Replies load the other direction, so the first `two_way` arcs keep the same parts.
    """
    loads[..., :two_way, :] += loads[..., np.arange(two_way) ^ 1, :]
    peaks = loads.max(axis=-1, keepdims=True)
    scale = peaks + 0.2 * peaks.mean(axis=-2, keepdims=True) + 1e-300
    logs += 1.3 / (1 + turn / 12) * loads / scale
