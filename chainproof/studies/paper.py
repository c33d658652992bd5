"""`chainproof study paper`: the bundled study, with its page and counterexamples."""

import os
import platform
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from chainproof.studies.runner import JOURNAL, Grid, run_grid
from planning.plan import Plan
from planning.plan_file import plan_from_dict, save_plan
from planning.solve import model_dimensions
from reports.studies.paper.counterexamples import CAUSES, smallest
from reports.studies.paper.drawing import save_counterexample
from reports.studies.paper.figures import save_paper_figures
from reports.studies.paper.page import paper_page
from scenarios.files.atomic import write_text
from scenarios.files.readable_json import readable_json
from scenarios.study import Study, paper_studies
from scenarios.version import VERSION
from simulator.parallel.workers import Progress
from simulator.storage.csv_file import write_csv

COUNTED_IN = {
    "lost": "losing_failures",
    "link-overload": "overloading_failures",
    "function-overload": "starving_failures",
}


def run_paper_study(
    folder: Path,
    *,
    quick: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
    command: str = "chainproof study paper",
) -> pd.DataFrame:
    started, resumed = time.monotonic(), (folder / JOURNAL).exists()
    studies = paper_studies(quick)
    grid = run_grid(studies, folder, jobs=jobs, scheduler=scheduler, progress=progress)
    write_csv(grid.table, folder / "study.csv")
    save_paper_figures(grid.table, folder / "figures")
    run = {
        "format": 1,
        "command": command,
        "version": VERSION,
        "machine": "a Dask cluster"
        if scheduler
        else f"{os.cpu_count()} {platform.machine()} cores",
        "quick": quick,
        "resumed": resumed,
        "time_limit_s": studies[0].settings.time_limit_s,
        "model_sizes": _model_sizes(studies[0]),
        "counterexamples": list(_counterexamples(grid, folder)),
        "minutes": round((time.monotonic() - started) / 60, 1),
    }
    write_text(folder / "study.json", readable_json(run))
    write_text(folder / "study.md", paper_page(grid.table, run))
    (folder / JOURNAL).unlink(missing_ok=True)
    return grid.table


def _model_sizes(study: Study) -> dict[str, list[int]]:
    wanted = {"mixed", 10, "fixed", "published"}
    first = [
        p for p in study.points if set(p.levels.values()) == wanted and p.seed == 1
    ]
    return {p.scheme: list(model_dimensions(p.scenario, p.scheme)) for p in first}


def _broken_plans(grid: Grid, scheme: str, breach: str) -> Iterator[Plan]:
    table = grid.table
    rows = table[(table["scheme"] == scheme) & (table[COUNTED_IN[breach]] > 0)]
    rows = rows[
        (rows["planning.rules"] == "published") & (rows["network.defaults.cores"] <= 6)
    ]
    for row in (
        (rows["primary_hops"] + rows["backup_hops"]).sort_values(kind="stable").index
    ):
        yield plan_from_dict(grid.broken_plans[row], origin="study")


def _counterexamples(grid: Grid, folder: Path) -> Iterator[dict[str, Any]]:
    for scheme, breach, kind in CAUSES:
        if example := smallest(
            _broken_plans(grid, scheme, breach), scheme, breach, kind
        ):
            save_plan(example.plan, folder / "counterexamples" / f"{example.name}.json")
            save_counterexample(example, folder / "figures")
            yield {key: getattr(example, key) for key in ("name", "cause", "sentence")}
