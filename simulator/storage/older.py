"""Filling in the columns that a folder of an earlier release lacks."""

import math

import pandas as pd

from planning.plan import Plan
from simulator.engine.clock import S_PER_YEAR
from simulator.sweep.levels import levels_table


def with_levels(plan: Plan, chains: pd.DataFrame) -> pd.DataFrame:
    """A sweep's chains, with the analytic figures worked out from the plan."""
    return chains.join(levels_table(plan, chains["mode"].unique().tolist()))


def with_cuts(plan: Plan, outcomes: pd.DataFrame) -> pd.DataFrame:
    """A sweep's outcomes. A switch slower than the repair was not told from a cut."""
    return outcomes.assign(cut=outcomes["outcome"].isin(["lost", "endpoint"]))


def with_replies(plan: Plan, outcomes: pd.DataFrame) -> pd.DataFrame:
    """A lab's outcomes. No chain had replies."""
    return outcomes.assign(
        replies_sent=0, replies_delivered=0, reply_outage_ms=math.nan
    )


def with_ends_left_out(plan: Plan, chains: pd.DataFrame) -> pd.DataFrame:
    """Years of operation. The interval needs the outages, which were not kept."""

    def availability(prefix: str) -> pd.Series:
        down = (
            chains[f"{prefix}switchover_s_per_year"]
            + chains[f"{prefix}unprotected_s_per_year"]
        )
        return 1 - down / (S_PER_YEAR - chains[f"{prefix}endpoint_s_per_year"])

    return chains.assign(
        availability_without_ends=availability(""),
        without_ends_low=math.nan,
        without_ends_high=math.nan,
        analytic_without_ends=availability("analytic_"),
        planned_availability=math.nan,
        min_availability=math.nan,
    )
