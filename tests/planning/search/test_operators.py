"""Each operator by itself, from a poor plan to one solved by hand, on a little work.

They are taken by name from the method's own list, so a case fails without its operator.
"""

import math
from dataclasses import replace
from itertools import pairwise

import pytest

from planning.clock import Budget, Deadline
from planning.diagnosis.partial import find_allowances
from planning.methods import LAST_RESORTS, count, operators
from planning.model.ledger import Ledger
from planning.model.problem import Problem
from planning.model.route import Route
from planning.search.loop import run
from planning.search.state import SearchState
from tests.planning.networks import scenario

BANDWIDTH, TWO_WAYS = {"objective": "bandwidth"}, "S-A A-T S-B B-T"
THREE_WAYS = f"{TWO_WAYS} S-C C-T"


def route(graph, walk):
    """`S A* T` passes those nodes, with a function at each star."""
    nodes = [graph.index[word.rstrip("*")] for word in walk.split()]
    hosts, paths = [], [[]]
    for word, (u, v) in zip(walk.split()[1:], pairwise(nodes), strict=True):
        paths[-1].append(next(arc for arc, head in graph.out[u] if head == v))
        hosts += [v] * word.count("*")
        paths += [[] for _ in range(word.count("*"))]
    return Route(tuple(hosts), tuple(map(tuple, paths)))


def starting(case, scheme, walks, work=60_000, method="heuristic"):
    """A search whose incumbent has these walks; `|` parts a chain's two sides."""
    never = Deadline(math.inf)
    state = SearchState(Problem(case, scheme), Budget(never, work), method=method)
    if state.problem.partial:
        find_allowances(state, never)
    count(state)
    ledger = Ledger(state.problem)
    for demand, sides in zip(state.problem.demands, walks, strict=False):
        embedding = tuple(route(state.problem.graph, w) for w in sides.split("|"))
        more = len(demand.single_points(embedding))
        ledger.add(
            replace(demand, sides=len(embedding), extra=more, shortfall=more), embedding
        )
    assert state.offer(ledger, tried=True) == bool(walks)
    return state


def after(state, *names):
    chosen = [each for each in (*operators(state), *LAST_RESORTS) if each.name in names]
    assert len(chosen) == len(names)
    run(state, chosen)
    return state


def test_each_chain_takes_a_shorter_way():
    case = scenario("S-A A-T S-B B-C C-T", [{}] * 3, planning=BANDWIDTH)
    assert (
        after(starting(case, "unprotected", ["S B* C T"] * 3), "each chain").value
        == 600
    )


@pytest.mark.parametrize("name", ["full link", "random chains"])
def test_a_light_chain_gives_the_short_way_up_to_a_heavy_one(name):
    case = scenario(
        "S-X X-T X-B B-T",
        [{"rate_mbps": 30, "functions": []}, {"rate_mbps": 90, "functions": []}],
        defaults={"capacity_mbps": 120},
        planning=BANDWIDTH,
    )
    links = [replace(k, capacity_mbps=100) if k.id == "X-T" else k for k in case.links]
    case, walks = replace(case, links=tuple(links)), ["S X T", "S X B T"]
    assert after(starting(case, "unprotected", walks), "each chain").value == 330
    assert after(starting(case, "unprotected", walks), name).value == 270


@pytest.mark.parametrize(
    ("name", "costs"), [("thin instance", {"core": 50}), ("close node", {"site": 50})]
)
def test_chains_that_gain_nothing_alone_leave_together(name, costs):
    case = scenario(
        TWO_WAYS,
        [{}] * 4,
        functions={"FW": {"throughput_mbps": 400}},
        planning={"objective": "cost"},
        costs=costs,
    )
    walks = ["S A* T", "S B* T"] * 2
    assert after(starting(case, "unprotected", walks), name).value == 50


def test_packing_closes_a_node():
    state = starting(
        scenario(THREE_WAYS, [{}] * 3), "unprotected", ["S A* T", "S B* T", "S C* T"]
    )
    assert after(state, "packing").value == 1


def test_the_layout_lines_functions_up_in_their_order():
    case = scenario(
        "S-A A-B B-C C-T",
        [{"functions": ["NAT", "FW", "TM"]}] * 3,
        defaults={"cores": 1},
        planning=BANDWIDTH,
    )
    walks = ["S A B C* B* A* B C T"] * 3
    assert after(starting(case, "unprotected", walks), "each chain").value == 2400
    assert after(starting(case, "unprotected", walks), "layout").value == 1200


def test_smoothing_spreads_the_primaries_so_that_backups_share():
    # With primaries spread over three like routes, backups add half as much again.
    planning = BANDWIDTH | {"backup_capacity": "shared"}
    case = scenario(THREE_WAYS, [{"rate_mbps": 10}] * 18, planning=planning)
    state = starting(case, "virtual-node", ["S A* T|S B* T"] * 18, work=300_000)
    assert state.value == 720
    assert after(state, "smoothing").value <= 360 * 1.5 * 1.08


def test_smoothing_goes_on_from_the_start_that_ends_best():
    # Three sites cost 100 more than two, and let backups share 180 Mbit/s away.
    case = scenario(
        THREE_WAYS,
        [{"rate_mbps": 10}] * 18,
        planning={"objective": "cost", "backup_capacity": "shared"},
        costs={"site": 100, "mbps_link": 1},
    )
    on_two = ["S A* T|S B* T"] * 18
    state = starting(case, "virtual-node", on_two, work=300_000)
    dearer = starting(case, "virtual-node", [*on_two[1:], "S A* T|S C* T"])
    assert (state.value, dearer.value) == (920, 1020)
    state.starts = [state.best, dearer.best]
    assert after(state, "smoothing").value <= 300 + 540 * 1.08


def test_the_peak_is_lowered_until_the_routes_are_even():
    case = scenario(
        THREE_WAYS, [{"rate_mbps": 50}] * 42, planning={"objective": "load"}
    )
    state = after(starting(case, "unprotected", ["S A* T"] * 42, 300_000), "lower peak")
    assert state.value == pytest.approx(14 * 50 / 2500)


def test_relax_and_fix_repacks_instances_that_no_few_chains_can(monkeypatch):
    # Three instances of 100 can take 60 + 40, 60 + 40 and 50 + 50.
    monkeypatch.setattr(SearchState, "proof_is_near", False)
    case = scenario(
        f"{THREE_WAYS} S-D D-T",
        [{"rate_mbps": rate} for rate in (60, 60, 50, 50, 40, 40)],
        functions={"FW": {"throughput_mbps": 100, "max_instances": 1}},
        planning={"objective": "cost"},
        costs={"core": 1},
    )
    walks = [f"S {node}* T" for node in "ABCCDD"]
    state = starting(case, "unprotected", walks, 10**6, "auto")
    assert (state.value, after(state, "relax and fix").value) == (4, 3)


def two_towns():
    """A site costs 500. One near each end of the line saves more than that."""
    chains = [{"source": "A", "target": "C"}, {"source": "E", "target": "G"}] * 2
    return scenario(
        "A-B B-C C-D D-E E-F F-G",
        chains,
        planning={"objective": "cost"},
        costs={"site": 500, "mbps_link": 1},
    )


FROM_THE_MIDDLE = ["A B C D* C", "E D* E F G"] * 2


def test_the_sites_are_bounded_and_a_plan_is_built_on_the_best():
    state = starting(two_towns(), "unprotected", FROM_THE_MIDDLE)
    assert (state.value, state.bound) == (2100, pytest.approx(1300))
    assert after(state, "bound sites").bound == pytest.approx(1800)
    assert after(state, "plan on sites").value == 1800


def test_swapping_finds_the_best_sites_from_poor_ones(monkeypatch):
    monkeypatch.setattr("planning.search.sites.can_list", lambda table: False)
    state = starting(two_towns(), "unprotected", FROM_THE_MIDDLE)
    assert (1, 5) in after(state, "swap sites").floors.waiting


@pytest.mark.parametrize(
    ("name", "method"), [("cover", "heuristic"), ("exact", "auto")]
)
def test_chains_with_no_host_in_common_are_proved_to_need_two(name, method):
    chains = [{"source": a, "target": b, "max_latency_ms": 6} for a, b in ("AC", "CE")]
    case = scenario("A-B B-C C-D D-E", chains)
    state = starting(case, "unprotected", ["A B* C", "C D* E"], 10**6, method)
    assert state.bound == 1
    assert after(state, name).bound == 2


def test_a_chain_that_is_impossible_alone_is_found_out():
    case = scenario("S-A A-T S-B:9 B-T", [{}, {"max_latency_ms": 8}])
    state = starting(case, "end-to-end", [])
    assert state.bound < math.inf
    assert after(state, "probe").bound == math.inf


def test_a_higher_chain_takes_the_room_of_lower_ones():
    chains = [{"rate_mbps": 1200, "priority": level} for level in (0, 0, 1)]
    case = scenario(TWO_WAYS, chains, planning={"partial": True})
    state = starting(case, "end-to-end", ["S A* T|S B* T"] * 2)
    assert state.standing.lacking == (1, 0, 0, 0)
    assert after(state, "higher first").standing.lacking[:2] == (0, 0)


@pytest.mark.parametrize("name", ["serve all", "protect"])
def test_protection_is_given_up_to_serve_one_more(name):
    # Each route takes two copies: room for one protected chain and two bare ones.
    case = scenario(TWO_WAYS, [{"rate_mbps": 1200}] * 3, planning={"partial": True})
    state = starting(case, "end-to-end", ["S A* T|S B* T"] * 2)
    assert state.standing.left_out == 1
    assert after(state, name).standing.left_out == 0
    assert sorted(map(len, state.best.embeddings.values())) == [1, 1, 2]
