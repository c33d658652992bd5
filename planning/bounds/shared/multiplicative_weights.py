"""Sharing a resource's price out among the failures.

A backup pays the parts of the failures that break its primary. However the price is
shared out, no plan reserves for less than its backups then pay. The parts move towards
the failures that load the resource most, which raises that bound.
"""

import numpy as np

from planning.model.arc_costs import Floats


def parts_of(prices: Floats, log_weights: Floats) -> Floats:
    """Each resource's price, by failure."""
    odds = np.exp(log_weights - log_weights.max(axis=1, keepdims=True)) + 1e-4
    return odds * (prices / odds.sum(axis=1))[:, None]


def both_ways(loads: Floats, arcs: int) -> Floats:
    """Replies load the other direction, so the two must have the same parts."""
    loads[:arcs] += loads[np.arange(arcs) ^ 1]
    return loads


def reweigh(log_weights: Floats, loads: Floats, turn: int) -> None:
    """Steps shrink with the turns taken, so that the parts settle."""
    peaks = loads.max(axis=1, keepdims=True)
    log_weights += 1.3 / (1 + turn / 12) * loads / (peaks + 0.2 * peaks.mean() + 1e-300)
