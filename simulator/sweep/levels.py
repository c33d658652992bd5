"""Each chain's analytic availability beside its target, for the sweep's chains."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from planning.plan import Plan
from simulator.engine.analytic import Analysis
from simulator.engine.clock import S_PER_YEAR
from simulator.engine.network import Network
from simulator.engine.wiring import Wiring
from simulator.sweep.result import LEVELS, table


def level_rows(analysis: Analysis, network: Network) -> Iterator[tuple]:
    """The columns of `LEVELS`, for each chain of a network."""
    for chain, expected in zip(network.chains, analysis.expected(network), strict=True):
        down = min(1.0, expected.without_ends)
        target = chain.spec.min_availability or math.nan
        yield chain.scheme, 1 - down, down * S_PER_YEAR, target, expected.slack


def levels_table(plan: Plan, modes: Sequence[str]) -> pd.DataFrame:
    """`LEVELS` with no sweep: a row for each chain, in each of the modes in turn."""
    analysis, wiring = Analysis(plan), Wiring(plan)
    networks = (Network(wiring, mode, measuring=False) for mode in modes)
    return table(LEVELS, [row for n in networks for row in level_rows(analysis, n)])
