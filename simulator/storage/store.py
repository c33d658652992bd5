"""Saving results to a folder, and loading them back whole."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar, get_type_hints

from pydantic import TypeAdapter, ValidationError

from planning.plan import Plan
from scenarios.errors import InputError
from simulator.availability import result as years_result
from simulator.availability.result import Availability
from simulator.drills import result as drill_result
from simulator.drills.result import DrillResult
from simulator.lab import result as lab_result
from simulator.lab.result import Lab
from simulator.operation import result as operation_result
from simulator.operation.result import Operation
from simulator.storage.folder import (
    Entry,
    IncompleteError,
    Later,
    Listed,
    Part,
    check_writable,
    holds_plan,
    is_current,
    listing,
    plan_file,
    read_part,
    scenario_digest,
    write_part,
)
from simulator.storage.older import (
    with_cuts,
    with_ends_left_out,
    with_levels,
    with_replies,
)
from simulator.sweep import result as results
from simulator.sweep.result import Results

SWEEP = Part(
    "sweep",
    results.TABLES,
    later={
        "chains": Later(results.LEVELS, with_levels),
        "outcomes": Later(["cut"], with_cuts),
    },
    packed=("events",),
    tables_of=results.tables_of,
)
AVAILABILITY = Part(
    "availability",
    years_result.TABLES,
    "availability_",
    "chains",
    later={"chains": Later(years_result.WITHOUT_ENDS, with_ends_left_out)},
)
DRILLS = Part("drills", drill_result.TABLES, "drill_")
OPERATION = Part(
    "operation",
    operation_result.TABLES,
    "operation_",
    "summary",
    tables_of=operation_result.tables_of,
)
LAB = Part(
    "lab",
    lab_result.TABLES,
    "lab_",
    "outcomes",
    later={"outcomes": Later(lab_result.REPLIES, with_replies)},
)
PARTS = (SWEEP, AVAILABILITY, DRILLS, OPERATION, LAB)
EARLIER = "earlier"  # Its numbered folders keep what later results displaced.
LATER_SETTINGS = {"promised_only": False}  # As an earlier release had them.

Saved = TypeVar("Saved", Results, Availability, DrillResult, Operation, Lab)


def save_results(
    results: Sequence[Results],
    folder: str | Path,
    *,
    command: str | None = None,
    keep_others: bool = False,
) -> None:
    """Write each scheme's plan and the sweep's tables, replacing the folder's sweep.

    With `keep_others`, the folder's sweeps of other schemes stay if they are of the
    same scenario. `command` is the command line to record.
    """
    folder = Path(folder)
    entries = [_entry(result, SWEEP, command) for result in results]
    schemes = [result.plan.scheme for result in results]
    if len(set(schemes)) < len(schemes):
        raise InputError(f"{folder}: a folder holds one sweep for each scheme.")
    if keep_others:
        _join(folder, SWEEP, _others(folder, SWEEP, entries), entries)
        return
    earlier = []
    with suppress(InputError):
        earlier = _current(folder, SWEEP)
    write_part(folder, SWEEP, entries)
    used = {e.scheme for part in PARTS for e in _readable(folder, part)}
    for scheme in {listed.scheme for listed in earlier} - used:
        plan_file(folder, scheme).unlink(missing_ok=True)


def load_results(folder: str | Path) -> list[Results]:
    """The folder's sweeps, in the usual order of schemes."""
    folder = Path(folder)
    if not folder.is_dir():
        raise InputError(f"{folder}: there is no such folder.")
    if not SWEEP.manifest(folder).exists():
        raise InputError(
            f"{folder}: holds no sweep, as {SWEEP.manifest(folder).name} is missing. "
            "Make one with `chainproof run` or `chainproof simulate`."
        )
    entries = listing(folder, SWEEP)
    for listed in entries:
        if not is_current(folder, listed):
            raise InputError(
                f"{plan_file(folder, listed.scheme)}: is missing, or has changed since "
                "the tables beside it were made, so the folder is incomplete. "
                "Simulate it again."
            )
    return _load(Results, folder, SWEEP, entries)


def save_availability(
    result: Availability, folder: str | Path, *, command: str | None = None
) -> None:
    """Add to a folder, replacing only this scheme's earlier availability."""
    _add(Path(folder), AVAILABILITY, [_entry(result, AVAILABILITY, command)])


def load_availability(folder: str | Path) -> list[Availability]:
    """The folder's availability results that are current, if any."""
    folder = Path(folder)
    return _load(Availability, folder, AVAILABILITY, _fitting(folder, AVAILABILITY))


def save_drills(
    drills: Sequence[DrillResult], folder: str | Path, *, command: str | None = None
) -> None:
    """Add to a folder, replacing only earlier drills of the same scheme and id."""
    entries = [_entry(d, DRILLS, command)._replace(label=d.drill.id) for d in drills]
    _add(Path(folder), DRILLS, entries)


def load_drills(folder: str | Path) -> list[DrillResult]:
    """The folder's drill results that are current, if any."""
    return _load(DrillResult, Path(folder), DRILLS, _fitting(Path(folder), DRILLS))


def save_operations(
    results: Sequence[Operation], folder: str | Path, *, command: str | None = None
) -> None:
    """Add to a folder. Other schemes' stay only if they met the same draws."""
    folder, entries = Path(folder), [_entry(r, OPERATION, command) for r in results]
    for entry in entries:
        check_folder(folder, entry.plan, OPERATION)

    def draws(entry: Entry) -> dict[str, Any]:
        return entry.settings | {"command": None}

    alike = list(map(draws, entries))
    others = [e for e in _others(folder, OPERATION, entries) if draws(e) in alike]
    _join(folder, OPERATION, others, entries)


def load_operations(folder: str | Path) -> list[Operation]:
    """The folder's results of operation that are current, if any."""
    return _load(Operation, Path(folder), OPERATION, _fitting(Path(folder), OPERATION))


def save_lab(result: Lab, folder: str | Path, *, command: str | None = None) -> None:
    """Add to a folder, replacing only this scheme's earlier lab."""
    _add(Path(folder), LAB, [_entry(result, LAB, command)])


def load_labs(folder: str | Path) -> list[Lab]:
    """The folder's lab results that are current, if any."""
    return _load(Lab, Path(folder), LAB, _fitting(Path(folder), LAB))


def stale_results(folder: str | Path) -> list[str]:
    """A sentence for each saved result that the loaders skip, or last set aside."""
    folder = Path(folder)
    stale = {
        f"The {part.name} tables for {listed.scheme} in {folder} are from an earlier "
        "plan or scenario, and are left out.": None
        for part in PARTS[1:]
        for listed in _readable(folder, part)
        if listed not in _fitting(folder, part)
    }
    aside = folder / EARLIER / str(_last_aside(folder))
    moved = {
        f"The {part.name} tables for {listed.scheme} were of another scenario or other "
        f"settings than later ones, and are kept in {aside}.": None
        for part in PARTS
        for listed in _readable(aside, part)
    }
    return [*stale, *moved]


def check_folder(
    folder: str | Path, plan: Plan, part: Part, *, unplanned: bool = False
) -> None:
    """Say, before any long work, if a part's results could not be added here.

    All but the sweep only join a folder: they never displace another part. Of an
    `unplanned` plan, only the scenario is known yet.
    """
    folder = Path(folder)
    check_writable(folder, part)
    listing(folder, part)
    if part is SWEEP:
        return
    for other in (other for other in PARTS if other is not part):
        for listed in _fitting(folder, other):
            if listed.scheme == plan.scheme and not unplanned:
                fits = holds_plan(folder, plan)
            else:
                fits = listed.scenario == scenario_digest(plan)
            if not fits:
                raise InputError(
                    f"{folder}: holds {other.name} results of a different plan or "
                    f"scenario ({plan_file(folder, listed.scheme)}). "
                    "Choose another folder."
                )


def _current(folder: Path, part: Part) -> list[Listed]:
    return [listed for listed in listing(folder, part) if is_current(folder, listed)]


def _readable(folder: Path, part: Part) -> list[Listed]:
    with suppress(InputError):
        return listing(folder, part)
    return []


def _fitting(folder: Path, part: Part) -> list[Listed]:
    """The current entries that are of the sweep's scenario, if there is a sweep."""
    swept = {listed.scenario for listed in _readable(folder, SWEEP)}
    return [e for e in _current(folder, part) if not swept or e.scenario in swept]


def _others(folder: Path, part: Part, entries: Sequence[Entry]) -> list[Entry]:
    """The saved entries that are whole, and still current beside the new ones."""
    plans = {entry.plan.scheme: entry.plan for entry in entries}
    scenarios = set(map(scenario_digest, plans.values()))
    replaced = {(entry.plan.scheme, entry.label) for entry in entries}
    staying = [
        listed
        for listed in _current(folder, part)
        if (listed.scheme, listed.label) not in replaced
        and listed.scenario in scenarios
        and (listed.scheme not in plans or holds_plan(folder, plans[listed.scheme]))
    ]
    with suppress(IncompleteError):
        return read_part(folder, part, staying)
    return []


def _add(folder: Path, part: Part, entries: list[Entry]) -> None:
    for plan in {entry.plan.scheme: entry.plan for entry in entries}.values():
        check_folder(folder, plan, part)
    _join(folder, part, _others(folder, part, entries), entries)


def _join(folder: Path, part: Part, others: list[Entry], entries: list[Entry]) -> None:
    """Write a part. What is neither replaced nor among `others` is set aside first."""
    written = {(entry.plan.scheme, entry.label) for entry in others + entries}
    check_writable(folder, part)
    leaving = [e for e in _current(folder, part) if (e.scheme, e.label) not in written]
    with suppress(IncompleteError):
        if displaced := read_part(folder, part, leaving):
            write_part(folder / EARLIER / str(_last_aside(folder) + 1), part, displaced)
    write_part(folder, part, others + entries)


def _last_aside(folder: Path) -> int:
    names = (path.name for path in (folder / EARLIER).glob("*"))
    return max((int(name) for name in names if name.isdecimal()), default=0)


def _settings(kind: type, part: Part) -> dict[str, TypeAdapter]:
    """The fields of a result that are neither its plan nor its tables."""
    hints = get_type_hints(kind)
    names = (f.name for f in fields(kind) if f.name not in ("plan", *part.tables))
    return {name: TypeAdapter(hints[name]) for name in names}


def _entry(result: Any, part: Part, command: str | None) -> Entry:
    settings = {
        name: adapter.dump_python(getattr(result, name), mode="json", exclude_none=True)
        for name, adapter in _settings(type(result), part).items()
    }
    settings["command"] = command or result.command
    tables = {
        name: getattr(result, f"packed_{name}" if name in part.packed else name)
        for name in part.tables
    }
    return Entry(result.plan, settings, tables)


def _load(
    kind: type[Saved], folder: Path, part: Part, wanted: Sequence[Listed]
) -> list[Saved]:
    loaded = []
    for entry in read_part(folder, part, wanted):
        try:
            values: dict[str, Any] = {
                name: adapter.validate_python((LATER_SETTINGS | entry.settings)[name])
                for name, adapter in _settings(kind, part).items()
            }
        except (KeyError, ValidationError) as error:
            raise InputError(
                f"{part.manifest(folder)}: the settings of {entry.plan.scheme} are "
                "damaged. Make the results again."
            ) from error
        loaded.append(kind(plan=entry.plan, **{**entry.tables, **values}))
    return loaded
