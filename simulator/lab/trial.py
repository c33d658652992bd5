"""One trial: bring the sessions up, send packets, and fail an element."""

import math
import time
from collections.abc import Callable, Collection, Sequence
from random import Random
from typing import NamedTuple

from planning.plan import Failure
from scenarios.collector import collector_paused
from scenarios.errors import InputError
from simulator.export.layout import Layout, Port, Service
from simulator.lab.carrier import Carrier
from simulator.lab.harness import Channel
from simulator.lab.measure import LAST_PACKETS, PACKET_MS, Measured, measure
from simulator.lab.probes import Session, Sessions
from simulator.lab.switch import Switch
from simulator.lab.wires import Damage, damage_of, meets, ports_of, reach_of

MOST_LATENESS_MS = 1.0
MARGIN_MS = 2 * MOST_LATENESS_MS + PACKET_MS
THINNING = 8  # A chain that is not timed gets one packet in so many.
FRAMES_PER_MS = 6  # Of real time: about half of what one core can switch.
LEAST_SLOWDOWN = 15  # So that a process may wait its turn for a core, and not be late.
# The slowdown's factor after a trial that was disturbed, and after one that was not.
SLOWING, EASING = 1.5, 0.8
MOST_ATTEMPTS = 10
# A session is taken to stay down after so long with none coming up.
PATIENCE_S, PATIENCE_ROUNDS = 2, 20


class Trial(NamedTuple):
    """Each chain's measures, by id, and how the attempt that counts was run."""

    chains: dict[str, Measured]
    attempts: int
    slowdown: float
    lateness_ms: float


class DisturbedError(Exception):
    """The lab or the switch was too late for the trial to count."""


class Bench:
    """A loaded switch, on which trials run one after another."""

    def __init__(
        self,
        switch: Switch,
        channel: Channel,
        layout: Layout,
        services: Sequence[Service],
        ports: Sequence[Port],
        ends: Sequence[Session],
    ) -> None:
        self._switch, self._channel, self._services = switch, channel, services
        self._scenario, self._ports, self.ends = layout.plan.scenario, ports, ends
        waits_ms = [end.multiplier * end.interval_ms for end in ends]
        self._detection_ms = max(waits_ms, default=0)
        self._reach = {
            each.chain.id: reach_of(self._scenario, each) for each in services
        }
        self._caution, self._slowdown = 1.0, LEAST_SLOWDOWN
        self.ends_up: int | None = None  # With nothing failed.
        self.used: set[Port] = set()

    def run(self, failure: Failure | None, rng: Random) -> Trial:
        """Run the trial, more slowly each time, until nothing disturbs it.

        Only the chains in the failure's way are timed closely. If another is
        interrupted, as edited rules can make it, the trial is run again for it.
        """
        damage, phase = damage_of(self._scenario, failure, rng), rng.random()
        timed = {
            each.chain.id
            for each in self._services
            if failure and meets(self._scenario, ports_of(each), failure)
        }
        for attempts in range(1, MOST_ATTEMPTS + 1):
            self._slowdown = math.ceil(self._caution * self._least_slowdown(timed))
            try:
                chains, lateness_ms = self._attempt(damage, phase, timed, bool(failure))
            except DisturbedError:
                self._caution *= SLOWING
                continue
            interrupted = {
                c for c, seen in chains.items() if seen.outcome == "recovered"
            }
            if interrupted <= timed:
                self._caution = max(1, EASING * self._caution)
                if failure is None:
                    self._allow_for_detours(chains)
                return Trial(chains, attempts, self._slowdown, lateness_ms)
            timed |= interrupted
        raise InputError(
            f"the lab cannot keep time, even {self._slowdown:,} times slower than "
            "life. Run it on a quieter machine, or with a smaller sample."
        )

    def _least_slowdown(self, timed: Collection[str]) -> float:
        probes = max((2 / end.interval_ms for end in self.ends), default=0)
        frames = 0.0
        for each in self._services:
            packets = 1 / PACKET_MS / (1 if each.chain.id in timed else THINNING)
            packets *= 2 if each.chain.return_mbps else 1
            frames += len(each.crossings) * (packets + probes)
        return max(LEAST_SLOWDOWN, frames / FRAMES_PER_MS)

    def _allow_for_detours(self, healthy: dict[str, Measured]) -> None:
        """Edited rules may take a longer way than the plan's."""
        for chain, measured in healthy.items():
            if measured.latency_ms > self._reach[chain].usual_ms:
                self._reach[chain] = self._reach[chain].with_usual(measured.latency_ms)

    @collector_paused()
    def _attempt(
        self, damage: Damage, phase: float, timed: Collection[str], failing: bool
    ) -> tuple[dict[str, Measured], float]:
        sessions = Sessions(self.ends)
        carrier = Carrier(
            self._channel, self._scenario, self._ports, sessions, self._slowdown
        )
        if self.ends:
            self._bring_up(carrier, sessions)
        # By the failure, probes and packets must fill every side.
        longest_ms = max((each.longest_ms for each in self._reach.values()), default=0)
        lead_ms = longest_ms + 2 * MARGIN_MS
        fails_ms = carrier.now_ms + lead_ms + phase * sessions.interval_ms
        carrier.fail(damage, fails_ms)
        sent_ms = {}
        for each in self._services:
            times_ms = self._timetable(each, fails_ms, phase, failing)
            if each.chain.id not in timed:
                times_ms = times_ms[:-LAST_PACKETS:THINNING] + times_ms[-LAST_PACKETS:]
            carrier.send(each.ingress, each.number, times_ms)
            if each.chain.return_mbps:
                carrier.send(each.egress, each.number, times_ms)
            sent_ms[each.number] = times_ms
        lateness_ms = self._watch(carrier, sessions, fails_ms, failing)
        self.used |= carrier.used
        chains = {
            each.chain.id: _measured(each, sent_ms[each.number], carrier, damage)
            for each in self._services
        }
        lateness_ms = max([lateness_ms, *(m.lateness_ms for m in chains.values())])
        if lateness_ms > MOST_LATENESS_MS:
            raise DisturbedError
        return chains, lateness_ms

    def _timetable(
        self, service: Service, fails_ms: float, phase: float, failing: bool
    ) -> list[float]:
        """From when a packet outruns the failure, to when every end has seen it."""
        reach = self._reach[service.chain.id]
        first_ms = fails_ms - reach.longest_ms - MARGIN_MS + phase * PACKET_MS
        last_ms = fails_ms + MARGIN_MS
        if failing:
            last_ms += self._detection_ms + reach.span_ms
        packets = math.ceil((last_ms - first_ms) / PACKET_MS) + LAST_PACKETS
        return [first_ms + number * PACKET_MS for number in range(packets)]

    def _watch(
        self, carrier: Carrier, sessions: Sessions, fails_ms: float, failing: bool
    ) -> float:
        """Carry every packet to its end. Return the lateness while the switch decided.

        It decides from the last probe before the failure until each end has timed out.
        Before and after that, lateness matters only if it could time a session out.
        """
        slack_ms = max(MOST_LATENESS_MS, sessions.slack_ms / 2)
        lateness_ms = 0.0
        if failing and self.ends:
            from_ms = fails_ms - sessions.interval_ms - MOST_LATENESS_MS
            span_ms = max(each.span_ms for each in self._reach.values())
            to_ms = fails_ms + span_ms + self._detection_ms + MARGIN_MS
            _keep_time(carrier, lambda: from_ms, slack_ms)
            lateness_ms = _keep_time(carrier, lambda: to_ms, MOST_LATENESS_MS)
        _keep_time(carrier, lambda: carrier.last_packet_ms + MARGIN_MS, slack_ms)
        if sessions.first_drop_ms < (fails_ms if failing else math.inf):
            raise DisturbedError
        return lateness_ms

    def _bring_up(self, carrier: Carrier, sessions: Sessions) -> None:
        """Skip the switch's clock over BFD's slow start, then set the true timers."""
        self._set_timers(carrier, starting=True)
        skip_ms = max(1000, math.ceil(sessions.interval_ms * self._slowdown))
        wanted = len(self.ends) if self.ends_up is None else self.ends_up
        most, rounds, since = 0, 0, time.monotonic()
        while len(sessions.ready) < wanted:
            self._switch.appctl("time/warp", str(skip_ms))
            carrier.exchange()
            rounds += 1
            if len(sessions.ready) > most:
                most, rounds, since = len(sessions.ready), 0, time.monotonic()
            if rounds > PATIENCE_ROUNDS and time.monotonic() > since + PATIENCE_S:
                if self.ends_up is not None:
                    raise DisturbedError
                break
        self.ends_up = len(sessions.ready)
        sessions.head_start_ms = 0
        self._set_timers(carrier, starting=False)
        due_ms = carrier.now_ms + sessions.interval_ms + MARGIN_MS
        carrier.carry(
            lambda: len(sessions.running) == self.ends_up or carrier.done_ms > due_ms
        )
        if len(sessions.running) != self.ends_up:
            raise DisturbedError

    def _set_timers(self, carrier: Carrier, *, starting: bool) -> None:
        """No frame is carried meanwhile, since the switch is slow to do both."""
        settings = (end.setting(self._slowdown, starting=starting) for end in self.ends)
        self._switch.vsctl(*(word for setting in settings for word in setting))
        carrier.discard()


def _measured(
    service: Service, sent_ms: list[float], carrier: Carrier, damage: Damage
) -> Measured:
    chain, ends = service.chain, (service.egress, service.ingress)
    arrivals, replies = (carrier.arrivals[service.number, end.name] for end in ends)
    end_down = chain.source in damage.nodes or chain.target in damage.nodes
    return measure(chain, sent_ms, arrivals, end_down, replies)


def _keep_time(
    carrier: Carrier, until_ms: Callable[[], float], most_ms: float
) -> float:
    """Carry frames up to a time, and return the lateness. Give up if it is too much."""
    carrier.lateness_ms = 0
    carrier.carry(lambda: carrier.lateness_ms > most_ms or carrier.done_ms > until_ms())
    if carrier.lateness_ms > most_ms:
        raise DisturbedError
    return carrier.lateness_ms
