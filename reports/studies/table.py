"""A study's tidy table, and its means with confidence intervals."""

from collections.abc import Mapping, Sequence

import pandas as pd

STATUSES = ("optimal", "feasible", "infeasible", "unknown")
# What is measured at each point. Counts are floats, as a point with no plan has none.
MEASURES: Mapping[str, type] = {
    "status": str,
    "objective": float,
    "bound": float,
    "solve_s": float,
    "active_nodes": float,
    "unserved": float,
    "reserved_mbps": float,
    "mean_utilisation": float,
    "max_utilisation": float,
    "primary_hops": float,
    "backup_hops": float,
    "promise": str,
    "promised_failures": float,
    "losing_failures": float,
    "overloading_failures": float,
    "starving_failures": float,
    "slowing_failures": float,
    "worst_switchover_ms": float,
    "bound_mbps": float,
    "least_bandwidth_proved": float,
    "cores_used": float,
    "cost_total": float,
    "cost_sites": float,
    "cost_cores": float,
    "cost_bandwidth": float,
    "mean_downtime_s_per_year": float,
    "worst_downtime_s_per_year": float,
    "chains_off_target": float,
    **dict.fromkeys(["arrivals_measured", "blocking", "restorations"], float),
    **dict.fromkeys(["operating_downtime_s_per_year", "without_backup_share"], float),
    **dict.fromkeys(["mean_cores", "mean_reserved_mbps", "mean_cost"], float),
}


def summarise(table: pd.DataFrame, keys: Sequence[str], metric: str) -> pd.DataFrame:
    """For each group: its runs by status, and the mean of the `n` that have a value.

    `low` and `high` are Student's 95% interval, and are missing where `n` is below 2.
    """
    from scipy.stats import t

    flags = {status: table["status"] == status for status in STATUSES}
    groups = table.assign(**flags).groupby(list(keys), sort=False)
    summary = groups.agg(
        runs=("status", "size"),
        **{status: (status, "sum") for status in STATUSES},
        n=(metric, "count"),
        mean=(metric, "mean"),
        error=(metric, "sem"),
    ).reset_index()
    half = summary.pop("error") * t.ppf(0.975, summary["n"].where(summary["n"] > 1) - 1)
    summary.insert(len(keys), "metric", metric)
    return summary.assign(low=summary["mean"] - half, high=summary["mean"] + half)
