"""Years of operation, against the series and parallel formulas."""

import math
import statistics
from itertools import product
from random import Random

import numpy as np
import pytest

from planning.plan import Failure
from scenarios.errors import InputError
from scenarios.model.operations import Law
from simulator.availability.confidence import downtime_interval
from simulator.availability.years import simulate_years
from simulator.engine.clock import S_PER_YEAR
from simulator.engine.lifetimes import draw, draw_remaining, lifetimes
from tests.simulator.cases import (
    NEVER,
    VIA_A,
    careless_plan,
    chain,
    diamond,
    nsfnet,
    rows,
)

# Up for 95 hours and down for 5, so each link is up 95% of the time.
LINKS = NEVER["link"] | {"failures_per_year": 8766 / 95, "repair_hours": 5}
INSTANT = {"detection_ms": 0, "switch_ms": 0}
LAWS = [
    {},
    {"distribution": "weibull", "shape": 0.7},
    {"distribution": "weibull", "shape": 3},
    {"distribution": "lognormal", "shape": 0.8},
]


def only(result):
    (row,) = result.chains.itertuples()
    return row


def failing(kind, element, rate, hours):
    named = {"kind": kind, "element": element}
    return named | {"failures_per_year": rate, "repair_hours": hours}


def test_links_in_series_multiply():
    reliability = NEVER | {"link": LINKS}
    plan = diamond("unprotected", sides=[(VIA_A, None)], reliability=reliability)
    row = only(simulate_years(plan, years=40))
    assert row.analytic_availability == pytest.approx(0.95**2, abs=1e-12)
    # Some 6,700 outages of about 5 hours: a standard error of 0.0975 sqrt(2 / 6700).
    assert row.availability == pytest.approx(0.95**2, abs=4 * 0.0017)
    assert row.switchover_s_per_year == row.endpoint_s_per_year == 0


@pytest.mark.parametrize("law", LAWS)
def test_paths_in_parallel_follow_the_formula_whatever_the_laws(law):
    reliability = NEVER | {"link": LINKS | {"uptime": law, "repair": law}}
    plan = diamond(reliability=reliability, recovery=INSTANT)
    row = only(simulate_years(plan, years=40, mode="1+1"))
    down = (1 - 0.95**2) ** 2
    assert row.analytic_availability == pytest.approx(1 - down, abs=1e-12)
    # Some 1,300 double failures give a standard error of at most 5%.
    assert 1 - row.availability == pytest.approx(down, rel=0.2)


def test_downtime_is_split_by_cause_and_blamed_on_its_element():
    elements = [failing("link", "S-A", 20, 1), failing("node", "T", 1, 2)]
    result = simulate_years(
        diamond(reliability=NEVER | {"elements": elements}), years=200, mode="1:1"
    )
    row, drawn = only(result), dict(rows(result.elements, "element", "failures"))
    assert row.unprotected_s_per_year == 0
    # A failure within 5 minutes of the last repair finds the traffic still away.
    assert row.switchover_s_per_year == pytest.approx(
        0.027 * drawn["S-A"] / 200, rel=0.005
    )
    assert row.analytic_switchover_s_per_year == pytest.approx(20 * 0.027, rel=0.005)
    assert row.endpoint_s_per_year == pytest.approx(7200, rel=4 * math.sqrt(2 / 200))
    assert rows(result.blame, "element") == ["T", "S-A"]
    assert result.blame["downtime_s_per_year"].sum() == pytest.approx(
        row.downtime_s_per_year
    )


@pytest.mark.parametrize("revertive", [True, False])
def test_switchover_time_matches_the_analytic_rate(revertive):
    elements = [failing("link", "S-A", 30, 0.1), failing("link", "S-B", 10, 0.1)]
    plan = diamond(
        reliability=NEVER | {"elements": elements}, recovery={"revertive": revertive}
    )
    row = only(simulate_years(plan, years=100, mode="1+1"))
    # With no reverting it is on the primary a quarter of the time: 30/4 + 10 * 3/4.
    expected_s = 0.011 * (30 if revertive else 15)
    assert row.analytic_switchover_s_per_year == pytest.approx(expected_s, rel=1e-3)
    assert row.switchover_s_per_year == pytest.approx(expected_s, rel=0.12)


@pytest.mark.parametrize("seed", range(3))
def test_the_analytic_figure_matches_a_sum_over_every_state(seed):
    links = [link.id for link in careless_plan(seed, "virtual-link").scenario.links][:9]
    elements = [failing("link", link, 100, 10) for link in links]
    plan = careless_plan(
        seed,
        "virtual-link",
        reliability=NEVER | {"elements": elements},
        recovery=INSTANT,
    )
    down = 10 / (10 + 87.66)
    result = simulate_years(plan, years=0.01, mode="1+1")
    for placed, row in zip(plan.chains, result.chains.itertuples(), strict=True):
        paths = list(zip(placed.primary.segments, placed.backup.segments, strict=True))
        cut = 0
        for state in product([0, 1], repeat=len(links)):
            failed = {link for link, bit in zip(links, state, strict=True) if bit}
            if any(failed & set(one) and failed & set(other) for one, other in paths):
                cut += down ** len(failed) * (1 - down) ** (len(links) - len(failed))
        assert abs(1 - row.analytic_availability - cut) <= row.analytic_error + 1e-12
        assert row.analytic_error < 1e-9


@pytest.mark.parametrize("scheme", ["virtual-link", "virtual-node", "end-to-end"])
def test_simulation_and_analysis_agree_on_nsfnet(scheme):
    chains = simulate_years(nsfnet(scheme), years=500, mode="1:1").chains
    # The interval is at least 1.96 standard errors to each side; allow twice that.
    width = chains["availability_high"] - chains["availability_low"]
    gap = (chains["availability"] - chains["analytic_availability"]).abs()
    assert (gap <= width + chains["analytic_error"]).all()
    assert (width < 1 - chains["analytic_availability"]).all()


def test_the_interval_covers_the_truth_when_most_runs_miss_the_double_failure():
    plan = diamond(reliability=NEVER | {"link": {"failures_per_year": 2}})
    runs = [only(simulate_years(plan, years=10, seed=s, mode="1+1")) for s in range(40)]
    assert sum(row.unprotected_s_per_year == 0 for row in runs) > 20
    covered = sum(
        row.availability_low <= row.analytic_availability <= row.availability_high
        for row in runs
    )
    assert covered >= 35  # Under 2% of samples of 40 fall short of this at 95%.


def test_the_interval_covers_the_truth_when_repairs_have_a_long_tail():
    tail = {"repair": {"distribution": "lognormal", "shape": 2}}
    plan = diamond(reliability=NEVER | {"node": tail})
    runs = [only(simulate_years(plan, years=50, seed=s, mode="1+1")) for s in range(60)]
    covered = sum(
        row.availability_low <= row.analytic_availability <= row.availability_high
        for row in runs
    )
    assert covered >= 56  # Allowing for a mean repair alone covers about seven in ten.


def test_seeing_no_outage_is_not_certainty():
    rare = [failing("node", "S", 1e-9, 10)]
    plan = diamond(reliability=NEVER | {"elements": rare})
    row = only(simulate_years(plan, years=5, mode="1+1"))
    assert (row.outages, row.availability) == (0, 1)
    poisson_bound = -math.log(0.025) * 36_000 / (5 * S_PER_YEAR)
    assert 1 - row.availability_low == pytest.approx(poisson_bound)


def test_equal_outages_get_the_exact_poisson_interval():
    ten = np.array([10.0])
    low, high = downtime_interval(ten, ten, np.ones(1), 0.95)
    assert (low[0], high[0]) == pytest.approx((4.795, 18.390), abs=1e-3)


def test_short_runs_start_in_steady_service():
    # Each replication lasts 22 hours, and a new link would never wear out in that.
    wear = {"uptime": {"distribution": "weibull", "shape": 8}}
    reliability = NEVER | {"link": LINKS | wear}
    plan = diamond("unprotected", sides=[(VIA_A, None)], reliability=reliability)
    runs = [only(simulate_years(plan, years=0.05, seed=s)) for s in range(40)]
    mean = statistics.mean(row.availability for row in runs)
    assert mean == pytest.approx(0.95**2, abs=0.03)


@pytest.mark.parametrize("law", LAWS)
def test_draws_have_their_mean_and_the_remainder_follows_renewal_theory(law):
    rng, law = Random(1), Law(**law)
    whole = np.array([draw(law, 7, rng) for _ in range(40_000)])
    left = [draw_remaining(law, 7, rng) for _ in range(40_000)]
    assert whole.mean() == pytest.approx(7, rel=0.03)
    assert statistics.fmean(left) == pytest.approx((whole**2).mean() / 14, rel=0.1)


def test_a_links_rate_grows_with_its_length():
    failures = [Failure("link", "S-A"), Failure("link", "S-B")]
    rates = [life.failures_per_year for life in lifetimes(diamond().scenario, failures)]
    assert rates == pytest.approx([0.1 + 2 * 0.2, 0.1 + 2 * 0.6])


def test_each_element_has_its_own_stream():
    def drawn(plan, seed):
        result = simulate_years(plan, years=30, seed=seed, mode="1:1")
        return rows(result.elements, "element", "failures", kind="link")

    more = diamond(chains=[chain(), chain("c2", functions=["NAT"])])
    assert drawn(diamond(), 1) == drawn(more, 1) != drawn(more, 2)


@pytest.mark.parametrize("years", [0, math.nan, 1e9])
def test_unusable_lengths_are_refused(years):
    with pytest.raises(InputError, match="years"):
        simulate_years(diamond(), years=years)
