"""A study file: a scenario, the settings to vary, and the schemes and seeds to run."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

from pydantic import Field

from scenarios.errors import InputError
from scenarios.files.error_list import Problems
from scenarios.files.overrides import overridden
from scenarios.files.values import PLAIN
from scenarios.files.yaml_and_json import Document, parse_document, read_document
from scenarios.load import (
    read_input,
    reading_settings,
    refuse_preset,
    scenario_from_dict,
    starter_scenario_text,
)
from scenarios.model.operations import Hours
from scenarios.model.scenario import Scenario
from scenarios.model.settings import (
    SCHEMES,
    Id,
    Mode,
    PlanScheme,
    Positive,
    Section,
    typed_in,
)
from scenarios.readers.sources import is_named, locate
from scenarios.schema.validation import refuse_newer_format, validate
from scenarios.starter.presets import Preset

MOST_POINTS = 200_000
QUICK_LIMIT_S = 1.0
# The tables' own columns, which no factor may be named after.
RESERVED = (
    *("study", "scheme", "seed", "status", "objective", "bound", "promise", "unserved"),
    *("promised_failures", "starving_failures", "slowing_failures", "metric", "runs"),
    *("optimal", "feasible", "infeasible", "unknown", "n", "mean", "error", "low"),
    *("high", "position", "at", "bound_mbps", "least_bandwidth_proved"),
    "arrivals_measured",
)
Level = str | float | int | bool
Metric = Literal[
    "active_nodes",
    "reserved_mbps",
    "mean_utilisation",
    "max_utilisation",
    "primary_hops",
    "backup_hops",
    "worst_switchover_ms",
    "losing_failures",
    "overloading_failures",
    "solve_s",
    "cores_used",
    "cost_total",
    "cost_sites",
    "cost_cores",
    "cost_bandwidth",
    "mean_downtime_s_per_year",
    "worst_downtime_s_per_year",
    "chains_off_target",
    "blocking",
    "operating_downtime_s_per_year",
    "without_backup_share",
    "restorations",
    "mean_cores",
    "mean_reserved_mbps",
    "mean_cost",
]


class StudyFile(Section):
    """The keys of a study file."""

    format: Annotated[Literal[1], typed_in(PLAIN)] = 1
    name: Id | None = None
    scenario: Any
    preset: Preset | None = None
    set: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)
    schemes: Annotated[tuple[PlanScheme, ...], Field(min_length=1)] = SCHEMES
    seeds: Any = 1
    method: Literal["auto", "ilp", "heuristic"] = "auto"
    time_limit_s: Positive = 60
    mode: Mode | None = None
    hours: Hours | None = None
    x: str | None = None
    figures: tuple[Metric, ...] = (
        "active_nodes",
        "reserved_mbps",
        "worst_switchover_ms",
    )


class Point(NamedTuple):
    """One run: a level of each factor, a seed and a scheme."""

    levels: Mapping[str, Level]
    seed: int
    scheme: PlanScheme
    scenario: Scenario


@dataclass(frozen=True, kw_only=True)
class Study:
    """A grid with every point's scenario built, so that no mistake shows up late."""

    name: str
    settings: StudyFile
    factors: Mapping[str, tuple[Level, ...]]
    points: tuple[Point, ...]


def _read_study(path: Path) -> tuple[StudyFile, Problems]:
    document = read_document(path)
    problems = Problems(str(path), document.data, document.lines)
    refuse_newer_format(document.data, problems)
    if not isinstance(document.data, dict) or "scenario" not in document.data:
        raise InputError(
            f"{path}: is not a study, which has the key `scenario` and usually `vary`."
        )
    settings = validate(StudyFile, document.data, problems)
    problems.raise_any()
    assert settings is not None
    return settings, problems


def load_study(
    path: Path,
    *,
    quick: bool = False,
    preset: Preset | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Study:
    """Read a study file. `quick` keeps its first seed and cuts its time limit.

    `preset` replaces the file's, and `settings` are made after those under `set`.
    """
    file, problems = _read_study(path)
    given = {"preset": preset or file.preset, "set": {**file.set, **(settings or {})}}
    return _study(path, file.model_copy(update=given), problems, quick=quick)


def _study(
    path: Path, settings: StudyFile, problems: Problems, *, quick: bool
) -> Study:
    factors = {
        name: _levels(name, given, problems) for name, given in settings.vary.items()
    }
    seeds = _seeds(settings.seeds, problems)
    if quick:
        limit_s = min(settings.time_limit_s, QUICK_LIMIT_S)
        settings, seeds = (
            settings.model_copy(update={"time_limit_s": limit_s}),
            seeds[:1],
        )
    if settings.x is not None and settings.x not in factors:
        problems.unknown(("x",), "factor under `vary`", settings.x, list(factors))
    size = math.prod(map(len, factors.values())) * len(seeds) * len(settings.schemes)
    if size > MOST_POINTS:
        problems.add(("vary",), f"makes {size:,} runs; the limit is {MOST_POINTS:,}.")
    problems.raise_any()
    return Study(
        name=settings.name or path.stem,
        settings=settings,
        factors={name: tuple(levels) for name, levels in factors.items()},
        points=_points(path, settings, factors, seeds),
    )


def paper_studies(quick: bool = False) -> list[Study]:
    """The three grids behind figures 7 and 8 of Hmaity et al."""
    folder = Path(__file__).with_name("studies")
    return [
        load_study(folder / f"{name}.yaml", quick=quick)
        for name in ("capacity", "hops", "objectives")
    ]


def _levels(name: str, given: Any, problems: Problems) -> dict[Level, dict[str, Any]]:
    """Each level's label, and the settings that it makes."""
    place = ("vary", name)
    if name in RESERVED or name in get_args(Metric):
        problems.add(
            place, "is a column of the table. Use `schemes`, `seeds` or another name."
        )
    if (
        isinstance(given, dict)
        and given
        and all(isinstance(v, dict) for v in given.values())
    ):
        return dict(given)
    if not isinstance(given, list) or not given:
        problems.add(
            place, "must be a list of values, or map each level's name to its settings."
        )
        return {}
    levels = {_label(value): {name: value} for value in given}
    if len(levels) < len(given):
        problems.add(place, "lists a value twice.")
    return levels


def _label(value: Any) -> Level:
    if isinstance(value, list):
        return " ".join(map(str, value))
    if isinstance(value, str):
        try:
            number = float(value)  # The reader keeps `0.50` and `1e3` as text.
        except ValueError:
            return value
        return number if math.isfinite(number) else value
    return value if isinstance(value, int | float) else str(value)


def _seeds(given: Any, problems: Problems) -> list[int]:
    words = [str(seed) for seed in (given if isinstance(given, list) else [given])]
    if words and all(word.isdecimal() and len(word) < 19 for word in words):
        if isinstance(given, list):
            return list(dict.fromkeys(map(int, words)))
        if 0 < int(given) <= MOST_POINTS:
            return list(range(1, int(given) + 1))
    problems.add(
        ("seeds",), "must be how many seeds to run, or a list of whole numbers."
    )
    return []


def _base(path: Path, file: StudyFile) -> tuple[Any, Path]:
    """The scenario's data, and the folder that its own file names start from."""
    given, folder = file.scenario, path.parent
    if isinstance(given, dict):
        refuse_preset(file.preset, f"{path}, scenario")
        return given, folder
    if not isinstance(given, str):
        raise InputError(f"{path}, scenario: must be a file name or a scenario.")
    source = given if is_named(given) else str(locate(given, folder))
    how = reading_settings(file.set)
    if isinstance(found := read_input(source, how), Document):
        refuse_preset(file.preset, source)
        return found.data, Path(source).parent
    text = starter_scenario_text(source, folder, preset=file.preset, settings=how)
    return parse_document(text, given).data, folder


def _points(
    path: Path,
    settings: StudyFile,
    factors: Mapping[str, Mapping[Level, Mapping[str, Any]]],
    seeds: list[int],
) -> tuple[Point, ...]:
    base, folder = _base(path, settings)
    if not isinstance(base, dict):
        raise InputError(f"{path}, scenario: must be a mapping of keys to values.")
    try:
        base = overridden(base, settings.set)
    except InputError as error:
        raise InputError(f"{path}, set: {error}") from error
    points = []
    for labels in product(*factors.values()):
        levels = dict(zip(factors, labels, strict=True))
        where = ", ".join(f"{name} = {label}" for name, label in levels.items())
        origin = f"{path}, scenario" + (f" with {where}" if where else "")
        data = base
        try:
            for name, label in levels.items():
                data = overridden(data, factors[name][label])
        except InputError as error:
            raise InputError(f"{path}, vary: {error}") from error
        for seed in seeds:
            scenario = scenario_from_dict(
                _seeded(data, seed), origin=origin, folder=folder
            )
            if not (scenario.every_chain if settings.hours else scenario.chains):
                hint = " To run its arrivals, give `hours`." * bool(scenario.arrivals)
                raise InputError(f"{origin}: has no chains to plan.{hint}")
            points += [
                Point(levels, seed, s, scenario)
                for s in dict.fromkeys(settings.schemes)
            ]
    return tuple(points)


def _seeded(data: dict[str, Any], seed: int) -> dict[str, Any]:
    """The run's seed draws the workload, wherever that is drawn at random."""
    workload = data.get("workload")
    drawn = [
        key
        for key in ("generate", "demands")
        if isinstance(workload, dict) and isinstance(workload.get(key), dict)
    ]
    return overridden(data, {f"workload.{key}.seed": seed for key in drawn})
