"""A chain's long-run downtime from its failure states, with no simulation.

Elements fail independently, and each is down for a share of the time that depends
only on its two means. So the share of time with a span cut is a sum over states.
"""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from planning.plan import Failure
from simulator.engine.clock import NS_PER_YEAR, nanoseconds
from simulator.engine.lifetimes import Lifetime
from simulator.engine.loads import Loads
from simulator.engine.network import Network
from simulator.engine.span import LiveChain, Side, Span

NEGLIGIBLE = 1e-13


class Expected(NamedTuple):
    """Shares of time down, by cause. The true sum is within `error` of theirs."""

    switchover: float
    unprotected: float
    endpoint: float
    error: float


def expected_downtime(
    network: Network, lifetimes: Mapping[Failure, Lifetime]
) -> list[Expected]:
    """The analytic figures for each chain of a network."""
    sides = [side for span in network.spans for side in span.sides]
    busiest = Loads(network.env, network.wiring, (side.route for side in sides))
    return [_expected(chain, lifetimes, busiest) for chain in network.chains]


def _expected(
    chain: LiveChain, lifetimes: Mapping[Failure, Lifetime], busiest: Loads
) -> Expected:
    # Bit 2k is the primary of the chain's span k, and bit 2k + 1 its backup.
    breaks: dict[Failure, int] = defaultdict(int)
    for place, span in enumerate(chain.spans):
        for bit, side in enumerate((span.primary, span.backup), 2 * place):
            for failure in side.route.broken_by:
                breaks[failure] |= 1 << bit
    ends_up = 1.0
    up: dict[int, float] = defaultdict(lambda: 1.0)
    cycles: dict[int, float] = defaultdict(float)
    for failure in sorted(breaks):
        lifetime = lifetimes[failure]
        cycles[breaks[failure]] += lifetime.cycles_per_year
        if failure in chain.end_failures:
            ends_up *= 1 - lifetime.unavailability
        else:
            up[breaks[failure]] *= 1 - lifetime.unavailability
    primaries = sum(1 << 2 * place for place in range(len(chain.spans)))
    cut, left_out = _cut_share(up, primaries)
    switchover = _switchover_share(chain, cycles, primaries) * ends_up * (1 - cut)
    most = _most_switchover_share(chain, sum(cycles.values()), busiest)
    error = left_out + max(switchover, most - switchover)
    return Expected(switchover, ends_up * cut, 1 - ends_up, error)


def _is_cut(broken: int, primaries: int) -> bool:
    return bool(broken & (broken >> 1) & primaries)


def _cut_share(up: Mapping[int, float], primaries: int) -> tuple[float, float]:
    """The odds that some span has both sides broken, and the odds left unexamined.

    `up` maps a set of sides to the odds that nothing which breaks just those is down.
    States are merged by the sides that they break, and the least likely are dropped.
    """
    states, cut, left_out = {0: 1.0}, 0.0, 0.0
    for sides, working in up.items():
        following: dict[int, float] = defaultdict(float)
        for broken, odds in states.items():
            following[broken] += odds * working
            failed = odds * (1 - working)
            if _is_cut(broken | sides, primaries):
                cut += failed
            elif failed < NEGLIGIBLE:
                left_out += failed
            else:
                following[broken | sides] += failed
        states = following
    return cut, left_out


def _switch_ns(span: Span, onto: Side, loads: Loads) -> int:
    """The outage of one isolated switch."""
    network = span.network
    total = network.detection_ns + network.hold_off_ns + network.switch_ns
    if not span.idle_backup:
        return total
    crossing_ns = onto.crossing_ns
    if network.shared_processing and not onto.route.on_site:
        joining = None if loads is not network.loads else onto.route.uses
        crossing_ns = nanoseconds(loads.shared_latency_ms(onto.route, joining))
    return total + onto.delay_ns + onto.route.wake_ns + crossing_ns


def _switchover_share(
    chain: LiveChain, cycles: Mapping[int, float], primaries: int
) -> float:
    """Each failure's rate times the switch that it causes, as if none overlapped."""
    survived = {b: rate for b, rate in cycles.items() if not _is_cut(b, primaries)}
    outage_ns: dict[int, float] = defaultdict(float)
    for place, span in enumerate(chain.spans):
        hitting = [
            [broken for broken in survived if broken >> bit & 1]
            for bit in (2 * place, 2 * place + 1)
        ]
        rates = [sum(survived[broken] for broken in own) for own in hitting]
        # With no reverting, the side in use is the one that did not fail last.
        stays = not chain.network.revertive and sum(rates) > 0
        in_use = [rate / sum(rates) for rate in rates[::-1]] if stays else [1.0, 0.0]
        for side, own, share in zip(span.sides, hitting, in_use, strict=False):
            lasts_ns = share * _switch_ns(span, side.other, chain.network.loads)
            for broken in own:
                outage_ns[broken] = max(outage_ns[broken], lasts_ns)
    return math.fsum(survived[b] * ns for b, ns in outage_ns.items()) / NS_PER_YEAR


def _most_switchover_share(chain: LiveChain, cycles: float, busiest: Loads) -> float:
    """A bound: every failure and every repair starts the slowest switch there is."""
    slowest_ns = max(
        (
            _switch_ns(span, side, busiest)
            for span in chain.spans
            for side in span.sides
            if side.other is not side
        ),
        default=0,
    )
    return 2 * cycles * slowest_ns / NS_PER_YEAR
