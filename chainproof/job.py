"""The main job around its planning: check it, simulate each plan, and report."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from planning.plan import Plan
from scenarios.collector import collector_paused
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


def check_job(folder: Path, schemes: Sequence[PlanScheme]) -> list[PlanScheme]:
    """The schemes, each once, if the job can be done."""
    check_writable(folder, SWEEP)
    if isinstance(schemes, str) or not schemes:
        raise InputError(f"schemes: give a list of schemes, not {schemes!r}.")
    return list(dict.fromkeys(schemes))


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

    results = []
    for plan in plans:
        with stage(f"Simulating {plan.scheme}") as advance:
            results.append(simulate(plan, mode=mode, progress=advance, **sweeping))
    with stage("Writing the report"), collector_paused():
        save_results(results, folder, command=command or None)
        contents = contents_of(results, folder, command=command)
        write_contents(contents, folder)
    return contents
