"""The main job: plan each scheme, simulate each plan, and write the report."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planning.plan import Plan
from planning.solve import solve
from scenarios.errors import InputError
from scenarios.model.scenario import Scenario
from scenarios.model.settings import PLAN_SCHEMES, SCHEMES, Mode, PlanScheme
from simulator.storage.folder import check_writable
from simulator.storage.store import SWEEP, save_results
from simulator.sweep.run import simulate

if TYPE_CHECKING:
    from reports.measures.contents import Contents

# Given a stage's name, a context in which it runs, with a function to report progress.
Stage = Callable[[str], AbstractContextManager[Callable[[int, int], None] | None]]


def default_schemes(scenario: Scenario) -> Sequence[PlanScheme]:
    """The four schemes, and `mixed` where a chain asks for a service level."""
    return PLAN_SCHEMES if scenario.has_service_levels else SCHEMES


def run_job(
    scenario: Scenario,
    folder: Path,
    *,
    schemes: Sequence[PlanScheme],
    mode: Mode | None,
    time_limit_s: float,
    planning: dict[str, Any],
    sweeping: dict[str, Any],
    command: str = "",
    stage: Stage = lambda name: nullcontext(),
    planned: Callable[[Plan], None] = lambda plan: None,
) -> "Contents":
    """`time_limit_s` is for all the planning; a scheme passes on what it leaves."""
    from reports.write import contents_of, write_contents

    check_writable(folder, SWEEP)
    if isinstance(schemes, str) or not schemes:
        raise InputError(f"schemes: give a list of schemes, not {schemes!r}.")
    schemes = list(dict.fromkeys(schemes))
    plans: list[Plan] = []
    end = time.monotonic() + time_limit_s
    for scheme in schemes:
        share_s = max(0.0, end - time.monotonic()) / (len(schemes) - len(plans))
        with stage(f"Planning {scheme}"):
            plans.append(solve(scenario, scheme, time_limit_s=share_s, **planning))
        planned(plans[-1])
    results = []
    for plan in plans:
        with stage(f"Simulating {plan.scheme}") as advance:
            results.append(simulate(plan, mode=mode, progress=advance, **sweeping))
    with stage("Writing the report"):
        save_results(results, folder, command=command or None)
        contents = contents_of(results, folder, command=command)
        write_contents(contents, folder)
    return contents
