"""A chain's long-run downtime from its failure states, with no simulation.

Elements fail independently, and each is down for a share of the time that depends
only on its two means. So the share of time with a span cut is a sum over states.

A set of sides is a number: bit 2k is the primary of the chain's span k, and bit
2k + 1 its backup.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from planning.plan import Failure, Plan
from simulator.engine.clock import NS_PER_HOUR, NS_PER_YEAR, nanoseconds
from simulator.engine.failures import single_failures
from simulator.engine.lifetimes import lifetimes
from simulator.engine.loads import Loads
from simulator.engine.network import Network
from simulator.engine.span import LiveChain, Side, Span

NEGLIGIBLE = 1e-13


class Expected(NamedTuple):
    """Shares of time down. `cut` and `switching` hold while both end points are up.

    `switching` is as if no two failures overlapped. The true share of time down is
    within `error` of the one here, and at most `slack` below it.
    """

    cut: float
    switching: float
    endpoint: float
    error: float
    slack: float

    @property
    def without_ends(self) -> float:
        """The share of time down, were the chain's own end points never to fail."""
        return self.cut + self.switching * (1 - self.cut)

    @property
    def by_cause(self) -> tuple[float, float, float]:
        """The shares of all time, in the order of `downtime.CAUSE_NAMES`."""
        ends_up = 1 - self.endpoint
        switchover = self.switching * (1 - self.cut)
        return ends_up * switchover, ends_up * self.cut, self.endpoint


class _Exposure(NamedTuple):
    """What a chain's routes expose it to, in any mode. Rates are per nanosecond.

    `survived` has the sides broken, the detection time and the rate of each class of
    failure that cuts no span. The rest count every failure: their `rate`, and the mean
    number of elements that are down (`unsettled`) and that are being detected.
    """

    cut: float
    left_out: float
    endpoint: float
    survived: list[tuple[int, int, float]]
    rate: float
    unsettled: float
    undetected: float


class Analysis:
    """The analytic figures of one plan, whose modes share most of the work."""

    def __init__(self, plan: Plan, failures: Sequence[Failure] = ()) -> None:
        failures = failures or single_failures(plan)
        lives = lifetimes(plan.scenario, failures)
        detection_ms = plan.scenario.recovery.detection_of
        self._numbers = {failure: number for number, failure in enumerate(failures)}
        self._facts = [
            (
                life.unavailability,
                life.cycles_per_year / NS_PER_YEAR,
                nanoseconds(detection_ms(failure.kind)),
            )
            for failure, life in zip(failures, lives, strict=True)
        ]
        self._repairs = {
            (life.repair, life.repair_hours): life
            for life in lives
            if life.failures_per_year
        }.values()
        self._early: dict[int, float] = {}
        self._exposures: dict[str, _Exposure] = {}

    def expected(self, network: Network) -> Iterator[Expected]:
        """The figures for each chain of a network of this plan."""
        busiest = network.loads
        if network.shared_processing:
            routes = (side.route for span in network.spans for side in span.sides)
            busiest = Loads(network.env, network.wiring, routes)
        detection_ns = max(network.detection_ns.values())
        for chain in network.chains:
            if chain.spec.id not in self._exposures:
                self._exposures[chain.spec.id] = self._exposure(chain)
            seen = self._exposures[chain.spec.id]
            switching = _switching_share(chain, seen.survived)
            most = slack = 0.0
            if (slowest_ns := _slowest_ns(chain, busiest)) is not None:
                # At worst, every failure and every repair starts the slowest switch.
                most = 2 * (seen.undetected + seen.rate * slowest_ns)
                slack = switching * self._disturbed(
                    network, seen, slowest_ns + detection_ns
                )
            error = seen.left_out + max(switching, most - switching)
            yield Expected(seen.cut, switching, seen.endpoint, error, slack)

    def share_down(self, chain: LiveChain) -> float:
        """`Expected.without_ends` for any chain that runs on these `failures`."""
        seen = self._exposure(chain)
        return seen.cut + _switching_share(chain, seen.survived) * (1 - seen.cut)

    def _disturbed(self, network: Network, seen: _Exposure, lasts_ns: int) -> float:
        """At most the odds that a switch is not isolated, or that a repair beats it."""
        if not network.revertive:
            return 1.0  # Which side is in use is then an estimate.
        limit_ns = 1 << lasts_ns.bit_length()  # Rounded up, so that few are needed.
        if limit_ns not in self._early:
            odds = (r.repaired_within(limit_ns / NS_PER_HOUR) for r in self._repairs)
            self._early[limit_ns] = max(odds, default=0.0)
        busy_ns = network.wait_to_restore_ns + 2 * lasts_ns
        return min(1.0, seen.unsettled + seen.rate * busy_ns + self._early[limit_ns])

    def _exposure(self, chain: LiveChain) -> _Exposure:
        number_of = self._numbers.__getitem__
        breaks: dict[int, int] = defaultdict(int)
        for place, span in enumerate(chain.spans):
            for bit, side in enumerate((span.primary, span.backup), 2 * place):
                for number in map(number_of, side.route.broken_by):
                    breaks[number] |= 1 << bit
        primaries = (4 ** len(chain.spans) - 1) // 3
        ends = set(map(number_of, chain.end_failures))
        ends_up = uncut = 1.0
        rate = unsettled = undetected = 0.0
        up: dict[int, float] = {}
        survived: dict[tuple[int, int], float] = defaultdict(float)
        for number in sorted(breaks):
            sides, (down, cycles, detection_ns) = breaks[number], self._facts[number]
            rate += cycles
            unsettled += down
            undetected += cycles * detection_ns
            if number in ends:
                ends_up *= 1 - down
            elif sides & (sides >> 1) & primaries:
                uncut *= 1 - down
            else:
                up[sides] = up.get(sides, 1.0) * (1 - down)
                survived[sides, detection_ns] += cycles
        cut, left_out = _cut_share(up, primaries)
        classes = [(*key, cycles) for key, cycles in survived.items()]
        sums = (rate, unsettled, undetected)
        return _Exposure(1 - uncut + uncut * cut, left_out, 1 - ends_up, classes, *sums)


def _cut_share(up: Mapping[int, float], primaries: int) -> tuple[float, float]:
    """The odds that some span has both sides broken, and the odds left unexamined.

    `up` maps a set of sides, which cuts no span, to the odds that nothing which breaks
    just those is down. States are merged by the broken sides whose other side is still
    to come, and the least likely are dropped.
    """
    steps, awaited = [], 0
    for sides in sorted(up, reverse=True):
        others = (sides & primaries) << 1 | (sides >> 1) & primaries
        steps.append((sides, others, awaited))
        awaited |= others
    states, cut, left_out = {0: 1.0}, 0.0, 0.0
    for sides, others, awaited in reversed(steps):
        working = up[sides]
        following: dict[int, float] = defaultdict(float)
        for broken, odds in states.items():
            following[broken & awaited] += odds * working
            failed = odds * (1 - working)
            if broken & others:
                cut += failed
            elif failed < NEGLIGIBLE:
                left_out += failed
            else:
                following[(broken | sides) & awaited] += failed
        states = following
    return cut, left_out


def switch_ns(span: Span, onto: Side, loads: Loads) -> int:
    """The outage of one isolated switch, from its detection."""
    network = span.network
    total = network.hold_off_ns + network.switch_ns
    if not span.idle_backup:
        return total
    crossing_ns = onto.crossing_ns
    if network.shared_processing and not onto.route.on_site:
        joining = None if loads is not network.loads else onto.route.uses
        crossing_ns = nanoseconds(loads.shared_latency_ms(onto.route, joining))
    return total + onto.delay_ns + onto.route.wake_ns + crossing_ns


def _slowest_ns(chain: LiveChain, busiest: Loads) -> int | None:
    """The slowest switch onto any side; None if the chain cannot switch."""
    switches = (
        switch_ns(span, side, busiest)
        for span in chain.spans
        if span.backup is not span.primary
        for side in (span.primary, span.backup)
    )
    return max(switches, default=None)


def _switching_share(chain: LiveChain, survived: list[tuple[int, int, float]]) -> float:
    """Each failure's rate times the switch that it causes, as if none overlapped."""
    network = chain.network
    moves = []
    for place, span in enumerate(chain.spans):
        if span.backup is span.primary:
            continue
        bits, in_use = (1 << 2 * place, 2 << 2 * place), [1.0]
        if not network.revertive:
            # With no reverting, the side in use is the one that did not fail last.
            rates = [sum(r for sides, _, r in survived if sides & bit) for bit in bits]
            in_use = [r / sum(rates) for r in rates[::-1]] if any(rates) else in_use
        for side, bit, share in zip(span.sides, bits, in_use, strict=False):
            moves.append((bit, share, switch_ns(span, side.other, network.loads)))
    total = 0.0
    for sides, detection_ns, rate in survived:
        lasts_ns = [
            share * (detection_ns + ns) for bit, share, ns in moves if sides & bit
        ]
        total += rate * max(lasts_ns, default=0)
    return total
