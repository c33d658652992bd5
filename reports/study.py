"""A study's tidy table, and its means with confidence intervals."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from scenarios.study import Study
from simulator.csvfile import write_csv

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


def x_factor(study: Study) -> str | None:
    """The factor along the figures: the one named, or the longest run of numbers."""

    def rank(name: str) -> tuple[bool, int]:
        levels = study.factors[name]
        return all(type(level) in (int, float) for level in levels), len(levels)

    return study.settings.x or max(study.factors, key=rank, default=None)


def write_study(study: Study, table: pd.DataFrame, folder: Path) -> None:
    """Write `study.csv`, `study_summary.csv` and a figure for each chosen metric."""
    from reports.studyfigure import save_study_figures

    write_csv(table, folder / "study.csv")
    x = x_factor(study)
    panels = [name for name in study.factors if name != x]
    summaries = [
        summarise(table, [*study.factors, "scheme"], metric)
        for metric in dict.fromkeys(study.settings.figures or ("active_nodes",))
    ]
    write_csv(pd.concat(summaries), folder / "study_summary.csv")
    for summary in summaries if study.settings.figures else ():
        save_study_figures(
            summary if x else summary.assign(study=study.name),
            folder / "figures",
            f"study-{summary['metric'].iloc[0]}",
            title=study.name,
            x=x or "study",
            panels=panels,
        )
