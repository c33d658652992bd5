"""Writing a study's tables and figures."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from reports.studies.table import summarise
from scenarios.study import Study
from simulator.storage.csv_file import write_csv


def x_factor(study: Study) -> str | None:
    """The factor along the figures: the one named, or the longest run of numbers."""

    def rank(name: str) -> tuple[bool, int]:
        levels = study.factors[name]
        return all(type(level) in (int, float) for level in levels), len(levels)

    return study.settings.x or max(study.factors, key=rank, default=None)


def write_study(study: Study, table: pd.DataFrame, folder: Path) -> None:
    """Write `study.csv`, `study_summary.csv` and a figure for each chosen metric."""
    # Plotting is loaded late, since every worker of a study imports this module.
    from reports.studies.figure import save_study_figures

    write_csv(table, folder / "study.csv")
    x = x_factor(study)
    panels = [name for name in study.factors if name != x]
    metrics: Sequence[str] = study.settings.figures
    if "figures" not in study.settings.model_fields_set:
        if study.settings.hours:
            metrics = ("blocking", "operating_downtime_s_per_year")
        elif table["cost_total"].count():
            metrics = ("cost_total", *metrics)
    summaries = [
        summarise(table, [*study.factors, "scheme"], metric)
        for metric in dict.fromkeys(metrics or ("active_nodes",))
    ]
    write_csv(pd.concat(summaries), folder / "study_summary.csv")
    for summary in summaries if metrics else ():
        save_study_figures(
            summary if x else summary.assign(study=study.name),
            folder / "figures",
            f"study-{summary['metric'].iloc[0]}",
            title=study.name,
            x=x or "study",
            panels=panels,
        )
