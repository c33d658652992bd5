"""The bounds meant for large cases, forced onto tiny ones and held to brute force.

The cases mix every key. A floor is checked on each set of sites, not just the best.
"""

import math
from functools import cache
from itertools import combinations, groupby, islice
from random import Random

import numpy as np
import pytest

from planning.bounds.assignment import AssignmentCosts
from planning.bounds.column_generation import ColumnGeneration
from planning.bounds.counting import counting_bound
from planning.bounds.lagrangian import FREE, Ascent, Multipliers
from planning.bounds.shared.by_count import ByCount
from planning.bounds.shared.by_host import HostFailures
from planning.bounds.shared.by_link import LinkFailures
from planning.bounds.shared.ranking import SharedListing
from planning.bounds.site_branching import SiteBranching
from planning.bounds.site_floors import SiteFloors
from planning.bounds.site_sets import Listing
from planning.bounds.swapping import best_near
from planning.clock import Budget, Deadline
from planning.diagnosis.lifts import LIMITS
from planning.embedding.router import Router
from planning.model.arc_costs import ArcCosts
from planning.model.problem import Problem
from scenarios.model.settings import SCHEMES
from tests.planning import brute_force
from tests.planning.networks import random_scenario, scenario, with_rules, with_sizing

SLACK = 1 + 1e-9
SHARED = {"backup_capacity": "shared", "rules": "strict"}


def least_by_sites(case, scheme):
    """For each set of active nodes, the least objective of any plan on just those."""
    least = {}
    idle = case.planning.backup_capacity == "none" or (
        scheme == "virtual-node" and case.planning.rules == "published"
    )
    if any(
        len(list(islice(brute_force.sides_of(case, c), 41))) > 40 for c in case.chains
    ):
        return least
    for choice in brute_force.choices(case, scheme, most=400) or ():
        hosts = (s.hosts for _, sides in choice for s in sides[: 1 if idle else 2])
        nodes = frozenset().union(*hosts)
        if (value := brute_force.value_of(case, scheme, choice)) < math.inf:
            least[nodes] = min(value, least.get(nodes, math.inf))
    return least


@cache
def cases(scheme, count=10, **settings):
    found = []
    for seed in range(400):
        chains, length = ((2, 1), (1, 2))[seed % 2]
        case = random_scenario(
            seed, nodes=4, chords=seed % 3 % 2, chains=chains, length=length
        )
        objective = "bandwidth" if seed % 5 == 4 else "cost"
        case = with_sizing(case, seed, objective=objective, **settings)
        case = with_rules(case, seed) if len(found) >= count - 4 else case
        least = least_by_sites(case, scheme)
        if least and any(chain.functions for chain in case.chains):
            found.append((Problem(case, scheme), least))
            if len(found) == count:
                return found
    raise AssertionError("too few cases have a plan")


def table_of(problem):
    budget = Budget(Deadline(math.inf))
    return AssignmentCosts(Router(problem, ArcCosts.of(problem), budget))


def every_set(table, least):
    """Each set of sites by number, with the least objective on it."""
    names = [table.problem.graph.names[v] for v in table.sites]
    for size in range(len(names) + 1):
        for sites in combinations(range(len(names)), size):
            nodes = frozenset(names[i] for i in sites)
            yield np.array(sites, np.intp), least.get(nodes, math.inf)


def assert_floors_hold(table, least):
    for chosen, value in every_set(table, least):
        assert table.value(chosen) <= value * SLACK, table.problem.scenario.name


def result_of(steps):
    try:
        while True:
            next(steps)
    except StopIteration as ended:
        return ended.value


def finished(search, floors):
    """The search's bound, with each set that it proposes taken at its floor."""
    for _ in islice(search.steps(), 300):
        floors.examined |= floors.waiting
        floors.waiting.clear()
    return search.bound


@pytest.mark.parametrize("scheme", SCHEMES)
def test_floors_hold_on_every_set_as_they_are_raised_and_come_near(scheme):
    near = 0
    for problem, least in cases(scheme):
        table, best = table_of(problem), min(least.values())
        assert counting_bound(problem) <= best * SLACK
        assert table.plain_bound() <= best * SLACK
        assert_floors_hold(table, least)
        for chosen, _ in every_set(table, least):
            table.split(chosen, 50)
        assert_floors_hold(table, least)
        for chosen, _ in every_set(table, least):
            table.refine(chosen, 1000)
        assert_floors_hold(table, least)
        near += min(table.value(s) for s, _ in every_set(table, least)) >= 0.9 * best
    assert near >= 3


@pytest.mark.parametrize("scheme", SCHEMES)
def test_listing_and_branching_stay_below_the_optimum_and_agree(scheme):
    for problem, least in cases(scheme):
        best = min(least.values())
        floors = SiteFloors(table_of(problem), lambda: math.inf)
        listed = finished(Listing(floors), floors)
        floors = SiteFloors(floors.table, lambda best=best: 1.01 * best + 1)
        branched = finished(SiteBranching(floors), floors)
        assert max(listed, branched) <= best * SLACK, problem.scenario.name
        assert branched >= 0.9 * listed - 0.1, problem.scenario.name


@pytest.mark.parametrize("scheme", SCHEMES)
def test_any_multipliers_give_a_bound_also_with_a_site_held_open(scheme):
    rng = np.random.default_rng(0)
    for problem, least in cases(scheme):
        table = table_of(problem)
        size, start = len(table.sites), Multipliers.by_rate(table)
        shares = rng.random(start.shares.shape, np.float32)
        prices = rng.choice([0, 0, 30.0], start.resources.shape)
        start = start._replace(shares=shares, resources=prices)
        ascent = Ascent(table, np.full(size, FREE), start, -math.inf)
        for _ in range(3):
            ascent.climb(ascent.survey(), 0.3)
            for chosen, value in every_set(table, least):
                assert ascent.bound <= value * SLACK
                assert (ascent.if_open()[chosen] <= value * SLACK).all()


@pytest.mark.parametrize("scheme", SCHEMES)
def test_any_duals_of_links_and_resources_give_floors(scheme):
    rng = Random(0)
    for problem, least in cases(scheme):
        table = table_of(problem)
        columns = ColumnGeneration(table, every := np.arange(len(table.sites)))
        limits = [*problem.capacity, *[0] * len(every) * len(problem.resources)]
        columns.duals[:] = [rng.choice([0, 0.5]) * (x < math.inf) for x in limits]
        priced = columns.priced()
        priced.refine(every, 1000)
        assert_floors_hold(priced, least)


def test_prices_on_link_failures_raise_the_floors_and_never_past_the_optimum():
    raised = 0
    for problem, least in cases("virtual-link", **SHARED):
        table = table_of(problem)
        before = table.plain_bound()
        list(LinkFailures(table).steps() if table.sharing else ())
        assert_floors_hold(table, least)
        raised += table.plain_bound() > before * 1.001
    assert raised >= 2


@pytest.mark.parametrize("scheme", SCHEMES[2:])
def test_prices_on_host_failures_hold_on_every_set_and_raise_the_bound(scheme):
    raised = 0
    for problem, least in cases(scheme, **SHARED):
        floors = SiteFloors(table := table_of(problem), lambda: math.inf)
        if not table.sharing:
            continue
        hosts, values = HostFailures(table), every_set(table, least)
        values = {tuple(chosen): value for chosen, value in values if len(chosen)}
        for _, batch in groupby(values, len):
            hosts.tune(list(batch), 20)
        for sites, value in values.items():
            assert hosts.tuning(sites).floor <= value * SLACK, problem.scenario.name
        before, after = Listing(floors).bound, finished(SharedListing(floors), floors)
        assert after <= min(least.values()) * SLACK, problem.scenario.name
        raised += after > before * 1.001
    assert raised >= 2


def test_backups_over_three_like_routes_are_bounded_at_half_the_primaries():
    planning = {"objective": "bandwidth", "backup_capacity": "shared"}
    case = scenario(
        "S-A A-T S-B B-T S-C C-T", [{"rate_mbps": 10}] * 18, planning=planning
    )
    floors = SiteFloors(table_of(Problem(case, "end-to-end")), lambda: math.inf)
    assert 0.9 * 540 <= finished(SharedListing(floors), floors) <= 540


@pytest.mark.parametrize("scheme", SCHEMES[2:])
def test_a_part_for_each_number_of_sites_raises_the_bound_and_holds(scheme):
    raised = 0
    for problem, least in cases(scheme, **SHARED):
        best = min(least.values())
        floors = SiteFloors(table_of(problem), lambda best=best: 1.01 * best + 1)
        bound = finished(ByCount(floors), floors)
        assert bound <= best * SLACK, problem.scenario.name
        raised += bound > finished(SiteBranching(floors), floors) * 1.001
    assert raised >= 2


def test_a_walk_is_charged_for_passing_the_host_of_each_function():
    # NAT is one link past the target and FW one link before the source: 3 + 4 + 3.
    functions = {"NAT": {"hosts": ["B"]}, "FW": {"hosts": ["A"]}}
    case = scenario(
        "A-S S-X X-T T-B",
        [{"functions": ["NAT", "FW"], "rate_mbps": 1}],
        functions=functions,
        planning={"objective": "bandwidth"},
    )
    assert table_of(Problem(case, "unprotected")).plain_bound() == pytest.approx(10)


@pytest.mark.parametrize(
    ("scheme", "least"), [("unprotected", 6), ("virtual-node", 14)]
)
def test_sites_are_chosen_for_both_functions_where_none_runs_both(scheme, least):
    # By way of N and F a walk has 3 links, and by M and G 5. Each site adds 1.5.
    functions = {"NAT": {"hosts": ["M", "N"]}, "FW": {"hosts": ["F", "G", "H"]}}
    case = scenario(
        "S-N N-F F-T S-A A-M M-G G-B B-T A-H",
        [{"functions": ["NAT", "FW"], "rate_mbps": 1}],
        functions=functions,
        planning={"objective": "cost"},
        costs={"site": 1.5, "mbps_link": 1},
    )
    table = table_of(Problem(case, scheme))
    floors = SiteFloors(table, lambda: math.inf)
    assert finished(Listing(floors), floors) == pytest.approx(least)
    assert table.value(np.array(result_of(best_near(table, ())))) == pytest.approx(
        least
    )


@pytest.mark.parametrize("seed", range(12))
def test_all_disjoint_pairs_at_once_equal_each_pair_alone(seed):
    case = random_scenario(seed, nodes=8, chords=seed % 5, ring=seed % 2)
    graph, rng = Problem(case, "unprotected").graph, Random(seed)
    costs = ArcCosts(graph, [rng.uniform(0.1, 3) for _ in graph.tail])
    for u, v in ((u, v) for u in range(8) for v in range(8) if u != v):
        pair = costs.weighted.disjoint_pair(u, v, False)
        total = sum(map(costs.weighted.path_delay, pair))
        assert costs.pair_distance(u)[v] == pytest.approx(total)
        assert costs.reversed.pair_distance(v)[u] == pytest.approx(total)


@pytest.mark.parametrize("seed", range(6))
def test_conflict_trees_give_the_routers_price_on_every_pair_of_sites(seed):
    # Large enough for several splits, with no limit that only the router would see.
    case = random_scenario(seed, nodes=9, chords=3, chains=3, length=1, rules="strict")
    settings = {"backup_capacity": "dedicated", "host_on_endpoints": True}
    case = with_sizing(case, seed, objective="bandwidth", **settings)
    problem = Problem(case, "end-to-end").under(LIMITS["latency"], LIMITS["bandwidth"])
    table = table_of(problem)
    for pair in combinations(range(len(table.sites)), 2):
        prices = table.split(chosen := np.array(pair), 200).prices
        for demand, price in zip(table.demands, prices, strict=True):
            stops = table.router.one_host(demand, table.sites[chosen])
            assert price == pytest.approx(
                table.router.cheapest(demand, stops, 10**4).price
            )
