"""The plan file: writing it, and checking that one is well formed.

Well formed means that every route connects. Whether a plan is safe is for the
simulator to say.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from planning.plan import (
    ChainPlan,
    Copy,
    Cost,
    Failure,
    Instance,
    Miss,
    Moves,
    Plan,
    Reserved,
    Status,
    Unserved,
    backup_capacity,
)
from scenarios.errors import InputError
from scenarios.files.atomic import write_text
from scenarios.files.error_list import Problems
from scenarios.files.readable_json import readable_json
from scenarios.files.yaml_and_json import Place, read_document
from scenarios.model.scenario import Chain, Scenario
from scenarios.model.settings import (
    FailureKind,
    Id,
    Mode,
    NonNegative,
    PlanScheme,
    Scheme,
)
from scenarios.resolve.from_data import build_scenario
from scenarios.schema.dump import scenario_to_dict
from scenarios.schema.validation import (
    FORMAT,
    OpenSection,
    refuse_newer_format,
    validate,
)


class _Copy(OpenSection):
    hosts: tuple[Id, ...]
    segments: tuple[tuple[Id, ...], ...]


class _Failure(OpenSection):
    kind: FailureKind
    element: Id


class _Miss(OpenSection):
    target: Literal["availability", "outage"]
    reason: str = "no reason is given"


class _Chain(OpenSection):
    id: Id
    primary: _Copy
    backup: _Copy | None = None
    single_points: tuple[_Failure, ...] = ()
    scheme: Scheme | None = None
    mode: Literal[Mode, "none"] | None = None
    availability: NonNegative | None = None
    misses: tuple[_Miss, ...] = ()


class _Instance(OpenSection):
    function: Id
    node: Id
    count: int = Field(default=1, ge=0, le=10**9)
    standbys: int = Field(default=0, ge=0, le=10**9)


class _Unserved(OpenSection):
    id: Id
    reason: str = "no reason is given"
    declared: bool = True


class _Reserved(OpenSection):
    primary_mbps: float
    backup_mbps: float
    dedicated_backup_mbps: float
    bound_mbps: float | None = None


class _Cost(OpenSection):
    sites: float
    cores: float
    bandwidth: float
    total: float


class _Moves(OpenSection):
    chains: tuple[Id, ...]
    bound: int


class _PlanFile(OpenSection):
    format: Literal[1, "1"]
    scheme: PlanScheme
    scenario: dict[str, Any]
    chains: tuple[_Chain, ...] = ()
    instances: tuple[_Instance, ...] | None = None
    unserved: tuple[_Unserved, ...] = ()
    status: Status | None = None
    objective: NonNegative | None = None
    bound: float | None = None
    reason: str | None = None
    reserved: _Reserved | None = None
    cost: _Cost | None = None
    moves: _Moves | None = None
    method: str | None = None
    seed: int | None = None


def save_plan(plan: Plan, path: str | Path) -> None:
    """Write the plan file; the same plan always makes the same bytes."""
    write_text(Path(path), readable_json(plan_to_dict(plan)))


def plan_to_dict(plan: Plan) -> dict[str, Any]:
    """The plan file's data, with the whole scenario in it."""
    data = {
        "format": FORMAT,
        "scheme": plan.scheme,
        "status": plan.status,
        "reason": plan.reason,
        "objective": _number(plan.objective),
        "bound": _number(plan.bound),
        "method": plan.method,
        "seed": plan.seed,
        "reserved": plan.reserved and _given(plan.reserved),
        "cost": plan.cost and asdict(plan.cost),
        "moves": plan.moves
        and {**asdict(plan.moves), "chains": list(plan.moves.chains)},
        "active_nodes": list(plan.active_nodes),
        "instances": [_given(instance) for instance in plan.instances],
        "unserved": [_given(chain) for chain in plan.unserved] or None,
        "chains": [_chain_data(chain) for chain in plan.chains],
        "scenario": scenario_to_dict(plan.scenario),
    }
    always = ("objective", "bound")
    return {k: value for k, value in data.items() if value is not None or k in always}


def _given(part: Instance | Reserved | Unserved) -> dict[str, Any]:
    """Defaults stay out, so that plans saved earlier keep their digests."""
    values = ((field, getattr(part, field.name)) for field in fields(part))
    return {field.name: value for field, value in values if value != field.default}


def _number(value: float | None) -> float | None:
    if value is None or not math.isfinite(value):
        return None
    return int(value) if value == int(value) else float(value)


def _chain_data(chain: ChainPlan) -> dict[str, Any]:
    data: dict[str, Any] = {"id": chain.id}
    if chain.scheme:
        data |= {"scheme": chain.scheme, "mode": chain.mode or "none"}
    if chain.availability is not None:
        data["availability"] = chain.availability
    for side, copy in (("primary", chain.primary), ("backup", chain.backup)):
        data[side] = copy and {
            "hosts": list(copy.hosts),
            "segments": [list(path) for path in copy.segments],
        }
    if chain.single_points:
        data["single_points"] = [point._asdict() for point in chain.single_points]
    if chain.misses:
        data["misses"] = [miss._asdict() for miss in chain.misses]
    return data


def load_plan(path: str | Path) -> Plan:
    """Read a plan file, made by the planner, by another tool or by hand."""
    document = read_document(Path(path))
    problems = Problems(str(path), document.data, document.lines)
    return _build(document.data, problems, Path(path).parent)


def plan_from_dict(data: Any, *, origin: str = "plan") -> Plan:
    """Check data shaped like a plan file."""
    return _build(data, Problems(origin, data), Path())


def _build(data: Any, problems: Problems, folder: Path) -> Plan:
    if isinstance(data, dict) and "network" in data and "scenario" not in data:
        raise InputError(
            f"{problems.origin}: is a scenario, not a plan. "
            "Make a plan from it with `chainproof plan`."
        )
    refuse_newer_format(data, problems)
    file = validate(_PlanFile, data, problems)
    if not isinstance(data, dict) or not isinstance(data.get("scenario"), dict):
        raise problems.error()
    scenario = build_scenario(
        data["scenario"], problems, folder=folder, name="scenario", place=("scenario",)
    )
    assert file is not None  # Or there were problems, which building has raised.
    plan = Plan(
        scheme=file.scheme,
        scenario=scenario,
        chains=tuple(_chain_plan(c, file.scheme == "mixed") for c in file.chains),
        instances=tuple(Instance(**dict(entry)) for entry in file.instances or ()),
        unserved=tuple(Unserved(**dict(entry)) for entry in file.unserved),
        status=file.status,
        objective=file.objective,
        bound=file.bound,
        reason=file.reason,
        reserved=Reserved(**dict(file.reserved)) if file.reserved else None,
        cost=Cost(**dict(file.cost)) if file.cost else None,
        moves=Moves(**dict(file.moves)) if file.moves else None,
        method=file.method,
        seed=file.seed,
    )
    _check_listing(plan, problems)
    _check_routes(plan, problems)
    problems.raise_any()
    if file.instances is None:
        return replace(plan, instances=_fewest_instances(plan))
    return plan


def _chain_plan(entry: _Chain, mixed: bool) -> ChainPlan:
    """Outside a mixed plan, `scheme` and `mode` can only be another tool's keys."""
    return ChainPlan(
        scheme=entry.scheme if mixed else None,
        mode=entry.mode if mixed and entry.mode != "none" else None,
        availability=entry.availability,
        misses=tuple(Miss(miss.target, miss.reason) for miss in entry.misses),
        id=entry.id,
        primary=Copy(**vars(entry.primary)),
        backup=Copy(**vars(entry.backup)) if entry.backup else None,
        single_points=tuple(Failure(p.kind, p.element) for p in entry.single_points),
    )


def _check_listing(plan: Plan, problems: Problems) -> None:
    """Each of the scenario's chains is there once, and each instance has a node."""
    chains, nodes = plan.scenario.chain_by_id, plan.scenario.node_by_id
    listed: list[tuple[Place, str]] = [
        *((("chains", i, "id"), chain.id) for i, chain in enumerate(plan.chains)),
        *((("unserved", i, "id"), chain.id) for i, chain in enumerate(plan.unserved)),
    ]
    problems.unique("chain", listed)
    for place, name in listed:
        if name not in chains:
            problems.unknown(place, "chain of the scenario", name, chains)
    if plan.found:
        present = {name for _, name in listed}
        for name in (name for name in chains if name not in present):
            problems.add(("chains",), f"{name!r} is neither planned nor unserved.")
    elif plan.chains:
        problems.add(("status",), f"a plan that is {plan.status} has no chains.")
    instances = [(("instances", i), entry) for i, entry in enumerate(plan.instances)]
    problems.unique("instance", ((at, f"{i.function}@{i.node}") for at, i in instances))
    for at, instance in instances:
        if instance.node not in nodes:
            problems.unknown((*at, "node"), "node", instance.node, nodes)


def _check_routes(plan: Plan, problems: Problems) -> None:
    scenario, elements = plan.scenario, known_failures(plan.scenario)
    for index, planned in enumerate(plan.chains):
        chain = scenario.chain_by_id.get(planned.id)
        if chain is None:
            continue
        at: Place = ("chains", index)
        _check_copy(scenario, chain, planned.primary, problems, (*at, "primary"))
        for point in planned.single_points:
            if not failure_exists(point, elements):
                problems.unknown((*at, "single_points"), point.kind, point.element, ())
        if plan.scheme == "mixed" and planned.scheme is None:
            problems.lacks(at, "needs its own `scheme` in a mixed plan.")
            continue
        if planned.backup is None:
            continue
        if plan.scheme_of(planned) == "unprotected":
            problems.add((*at, "backup"), "must be null in an unprotected plan.")
        elif (
            plan.scheme_of(planned) == "virtual-link"
            and planned.backup.hosts != planned.primary.hosts
        ):
            problems.add(
                (*at, "backup", "hosts"), "must be the primary's under virtual-link."
            )
        else:
            _check_copy(scenario, chain, planned.backup, problems, (*at, "backup"))


def _check_copy(
    scenario: Scenario, chain: Chain, copy: Copy, problems: Problems, place: Place
) -> None:
    before = len(problems.messages)
    for key, count, wanted in (
        ("hosts", len(copy.hosts), len(chain.functions)),
        ("segments", len(copy.segments), len(chain.functions) + 1),
    ):
        if count != wanted:
            problems.add(
                (*place, key), f"the chain's functions need {wanted}, not {count}."
            )
    for index, host in enumerate(copy.hosts):
        if host not in scenario.node_by_id:
            at = (*place, "hosts", index)
            problems.unknown(at, "node", host, scenario.node_by_id)
    if len(problems.messages) == before:
        for index, fault in route_faults(scenario, chain, copy):
            problems.add((*place, "segments", index), f"{fault}.")


def route_faults(
    scenario: Scenario, chain: Chain, copy: Copy
) -> Iterator[tuple[int, str]]:
    """Each segment whose path does not lead from its start to its end, and why."""
    stops = (chain.source, *copy.hosts, chain.target)
    for index, path in enumerate(copy.segments):
        if fault := _path_fault(scenario, path, stops[index], stops[index + 1]):
            yield index, fault


def _path_fault(
    scenario: Scenario, path: Sequence[str], start: str, end: str
) -> str | None:
    at = start
    for name in path:
        link = scenario.link_by_id.get(name)
        if link is None:
            return f"the network has no link {name!r}"
        if at != link.a and at != link.b:
            return f"link {name!r} joins {link.a!r} and {link.b!r}, so not {at!r}"
        at = link.other_end(at)
    return None if at == end else f"the path from {start!r} ends at {at!r}, not {end!r}"


def known_failures(scenario: Scenario) -> set[Failure]:
    kinds: tuple[FailureKind, ...] = ("node", "host")
    return {
        *(Failure("link", link.id) for link in scenario.links),
        *(Failure(kind, node.id) for node in scenario.nodes for kind in kinds),
        *(Failure("group", group.id) for group in scenario.risk_groups),
    }


def failure_exists(point: Failure, failures: set[Failure]) -> bool:
    if point.kind != "vnf":
        return point in failures
    parts = point.element.split("@")  # Both a function and a node may hold an @.
    nodes = ("@".join(parts[start:]) for start in range(1, len(parts)))
    return any(Failure("host", node) in failures for node in nodes)


def _fewest_instances(plan: Plan) -> tuple[Instance, ...]:
    """Enough instances for the requests and rates, as far as `max_instances` allows."""
    working: dict[tuple[str, str], list[float]] = defaultdict(list)
    on_site: dict[tuple[str, str], list[float]] = defaultdict(list)
    for planned in plan.chains:
        chain, scheme = plan.scenario.chain_by_id[planned.id], plan.scheme_of(planned)
        copies = [(working, planned.primary)]
        if scheme == "virtual-link":
            copies += [(on_site, planned.primary)] * (plan.scheme == "mixed")
        elif planned.backup and backup_capacity(plan.scenario, scheme) != "none":
            copies.append((working, planned.backup))
        for rates, copy in copies:
            for position, request in enumerate(
                zip(chain.functions, copy.hosts, strict=True)
            ):
                rate = chain.segment_rates_mbps[position]
                rates[request].append(rate + chain.return_mbps)

    def enough(name: str, rates: list[float]) -> int:
        function = plan.scenario.function(name)
        return int(
            min(function.instances_for(len(rates), sum(rates)), function.most_instances)
        )

    return tuple(
        Instance(
            function=name,
            node=node,
            count=enough(name, rates),
            standbys=enough(name, on_site[name, node]),
        )
        for (name, node), rates in sorted(working.items())
    )
