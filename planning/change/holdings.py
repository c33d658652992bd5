"""What a chain may hold on its way from one plan to the next, at today's rates."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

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
Risks = np.ndarray
Side = Copy | None


class Terms(NamedTuple):
    """A chain as one of the plans serves it."""

    plan: Literal["old", "new"]
    chain: Chain
    scheme: Scheme
    reserve: BackupCapacity


@dataclass(eq=False, slots=True)
class Holding:
    """A chain's sides. `spare` is held only for the failures that would call on it.

    `forbidden` is what its traffic passes against `avoid` or `hosts`.
    """

    terms: Terms | None = None
    primary: Side = None
    backup: Side = None
    firm: dict[Meter, float] = field(default_factory=dict)
    spare: dict[Meter, list[tuple[float, Risks]]] = field(default_factory=dict)
    pools: tuple[Pool, ...] = ()
    places: tuple[Place, ...] = ()
    forbidden: frozenset[object] = frozenset()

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
        ends = {(k.id, *sorted((k.a, k.b))) for k in old.scenario.links}
        links = self.today.links
        self._intact = {k.id for k in links if (k.id, *sorted((k.a, k.b))) in ends}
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
        if now := self.today.chain_by_id.get(routed.id):
            same = service(now) == service(chain)
            chain = now if same else replace(chain, avoid=now.avoid)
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
        sited = all(host in self.today.node_by_id for host in copy.hosts)
        return sited and all(map(self._intact.issuperset, copy.segments))

    def holding(self, terms: Terms, primary: Side, backup: Side) -> Holding:
        held, places = Holding(terms, primary, backup), dict[Direction | Pool, None]()

        def hold(meter: Meter, amount: float, when: Risks | None) -> None:
            places[meter if isinstance(meter, Direction) else meter[0]] = None
            held.firm[meter] = held.firm.get(meter, 0.0) + (when is None) * amount
            if when is not None:
                held.spare.setdefault(meter, []).append((amount, when))

        chain, on_site = terms.chain, terms.scheme == "virtual-link"
        sides = [side for side in (primary, backup) if side]
        # In a mixed plan, a failure promised to one chain switches all that it hits.
        promise = "end-to-end" if self.new.scheme == "mixed" else terms.scheme
        for idle, copy in enumerate(sides[: 1 if terms.reserve == "none" else 2]):
            shared = idle and terms.reserve == "shared"
            risks = self._risks(terms, sides[0], promise) if shared else []
            calls, at = [np.fromiter(each, np.intp) for each in risks], chain.source
            for segment, rate in enumerate(chain.segment_rates_mbps):
                when = calls[segment * on_site] if calls else None
                for link in copy.segments[segment]:
                    hold(Direction(link, at), rate, when)
                    at = self.today.link_by_id[link].other_end(at)
                    if chain.return_mbps:
                        hold(Direction(link, at), chain.return_mbps, when)
                if segment == len(copy.hosts):
                    break
                at = copy.hosts[segment]
                for standby in () if idle and on_site else (False, True)[: 1 + on_site]:
                    pool = Pool(chain.functions[segment], at, standby)
                    hold((pool, "requests"), 1, when)
                    hold((pool, "mbps"), rate + chain.return_mbps, when)
        held.pools = tuple(place for place in places if isinstance(place, Pool))
        links = (place for place in places if isinstance(place, Direction))
        held.places = (*links, *dict.fromkeys(pool.node for pool in held.pools))
        held.forbidden = self._forbidden(chain, sides[0])
        return held

    def _forbidden(self, chain: Chain, copy: Copy) -> frozenset[object]:
        today, kind, avoid = self.today, self.today.function, chain.avoid
        placed = zip(chain.functions, copy.hosts, strict=True)
        found: set[object] = {p for p in placed if not kind(p[0]).may_run_on(p[1])}
        if avoid.links or avoid.nodes:
            links = [today.link_by_id[link] for path in copy.segments for link in path]
            found |= {link for link in links if link.id in avoid.links}
            found |= {n for link in links for n in (link.a, link.b) if n in avoid.nodes}
        return frozenset(found)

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
        return [set().union(*(stopped_by[k] for k in span)) - ends for span in spans]

    def _index_risks(self, scheme: Scheme) -> dict[tuple[str, str], set[int]]:
        """The promised failures that stop each link, node and host."""
        found: dict[tuple[str, str], set[int]] = defaultdict(set)
        promised = set(promised_groups(self.today, scheme))
        for number, (kind, element) in enumerate(self.failures):
            if kind in PROMISED_KINDS[scheme]:
                found[kind, element].add(number)
            elif kind == "group" and element in promised:
                group = self.today.risk_groups[number]  # They come first.
                for link in group.links:
                    found["link", link].add(number)
                for node in group.nodes:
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
    if not (one.terms and other.terms):
        return False
    alike = service(one.terms.chain) == service(other.terms.chain)
    return alike and (one.primary or one.backup) == (other.primary or other.backup)


@dataclass(eq=False)
class Mover:
    """A chain that must get from `start` to `goal`.

    One that starts with nothing either `arrives` with the new plan, or is down.
    While it is kept `whole`, it moves with both its sides at once or not at all.
    """

    id: str
    start: Holding
    goal: Holding
    surveyor: Surveyor
    arrives: bool = False
    whole: bool = False

    @property
    def priority(self) -> int:
        return self.goal.terms.chain.priority if self.goal.terms else 0

    @property
    def target(self) -> Holding:
        """The new primary, alone."""
        return self.goal if self.whole else self._sides[0]

    @property
    def origin(self) -> Holding:
        """The side that carries the traffic now, alone."""
        return self.start if self.whole else self._sides[1]

    @property
    def carriers(self) -> tuple[Holding, ...]:
        """Each side that can carry the traffic alone, the new primary first."""
        sides = (self.goal, self.start) if self.whole else self._sides
        return tuple(dict.fromkeys(sides))

    def may_take(self, now: Holding, side: Holding) -> bool:
        """No old backup is set up again, and traffic passes nothing newly forbidden."""
        back = side.paired and side is self.start
        return not back and side.forbidden <= now.forbidden | self.goal.forbidden

    @cached_property
    def _sides(self) -> list[Holding]:
        """The new and the old primary, then the backups. Equal ones are one object."""
        both, found = (self.goal, self.start), list[Holding]()
        backups = [(h, None, h.backup) for h in both if h.paired and not lost_a_path(h)]
        for held, primary, backup in (*((h, h.primary, None) for h in both), *backups):
            if held.terms and held.paired:
                held = self.surveyor.holding(held.terms, primary, backup)
            alike = (k for k in found if same_traffic(k, held) and k.firm == held.firm)
            found.append(next(alike, held))
        return found
