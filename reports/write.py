"""Writing a results folder's report.html, its own tables and figures/."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from reports.figures.gallery import save_figures
from reports.measures.build import link_needs, resource_needs, site_needs
from reports.measures.contents import Contents
from reports.measures.runs import in_order
from reports.measures.summary import summarise
from reports.page.render import render_page
from scenarios.errors import InputError
from scenarios.files.atomic import write_text
from scenarios.model.scenario import Scenario
from scenarios.model.settings import PLAN_SCHEMES
from simulator.storage.csv_file import write_csv
from simulator.storage.store import (
    LAB,
    OPERATION,
    SWEEP,
    load_availability,
    load_drills,
    load_labs,
    load_operations,
    load_results,
)
from simulator.sweep.result import Results


def build_report(folder: Path) -> Path:
    """Make the report from the results saved in `folder`, and return its page."""
    folder = Path(folder)
    held = {
        part.name for part in (SWEEP, OPERATION, LAB) if part.manifest(folder).exists()
    }
    unswept = held and SWEEP.name not in held
    return write_report([] if unswept else load_results(folder), folder)


def write_report(
    results: Sequence[Results], folder: Path, *, command: str = ""
) -> Path:
    """The same, for sweeps of one scenario that have just been saved in `folder`."""
    return write_contents(contents_of(results, folder, command=command), Path(folder))


def contents_of(
    results: Sequence[Results], folder: Path, *, command: str = ""
) -> Contents:
    """The sweeps, with the other results that are saved beside them."""
    folder, results = Path(folder), in_order(results)
    operations, labs = load_operations(folder), load_labs(folder)
    if results or not (operations or labs):
        _check(results, folder)
    availability = sorted(
        load_availability(folder), key=lambda each: PLAN_SCHEMES.index(each.plan.scheme)
    )
    drills = load_drills(folder)
    commands = [command or each.command for each in results]
    commands += [each.command for each in availability] + [d.command for d in drills]
    commands += [each.command for each in operations] + [x.command for x in labs]
    return Contents(
        operations=operations,
        labs=labs,
        results=results,
        availability=availability,
        drills=drills,
        commands=list(dict.fromkeys(filter(None, commands))),
    )


def write_contents(contents: Contents, folder: Path) -> Path:
    if contents.results:
        _write_tables(contents, folder)
    pictures = save_figures(contents, folder / "figures")
    write_text(folder / "report.html", render_page(contents, pictures))
    return folder / "report.html"


def _write_tables(contents: Contents, folder: Path) -> None:
    runs = contents.runs
    write_csv(summarise(contents.results, runs), folder / "summary.csv")
    write_csv(site_needs(runs), folder / "build_sites.csv")
    write_csv(resource_needs(runs), folder / "build_resources.csv")
    write_csv(link_needs(runs), folder / "build_links.csv")
    if runs and contents.scenario.has_service_levels:
        named = {(run.scheme, run.mode): run.levels for run in runs}
        levels = pd.concat(named, names=["scheme", "mode"]).reset_index(level=[0, 1])
        write_csv(levels, folder / "service_levels.csv")
    else:
        with suppress(OSError):
            (folder / "service_levels.csv").unlink()


def _check(results: Sequence[Results], folder: Path) -> None:
    if not results:
        raise InputError(f"{folder}: there are no results to report.")
    first = results[0].plan
    for plan in (each.plan for each in results[1:]):
        if _compared(plan.scenario) != _compared(first.scenario):
            raise InputError(
                f"{folder}: the {first.scheme} and {plan.scheme} plans are for "
                "different networks or chains. Report each in a folder of its own."
            )


def _compared(scenario: Scenario) -> tuple:
    """What the page draws once for all schemes."""
    ends = [(link.id, link.a, link.b) for link in scenario.links]
    return list(scenario.node_by_id), ends, scenario.chains, scenario.risk_groups
