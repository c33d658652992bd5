"""The results folder: plans, tables, and a manifest that ties each table to its plan.

A folder's parts are the sweep, availability, drills, operation and the lab. An entry
of a part is current only while `plans/SCHEME.json` is the plan that it was made from.
The manifest has each table's checksum and is replaced first, so that a part whose
writing was cut short is never taken for one run.
"""

import json
import zlib
from codecs import BOM_UTF8
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any, Literal, NamedTuple

import pandas as pd
from pydantic import BaseModel, ValidationError

from planning.plan import Plan
from planning.plan_file import load_plan, plan_to_dict, save_plan
from scenarios.errors import InputError
from scenarios.files.atomic import remove_leftovers, replacing
from scenarios.model.scenario import Scenario
from scenarios.model.settings import PLAN_SCHEMES, PlanScheme
from scenarios.schema.dump import scenario_to_dict
from scenarios.version import VERSION
from simulator.fingerprint import digest, digest_of_json
from simulator.storage.csv_file import read_csv, write_rows
from simulator.sweep.result import Columns, table

FORMAT = 1


class Later(NamedTuple):
    """Columns that an earlier release's table lacks, and how to fill them in."""

    columns: Collection[str]
    fill: Callable[[Plan, pd.DataFrame], pd.DataFrame]


class Part(NamedTuple):
    """One kind of result. Table `x` is the file `PREFIXx.csv`."""

    name: str
    tables: Mapping[str, Columns]
    prefix: str = ""
    own_name: str | None = None  # The one table whose file takes the part's name.
    later: Mapping[str, Later] = {}
    packed: tuple[str, ...] = ()  # The tables whose text is held as categories.
    tables_of: Callable[[Scenario], Mapping[str, Columns]] | None = None

    def columns(self, name: str, plans: Iterable[Plan]) -> Columns:
        """A table's columns, with any that these plans' scenarios add."""
        columns = dict(self.tables[name])
        if self.tables_of:
            for plan in plans:
                columns.update(self.tables_of(plan.scenario)[name])
        return columns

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
    checksums: dict[str, str] = {}  # By file name; an earlier release wrote none.


class IncompleteError(InputError):
    """A part's files are not all of one run."""


def plan_file(folder: Path, scheme: str) -> Path:
    return folder / "plans" / f"{scheme}.json"


def saved_digest(folder: Path, scheme: str) -> str | None:
    """The digest of the folder's plan for a scheme, if it has one that can be read."""
    with suppress(OSError, ValueError, RecursionError):
        return digest_of_json(plan_file(folder, scheme).read_bytes())
    return None


def listing(folder: Path, part: Part) -> list[Listed]:
    """The entries of a part, current or not; none if the folder lacks the part."""
    return _manifest(folder, part).entries


def _manifest(folder: Path, part: Part) -> Manifest:
    path = part.manifest(folder)
    try:
        data = json.loads(path.read_bytes())
        number = data.get("format") if isinstance(data, dict) else None
        if isinstance(number, int) and number > FORMAT:
            raise InputError(f"{path}: format {number} needs a newer Chainproof.")
        return Manifest.model_validate(data)
    except (FileNotFoundError, NotADirectoryError):
        return Manifest(format=1, version=VERSION, entries=[])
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
    manifest = _manifest(folder, part)
    plans = {e.scheme: plan_file(folder, e.scheme) for e in wanted}
    loaded = {scheme: load_plan(path) for scheme, path in plans.items()}
    frames = {
        name: _read_table(folder, part, name, manifest, loaded.values())
        for name in part.tables
    }
    entries, starts = [], dict.fromkeys(frames, 0)
    for listed in manifest.entries:
        ends = {name: at + listed.rows.get(name, 0) for name, at in starts.items()}
        if listed in wanted:
            plan, own = loaded[listed.scheme], {}
            for name, frame in frames.items():
                columns = [c for c in part.columns(name, [plan]) if c in frame]
                rows = frame.iloc[starts[name] : ends[name]]
                own[name] = rows[columns].reset_index(drop=True)
            tables = _filled(part, plan, own)
            entries.append(Entry(plan, listed.settings, tables, listed.label))
        starts = ends
    return entries


def _read_table(
    folder: Path, part: Part, name: str, manifest: Manifest, plans: Iterable[Plan]
) -> pd.DataFrame:
    path, columns = part.file(folder, name), part.columns(name, plans)
    advice = (
        "The folder is incomplete: a run was cut short while saving, or the file was "
        "changed. Make the results again."
    )
    if not path.exists():
        raise IncompleteError(f"{path}: cannot be read, as it is missing. {advice}")
    optional = part.later[name].columns if name in part.later else ()
    frame = read_csv(path, columns, optional, packed=name in part.packed)
    schemes = [e.scheme for e in manifest.entries for _ in range(e.rows.get(name, 0))]
    listed = manifest.checksums.get(path.name)
    if frame["scheme"].tolist() != schemes or (listed and listed != checksum(path)):
        raise IncompleteError(
            f"{path}: its rows are not those that {part.manifest(folder).name} lists. "
            + advice
        )
    return frame


def checksum(path: Path) -> str:
    """A table's CRC-32, which a byte-order mark or other line ends do not change."""
    with path.open("rb") as file:
        block, total = file.read(1 << 20).removeprefix(BOM_UTF8), 0
        while block:
            total = zlib.crc32(block.replace(b"\r", b""), total)
            block = file.read(1 << 20)
    return f"{total:08x}"


def _filled(
    part: Part, plan: Plan, tables: dict[str, pd.DataFrame]
) -> dict[str, pd.DataFrame]:
    for name, (columns, fill) in part.later.items():
        if any(column not in tables[name] for column in columns):
            older = tables[name].drop(columns=list(columns), errors="ignore")
            tables[name] = fill(plan, older)
    return tables


def check_writable(folder: Path, part: Part) -> None:
    """Refuse to replace a table of the user's own, such as a network's links.csv."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder}: is a file, but the results need a folder.")
    for name in part.tables:
        path = part.file(folder, name)
        with suppress(OSError), path.open("rb") as file:
            start = file.read(16).removeprefix(BOM_UTF8)
            if start and not start.startswith(b"scheme"):
                raise InputError(
                    f"{path}: is not a table of results, and would be overwritten. "
                    "Choose another folder."
                )


def write_part(folder: Path, part: Part, entries: Sequence[Entry]) -> None:
    """Replace a part. Every file is written before any takes its name."""
    check_writable(folder, part)
    entries = sorted(entries, key=lambda entry: PLAN_SCHEMES.index(entry.plan.scheme))
    for place in (folder, folder / "plans", folder / "figures"):
        remove_leftovers(place)
    with ExitStack() as renames:  # The last to enter is the first to take its name.
        plans = {entry.plan.scheme: entry.plan for entry in entries}
        digests, checksums = {}, {}
        for scheme, plan in plans.items():
            if holds_plan(folder, plan):
                digests[scheme] = saved_digest(folder, scheme)
            else:
                scratch = renames.enter_context(replacing(plan_file(folder, scheme)))
                save_plan(plan, scratch)
                digests[scheme] = digest_of_json(scratch.read_bytes())
        for name, columns in part.tables.items():
            frames = [entry.tables[name] for entry in entries] or [table(columns)]
            path = part.file(folder, name)
            scratch = renames.enter_context(replacing(path))
            write_rows(_alike(frames), scratch)
            checksums[path.name] = checksum(scratch)
        # The plans of one run share their scenario, which is slow to digest if large.
        distinct = {id(entry.plan.scenario): entry.plan for entry in entries}
        scenarios = {key: scenario_digest(plan) for key, plan in distinct.items()}
        listed = [
            _listed(
                entry, digests[entry.plan.scheme], scenarios[id(entry.plan.scenario)]
            )
            for entry in entries
        ]
        data = {"format": FORMAT, "version": VERSION, "entries": listed}
        text = json.dumps(data | {"checksums": checksums}, indent=1) + "\n"
        manifest = renames.enter_context(replacing(part.manifest(folder)))
        manifest.write_text(text, encoding="utf-8")


def _alike(frames: list[pd.DataFrame]) -> list[pd.DataFrame]:
    """The frames, each with empty cells in the columns that only others have."""
    names = list(dict.fromkeys(name for frame in frames for name in frame))
    return [f if list(f) == names else f.reindex(columns=names) for f in frames]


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


def _listed(entry: Entry, plan_digest: str | None, scenario: str) -> dict[str, Any]:
    return {
        "scheme": entry.plan.scheme,
        **({"label": entry.label} if entry.label else {}),
        "plan": plan_digest,
        "scenario": scenario,
        "settings": entry.settings,
        "rows": {name: len(frame) for name, frame in entry.tables.items()},
    }
