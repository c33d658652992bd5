"""Where a plan's traffic meets the switches: ports, and a label for each crossing.

A wire is whatever joins two ports outside the switches: a link, or a function. The
spans are cut from the plan here, and not taken from the simulator, so that the lab is
a second opinion. Names are made of numbers alone, each counted from 1 in the
scenario's order, and never of users' ids.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Literal, NamedTuple

from planning.plan import ChainPlan, Copy, Plan
from scenarios.errors import InputError
from scenarios.model.scenario import Chain
from simulator.engine.failures import protection

LABELS = 4094  # The VLAN ids. A wire that needs more gets a further pair of ports.
MOST_PORTS = 0xFEFF  # OpenFlow reserves the numbers above.

WireKind = Literal["link", "function", "standby"]


@dataclass(frozen=True, kw_only=True)
class Port:
    """A port of a node's bridge. `peer` names the other end of its wire or patch."""

    node: str
    number: int
    name: str
    role: str
    peer: str = ""
    link: str = ""
    function: str = ""
    chain: str = ""
    span: str = ""
    side: str = ""


class Wire(NamedTuple):
    """A link or a function, in the direction that a chain crosses it from `node`."""

    kind: WireKind
    element: str
    node: str


class Crossing(NamedTuple):
    """One passage of a wire. Its label is the same in both directions."""

    wire: Wire
    near: Port
    far: Port
    label: int


class Monitor(NamedTuple):
    """One end of a side's BFD session, and the patch by which its probes pass."""

    session: Port
    patch: Port


@dataclass(frozen=True, kw_only=True)
class Side:
    """A span's primary or backup. It has monitors if there is another to switch to."""

    name: str
    crossings: tuple[Crossing, ...]
    sender: Monitor | None = None
    receiver: Monitor | None = None


@dataclass(frozen=True, kw_only=True)
class Span:
    """What switches as one.

    Under 1:1, `signal` has the backup's links again, with labels of their own, by which
    the receiver tells the sender that the primary is down.
    """

    number: int
    name: str
    sides: tuple[Side, ...]
    signal: tuple[Crossing, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Service:
    """A chain as the switches carry it."""

    number: int
    chain: Chain
    placed: ChainPlan
    mode: str
    ingress: Port
    egress: Port
    spans: tuple[Span, ...]

    @property
    def crossings(self) -> list[Crossing]:
        sides = (side for span in self.spans for side in span.sides)
        return [crossing for side in sides for crossing in side.crossings]


class Layout:
    """The ports of every node, and the services that cross them, in one mode."""

    def __init__(self, plan: Plan, mode: str) -> None:
        self.plan, self.mode = plan, mode
        scenario = plan.scenario
        self.node_numbers = _numbered(scenario.node_by_id)
        self._link_numbers = _numbered(scenario.link_by_id)
        self._chain_numbers = _numbered(scenario.chain_by_id)
        self._function_numbers = _numbered(
            name for chain in scenario.chains for name in chain.functions
        )
        self.ports: dict[str, list[Port]] = {node: [] for node in self.node_numbers}
        self._ends: dict[tuple[Wire, int], tuple[Port, Port]] = {}
        self._crossed: Counter[Wire] = Counter()
        self._span_numbers = count(1)
        for link in scenario.links:
            self._ends_of(Wire("link", link.id, link.a), 0)
        self.services = [self._service(placed) for placed in plan.chains]

    def bridge(self, node: str) -> str:
        return f"node{self.node_numbers[node]}"

    def _service(self, placed: ChainPlan) -> Service:
        chain = self.plan.scenario.chain_by_id[placed.id]
        scheme, mode = protection(self.plan, placed, self.mode)
        number = self._chain_numbers[chain.id]
        cut = _piecewise if scheme == "virtual-link" else _whole
        return Service(
            number=number,
            chain=chain,
            placed=placed,
            mode=mode,
            ingress=self._port(chain.source, f"c{number}-in", "source", chain=chain.id),
            egress=self._port(chain.target, f"c{number}-out", "target", chain=chain.id),
            spans=tuple(
                self._span(chain, mode, name, [wires for wires in sides if wires])
                for name, sides in cut(self.plan, chain, placed)
                if sides[0]
            ),
        )

    def _span(
        self, chain: Chain, mode: str, name: str, sides: list[list[Wire]]
    ) -> Span:
        number = next(self._span_numbers)
        paths = [tuple(map(self._cross, wires)) for wires in sides]
        if len(paths) == 1:
            only = Side(name="primary", crossings=paths[0])
            return Span(number=number, name=name, sides=(only,))
        watched = []
        for side, path in zip(("primary", "backup"), paths, strict=True):
            stem = f"s{number}{side[0]}"
            about = {"chain": chain.id, "span": name, "side": side}
            watched.append(
                Side(
                    name=side,
                    crossings=path,
                    sender=self._monitor(path[0].near.node, f"{stem}-tx", about),
                    receiver=self._monitor(path[-1].far.node, f"{stem}-rx", about),
                )
            )
        links = [wire for wire in sides[1] if wire.kind == "link" and mode != "1+1"]
        signal = tuple(map(self._cross, links))
        return Span(number=number, name=name, sides=tuple(watched), signal=signal)

    def _monitor(self, node: str, name: str, about: dict[str, str]) -> Monitor:
        patch = f"{name}-in"
        return Monitor(
            self._add(node, name, "bfd", peer=patch, **about),
            self._add(node, patch, "probes", peer=name, **about),
        )

    def _cross(self, wire: Wire) -> Crossing:
        """Take the wire's next label, which no crossing in either direction has."""
        either_way = wire
        if wire.kind == "link":
            either_way = wire._replace(
                node=self.plan.scenario.link_by_id[wire.element].a
            )
        pair, label = divmod(self._crossed[either_way], LABELS)
        self._crossed[either_way] += 1
        near, far = self._ends_of(either_way, pair)
        if wire != either_way:
            near, far = far, near
        return Crossing(wire, near, far, label + 1)

    def _ends_of(self, wire: Wire, pair: int) -> tuple[Port, Port]:
        if (wire, pair) in self._ends:
            return self._ends[wire, pair]
        further = f"x{pair + 1}" if pair else ""
        if wire.kind == "link":
            link = self.plan.scenario.link_by_id[wire.element]
            stem, about = f"l{self._link_numbers[link.id]}{further}", {"link": link.id}
            ends = [(link.a, stem, "link"), (link.b, stem, "link")]
        else:
            stem = f"{wire.kind[0]}{self._function_numbers[wire.element]}{further}"
            about = {"function": wire.element}
            ends = [
                (wire.node, f"{stem}-{x}", f"{wire.kind}-{x}") for x in ("in", "out")
            ]
        peers = [self._name(node, name) for node, name, _ in reversed(ends)]
        near, far = (
            self._port(*end, peer=peer, **about)
            for end, peer in zip(ends, peers, strict=True)
        )
        self._ends[wire, pair] = near, far
        return near, far

    def _name(self, node: str, name: str) -> str:
        """Unique in the whole network, so that one switch can hold every bridge."""
        return f"n{self.node_numbers[node]}-{name}"

    def _port(self, node: str, name: str, role: str, **about: str) -> Port:
        return self._add(node, self._name(node, name), role, **about)

    def _add(self, node: str, name: str, role: str, **about: str) -> Port:
        ports = self.ports[node]
        if len(ports) == MOST_PORTS:
            raise InputError(
                f"plan: node {node!r} would need over {MOST_PORTS:,} ports, which is "
                "all that OpenFlow numbers. Spread its chains over more nodes."
            )
        number = len(ports) + 1
        ports.append(Port(node=node, number=number, name=name, role=role, **about))
        return ports[-1]


def _numbered(ids: Iterable[str]) -> dict[str, int]:
    return {name: number for number, name in enumerate(dict.fromkeys(ids), 1)}


Sides = tuple[list[Wire], list[Wire]]


def _whole(plan: Plan, chain: Chain, placed: ChainPlan) -> Iterator[tuple[str, Sides]]:
    """One span, from the source to the target."""
    primary, backup = (
        [wire for piece in _pieces(plan, chain, copy) for wire in piece] if copy else []
        for copy in (placed.primary, placed.backup)
    )
    yield "chain", (primary, backup)


def _piecewise(
    plan: Plan, chain: Chain, placed: ChainPlan
) -> Iterator[tuple[str, Sides]]:
    """A span for each segment, and one for each function with its on-site standby."""
    spares = _pieces(plan, chain, placed.backup) if placed.backup else None
    for index, piece in enumerate(_pieces(plan, chain, placed.primary)):
        if index % 2:
            yield f"function-{index // 2}", (piece, [piece[0]._replace(kind="standby")])
        else:
            yield f"segment-{index // 2}", (piece, spares[index] if spares else [])


def _pieces(plan: Plan, chain: Chain, copy: Copy) -> list[list[Wire]]:
    """A copy's segments and functions by turns, each as its wires."""
    pieces, node = [], chain.source
    for index, segment in enumerate(copy.segments):
        wires = []
        for link in segment:
            wires.append(Wire("link", link, node))
            node = plan.scenario.link_by_id[link].other_end(node)
        pieces.append(wires)
        if index < len(chain.functions):
            pieces.append([Wire("function", chain.functions[index], node)])
    return pieces
