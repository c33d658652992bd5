"""The results folder: plans, tables, and a manifest that ties each table to its plan.

A folder has up to three parts: the sweep, availability and drills. An entry of a
part is current only while `plans/SCHEME.json` is the plan that it was made from.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd
from pydantic import BaseModel, ValidationError

from planning.plan import Plan
from planning.plan_file import load_plan, plan_to_dict, save_plan
from scenarios.errors import InputError
from scenarios.files.atomic import replacing
from scenarios.model.settings import PLAN_SCHEMES, PlanScheme
from scenarios.schema.dump import scenario_to_dict
from scenarios.version import VERSION
from simulator.fingerprint import digest
from simulator.storage.csv_file import read_csv, write_rows
from simulator.sweep.result import Columns, table

FORMAT = 1


class Later(NamedTuple):
    """Columns that an earlier release's table lacks, and how to fill them in."""

    table: str
    columns: Columns
    fill: Callable[[Plan, pd.DataFrame], pd.DataFrame]


class Part(NamedTuple):
    """One kind of result. Table `x` is the file `PREFIXx.csv`."""

    name: str
    tables: Mapping[str, Columns]
    prefix: str = ""
    own_name: str | None = None  # The one table whose file takes the part's name.
    later: Later | None = None

    def manifest(self, folder: Path) -> Path:
        return folder / f"{self.name}.manifest.json"

    def file(self, folder: Path, name: str) -> Path:
        stem = self.name if name == self.own_name else self.prefix + name
        return folder / f"{stem}.csv"


class Entry(NamedTuple):
    """One plan's tables. `label` tells apart the drills of one scheme."""

    plan: Plan
    settings: dict[str, Any]
    tables: Mapping[str, pd.DataFrame]
    label: str = ""


class Listed(BaseModel):
    """What a manifest says of an entry, whose rows come in turn in each table."""

    scheme: PlanScheme
    label: str = ""
    plan: str
    scenario: str
    settings: dict[str, Any]
    rows: dict[str, int]


class Manifest(BaseModel):
    format: Literal[1]
    version: str
    entries: list[Listed]


def plan_file(folder: Path, scheme: str) -> Path:
    return folder / "plans" / f"{scheme}.json"


def saved_digest(folder: Path, scheme: str) -> str | None:
    """The digest of the folder's plan for a scheme, if it has one that can be read."""
    with suppress(OSError, ValueError, RecursionError):
        return digest(json.loads(plan_file(folder, scheme).read_bytes()))
    return None


def listing(folder: Path, part: Part) -> list[Listed]:
    """The entries of a part, current or not; none if the folder lacks the part."""
    path = part.manifest(folder)
    try:
        data = json.loads(path.read_bytes())
        number = data.get("format") if isinstance(data, dict) else None
        if isinstance(number, int) and number > FORMAT:
            raise InputError(f"{path}: format {number} needs a newer Chainproof.")
        return Manifest.model_validate(data).entries
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    except (ValidationError, json.JSONDecodeError, UnicodeError, RecursionError) as why:
        raise InputError(
            f"{path}: is damaged. Delete it, and make the results again."
        ) from why


def is_current(folder: Path, listed: Listed) -> bool:
    return listed.plan == saved_digest(folder, listed.scheme)


def read_part(folder: Path, part: Part, wanted: Sequence[Listed]) -> list[Entry]:
    """Load some of a part's entries, with their plans."""
    if not wanted:
        return []
    entries = listing(folder, part)
    tables: list[dict[str, pd.DataFrame]] = [{} for _ in entries]
    for name, columns in part.tables.items():
        path = part.file(folder, name)
        optional = part.later.columns if part.later and part.later.table == name else {}
        frame, start = read_csv(path, columns, optional), 0
        frame = frame[[column for column in columns if column in frame]]
        schemes = [e.scheme for e in entries for _ in range(e.rows.get(name, 0))]
        if frame["scheme"].tolist() != schemes:
            raise InputError(
                f"{path}: its rows are not those that {part.manifest(folder).name} "
                "lists. Make the results again."
            )
        for listed, own in zip(entries, tables, strict=True):
            end = start + listed.rows.get(name, 0)
            own[name], start = frame.iloc[start:end].reset_index(drop=True), end
    plans = {e.scheme: plan_file(folder, e.scheme) for e in wanted}
    loaded = {scheme: load_plan(path) for scheme, path in plans.items()}
    return [
        Entry(
            loaded[listed.scheme],
            listed.settings,
            _filled(part, loaded[listed.scheme], own),
            listed.label,
        )
        for listed, own in zip(entries, tables, strict=True)
        if listed in wanted
    ]


def _filled(
    part: Part, plan: Plan, tables: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    if part.later is None:
        return tables
    name, columns, fill = part.later
    if all(column in tables[name] for column in columns):
        return tables
    older = tables[name].drop(columns=list(columns), errors="ignore")
    return {**tables, name: fill(plan, older)}


def check_writable(folder: Path, part: Part) -> None:
    """Refuse to replace a table of the user's own, such as a network's links.csv."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but the results need a folder.")
    for name in part.tables:
        path = part.file(folder, name)
        with suppress(OSError), path.open("rb") as file:
            start = file.read(16).removeprefix(b"\xef\xbb\xbf")
            if start and not start.startswith(b"scheme"):
                raise InputError(
                    f"{path}: is not a table of results, and would be overwritten. "
                    "Choose another folder."
                )


def write_part(folder: Path, part: Part, entries: Sequence[Entry]) -> None:
    """Replace a part. Every file is written before any takes its name."""
    check_writable(folder, part)
    entries = sorted(entries, key=lambda entry: PLAN_SCHEMES.index(entry.plan.scheme))
    with ExitStack() as renames:
        manifest = renames.enter_context(replacing(part.manifest(folder)))
        plans = {entry.plan.scheme: entry.plan for entry in entries}
        digests = {}
        for scheme, plan in plans.items():
            if holds_plan(folder, plan):
                digests[scheme] = saved_digest(folder, scheme)
            else:
                scratch = renames.enter_context(replacing(plan_file(folder, scheme)))
                save_plan(plan, scratch)
                digests[scheme] = digest(json.loads(scratch.read_bytes()))
        for name, columns in part.tables.items():
            frames = [entry.tables[name] for entry in entries] or [table(columns)]
            scratch = renames.enter_context(replacing(part.file(folder, name)))
            write_rows(frames, scratch)
        listed = [_listed(entry, digests[entry.plan.scheme]) for entry in entries]
        data = {"format": FORMAT, "version": VERSION, "entries": listed}
        manifest.write_text(json.dumps(data, indent=1) + "\n", encoding="utf-8")


def holds_plan(folder: Path, plan: Plan) -> bool:
    """Whether the folder's plan for this scheme is this very plan."""
    saved = saved_digest(folder, plan.scheme)
    if saved is None or saved == digest(plan_to_dict(plan)):
        return saved is not None
    with suppress(InputError):
        return load_plan(plan_file(folder, plan.scheme)) == plan
    return False


def scenario_digest(plan: Plan) -> str:
    return digest(scenario_to_dict(plan.scenario))


def _listed(entry: Entry, plan_digest: str | None) -> dict[str, Any]:
    return {
        "scheme": entry.plan.scheme,
        **({"label": entry.label} if entry.label else {}),
        "plan": plan_digest,
        "scenario": scenario_digest(entry.plan),
        "settings": entry.settings,
        "rows": {name: len(frame) for name, frame in entry.tables.items()},
    }
