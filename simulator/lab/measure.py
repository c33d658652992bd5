"""What the packets that reached either end say about their chain."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from scenarios.model.scenario import Chain
from simulator.export.layout import Port
from simulator.lab.carrier import Arrival

PACKET_MS = 1.0  # Between one packet of a chain and the next.
LAST_PACKETS = 3  # A chain ends a trial up if so many of its last packets arrive.


class Measured(NamedTuple):
    """One chain in one trial. Times are NaN if it is lost or its end point is down.

    `functions` are those that its last packet to reach the target had passed.
    `lateness_ms` is the worst of the packets whose times it rests on, and `route` is
    the last one's. `replies` has the measures of the way back, for a chain with any.
    """

    outcome: str
    outage_ms: float
    latency_ms: float
    sent: int
    delivered: int
    functions: tuple[str, ...]
    lateness_ms: float = 0
    route: tuple[Port, ...] = ()
    replies: "Measured | None" = None


def functions_on(route: Sequence[Port], *, back: bool = False) -> tuple[str, ...]:
    """The functions that a packet passed, each from its input to its output.

    A reply passes them the other way, and they are given in the chain's order.
    """
    entry, ports = ("-out", route[::-1]) if back else ("-in", route)
    return tuple(port.function for port in ports if port.role.endswith(entry))


def measure(
    chain: Chain,
    sent_ms: Sequence[float],
    arrivals: Sequence[Arrival],
    end_down: bool,
    replies: Sequence[Arrival] = (),
) -> Measured:
    """A chain with replies ends up only if they retrace the route of its packets."""
    there = _one_way(chain, sent_ms, arrivals, end_down, back=False)
    if not chain.return_mbps:
        return there
    back = _one_way(chain, sent_ms, replies, end_down, back=True)
    there = there._replace(
        replies=back, lateness_ms=max(there.lateness_ms, back.lateness_ms)
    )
    if math.isnan(there.outage_ms):
        return there
    retraced = [port.peer for port in reversed(back.route)]
    if math.isnan(back.outage_ms) or retraced != [port.name for port in there.route]:
        return there._replace(outcome="lost", outage_ms=math.nan, latency_ms=math.nan)
    return there._replace(outcome="recovered") if back.outcome == "recovered" else there


def _one_way(
    chain: Chain,
    sent_ms: Sequence[float],
    arrivals: Sequence[Arrival],
    end_down: bool,
    *,
    back: bool,
) -> Measured:
    """The outage is all the time without arrivals, less the spacing of packets."""
    good = [a for a in arrivals if functions_on(a.route, back=back) == chain.functions]
    by_number = {each.packet: each for each in reversed(good)}
    passed = functions_on(arrivals[-1].route, back=back) if arrivals else ()
    counts = len(sent_ms), len(by_number), passed
    last = range(len(sent_ms) - LAST_PACKETS, len(sent_ms))
    if not all(number in by_number for number in last):
        return Measured("endpoint" if end_down else "lost", math.nan, math.nan, *counts)
    breaks = [
        (one, then)
        for one, then in pairwise(good)
        if then.packet != one.packet + 1 or then.route != one.route
    ]
    timed = min((by_number[number] for number in last), key=lambda each: each.late_ms)
    return Measured(
        "recovered" if breaks or len(by_number) < len(sent_ms) else "unaffected",
        sum(max(0.0, then.at_ms - one.at_ms - PACKET_MS) for one, then in breaks),
        timed.at_ms - sent_ms[timed.packet],
        *counts,
        max(each.late_ms for ends in (*breaks, [timed]) for each in ends),
        by_number[last[-1]].route,
    )
