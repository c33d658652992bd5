"""From a scenario file's data to a checked `Scenario`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from scenarios import operations
from scenarios.catalog import SERVICES
from scenarios.chains import build_chains
from scenarios.document import Place
from scenarios.draft import Draft
from scenarios.errors import InputError
from scenarios.estimates import complete
from scenarios.model import Function, Scenario
from scenarios.network import apply_entries, risk_groups
from scenarios.problems import Problems
from scenarios.readers.sources import read_sources
from scenarios.schema import ScenarioFile
from scenarios.validation import refuse_newer_format, validate


def build_scenario(
    data: Any, problems: Problems, *, folder: Path, name: str, place: Place = ()
) -> Scenario:
    """Check the data found at `place`, and raise all its problems together."""
    refuse_newer_format(data, problems, place)
    file = validate(ScenarioFile, data, problems, place)
    draft = _draft(file, folder, problems, (*place, "network")) if file else None
    if file is None or draft is None:
        raise problems.error()
    groups = risk_groups(draft, file.network, problems, (*place, "network"))
    nodes, links = complete(draft, file.network.defaults)
    scenario = Scenario(
        name=file.name or name,
        nodes=nodes,
        links=links,
        risk_groups=groups,
        functions={key: Function(**dict(f)) for key, f in file.functions.items()},
        planning=file.planning,
        recovery=file.recovery,
        reliability=file.reliability,
        drills=file.drills,
    )
    entries = [((*place, "chains", i), entry) for i, entry in enumerate(file.chains)]
    services = {**SERVICES, **file.services}
    chains = build_chains(entries, scenario.node_by_id, services, problems)
    notes = [*file.notes, *draft.notes]
    scenario = replace(
        scenario, chains=tuple(chains), notes=tuple(dict.fromkeys(notes))
    )
    for where, message in getattr(operations, "reference_problems", lambda s: [])(
        scenario
    ):
        problems.add((*place, where), message)
    problems.raise_any()
    return scenario


def _draft(
    file: ScenarioFile, folder: Path, problems: Problems, place: Place
) -> Draft | None:
    try:
        draft = read_sources(file.network, folder)
    except InputError as error:
        problems.absorb(error)
        return None
    apply_entries(draft, file.network, problems, place)
    if not draft.nodes:
        problems.lacks(place, "needs a source, or lists of nodes and links.")
        return None
    return draft
