"""A plan in service on a SimPy clock: failures and repairs go in, spans react."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property

import simpy

from planning.plan import Failure
from simulator.engine.loads import Loads
from simulator.engine.span import (
    DETECT,
    FAIL,
    REPAIR,
    LiveChain,
    Side,
    Span,
    Surroundings,
)
from simulator.engine.wiring import Wiring


class Network(Surroundings):
    """Every chain of a plan, running in one mode.

    Work follows the sides that a failure breaks, never the size of the network.
    `trace` grows by (time, event, side index) for each event, laid flat.
    `on_outage(chain, start, end)` hears of each stretch of downtime while the
    state that caused it can still be read.
    """

    def __init__(self, wiring: Wiring, mode: str, *, measuring: bool = True) -> None:
        super().__init__(wiring)
        self.chains = [LiveChain(self, *item) for item in enumerate(wiring.chains)]
        self.spans: list[Span] = []
        self.broken_by: dict[Failure, list[Side]] = defaultdict(list)
        self._build_spans(mode)
        sides = [side for span in self.spans for side in span.sides]
        self.loads = Loads(self.env, wiring, (s.route for s in sides if s.sending))
        # Where every side always sends, a failure can only take load away.
        can_rise = not all(side.sending for side in sides)
        self.metering = self.shared_processing or (
            measuring and (can_rise or bool(self.loads.standing))
        )
        self.env.run()

    def _build_spans(self, mode: str) -> None:
        for index, wiring in enumerate(self.wiring.spans):
            chain = self.chains[wiring.chain]
            span = Span(chain, index, wiring, (chain.spec.mode or mode) != "1+1")
            self.spans.append(span)
            chain.spans.append(span)
            for side in span.sides:
                for failure in side.route.broken_by:
                    self.broken_by[failure].append(side)

    @cached_property
    def users(self) -> dict[int, list[Side]]:
        """The sides that cross each resource."""
        users = defaultdict(list)
        for span in self.spans:
            for side in span.sides:
                for resource in side.route.resources:
                    users[resource].append(side)
        return users

    def keep_log(self, keep: bool) -> None:
        """Start or stop adding to `trace`."""
        self.log = self.trace.extend if keep else len

    def fail(self, failure: Failure, *, announced: bool = False) -> None:
        """Start a cause of failure. An announced one needs no detecting."""
        now, log, sides = self.env.now, self.log, self.broken_by.get(failure, ())
        self._book(sides)
        broken = []
        for side in sides:
            side.causes.append(failure)
            if len(side.causes) == 1:
                side.broken_at = now
                broken.append(side)
                log((now, FAIL, side.index))
                if self.metering and side.sending:
                    self.loads.remove(side.route)
                if side is side.span.selected:
                    side.span.refresh()
        if announced:
            self._detect(broken, now)
        elif broken:
            timer = simpy.Timeout(self.env, self.detection_ns)
            timer.callbacks.append(lambda _: self._detect(broken, now))

    def _detect(self, sides: list[Side], broken_at: int) -> None:
        """Declare the faults that have lasted, unbroken, since `broken_at`."""
        now, log = self.env.now, self.log
        seen = []
        for side in sides:
            if side.causes and side.broken_at == broken_at and side.detected_at is None:
                side.detected_at = now
                log((now, DETECT, side.index))
                seen.append(side.span)
        for span in seen:
            span.notice()

    def repair(self, failures: Iterable[Failure]) -> None:
        """End causes of failure at one instant. A repair is seen at once."""
        now, log = self.env.now, self.log
        mended = []
        for failure in failures:
            sides = self.broken_by.get(failure, ())
            self._book(sides)
            for side in sides:
                side.causes.remove(failure)
                if not side.causes:
                    side.detected_at = None
                    mended.append(side.span)
                    log((now, REPAIR, side.index))
                    if self.metering and side.sending:
                        self.loads.add(side.route)
                    if side is side.span.selected:
                        side.span.refresh()
        for span in mended:
            span.notice()

    def maintain(self, failure: Failure) -> None:
        """Move traffic off an element where a side is free of it, then take it down."""
        for side in self.broken_by.get(failure, ()):
            span, spare = side.span, side.other
            usable = not spare.causes and failure not in spare.route.broken_by
            if side is span.selected and span.up and usable:
                span.drain(spare)
        self.fail(failure, announced=True)

    def _book(self, sides: Sequence[Side]) -> None:
        if self.on_outage is not None:
            for side in sides:
                if side.span.chain.down:
                    side.span.chain.book(self.env.now)

    def latency_ms(self, chain: LiveChain) -> float:
        """A chain's latency now, over the sides in use."""
        latency_ms = 0.0
        for span in chain.spans:
            if self.shared_processing:
                latency_ms += self.loads.shared_latency_ms(span.selected.route)
            else:
                latency_ms += span.selected.route.latency_ms
        return latency_ms

    def restore(self, chains: Iterable[LiveChain]) -> None:
        """Ready an idle network for another run: at time zero, on its primaries."""
        self.env.rewind()
        if not self.revertive:
            for chain in chains:
                for span in chain.spans:
                    span.move(span.primary)
        self.loads.settle()
