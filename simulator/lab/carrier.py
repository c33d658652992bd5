"""Carrying frames between the switch's ports, in slowed time.

Times are the scenario's milliseconds, each of which lasts `slowdown` real ones. A frame
has a stamp at its end, with the time at which it is due and the ports it has left by.
Its next delay counts from that time, so lateness does not add up along a route.
"""

import struct
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

from scenarios.model.scenario import Scenario
from simulator.export.layout import Port
from simulator.lab.harness import BATCH, Channel
from simulator.lab.probes import Sessions
from simulator.lab.wires import NOWHERE, Damage, delay_ms, fault_ms

TICK_MS = 0.25  # Frames due within half of this are sent together.
MOST_HOPS = 255  # Edited rules may loop.
PROBE = 0  # In place of a chain's number.
MARK = b"lab!"
# Due time, head start, chain, packet, route, trial and MARK.
_STAMP = struct.Struct("!ddIIII4s")
# Locally administered addresses, and the EtherType for experiments.
_PACKET = bytes.fromhex("020000000002 020000000001 88b5").ljust(40, b"\0")


class Arrival(NamedTuple):
    """A packet at a chain's port. `route` has each port by which it left a bridge."""

    at_ms: float
    late_ms: float
    packet: int
    route: tuple[Port, ...]


class Carrier:
    """One trial's frames. Ports go by their number on the bridge `lab`."""

    _trials = count()  # A frame whose stamp has an earlier number is dropped.

    def __init__(
        self,
        channel: Channel,
        scenario: Scenario,
        ports: Sequence[Port],
        sessions: Sessions,
        slowdown: float,
    ) -> None:
        self._channel, self._scenario, self._sessions = channel, scenario, sessions
        self._ports = dict(enumerate(ports, 1))
        self._numbers = {port.name: number for number, port in self._ports.items()}
        self._wires = {
            number: (self._numbers.get(port.peer), delay_ms(scenario, port))
            for number, port in self._ports.items()
        }
        self._slowdown, self._began = slowdown, time.monotonic()
        self._closed_at = dict.fromkeys(self._ports, NOWHERE)
        self._queue: list[tuple[float, int, int, bytes]] = []
        self._order, self._trial = count(), next(self._trials)
        self._routes: list[tuple[Port, ...]] = [()]
        self._longer: dict[tuple[int, int], int] = {}
        self._hurried: set[tuple[int, bytes]] = set()
        self._hurried_ms = 0.0
        self._sent_due = self._sent_tick = 0.0
        self.done_ms = 0.0  # All that was due earlier has been through the switch.
        self.arrivals: dict[tuple[int, str], list[Arrival]] = defaultdict(list)
        self.last_packet_ms = 0.0  # When the last packet that is on its way is due.
        self.lateness_ms = 0.0  # The worst, of the lab and the switch together.

    @property
    def now_ms(self) -> float:
        return 1000 * (time.monotonic() - self._began) / self._slowdown

    @property
    def used(self) -> set[Port]:
        """The ports by which any frame has left."""
        return {self._ports[number] for _, number in self._longer}

    def fail(self, damage: Damage, at_ms: float) -> None:
        """From `at_ms`, drop what meets the damage. Call this before it sets out."""
        for number, port in self._ports.items():
            if (away_ms := fault_ms(self._scenario, port, damage)) < NOWHERE:
                self._closed_at[number] = at_ms - away_ms

    def send(self, source: Port, chain: int, times_ms: Sequence[float]) -> None:
        """Send a numbered packet from one of a chain's ends at each time."""
        number = self._numbers.get(source.name)
        for packet, due in enumerate(times_ms):
            if number and due < self._closed_at[number]:
                frame = _PACKET + _STAMP.pack(
                    due, 0, chain, packet, 0, self._trial, MARK
                )
                heappush(self._queue, (due, next(self._order), number, frame))
        self.last_packet_ms = max(self.last_packet_ms, times_ms[-1])

    def discard(self) -> None:
        """Drop every frame that is on its way."""
        self._queue.clear()
        self._trial = next(self._trials)
        self._channel.flush()

    def exchange(self) -> None:
        """Carry frames until each probe with a head start has arrived.

        Within one exchange, such a probe is dropped if it repeats an earlier one.
        """
        self._hurried_ms = self.now_ms
        self.carry(lambda: self.done_ms > self._hurried_ms + 2 * TICK_MS)
        self._hurried.clear()

    def carry(self, until: Callable[[], bool]) -> None:
        """Send a batch at every tick, even an empty one, to time the switch by."""
        channel, queue = self._channel, self._queue
        while not until():
            tick = self.now_ms // TICK_MS * TICK_MS
            horizon = tick + TICK_MS / 2
            due = min(queue[0][0] if queue else NOWHERE, self._sent_tick + TICK_MS)
            if due <= horizon and not channel.busy:
                self.done_ms, self._sent_due, self._sent_tick = due, due, tick
                frames: list[tuple[int, bytes]] = []
                while queue and queue[0][0] <= horizon and len(frames) < BATCH:
                    frames.append(heappop(queue)[2:])
                channel.send(frames)
            busy, wait_ms = channel.busy, tick + TICK_MS - self.now_ms
            for number, frame in channel.receive(wait_ms * self._slowdown):
                self._take(number, frame)
            if busy:
                self.lateness_ms = max(self.lateness_ms, self.now_ms - self._sent_due)

    def _take(self, number: int, frame: bytes) -> None:
        """Pass on a frame that has left a bridge."""
        now = self.now_ms
        if frame.endswith(MARK):
            stamp = _STAMP.unpack_from(frame, -_STAMP.size)
            due, head_start, chain, packet, route, trial, _ = stamp
            if trial != self._trial:
                return
            frame, late_ms = frame[: -_STAMP.size], now - due
        else:
            due, chain, packet, route = now, PROBE, 0, 0
            late_ms = self._sessions.hear(frame, now)
            head_start = self._sessions.head_start_ms
            if head_start:
                if (number, frame) in self._hurried:
                    return
                self._hurried.add((number, frame))
        if late_ms > self.lateness_ms:
            self.lateness_ms = late_ms
        longer = self._longer.get((route, number)) or self._extend(route, number)
        peer, delay = self._wires[number]
        if due >= self._closed_at[number] or not longer:
            return
        if peer:
            if head_start:
                saved = min(delay, head_start)
                due, head_start = now - saved, head_start - saved
                self._hurried_ms = now
            due += delay
            frame += _STAMP.pack(
                due, head_start, chain, packet, longer, self._trial, MARK
            )
            heappush(self._queue, (due, next(self._order), peer, frame))
            if chain and due > self.last_packet_ms:
                self.last_packet_ms = due
        elif chain:
            arrival = Arrival(now, late_ms, packet, self._routes[route])
            self.arrivals[chain, self._ports[number].name].append(arrival)

    def _extend(self, route: int, number: int) -> int:
        """The number of a route that goes one port further; 0 if it is too long."""
        if len(self._routes[route]) == MOST_HOPS:
            return 0
        self._routes.append((*self._routes[route], self._ports[number]))
        self._longer[route, number] = len(self._routes) - 1
        return len(self._routes) - 1
