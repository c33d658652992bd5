"""Loading a scenario: from its file, from data, or around a bare network."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.files.error_list import Problems, closest
from scenarios.files.values import clean_text, folded
from scenarios.files.yaml_and_json import Document, read_document
from scenarios.model.scenario import Scenario
from scenarios.readers.hub import PREFIX
from scenarios.readers.raw_network import RawNetwork
from scenarios.readers.sources import combine, is_named, locate, read_source
from scenarios.resolve.from_data import build_scenario
from scenarios.starter import starter_data, starter_text

EXAMPLE = Path(__file__).parent / "examples" / "nsfnet.yaml"


def load_scenario(path: str | Path) -> Scenario:
    """Read a YAML or JSON scenario file."""
    return scenario_in(read_document(Path(path)), Path(path))


def open_scenario(path_or_name: str | Path) -> Scenario:
    """A scenario file, a plan's scenario, or a starting scenario for any network.

    A network is a file, a built-in name or `topohub:NAME`. It gets a partial plan
    and a seeded workload, which its notes state; `chainproof init` writes the same.
    """
    source = str(path_or_name)
    found = read_source(source, Path())
    if isinstance(found, Document):
        return scenario_in(found, Path(source))
    return _starter(_plannable(found, source), source)


def starter_scenario_text(source: str, folder: Path) -> str:
    """What `open_scenario` makes of a network, as YAML to save in `folder`."""
    found = read_source(source, Path())
    if isinstance(found, Document):
        raise InputError(
            f"{source}: is not a network file; it may be a scenario already."
        )
    draft = _plannable(found, source)
    name = _starter(draft, source).name
    if not is_named(source):
        path = locate(source, Path()).resolve()
        with suppress(ValueError):  # No relative path leads to another drive.
            path = Path(os.path.relpath(path, folder.resolve()))
        source = path.as_posix()
    return starter_text(starter_data(source, name, draft), draft)


def _starter(draft: RawNetwork, source: str) -> Scenario:
    name = name_of(source)
    data = starter_data(source, name, draft)
    return _with_doubts(
        build_scenario(data, Problems(source), folder=Path(), name=name, read=draft)
    )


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


def holds_plan(document: Document) -> bool:
    data = document.data
    return isinstance(data, dict) and {"scheme", "scenario"} <= data.keys()


def scenario_in(document: Document, path: Path) -> Scenario:
    """The scenario that a parsed scenario or plan file holds."""
    place = ("scenario",) if holds_plan(document) else ()
    scenario = build_scenario(
        document.data["scenario"] if place else document.data,
        Problems(str(path), document.data, document.lines),
        folder=path.parent,
        name=name_of(str(path)),
        place=place,
    )
    return _with_doubts(scenario, document.notes)


def _with_doubts(scenario: Scenario, first: tuple[str, ...] = ()) -> Scenario:
    notes = (*first, *scenario.notes, *_misspelt_functions(scenario))
    return replace(scenario, notes=tuple(dict.fromkeys(notes)))


def _misspelt_functions(scenario: Scenario) -> Iterator[str]:
    """Any name is a valid function, so a slip can only be pointed out."""
    used = dict.fromkeys(name for chain in scenario.chains for name in chain.functions)
    spellings: dict[str, str] = {}
    for name in used:
        if (first := spellings.setdefault(folded(name).rstrip("."), name)) != name:
            yield f"{first!r} and {name!r} are two functions here. Is one misspelt?"
    unlisted = [name for name in used if name not in scenario.functions]
    for name in scenario.functions:
        if name not in used and (near := closest(name, unlisted)):
            yield (
                f"No chain uses the function {name!r}, while {near!r} is not listed "
                "and has the defaults. Is one misspelt?"
            )


def _plannable(draft: RawNetwork, source: str) -> RawNetwork:
    """The file's network, tidied, if it is enough to plan on."""
    draft = combine([draft], source)
    if not draft.links:
        raise InputError(
            f"{source}: has no links. Tables of nodes or chains belong in a scenario, "
            "beside the links, under network.source and workload.table."
        )
    return draft


def name_of(source: str) -> str:
    """The name of a scenario that has none: its file's, without folder and suffix."""
    if source.startswith(PREFIX):
        name = source.removeprefix(PREFIX)
    else:
        name = Path(source.removesuffix(".gz")).stem
    return "".join(filter(str.isprintable, clean_text(name))).strip() or "scenario"
