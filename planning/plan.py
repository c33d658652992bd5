"""The plan's data types: all that the simulator takes from the planner."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from scenarios.model.scenario import CORES, Scenario
from scenarios.model.settings import (
    BackupCapacity,
    FailureKind,
    Mode,
    PlanScheme,
    Scheme,
)

Status = Literal["optimal", "feasible", "infeasible", "unknown"]


class Failure(NamedTuple):
    """One failing element: a link, node or group id, or `FW@A` for a `vnf`."""

    kind: FailureKind
    element: str


@dataclass(frozen=True, kw_only=True)
class Copy:
    """A host for each function and, for each segment, link ids in travel order."""

    hosts: tuple[str, ...]
    segments: tuple[tuple[str, ...], ...]


class Miss(NamedTuple):
    """A target that a partial plan declares a chain to miss, and why."""

    target: Literal["availability", "outage"]
    reason: str


@dataclass(frozen=True, kw_only=True)
class ChainPlan:
    """Where one chain runs.

    `single_points` lists the promised failures that the planner knows will lose
    the chain, its own end points aside. Only a partial plan has any, or any `misses`.

    `scheme`, `mode` and `availability`, the planner's own figure, belong to a mixed
    plan; an unprotected chain has no mode.
    """

    id: str
    primary: Copy
    backup: Copy | None = None
    single_points: tuple[Failure, ...] = ()
    scheme: Scheme | None = None
    mode: Mode | None = None
    availability: float | None = None
    misses: tuple[Miss, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Instance:
    """How many instances of a function run on a node.

    In a mixed plan, `standbys` of them have an on-site standby, for the
    `virtual-link` chains. `Plan.standbys` answers for every scheme.
    """

    function: str
    node: str
    count: int
    standbys: int = 0


@dataclass(frozen=True, kw_only=True)
class Unserved:
    """A chain that a partial plan leaves out, and why."""

    id: str
    reason: str
    declared: bool = True  # False where a change to the scenario took its route.


@dataclass(frozen=True, kw_only=True)
class Reserved:
    """Bandwidth held, summed over link directions, and what `dedicated` would hold.

    No plan with an objective as good holds less than `bound_mbps`.
    """

    primary_mbps: float
    backup_mbps: float
    dedicated_backup_mbps: float
    bound_mbps: float | None = None

    @property
    def total_mbps(self) -> float:
        return self.primary_mbps + self.backup_mbps


@dataclass(frozen=True, kw_only=True)
class Cost:
    """What a plan costs at the scenario's prices."""

    sites: float
    cores: float
    bandwidth: float
    total: float


@dataclass(frozen=True, kw_only=True)
class Moves:
    """The chains that mending a deployed plan moved; no plan moves under `bound`."""

    chains: tuple[str, ...]
    bound: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Plan:
    """A scheme's placement and routes for a scenario, or the reason there are none.

    `status` is None for a plan typed by hand, which claims nothing. `solve_s` is
    not saved, so that the same plan always makes the same file.
    """

    scheme: PlanScheme
    scenario: Scenario
    chains: tuple[ChainPlan, ...] = ()
    instances: tuple[Instance, ...] = ()
    status: Status | None = None
    objective: float | None = None
    bound: float | None = None
    reason: str | None = None
    unserved: tuple[Unserved, ...] = ()
    reserved: Reserved | None = None
    cost: Cost | None = None
    moves: Moves | None = None
    method: str | None = None
    seed: int | None = None
    solve_s: float | None = field(default=None, compare=False)

    def __repr__(self) -> str:
        return (
            f"<Plan: {self.scheme} on {self.scenario.name}, {self.status or 'given'}, "
            f"{len(self.chains)} chains on {len(self.active_nodes)} active nodes>"
        )

    @property
    def found(self) -> bool:
        """Whether there is anything to simulate."""
        return self.status not in ("infeasible", "unknown")

    @property
    def active_nodes(self) -> tuple[str, ...]:
        """The nodes that run an instance, in the scenario's order."""
        used = {instance.node for instance in self.instances if instance.count}
        return tuple(node.id for node in self.scenario.nodes if node.id in used)

    @property
    def gap(self) -> float | None:
        """The share of the objective that might still be saved."""
        if self.objective is None or self.bound is None:
            return None
        return (self.objective - self.bound) / self.objective if self.objective else 0.0

    @property
    def backup_capacity(self) -> BackupCapacity:
        return backup_capacity(self.scenario, self.scheme)

    def scheme_of(self, chain: ChainPlan) -> Scheme:
        """The scheme that protects the chain."""
        if self.scheme == "mixed":
            return chain.scheme or "unprotected"
        return self.scheme

    def mode_of(self, chain: ChainPlan) -> Mode | None:
        """The mode that the chain always runs in, if the scenario or plan fixes one."""
        return self.scenario.chain_by_id[chain.id].mode or chain.mode

    def standbys(self, instance: Instance) -> int:
        """How many of these instances have a standby at the same site."""
        return instance.count if self.scheme == "virtual-link" else instance.standbys

    def cores(self, instance: Instance) -> float:
        return self.takes(instance, CORES)

    def takes(self, instance: Instance, resource: str) -> float:
        """What these instances take of a resource, with standbys if those count."""
        counted = self.scenario.planning.standbys == "counted"
        each = self.scenario.function(instance.function).takes(resource)
        return each * (instance.count + counted * self.standbys(instance))


PROMISED_KINDS: Mapping[Scheme, tuple[FailureKind, ...]] = {
    "unprotected": (),
    "virtual-link": ("link", "vnf"),
    "virtual-node": ("host", "vnf"),
    "end-to-end": ("link", "node", "host", "vnf"),
}


def promised_groups(scenario: Scenario, scheme: Scheme) -> tuple[str, ...]:
    """The risk groups that the scheme promises to survive."""
    return tuple(
        group.id
        for group in scenario.risk_groups
        if scheme == "end-to-end" or (scheme == "virtual-link" and not group.nodes)
    )


def backup_capacity(scenario: Scenario, scheme: PlanScheme) -> BackupCapacity:
    """What is reserved for backups: the published `virtual-node` reserves nothing."""
    if scheme == "virtual-node" and scenario.planning.rules == "published":
        return "none"
    return scenario.planning.backup_capacity
