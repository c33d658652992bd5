"""The check of a change: its steps, played one by one on today's network.

It shares no code with the ordering, so that a slip in one is not a slip in both.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from planning.change.steps import Step
from planning.plan import (
    PROMISED_KINDS,
    ChainPlan,
    Copy,
    Plan,
    backup_capacity,
    promised_groups,
)
from scenarios.model.scenario import Avoid, Chain
from scenarios.model.settings import SCHEMES, Scheme

TOLERANCE = 1e-6
# One of these; "standby " comes before the kind for a function's on-site standbys.
#   ("link", link, from)        ("requests" or "Mbit/s" or "instances", function, node)
#   ("resource", name, node)    ("side" or "traffic", chain, a rule that it breaks)
Key = tuple[str, str, str]
# A key, an amount, and the failures under which it is held; None is always.
Claim = tuple[Key, float, np.ndarray | None]
Sides = tuple[Copy | None, Copy | None]


class Overload(NamedTuple):
    """A resource over its limit, named as in the simulator's tables."""

    resource: str
    load: float
    capacity: float
    unit: str

    def __str__(self) -> str:
        return f"{self.resource} has {self.load:g} {self.unit} on {self.capacity:g}"


class Replay:
    """Plays the steps, and lists in `problems` each rule that they break.

    `before` is what the old plan overloads today, which no step may add to. `after`
    is what the new plan overloads, which no step may go beyond. So too for `breaches`.
    """

    def __init__(self, old: Plan, new: Plan, steps: Sequence[Step]) -> None:
        self._goal, self._state = _State(new, new), _State(old, new)
        self.before, self.after = self._state.overloads(), self._goal.overloads()
        self.breaches = self._state.breaches(), self._goal.breaches()
        plans = (("old", old), ("new", new))
        self._routed = {(k, c.id): (plan, c) for k, plan in plans for c in plan.chains}
        self.problems = [
            f"step {number}: {problem}"
            for number, step in enumerate(steps, 1)
            for problem in (self._move(step) if step.chain else self._resize(step))
        ]
        state, goal = self._state, self._goal
        self.problems += [
            f"chain {chain} does not end as the new plan has it"
            for chain in {**state.sides, **goal.sides}
            if state.sides[chain] != goal.sides[chain]
        ]
        self.problems += {
            f"the {'instances' if 'instances' in key[0] else 'reservations'} "
            "do not end as the new plan has them"
            for key in {**state.always, **goal.always}
            if not math.isclose(state.load(key), goal.load(key), abs_tol=TOLERANCE)
        }

    def _move(self, step: Step) -> Iterator[str]:
        state, chain, sides = self._state, step.chain or "", (step.primary, step.backup)
        if not any(sides):
            if step.action not in ("remove", "interrupt"):
                yield f"chain {chain} is left without a route"
            state.place(chain, sides, [])
            return
        plan, routed = self._routed.get((step.plan or "", chain), (None, None))
        if plan is None or routed is None:
            yield f"the {step.plan} plan has no chain {chain}"
            return
        known = state.survivors(plan, routed)
        if any(side not in (None, own) for side, own in zip(sides, known, strict=True)):
            yield f"chain {chain} takes a route that is not the {step.plan} plan's"
            return
        claims = state.claims_of(plan, routed, sides)
        before = {key: state.load(key) for key, _, _ in claims}
        state.place(chain, sides, claims)
        for key, was in before.items():
            if state.load(key) > was * (1 + 1e-9) + 1e-7:
                yield from self._excess(key)

    def _excess(self, key: Key) -> Iterator[str]:
        if found := self._state.overload(key):
            as_planned = found.load <= self._goal.load(key) * (1 + TOLERANCE)
            if not (as_planned and found.capacity >= self._goal.capacity(key)):
                yield f"{key[1]} {key[2]}" if key[0] in _RULES else str(found)

    def _resize(self, step: Step) -> Iterator[str]:
        state, name, node = self._state, step.function or "", step.node or ""
        if node not in state.today.node_by_id:
            yield f"there is no node {node}"
            return
        claims = state.running(name, node, step.count or 0, step.standbys or 0)
        state.book(claims, 1 if step.action == "start" else -1)
        for key in (key for key, amount, _ in claims if amount):
            if step.action == "start":
                yield from self._excess(key)
            elif state.load(key) < 0:
                yield f"{name}@{node} stops more than it runs"
            elif key[0] != "resource":
                for unit in (key[0].replace("instances", u) for u in _UNITS):
                    yield from self._excess((unit, name, node))


class _State:
    """The chains and instances that are in place, from a plan's onwards."""

    def __init__(self, plan: Plan, new: Plan) -> None:
        self.today = today = new.scenario
        self._mixed = new.scheme == "mixed"
        self.sides: dict[str, Sides] = defaultdict(lambda: (None, None))
        self.claims: dict[str, list[Claim]] = defaultdict(list)
        self.always: dict[Key, float] = defaultdict(float)
        failures = [
            *(("link", link.id) for link in today.links),
            *((kind, node.id) for node in today.nodes for kind in ("node", "host")),
            *(("group", group.id) for group in today.risk_groups),
        ]
        self._column = {failure: index for index, failure in enumerate(failures)}
        zeros = np.zeros(len(failures))
        self._on_failure: dict[Key, np.ndarray] = defaultdict(zeros.copy)
        self._promised = {s: set(promised_groups(today, s)) for s in SCHEMES}
        ends = {link.id: {link.a, link.b} for link in today.links}
        self._lost = {k.id for k in plan.scenario.links if ends.get(k.id) != {k.a, k.b}}
        for routed in plan.chains:
            if any(sides := self.survivors(plan, routed)):
                self.place(routed.id, sides, self.claims_of(plan, routed, sides))
        for each in plan.instances:
            if each.node in today.node_by_id:
                counts = each.count, plan.standbys(each)
                self.book(self.running(each.function, each.node, *counts), 1)

    def running(self, name: str, node: str, count: int, standbys: int) -> list[Claim]:
        """What so many instances and on-site standbys take."""
        taking = count + standbys * (self.today.planning.standbys == "counted")
        takes, names = self.today.function(name).takes, self.today.resources
        amounts = {("resource", r, node): taking * takes(r) for r in names}
        amounts["instances", name, node] = count
        amounts["standby instances", name, node] = standbys
        return [(key, amount, None) for key, amount in amounts.items()]

    def survivors(self, plan: Plan, routed: ChainPlan) -> Sides:
        """The chain's sides, as far as today's network still has their parts."""
        lost = self._lost if plan.scenario is not self.today else set()
        exists = lost.isdisjoint

        def whole(copy: Copy | None) -> Copy | None:
            if copy is None or not set(copy.hosts) <= self.today.node_by_id.keys():
                return None
            return copy if all(map(exists, copy.segments)) else None

        primary, backup = routed.primary, routed.backup
        if backup is None or plan.scheme_of(routed) != "virtual-link":
            return whole(primary), whole(backup)
        first, second = [], []
        for one, other in zip(primary.segments, backup.segments, strict=True):
            first.append(one if exists(one) else other)
            second.append(other if exists(one) and exists(other) else ())
        working = whole(replace(primary, segments=tuple(first)))
        return working, working and replace(backup, segments=tuple(second))

    def claims_of(self, plan: Plan, routed: ChainPlan, sides: Sides) -> list[Claim]:
        chain, scheme = plan.scenario.chain_by_id[routed.id], plan.scheme_of(routed)
        now = self.today.chain_by_id.get(chain.id, chain)
        chain = now if _service(now) == _service(chain) else chain
        working, *idle = (side for side in sides if side)
        roles: tuple[str, ...] = ("", "standby ") if scheme == "virtual-link" else ("",)
        claims: list[Claim] = [
            (key, amount, None) for _, key, amount in self._uses(chain, working, roles)
        ]
        for kind, copy in (("traffic", working), *(("side", s) for s in sides if s)):
            broken = dict.fromkeys(self._broken_rules(chain, now.avoid, copy))
            claims += [((kind, chain.id, rule), 1, None) for rule in broken]
        sending = plan.mode_of(routed) == "1+1"
        how = "dedicated" if sending else backup_capacity(self.today, scheme)
        if idle and how != "none":
            causes = self._causes(chain, working, scheme) if how == "shared" else {}
            roles = () if scheme == "virtual-link" else ("",)
            claims += [
                (key, amount, causes.get(segment))
                for segment, key, amount in self._uses(chain, idle[0], roles)
            ]
        return claims

    def _broken_rules(self, chain: Chain, avoid: Avoid, copy: Copy) -> Iterator[str]:
        for name, host in zip(chain.functions, copy.hosts, strict=True):
            if not self.today.function(name).may_run_on(host):
                yield f"runs {name} on {host}, which is not one of its hosts"
        for path in copy.segments if avoid.links or avoid.nodes else ():
            for link in map(self.today.link_by_id.__getitem__, path):
                met = [f"node {n}" for n in (link.a, link.b) if n in avoid.nodes]
                met += [f"link {link.id}"] if link.id in avoid.links else []
                yield from (f"passes {each}, which it must avoid" for each in met)

    def _uses(
        self, chain: Chain, copy: Copy, roles: Sequence[str]
    ) -> Iterator[tuple[int, Key, float]]:
        starts, rates = (chain.source, *copy.hosts), chain.segment_rates_mbps
        for segment, (at, path) in enumerate(zip(starts, copy.segments, strict=True)):
            for name in path:
                yield segment, ("link", name, at), rates[segment]
                at = self.today.link_by_id[name].other_end(at)
                if chain.return_mbps:
                    yield segment, ("link", name, at), chain.return_mbps
        for segment, host in enumerate(copy.hosts):
            name, mbps = chain.functions[segment], rates[segment] + chain.return_mbps
            for role in roles:
                yield segment, (f"{role}requests", name, host), 1
                yield segment, (f"{role}Mbit/s", name, host), mbps

    def _causes(
        self, chain: Chain, primary: Copy, scheme: Scheme
    ) -> dict[int, np.ndarray]:
        """For each segment, the promised failures that move it to its backup.

        No `vnf` failure moves more than that of its host, so those are left out.
        """
        ends, segments = {chain.source, chain.target}, range(len(primary.segments))
        spans = [[s] for s in segments] if scheme == "virtual-link" else [[*segments]]
        causes: dict[int, np.ndarray] = {}
        hosts = set() if scheme == "virtual-link" else set(primary.hosts)
        if self._mixed:  # Any chain's promise then puts a failure to the test.
            scheme = "end-to-end"
        for span in spans:
            links = {name for s in span for name in primary.segments[s]}
            crossed = map(self.today.link_by_id.__getitem__, links)
            nodes = {end for link in crossed for end in (link.a, link.b)} - ends
            named = {"link": links, "node": nodes, "host": hosts}
            found = [(k, e) for k in PROMISED_KINDS[scheme] for e in named.get(k, ())]
            found += [
                ("group", group.id)
                for group in self.today.risk_groups
                if group.id in self._promised[scheme] and ends.isdisjoint(group.nodes)
                if links.intersection(group.links) or nodes.intersection(group.nodes)
            ]
            columns = np.array([self._column[failure] for failure in found], int)
            causes |= dict.fromkeys(span, columns)
        return causes

    def place(self, chain: str, sides: Sides, claims: list[Claim]) -> None:
        self.book(self.claims[chain], -1)
        self.book(claims, 1)
        self.sides[chain], self.claims[chain] = sides, claims

    def book(self, claims: list[Claim], sign: int) -> None:
        for key, amount, failures in claims:
            self.always[key] += sign * amount if failures is None else 0
            if failures is not None:
                self._on_failure[key][failures] += sign * amount

    def load(self, key: Key) -> float:
        worst = float(self._on_failure[key].max()) if key in self._on_failure else 0
        # What was booked and unbooked leaves a residue.
        return round(self.always.get(key, 0.0) + worst, 8)

    def capacity(self, key: Key) -> float:
        (kind, name, node), share = key, self.today.planning.max_utilisation
        if kind == "link":
            return share * self.today.link_by_id[name].capacity_from(node)
        if kind == "resource":
            return self.today.node_by_id[node].has(name)
        if kind in _RULES:
            return 0
        (role, space, unit), function = kind.rpartition(" "), self.today.function(name)
        if unit == "instances":
            return function.most_instances if function.may_run_on(node) else 0
        count = round(self.load((f"{role}{space}instances", name, node)))
        if unit == "requests":
            return count and count * (function.max_requests or math.inf)
        return count and count * share * (function.throughput_mbps or math.inf)

    def overload(self, key: Key) -> Overload | None:
        (kind, name, at), load, capacity = key, self.load(key), self.capacity(key)
        if load <= capacity * (1 + TOLERANCE):
            return None
        if kind == "resource":
            return Overload(f"{at}:{name}", load, capacity, name)
        if kind != "link":
            return Overload(f"{name}@{at}", load, capacity, kind)
        end = self.today.link_by_id[name].other_end(at)
        return Overload(f"{name}:{at}>{end}", load, capacity, "Mbit/s")

    def overloads(self) -> tuple[Overload, ...]:
        keys = (k for k in self.always if not k[0].endswith((*_RULES, "instances")))
        return tuple(filter(None, map(self.overload, keys)))

    def breaches(self) -> tuple[str, ...]:
        return tuple(f"{c} {rule}" for kind, c, rule in self.always if kind == "side")


_service = attrgetter("source", "target", "functions")
_RULES, _UNITS = ("side", "traffic"), ("requests", "Mbit/s")
