"""Running a study's points on any workers, resumably, into one table."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from chainproof.studies.points import Task, run_point, task_of
from reports.studies.table import MEASURES
from reports.studies.write import write_study
from scenarios.study import Study
from simulator.fingerprint import digest
from simulator.parallel.workers import Progress, run_tasks

JOURNAL = ".study.journal"


@dataclass(frozen=True)
class Grid:
    """The tidy table, and by its row the plans that broke their promise."""

    table: pd.DataFrame
    broken_plans: dict[int, dict[str, Any]]


def run_grid(
    studies: Sequence[Study],
    folder: Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Grid:
    """Run every point, keeping each result in the folder's journal as it comes."""
    points = [(study, point) for study in studies for point in study.points]
    tasks: dict[str, Task] = {}
    keys = []
    for study, point in points:
        task = task_of(point, study.settings)
        keys.append(digest(json.dumps(task)))
        tasks.setdefault(keys[-1], task)
    finished = run_tasks(
        run_point,
        list(tasks.values()),
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=folder / JOURNAL,
        run_id=digest(list(tasks)),
        progress=progress,
    )
    results = dict(zip(tasks, finished, strict=True))
    rows = [
        {
            "study": study.name,
            **point.levels,
            "scheme": point.scheme,
            "seed": point.seed,
        }
        | results[key]["row"]
        for (study, point), key in zip(points, keys, strict=True)
    ]
    factors = dict.fromkeys(name for study in studies for name in study.factors)
    table = pd.DataFrame(rows, columns=["study", *factors, "scheme", "seed", *MEASURES])
    table["promise"] = table["promise"].fillna("")
    return Grid(
        table.astype(MEASURES),
        {row: plan for row, key in enumerate(keys) if (plan := results[key]["plan"])},
    )


def run_study(
    study: Study,
    folder: Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """Run a study and write its tables and figures."""
    grid = run_grid([study], folder, jobs=jobs, scheduler=scheduler, progress=progress)
    write_study(study, grid.table, folder)
    (folder / JOURNAL).unlink(missing_ok=True)
    return grid.table
