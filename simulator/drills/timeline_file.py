"""Reading drills from a file of their own, in YAML or JSON."""

from pathlib import Path

from pydantic import Field

from scenarios.files.error_list import Problems, parse_place
from scenarios.files.yaml_and_json import read_document
from scenarios.model.operations import Drill
from scenarios.model.references import drill_problems
from scenarios.model.scenario import Scenario
from scenarios.model.settings import Section
from scenarios.schema.validation import validate


class _Drills(Section):
    drills: tuple[Drill, ...] = Field(min_length=1)


def load_timeline(path: str | Path, scenario: Scenario) -> tuple[Drill, ...]:
    """Read the `drills` of a file such as a scenario, or one drill, or its steps.

    A drill with no `id` takes the file's name.
    """
    document = read_document(Path(path))
    data, lines = document.data, dict(document.lines)
    if isinstance(data, list):
        data = {"steps": data}
        lines = {("steps", *place): line for place, line in lines.items()}
    problems = Problems(str(path), data, lines)
    listed = isinstance(data, dict) and "drills" in data
    if listed:
        file = validate(_Drills, {"drills": data["drills"]}, problems)
        drills = file.drills if file else ()
    else:
        named = {"id": Path(path).stem, **data} if isinstance(data, dict) else data
        drill = validate(Drill, named, problems)
        drills = (drill,) if drill else ()
    problems.raise_any()
    for place, message in drill_problems(scenario, drills):
        problems.add(parse_place(place)[0 if listed else 2 :], message)
    problems.raise_any()
    return drills
