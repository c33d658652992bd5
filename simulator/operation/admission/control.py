"""Admission control: what a policy sees, and the check of what it answers."""

import traceback
from array import array
from collections import ChainMap
from collections.abc import Callable, Collection, Iterator, Sequence, Set
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from random import Random
from typing import Any, NamedTuple

import numpy as np

from planning.plan import ChainPlan, Copy, Failure
from scenarios.errors import InputError
from scenarios.model.scenario import CORES, Chain
from simulator.engine.clock import NS_PER_HOUR
from simulator.engine.wiring import SpanWiring
from simulator.operation.admission.claims import Claim, Claims
from simulator.operation.admission.reservations import ROUNDING, Reservations
from simulator.operation.admission.rules import Rules, moved_paths
from simulator.operation.protocol import Answer, Objection, Vector
from simulator.operation.wiring import ActiveChain, DynamicNetwork

NO_CAUSE = "declined"
LONGEST_CAUSE = 40


class Checked(NamedTuple):
    """An answer that fits. A moving chain holds `interim` until it has moved."""

    placed: ChainPlan
    wired: Sequence[SpanWiring]
    claim: Claim
    interim: Claim


class Damage(NamedTuple):
    """A chain to restore, what it holds, and what of it may move."""

    chain: ActiveChain
    claim: Claim
    broken: Set[tuple[int, int]]
    cut: bool


def _window(row: "array[float]") -> Vector:
    """The row as it stands at any time, read-only."""
    return np.frombuffer(memoryview(row).toreadonly())


class _Held:
    def __init__(self, reserved: Reservations, resources: Sequence[int]) -> None:
        self._reserved, self._resources = reserved, resources
        self._all, self._own = (
            np.frombuffer(reserved.total),
            np.array(resources, np.intp),
        )

    @property
    def total(self) -> Vector:
        return self._all[self._own]

    def at(self, index: int) -> float:
        return self._reserved.total[self._resources[index]]

    def cover(self, index: int, failures: Collection[Failure]) -> float:
        return self._reserved.cover(self._resources[index], failures)


class AdmissionControl:
    """The `View` of one replication. `policy` names whoever is being asked."""

    def __init__(
        self,
        network: DynamicNetwork,
        reserved: Reservations,
        rng: Random,
        opens: int,
        policy: str,
    ) -> None:
        wiring = network.wiring
        self._network, self._reserved, self._opens = network, reserved, opens
        self.scenario, self.scheme = wiring.scenario, wiring.plan.scheme
        self.rng, self.policy = rng, policy
        self.down: Set[Failure] = network.down.keys()
        if self.scenario.restoration and self.scenario.planning.max_active_nodes:
            self.down = ChainMap[Failure, Any](network.down, reserved.retired).keys()
        self.claims = Claims(wiring)
        self._rules = Rules(network, self.claims)
        self.functions = wiring.function_names
        self.links = _Held(reserved, range(reserved.arcs))
        self.requests = _Held(reserved, [slot.requests for slot in wiring.slots])
        self.intake = _Held(reserved, [slot.intake for slot in wiring.slots])
        self.taken = {name: _window(row) for name, row in reserved.taken.items()}
        self.use = {
            "instances": _window(reserved.usable),
            "present": _window(reserved.present),
            "cores": self.taken[CORES],
        }
        self._numbers = {node.id: v for v, node in enumerate(self.scenario.nodes)}
        self._chain: Chain | None = None
        self._damage: Damage | None = None
        self._passed: Checked | None = None

    @property
    def hours(self) -> float:
        return (self._network.env.now - self._opens) / NS_PER_HOUR

    @property
    def running(self) -> dict[int, int]:
        return self._reserved.counted_sites()

    def usable_mbps(self, link: str, start: str) -> float:
        return self._reserved.reservable[self._network.wiring.direction(link, start)[0]]

    def free_mbps(self, link: str, start: str) -> float:
        resource, _, causes = self._network.wiring.direction(link, start)
        if not causes.isdisjoint(self.down):
            return 0.0
        reserved = self._reserved
        return max(0.0, reserved.reservable[resource] - reserved.total[resource])

    def free_cores(self, node: str) -> float:
        return self.free(node, CORES)

    def free(self, node: str, resource: str) -> float:
        causes = (Failure("host", node), *self._network.wiring.site_failures[node])
        if not self.down.isdisjoint(causes):
            return 0.0
        row = self._reserved.taken.get(resource)
        taken = row[self._numbers[node]] if row else 0
        return max(0.0, self.scenario.node_by_id[node].has(resource) - taken)

    def objection(self, placement: ChainPlan) -> Objection | None:
        found = self._check(placement)
        if isinstance(found, Objection):
            return found
        self._passed = found
        return None

    def _check(self, placed: ChainPlan) -> Checked | Objection:
        chain, damage, rules = self._chain, self._damage, self._rules
        if chain is None:
            raise RuntimeError("no chain is waiting for an answer")
        old = damage.chain.placed if damage else None
        placed = _frozen(placed)
        if text := next(self._malformed(chain, placed), ""):
            return Objection("form", text)
        wired = self._network.wiring.wire(chain, placed)
        claim = self.claims.of(chain, placed, wired)
        checks = (
            (
                "route",
                rules.apart(chain, placed, wired, old.single_points if old else ()),
            ),
            ("latency", self._late(claim)),
            ("target", iter(()) if damage else rules.targets(chain, placed, wired)),
            (
                "failure",
                rules.down(self.down, wired, damage.chain.wired if damage else ()),
            ),
        )
        for cause, texts in checks:
            if text := next(texts, ""):
                return Objection(cause, text)
        if forbidden := next(rules.forbidden(chain, placed), None):
            return forbidden
        interim = claim
        if damage:
            former = damage.chain.former_with(wired)
            interim = self.claims.of(chain, placed, wired, former) | damage.claim
        placed = replace(placed, single_points=old.single_points) if old else placed
        return self._reserved.objection(interim) or Checked(
            placed, wired, claim, interim
        )

    def _malformed(self, chain: Chain, placed: ChainPlan) -> Iterator[str]:
        damage = self._damage
        old = damage.chain.placed if damage else None
        yield from self._rules.form(chain, placed)
        yield from self._rules.sides(placed, old)
        if (
            damage
            and not damage.cut
            and moved_paths(damage.chain.placed, placed) - damage.broken
        ):
            yield "it moves a side that is not broken"

    def _late(self, claim: Claim) -> Iterator[str]:
        for latency in claim.latencies:
            if (
                ms := self._reserved.latency_ms(latency)
            ) > latency.budget_ms * ROUNDING:
                yield f"it takes {ms:g} ms, against a budget of {latency.budget_ms:g}"

    def ask(
        self, chain: Chain, question: Callable[[], Answer], damage: Damage | None = None
    ) -> Checked | str:
        """The policy's answer once it has passed the check, or why it has none."""
        self._chain, self._damage, self._passed = chain, damage, None
        doing = f"{'restoring' if damage else 'placing'} chain {chain.id}"
        with self.naming_errors(doing):
            answer = question()
            if answer is None or isinstance(answer, str):
                return " ".join((answer or "").split())[:LONGEST_CAUSE] or NO_CAUSE
            passed: Checked | None = self._passed
            found = (
                passed if passed and passed.placed is answer else self._check(answer)
            )
        if isinstance(found, Objection):
            raise InputError(
                f"policy {self.policy}: under {self.scheme}, its answer when {doing} "
                f"({chain.source} to {chain.target}, at hour {self.hours:.6g}) is "
                f"wrong: {found.text}. Try an answer with `objection` first."
            )
        return found

    @contextmanager
    def naming_errors(self, doing: str) -> Iterator[None]:
        """Turn whatever a policy raises into an error that says where."""
        try:
            yield
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            raise InputError(
                f"policy {self.policy}: failed when {doing}: {describe(error)}"
            ) from error


def describe(error: BaseException) -> str:
    """An exception in a line, with where it arose in the policy's own file."""
    here = Path(__file__).parent.parent
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [
        frame
        for frame in frames
        if here not in Path(frame.filename).parents
        and "contextlib" not in frame.filename
    ]
    last = [frame for frame in theirs if frame.filename == theirs[0].filename][-1:]
    where = "".join(f" ({frame.filename}, line {frame.lineno})" for frame in last)
    return " ".join(f"{type(error).__name__}: {error}".split())[:300] + where


def _frozen(placed: Any) -> Any:
    """The same with tuples for lists, so that the policy cannot change it later."""
    if not isinstance(placed, ChainPlan):
        return placed
    changes: dict[str, Any] = {}
    for name in ("primary", "backup"):
        if isinstance(copy := getattr(placed, name), Copy):
            hosts, segments = tuple(copy.hosts), tuple(map(tuple, copy.segments))
            if (hosts, segments) != (copy.hosts, copy.segments):
                changes[name] = Copy(hosts=hosts, segments=segments)
    return replace(placed, **changes) if changes else placed
