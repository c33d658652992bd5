"""What a chain may hold on its way from one plan to the next, at today's rates."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from planning.plan import (
    PROMISED_KINDS,
    ChainPlan,
    Copy,
    Failure,
    Plan,
    backup_capacity,
    promised_groups,
)
from scenarios.model.scenario import Chain
from scenarios.model.settings import SCHEMES, BackupCapacity, Scheme


class Direction(NamedTuple):
    link: str
    start: str


class Pool(NamedTuple):
    """A function's working instances on a node, or their on-site standbys."""

    function: str
    node: str
    standby: bool


# A link direction's Mbit/s, or a pool's "requests" or "mbps".
Meter = Direction | tuple[Pool, str]
# Where chains compete for room: a link direction, or a node.
Place = Direction | str
# Failures, by their places in `Surveyor.failures`.
Risks = NDArray[np.intp]


class Terms(NamedTuple):
    """A chain as one of the plans serves it."""

    plan: Literal["old", "new"]
    chain: Chain
    scheme: Scheme
    reserve: BackupCapacity


@dataclass(eq=False, slots=True)
class Holding:
    """A chain's sides. `spare` is held only for the failures that would call on it."""

    terms: Terms | None = None
    primary: Copy | None = None
    backup: Copy | None = None
    firm: dict[Meter, float] = field(default_factory=dict)
    spare: dict[Meter, list[tuple[float, Risks]]] = field(default_factory=dict)
    links: tuple[Direction, ...] = ()
    pools: tuple[Pool, ...] = ()
    places: tuple[Place, ...] = ()

    @property
    def carrier(self) -> Copy | None:
        """The side that traffic takes."""
        return self.primary or self.backup

    @property
    def paired(self) -> bool:
        return bool(self.primary and self.backup)

    def most(self, meter: Meter) -> float:
        """The most that it can add to a meter."""
        if meter in self.spare:
            return self.firm[meter] + sum(amount for amount, _ in self.spare[meter])
        return self.firm.get(meter, 0.0)


NOTHING = Holding()


class Surveyor:
    """Lays the routes of both plans on today's network, which is the new plan's."""

    def __init__(self, old: Plan, new: Plan) -> None:
        self.old, self.new, self.today = old, new, new.scenario
        self._intact = {
            link.id
            for link in old.scenario.links
            if (now := self.today.link_by_id.get(link.id))
            and {now.a, now.b} == {link.a, link.b}
        }
        self.failures = [
            *(Failure("group", group.id) for group in self.today.risk_groups),
            *(Failure("link", link.id) for link in self.today.links),
            *(Failure("node", node.id) for node in self.today.nodes),
            *(Failure("host", node.id) for node in self.today.nodes),
        ]
        self._stopped_by = {scheme: self._index_risks(scheme) for scheme in SCHEMES}

    def terms(self, which: Literal["old", "new"], routed: ChainPlan) -> Terms:
        plan = self.old if which == "old" else self.new
        chain, scheme = plan.scenario.chain_by_id[routed.id], plan.scheme_of(routed)
        now = self.today.chain_by_id.get(routed.id)
        if now and service(now) == service(chain):
            chain = now
        always_sending = plan.mode_of(routed) == "1+1"
        reserve = "dedicated" if always_sending else backup_capacity(self.today, scheme)
        return Terms(which, chain, scheme, reserve)

    def planned(self, routed: ChainPlan) -> Holding:
        return self.holding(self.terms("new", routed), routed.primary, routed.backup)

    def deployed(self, routed: ChainPlan) -> Holding:
        """What is left of a chain of the old plan. A broken side holds nothing."""
        terms = self.terms("old", routed)
        primary, backup = routed.primary, routed.backup
        if terms.scheme == "virtual-link" and backup:
            # Each segment switches alone. A second path that is lost becomes empty.
            left = [
                [path for path in pair if self._intact.issuperset(path)]
                for pair in zip(primary.segments, backup.segments, strict=True)
            ]
            if not all(left):
                return NOTHING
            primary = replace(primary, segments=tuple(paths[0] for paths in left))
            backup = replace(backup, segments=tuple([*p, ()][1] for p in left))
        sides = [c if c and self._works(c) else None for c in (primary, backup)]
        return self.holding(terms, *sides) if any(sides) else NOTHING

    def _works(self, copy: Copy) -> bool:
        return all(map(self._intact.issuperset, copy.segments)) and all(
            host in self.today.node_by_id for host in copy.hosts
        )

    def holding(
        self, terms: Terms, primary: Copy | None, backup: Copy | None
    ) -> Holding:
        held, on_site = Holding(terms, primary, backup), terms.scheme == "virtual-link"
        links: dict[Direction, None] = {}
        pools: dict[Pool, None] = {}

        def hold(meter: Meter, amount: float, when: Risks | None) -> None:
            held.firm[meter] = held.firm.get(meter, 0.0) + (when is None) * amount
            if when is not None:
                held.spare.setdefault(meter, []).append((amount, when))

        for idle, copy in enumerate(side for side in (primary, backup) if side):
            if idle and terms.reserve == "none":
                break
            risks = []
            if idle and primary and terms.reserve == "shared":
                risks = self._switched_by(terms, primary)
            for segment, rate in enumerate(terms.chain.segment_rates_mbps):
                when = risks[segment * on_site] if risks else None
                for direction in self._walk(terms.chain, copy, segment):
                    links[direction] = None
                    hold(direction, rate, when)
                if segment == len(copy.hosts) or (idle and on_site):
                    continue
                for standby in (False, True)[: 1 + on_site]:
                    name = terms.chain.functions[segment]
                    pools[pool := Pool(name, copy.hosts[segment], standby)] = None
                    hold((pool, "requests"), 1, when)
                    hold((pool, "mbps"), rate, when)
        held.links, held.pools = tuple(links), tuple(pools)
        held.places = (*links, *dict.fromkeys(pool.node for pool in pools))
        return held

    def _walk(self, chain: Chain, copy: Copy, segment: int) -> Iterator[Direction]:
        at = copy.hosts[segment - 1] if segment else chain.source
        for link in copy.segments[segment]:
            yield Direction(link, at)
            at = self.today.link_by_id[link].other_end(at)

    def _switched_by(self, terms: Terms, primary: Copy) -> list[Risks]:
        # In a mixed plan, a failure promised to one chain switches all that it hits.
        promise = "end-to-end" if self.new.scheme == "mixed" else terms.scheme
        return [np.fromiter(r, np.intp) for r in self._risks(terms, primary, promise)]

    def _risks(self, terms: Terms, copy: Copy, promise: Scheme) -> list[set[int]]:
        """For each span that has paths, the promised failures that stop this side.

        A `vnf` failure is left out: it stops no side that its `host` does not.
        """
        _, chain, scheme, _ = terms
        stopped_by = self._stopped_by[promise]
        spans = [[("link", link) for link in path] for path in copy.segments]
        if scheme != "virtual-link":
            hosts = [("host", node) for node in copy.hosts]
            spans = [hosts + [link for span in spans for link in span]]
        ends = stopped_by["node", chain.source] | stopped_by["node", chain.target]
        return [
            set().union(*map(stopped_by.__getitem__, span)) - ends for span in spans
        ]

    def _index_risks(self, scheme: Scheme) -> dict[tuple[str, str], set[int]]:
        """The promised failures that stop each link, node and host."""
        found: dict[tuple[str, str], set[int]] = defaultdict(set)
        groups = {group.id: group for group in self.today.risk_groups}
        promised = set(promised_groups(self.today, scheme))
        for number, (kind, element) in enumerate(self.failures):
            if kind in PROMISED_KINDS[scheme]:
                found[kind, element].add(number)
            elif kind == "group" and element in promised:
                for link in groups[element].links:
                    found["link", link].add(number)
                for node in groups[element].nodes:
                    found["node", node].add(number)
        for each in self.today.links:
            found["link", each.id] |= found["node", each.a] | found["node", each.b]
        return found

    def single_points(self, held: Holding) -> set[int]:
        """The promised failures that stop both sides of one of its spans."""
        if not (held.terms and held.primary and held.backup):
            return set()
        copies, scheme = (held.primary, held.backup), held.terms.scheme
        sides = (self._risks(held.terms, copy, scheme) for copy in copies)
        return set().union(*(one & other for one, other in zip(*sides, strict=True)))


def service(chain: Chain) -> tuple[str, str, tuple[str, ...]]:
    """What a route must suit."""
    return chain.source, chain.target, chain.functions


def lost_a_path(held: Holding) -> bool:
    """Whether a `virtual-link` segment is down to one of its two paths."""
    if not (held.terms and held.primary and held.backup):
        return False
    pairs = zip(held.primary.segments, held.backup.segments, strict=True)
    return held.terms.scheme == "virtual-link" and any(a and not b for a, b in pairs)


def same_traffic(one: Holding, other: Holding) -> bool:
    """Whether both carry the same service along the same route."""
    return (
        one.terms is not None
        and other.terms is not None
        and one.carrier == other.carrier
        and service(one.terms.chain) == service(other.terms.chain)
    )


@dataclass(eq=False)
class Mover:
    """A chain that must get from `start` to `goal`.

    One that starts with nothing either `arrives` with the new plan, or is down.
    """

    id: str
    start: Holding
    goal: Holding
    surveyor: Surveyor
    arrives: bool = False

    def _alone(self, held: Holding, *, backup: bool = False) -> Holding:
        if not (held.terms and held.paired):
            return held
        sides = (None, held.backup) if backup else (held.primary, None)
        return self.surveyor.holding(held.terms, *sides)

    @cached_property
    def target(self) -> Holding:
        """The new primary, alone."""
        return self._alone(self.goal)

    @cached_property
    def origin(self) -> Holding:
        """The side that carries the traffic now, alone."""
        return self._distinct(self._alone(self.start), [self.target])

    @cached_property
    def carriers(self) -> tuple[Holding, ...]:
        """Each side that can carry the traffic alone, the new primary first."""
        found = [self.target, self.origin]
        for held in (self.goal, self.start):
            if held.paired and not lost_a_path(held):
                found.append(self._distinct(self._alone(held, backup=True), found))
        return tuple(dict.fromkeys(found))

    @staticmethod
    def _distinct(held: Holding, known: list[Holding]) -> Holding:
        alike = (k for k in known if same_traffic(k, held) and k.firm == held.firm)
        return next(alike, held)
