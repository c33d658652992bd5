"""What years of random failures did to each chain.

Downtime is in seconds a year, of 365.25 days. It is time with no traffic arriving:
overload and excess latency are not counted. It rests on the failure rates and repair
times in `elements`, which are assumptions unless the scenario gives measured ones.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from planning.plan import Plan
from simulator.notebook import html_tables
from simulator.sweep.result import FAILED, RUN, Columns

CONFIDENCE = 0.95

# What `min_availability` speaks of: the time while both end points are up.
WITHOUT_ENDS: Columns = {
    "availability_without_ends": float,
    "without_ends_low": float,  # its confidence interval
    "without_ends_high": float,
    "analytic_without_ends": float,
    "planned_availability": float,  # the planner's figure; NaN if the plan has none
    "min_availability": float,  # NaN if it has no target
}

# A row for each planned chain in each mode.
CHAINS: Columns = {
    **RUN,
    "chain": str,
    "availability": float,  # the share of the simulated time that it was up
    "availability_low": float,  # the confidence interval; below 1 even with no outage
    "availability_high": float,
    "outages": int,  # how many were seen in the whole run
    "downtime_s_per_year": float,  # the sum of the next three
    "switchover_s_per_year": float,  # each span had an intact side
    "unprotected_s_per_year": float,  # a span had none
    "endpoint_s_per_year": float,  # its own source or target site was down
    "analytic_availability": float,  # from the failure states, with no simulation
    "analytic_error": float,  # the true long-run figure is within this of that
    "analytic_switchover_s_per_year": float,
    "analytic_unprotected_s_per_year": float,
    "analytic_endpoint_s_per_year": float,
    **WITHOUT_ENDS,
}

# A row for each element that caused a chain downtime, the worst first within a chain.
# Elements that were down together share the time equally.
BLAME: Columns = {
    **FAILED,
    "chain": str,
    "downtime_s_per_year": float,
    "share": float,  # of the chain's downtime
}

# A row for each element that can fail: what was assumed, and what was drawn.
ELEMENTS: Columns = {
    "scheme": str,
    "kind": str,
    "element": str,
    "failures_per_year": float,
    "repair_hours": float,
    "uptime_law": str,  # such as `exponential` or `weibull 0.7`
    "repair_law": str,
    "failures": int,  # how many times it failed in the run, which is the same by mode
}

TABLES: Mapping[str, Columns] = {"chains": CHAINS, "blame": BLAME, "elements": ELEMENTS}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Availability:
    """One plan over `years`, cut into independent `replications` drawn with `seed`."""

    plan: Plan
    chains: pd.DataFrame
    blame: pd.DataFrame
    elements: pd.DataFrame
    modes: tuple[str, ...]
    years: float
    replications: int
    seed: int
    confidence: float = CONFIDENCE
    command: str | None = None

    def __repr__(self) -> str:
        return (
            f"<Availability of {self.plan.scheme}: {len(self.plan.chains)} chains "
            f"over {self.years:g} years>"
        )

    def _repr_html_(self) -> str:
        title = f"Availability of {self.plan.scheme} over {self.years:g} years"
        shown = self.chains.loc[:, "mode":"analytic_availability"]
        shares = [name for name in shown.columns if "availability" in name]
        digits = {name: shown[name].map("{:.8f}".format) for name in shares}
        return html_tables(title, shown.assign(**digits))
