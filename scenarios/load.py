"""Loading a scenario from a file, from data, or from the bundled example."""

from pathlib import Path
from typing import Any

from scenarios.build import build_scenario
from scenarios.document import read_document
from scenarios.model import Scenario
from scenarios.problems import Problems

EXAMPLE = Path(__file__).parent / "examples" / "nsfnet.yaml"


def load_scenario(path: str | Path) -> Scenario:
    """Read a YAML or JSON scenario file."""
    path = Path(path)
    document = read_document(path)
    problems = Problems(str(path), document.data, document.lines)
    return build_scenario(document.data, problems, folder=path.parent, name=path.stem)


def scenario_from_dict(
    data: Any, *, origin: str = "scenario", folder: Path | None = None
) -> Scenario:
    """Check data shaped like a scenario file, whose own files are in `folder`."""
    return build_scenario(
        data, Problems(origin, data), folder=folder or Path(), name="scenario"
    )


def example_scenario() -> Scenario:
    """NSFNET with five mixed chains."""
    return load_scenario(EXAMPLE)


open_scenario = load_scenario
