"""Writing a results folder's report.html, summary.csv and figures/."""

from collections.abc import Sequence
from pathlib import Path

from reports.figures.gallery import save_figures
from reports.measures.contents import Contents
from reports.measures.runs import in_order
from reports.measures.summary import summarise
from reports.page.render import render_page
from scenarios.errors import InputError
from scenarios.files.atomic import write_text
from scenarios.model.scenario import Scenario
from scenarios.model.settings import SCHEMES
from simulator.storage.csv_file import write_csv
from simulator.storage.store import load_availability, load_drills, load_results
from simulator.sweep.result import Results


def build_report(folder: Path) -> Path:
    """Make the report from the results saved in `folder`, and return its page."""
    return write_report(load_results(folder), folder)


def write_report(
    results: Sequence[Results], folder: Path, *, command: str = ""
) -> Path:
    """The same, for sweeps of one scenario that have just been saved in `folder`."""
    folder, results = Path(folder), in_order(results)
    _check(results, folder)
    availability = sorted(
        load_availability(folder), key=lambda each: SCHEMES.index(each.plan.scheme)
    )
    drills = load_drills(folder)
    commands = [command or each.command for each in results]
    commands += [each.command for each in availability] + [d.command for d in drills]
    contents = Contents(
        results=results,
        availability=availability,
        drills=drills,
        commands=list(dict.fromkeys(filter(None, commands))),
    )
    write_csv(summarise(results, contents.runs), folder / "summary.csv")
    pictures = save_figures(contents, folder / "figures")
    write_text(folder / "report.html", render_page(contents, pictures))
    return folder / "report.html"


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
