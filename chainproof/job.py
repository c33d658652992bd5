"""The main job around its planning: check it, simulate each plan, and report."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planning.plan import Plan
from scenarios.collector import collector_paused
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario
from scenarios.model.settings import PLAN_SCHEMES, SCHEMES, Mode, PlanScheme
from simulator.parallel.workers import processes, run_tasks
from simulator.storage.folder import check_writable
from simulator.storage.store import SWEEP, save_results
from simulator.sweep.result import Results
from simulator.sweep.run import simulate

if TYPE_CHECKING:
    from reports.measures.contents import Contents

# By the work of a sweep: `virtual-link` has a span for each segment and function.
LONGEST_FIRST = ("virtual-link", "mixed", "end-to-end", "virtual-node", "unprotected")
# Given a stage's name, a context in which it runs, with a function to report progress.
Stage = Callable[[str], AbstractContextManager[Callable[[int, int], None] | None]]


def default_schemes(scenario: Scenario) -> Sequence[PlanScheme]:
    """The four schemes, and `mixed` where a chain asks for a service level."""
    return PLAN_SCHEMES if scenario.has_service_levels else SCHEMES


def check_job(folder: Path, schemes: Sequence[PlanScheme]) -> list[PlanScheme]:
    """The schemes, each once, if the job can be done."""
    check_writable(folder, SWEEP)
    if isinstance(schemes, str) or not schemes:
        raise InputError(f"schemes: give a list of schemes, not {schemes!r}.")
    return list(dict.fromkeys(schemes))


def _sweeps(
    plans: Sequence[Plan],
    stage: Stage,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    **settings: Any,
) -> list[Results]:
    """Each plan's sweep, with its failures shared out among the workers.

    Every worker must then set up every plan. So where there are two plans for each
    worker, which is enough to even out their work, each takes whole plans instead.
    """
    sweep: Callable[..., Results] = partial(simulate, **settings)
    results = []
    if scheduler or not 2 < 2 * processes(jobs) <= sum(plan.found for plan in plans):
        for plan in plans:
            with stage(f"Simulating {plan.scheme}") as advance:
                results.append(
                    sweep(plan, jobs=jobs, scheduler=scheduler, progress=advance)
                )
        return results
    queue = sorted(plans, key=lambda plan: LONGEST_FIRST.index(plan.scheme))
    with stage("Simulating the schemes") as advance, collector_paused():
        swept = run_tasks(sweep, queue, jobs=jobs, progress=advance)
        by_scheme = {each.plan.scheme: each for each in swept}
    # A worker sends back a copy of its plan, and one is enough.
    ordered = ((plan, by_scheme[plan.scheme]) for plan in plans)
    return [replace(own, plan=plan, events=own.packed_events) for plan, own in ordered]


def simulate_and_report(
    plans: Sequence[Plan],
    folder: Path,
    *,
    mode: Mode | None,
    sweeping: dict[str, Any],
    command: str = "",
    stage: Stage = lambda name: nullcontext(),
) -> "Contents":
    from reports.write import contents_of, write_contents

    results = _sweeps(plans, stage, mode=mode, **sweeping)
    with stage("Writing the report"), collector_paused():
        save_results(results, folder, command=command or None)
        contents = contents_of(results, folder, command=command)
        write_contents(contents, folder)
    return contents
