"""Loading a scenario: from its file, from data, or around a bare network."""

import copy
import os
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios.errors import InputError
from scenarios.files.error_list import Problems, listed
from scenarios.files.notes import warning
from scenarios.files.overrides import overridden
from scenarios.files.values import clean_text
from scenarios.files.yaml_and_json import Document, read_document
from scenarios.model.scenario import Scenario
from scenarios.readers.foreign import refuse_foreign
from scenarios.readers.hub import PREFIX
from scenarios.readers.raw_network import RawNetwork
from scenarios.readers.sources import (
    combine,
    is_named,
    locate,
    read_source,
    read_sources,
)
from scenarios.resolve.from_data import build_scenario
from scenarios.schema.keys import ScenarioFile
from scenarios.schema.validation import validate
from scenarios.starter.presets import Preset, starter_data
from scenarios.starter.text import starter_text

EXAMPLE = Path(__file__).parent / "examples" / "nsfnet.yaml"
_READING = tuple(
    f"network.{key}"
    for key in ("encoding", "fields", "layer", "matrix", "reverse_links", "statuses")
)


def load_scenario(path: str | Path) -> Scenario:
    """Read a YAML or JSON scenario file."""
    return scenario_in(read_document(Path(path)), Path(path))


def open_scenario(
    path_or_name: str | Path,
    *,
    preset: Preset | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Scenario:
    """A scenario file, a plan's scenario, or a starting scenario for any network.

    A network is a file, a built-in name or `topohub:NAME`. It gets a partial plan
    and a seeded workload, which its notes state; `chainproof init` writes the same.
    With `preset="operator"` it gets all its traffic, sized and priced. `settings`
    are then made by their dotted keys, as in `{"costs.site": 5000}`.
    """
    source, settings = str(path_or_name), settings or {}
    return scenario_of(read_input(source, settings), source, preset, settings)


def reading_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Those that say how a network file is read, without which it may not be."""
    return {key: value for key, value in settings.items() if key.startswith(_READING)}


def read_input(source: str, settings: Mapping[str, Any]) -> RawNetwork | Document:
    """A scenario or plan as parsed, or else a network, read as the settings say."""
    how = reading_settings(settings)
    try:
        found = read_source(source, Path())
    except InputError:
        if not how:
            raise
        found = RawNetwork()
    if isinstance(found, Document):
        return found
    if not how:
        return _plannable(combine([found], source), source)
    data = _changed({"network": {"source": source}}, how, source)
    problems = Problems(_origin(source, how), data)
    file = validate(ScenarioFile, data, problems)
    problems.raise_any()
    assert file is not None
    return _plannable(read_sources(file.network, Path()), source)


def scenario_of(
    found: RawNetwork | Document,
    source: str,
    preset: Preset | None,
    settings: Mapping[str, Any],
) -> Scenario:
    """As `open_scenario`, where `source` has been read."""
    if isinstance(found, Document):
        refuse_preset(preset, source)
        return scenario_in(found, Path(source), settings)
    return _starter(found, source, preset, settings)


def refuse_preset(preset: Preset | None, origin: str) -> None:
    """A preset would silently replace what a scenario says."""
    if preset is not None:
        raise InputError(
            f"{origin}: is a scenario, with its own workload and settings. The "
            f"{preset} preset is for a network file."
        )


def starter_scenario_text(
    source: str,
    folder: Path,
    *,
    preset: Preset | None = None,
    settings: Mapping[str, Any] | None = None,
) -> str:
    """What `open_scenario` makes of a network, as YAML to save in `folder`."""
    draft = read_input(source, settings or {})
    if isinstance(draft, Document):
        raise InputError(
            f"{source}: is not a network file; it may be a scenario already."
        )
    name = name_of(source)
    _starter(copy.deepcopy(draft), source, preset, settings or {})
    data = _changed(starter_data(source, name, draft, preset), settings or {}, source)
    return starter_text(_seen_from(folder, data), draft)


def _seen_from(folder: Path, data: dict[str, Any]) -> dict[str, Any]:
    """The data with its files, named from here, named from `folder` instead."""

    def moved(source: Any) -> Any:
        if isinstance(source, list):
            return [moved(each) for each in source]
        if is_named(str(source)):
            return source
        path = locate(str(source), Path()).resolve()
        with suppress(ValueError):  # No relative path leads to another drive.
            path = Path(os.path.relpath(path, folder.resolve()))
        return path.as_posix()

    files = {
        f"{section}.{key}": moved(source)
        for section, key in (("network", "source"), ("workload", "table"))
        if (source := (data[section] or {}).get(key))
    }
    return overridden(data, files)


def _starter(
    draft: RawNetwork, source: str, preset: Preset | None, settings: Mapping[str, Any]
) -> Scenario:
    name = name_of(source)
    data = _changed(starter_data(source, name, draft, preset), settings, source)
    # Settings may add to the network, or name a resource that its file gives.
    as_read = not any(key.startswith(("network", "functions")) for key in settings)
    problems = Problems(_origin(source, settings), data)
    return _with_doubts(
        build_scenario(
            data, problems, folder=Path(), name=name, read=draft if as_read else None
        )
    )


def _changed(data: Any, settings: Mapping[str, Any], source: str) -> Any:
    if not settings or not isinstance(data, dict):
        return data
    try:
        return overridden(data, settings)
    except InputError as error:
        raise InputError(f"{source}, setting {error}") from error


def _origin(source: str, settings: Mapping[str, Any]) -> str:
    return f"{source} with {listed(settings, 3)} set" if settings else source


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


def scenario_in(
    document: Document, path: Path, settings: Mapping[str, Any] | None = None
) -> Scenario:
    """The scenario that a parsed scenario or plan file holds, with any settings."""
    place, settings = ("scenario",) if holds_plan(document) else (), settings or {}
    data = document.data["scenario"] if place else document.data
    if not place:
        refuse_foreign(data, str(path))
    data = _changed(data, settings, str(path))
    whole = {"scenario": data} if place else data
    scenario = build_scenario(
        data,
        # What a setting made is on no line of the file.
        Problems(
            _origin(str(path), settings), whole, {} if settings else document.lines
        ),
        folder=path.parent,
        name=name_of(str(path)),
        place=place,
    )
    return _with_doubts(scenario, document.notes)


def _with_doubts(scenario: Scenario, first: tuple[str, ...] = ()) -> Scenario:
    """With every warning among the notes, for a plan file to show."""
    fresh = (warning(text) for text in scenario.warnings if text not in scenario.notes)
    notes = (*first, *scenario.notes, *fresh)
    return replace(scenario, notes=tuple(dict.fromkeys(notes)))


def _plannable(draft: RawNetwork, source: str) -> RawNetwork:
    """The file's network, if it is enough to plan on."""
    if not draft.links and (idle := [n for n in draft.notes if "not in service" in n]):
        raise InputError(f"{source}: has no links in service. {idle[0]}")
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
