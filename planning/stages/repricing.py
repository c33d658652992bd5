"""The stages that improve a plan by pricing its chains anew."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from planning.pricing.improve import Improver
from planning.pricing.placer import Terms
from planning.pricing.tariff import MOST_NODES
from planning.stages.attempt import Attempt

# Work without a gain, for each chain and at the least, after which random moves stop.
PATIENCE_PER_CHAIN, LEAST_PATIENCE = 1500, 15_000
# A gain below this share of the objective does not renew the patience of a large plan.
LEAST_GAIN = 2e-4


@contextmanager
def _improving(attempt: Attempt) -> Iterator[Improver]:
    placer = attempt.placer(attempt.best)
    try:
        yield Improver(placer, Terms(sites=np.flatnonzero(attempt.problem.cores)))
    finally:
        attempt.offer(placer.ledger)


def reprice(attempt: Attempt) -> None:
    """Each chain alone, then a few at a time: on a thin instance, or on a full link."""
    if attempt.best is None or len(attempt.problem.nodes) > MOST_NODES:
        return
    chains = len(attempt.problem.demands)
    with _improving(attempt) as improver:
        improver.each_alone(improver.demands, attempt.work)
        patience = max(LEAST_PATIENCE, PATIENCE_PER_CHAIN * min(chains, 1000))
        left = attempt.work - improver.placer.work
        improver.persist(patience, left, attempt.bound, LEAST_GAIN * (chains > 30))
