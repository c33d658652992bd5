"""Each node's ports, groups and flows, as text for `ovs-vsctl` and `ovs-ofctl`.

Table 0 follows a frame by its port and label. Table 1 starts a span, whose number is
in `reg0`, and table 2 starts one backwards. A side's flows run both ways, and the way
back carries its probes and the chain's replies.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from scenarios.model.settings import Recovery
from simulator.export.layout import Crossing, Layout, Monitor, Port, Service, Side, Span

# The address and port to which Open vSwitch sends BFD.
PROBE = "dl_dst=00:23:20:00:00:01,udp,tp_dst=3784"
TRAFFIC_PRIORITY, PROBE_PRIORITY = 100, 200
MULTIPLIER = 3
MOST_MULTIPLIER = 254  # BFD allows 255, which the lab keeps for starting sessions.
PATCHES = ("bfd", "probes")


class Timers(NamedTuple):
    """The BFD timers of every session."""

    interval_ms: float
    multiplier: int

    @property
    def whole_ms(self) -> int:
        """The interval as the switch takes it, which is never the slower."""
        return math.floor(self.interval_ms)


def timers_of(recovery: Recovery) -> Timers:
    """The scenario's probes, or else those that see a cut link in its detection time.

    They are held to what the switch can do: an interval is 1 ms or more.
    """
    if probes := recovery.probes:
        return Timers(
            max(1.0, probes.interval_ms), min(MOST_MULTIPLIER, probes.multiplier)
        )
    return Timers(max(1.0, recovery.detection_of("link") / MULTIPLIER), MULTIPLIER)


@dataclass
class Bridge:
    """One node's three files, a line to an item."""

    vsctl: list[str] = field(default_factory=list)
    groups: list[str] = field(default_factory=list)
    flows: list[str] = field(default_factory=list)


def bridges_of(layout: Layout, services: Iterable[Service]) -> dict[str, Bridge]:
    """The rules of `services`, by the name of their bridge."""
    timers, services = timers_of(layout.plan.scenario.recovery), list(services)
    chains = {"", *(service.chain.id for service in services)}
    bridges = {}
    for node, ports in layout.ports.items():
        name = layout.bridge(node)
        lines = [
            _add_port(name, port, timers) for port in ports if port.chain in chains
        ]
        first = f"-- add-br {name} -- set bridge {name} fail_mode=secure"
        bridges[node] = Bridge(vsctl=[first, *lines])
    for service in services:
        _ServiceRules(service, bridges).write()
    return {layout.bridge(node): bridge for node, bridge in bridges.items()}


def _add_port(bridge: str, port: Port, timers: Timers) -> str:
    settings = [f"ofport_request={port.number}"]
    if port.role in PATCHES:
        settings += ["type=patch", f"options:peer={port.peer}"]
    if port.role == "bfd":
        settings += ["bfd:enable=true", f"bfd:mult={timers.multiplier}"]
        settings += [f"bfd:{key}={timers.whole_ms}" for key in ("min_tx", "min_rx")]
    name = port.name
    return f"-- add-port {bridge} {name} -- set interface {name} {' '.join(settings)}"


class _End(NamedTuple):
    """Where frames enter or leave a side, and the session that watches it there."""

    port: Port
    label: int
    monitor: Monitor | None


class _Way(NamedTuple):
    """A direction of travel. Replies have the traffic's rules, with ends exchanged."""

    table: int
    back: bool
    prefix: str  # Of its comments.

    def ends(self, side: Side) -> tuple[_End, _End]:
        """Where its frames enter the side, and where they leave."""
        first, last = side.crossings[0], side.crossings[-1]
        near = _End(first.near, first.label, side.sender)
        far = _End(last.far, last.label, side.receiver)
        return (far, near) if self.back else (near, far)


_TRAFFIC, _REPLIES = _Way(1, False, ""), _Way(2, True, "reply ")


class _ServiceRules:
    """Writes one chain's rules. Each ends in a comment that says what it is for."""

    def __init__(self, service: Service, bridges: dict[str, Bridge]) -> None:
        self.service, self.bridges = service, bridges
        self.place = f"chain {service.number}"

    def write(self) -> None:
        service = self.service
        self._route(_TRAFFIC, service.ingress, service.spans, service.egress)
        if service.chain.return_mbps:
            self._route(_REPLIES, service.egress, service.spans[::-1], service.ingress)

    def _route(self, way: _Way, start: Port, spans: Sequence[Span], end: Port) -> None:
        chain = self.place = f"chain {self.service.number}"
        steps = [f"set_field:{s.number}->reg0,resubmit(,{way.table})" for s in spans]
        steps.append(f"output:{end.number}")
        self._flow(start, "", steps[0], f"{way.prefix}source")
        for span, onward in zip(spans, steps[1:], strict=True):
            self.place = chain if span.name == "chain" else f"{chain} {span.name}"
            self._send(way, span)
            for side in span.sides:
                if way.back:  # The side's own flows already run both ways.
                    self._receive(way, span, side, onward)
                    continue
                self._carry(side)
                self._receive(way, span, side, onward)
                self._probe(span, side)

    def _send(self, way: _Way, span: Span) -> None:
        """1+1 sends on both sides, and 1:1 on the first whose session is up."""
        ends = [way.ends(side)[0] for side in span.sides]
        enter = [_push(end.port, end.label) for end in ends]
        node, note = ends[0].port.node, f"{way.prefix}sender"
        if len(ends) == 1:
            actions = enter[0]
        elif self.service.mode == "1+1":
            actions = self._group(node, "all", [f"actions={x}" for x in enter], note)
        else:
            actions = self._first_up(ends, enter, note)
        self.bridges[node].flows.append(
            f"table={way.table},priority={TRAFFIC_PRIORITY},reg0={span.number},"
            f"actions={actions}  # {self.place} {note}"
        )

    def _carry(self, side: Side) -> None:
        for one, then in pairwise(side.crossings):
            self._swap(one.far, one.label, then.near, then.label, side.name)
            if side.sender or self.service.chain.return_mbps:
                back = f"{side.name} back"
                self._swap(then.near, then.label, one.far, one.label, back)

    def _receive(self, way: _Way, span: Span, side: Side, onward: str) -> None:
        """Under 1+1, a side's frames pass only while it is the first that is up."""
        *better, own = (
            way.ends(s)[1] for s in span.sides[: span.sides.index(side) + 1]
        )
        note = f"{side.name} {way.prefix}receiver"
        if own.monitor and self.service.mode == "1+1":
            actions = [*("drop" for _ in better), onward]
            onward = self._first_up([*better, own], actions, note)
        self._flow(own.port, f"dl_vlan={own.label}", f"pop_vlan,{onward}", note)

    def _first_up(self, ends: Sequence[_End], actions: Sequence[str], note: str) -> str:
        """The action that takes that of the first end whose session is up."""
        buckets = [
            f"watch_port:{end.monitor.session.number},actions={each}"
            for end, each in zip(ends, actions, strict=True)
            if end.monitor
        ]
        return self._group(ends[0].port.node, "fast_failover", buckets, note)

    def _probe(self, span: Span, side: Side) -> None:
        """Join the session's two ends to the side's labels."""
        if not (side.sender and side.receiver):
            return
        first, last = side.crossings[0], side.crossings[-1]
        note, back = f"{side.name} probes", _push(last.far, last.label)
        if self.service.mode != "1+1" and side is span.sides[0]:
            back = f"{self._signal(span, side.sender.patch)},{back}"
        self._flow(side.sender.patch, "", _push(first.near, first.label), note)
        self._flow(side.receiver.patch, "", back, note)
        for port, label, patch in (
            (last.far, last.label, side.receiver.patch),
            (first.near, first.label, side.sender.patch),
        ):
            match, actions = (
                f"dl_vlan={label},{PROBE}",
                f"pop_vlan,output:{patch.number}",
            )
            self._flow(port, match, actions, note, PROBE_PRIORITY)

    def _signal(self, span: Span, sender: Port) -> str:
        """The action that copies the receiver's probes to the backup's links.

        It does so while the primary is down. They then say Down, which the sender acts
        on at once (RFC 5880, 6.8.6).
        """
        links: Sequence[Crossing] = span.signal
        by_backup = f"output:{sender.number}"
        if links:
            match = f"dl_vlan={links[0].label}"
            self._flow(links[0].near, match, f"pop_vlan,{by_backup}", "signal")
            by_backup = _push(links[-1].far, links[-1].label)
        for one, then in pairwise(links):
            self._swap(then.near, then.label, one.far, one.label, "signal")
        ends = [_TRAFFIC.ends(side)[1] for side in span.sides]
        return self._first_up(ends, ("drop", by_backup), "signal")

    def _swap(self, port: Port, label: int, to: Port, new: int, note: str) -> None:
        # OpenFlow sends a frame back where it came from only if told so by name.
        output = "in_port" if to is port else f"output:{to.number}"
        self._flow(port, f"dl_vlan={label}", f"mod_vlan_vid:{new},{output}", note)

    def _flow(
        self,
        port: Port,
        match: str,
        actions: str,
        note: str,
        priority: int = TRAFFIC_PRIORITY,
    ) -> None:
        fields = ("table=0", f"priority={priority}", f"in_port={port.number}", match)
        self.bridges[port.node].flows.append(
            f"{','.join(filter(None, fields))},actions={actions}  # {self.place} {note}"
        )

    def _group(self, node: str, kind: str, buckets: list[str], note: str) -> str:
        """Add a group, and return the action that calls it."""
        groups = self.bridges[node].groups
        number = len(groups) + 1
        listed = ",".join(f"bucket={bucket}" for bucket in buckets)
        groups.append(f"group_id={number},type={kind},{listed}  # {self.place} {note}")
        return f"group:{number}"


def _push(port: Port, label: int) -> str:
    return f"push_vlan:0x8100,mod_vlan_vid:{label},output:{port.number}"
