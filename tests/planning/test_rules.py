"""An operator's rules: by hand, and against brute force with all of them mixed."""

import math
from dataclasses import replace
from itertools import product

import pytest

import chainproof
from planning.methods import search
from planning.solve import begin, solve, take_each_alone
from tests.planning import brute_force
from tests.planning.networks import random_scenario, scenario, with_rules, with_sizing
from tests.planning.test_optima import hold_to

METHODS = ["auto", "ilp", "heuristic"]
# The way through A has two links, and that through B and C has three.
NEAR_AND_FAR, BANDWIDTH = "S-A A-T S-B B-C C-T", {"objective": "bandwidth"}
GPU = {"FW": {"resources": {"gpu": 1}}}


def near_and_far(chain=None, thin=None, planning=None, **more):
    planning = BANDWIDTH | (planning or {})
    case = scenario(NEAR_AND_FAR, [chain or {}], planning=planning, **more)
    links = (replace(k, **thin) if thin and k.id == "A-T" else k for k in case.links)
    return replace(case, links=tuple(links))


# Each of these closes the way through A.
RULES = {
    "hosts": {"functions": {"FW": {"hosts": ["C"]}}},
    "resources": {"functions": GPU, "nodes": [{"id": "C", "resources": {"gpu": 1}}]},
    "avoid": {"chain": {"avoid": {"links": ["A-T"]}}},
    "return_mbps": {"chain": {"return_mbps": 150}, "thin": {"capacity_mbps": 120}},
    "reverse_capacity_mbps": {
        "chain": {"return_mbps": 50},
        "thin": {"reverse_capacity_mbps": 40},
    },
    "max_utilisation": {
        "planning": {"max_utilisation": 0.8},
        "thin": {"capacity_mbps": 120},
    },
}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rule", RULES)
def test_a_rule_sends_the_chain_the_long_way(rule, method):
    case = near_and_far(**RULES[rule])
    plan = solve(case, "unprotected", method=method)
    both_ways = 100 + case.chains[0].return_mbps
    assert plan.objective == pytest.approx(3 * both_ways)


@pytest.mark.parametrize("rule", RULES)
def test_the_reason_names_the_rule_that_leaves_no_backup(rule):
    plan = solve(near_and_far(**RULES[rule]), "end-to-end")
    assert plan.status == "infeasible"
    assert plan.reason.startswith(f"Chain c1: {rule}: ")


@pytest.mark.parametrize("rule", RULES)
def test_a_new_rule_moves_the_chain_of_a_deployed_plan(rule):
    old, today = solve(near_and_far(), "unprotected"), near_and_far(**RULES[rule])
    assert chainproof.check_plan(replace(old, scenario=today))
    new = chainproof.mend(old, today)
    assert (new.moves.chains, new.moves.bound) == (("c1",), 1)
    assert new.chains[0].primary.segments[0][0] == "S-B"


def test_two_copies_on_the_one_host_allowed_are_the_reason():
    assert solve(near_and_far(**RULES["hosts"]), "virtual-node").reason == (
        "Chain c1: hosts: FW runs only on C. "
        "With that, the copies need separate hosts, and only one can run FW."
    )


def test_a_function_takes_its_own_time_in_place_of_its_hosts():
    def plan(ms):
        functions = {"FW": {"processing_ms": ms}}
        return solve(
            near_and_far({"max_latency_ms": 3}, functions=functions), "unprotected"
        )

    assert plan(1).status == "optimal"
    assert plan(2).reason == (
        "Chain c1: latency: the least possible is 4 ms, against a budget of 3 ms."
    )


def test_replies_and_the_usable_share_set_the_number_of_instances():
    # 100 + 60 Mbit/s, on instances that may take 80% of 50.
    case = near_and_far(
        {"return_mbps": 60},
        planning={"max_utilisation": 0.8},
        functions={"FW": {"throughput_mbps": 50}},
    )
    assert [each.count for each in solve(case, "unprotected").instances] == [4]


def test_load_is_a_share_of_the_whole_capacity():
    planning = {"objective": "load", "max_utilisation": 0.5}
    plan = solve(near_and_far({"return_mbps": 500}, planning=planning), "unprotected")
    assert (plan.status, plan.objective) == ("optimal", 500 / 2500)


def test_a_resource_that_runs_out_in_all_is_named():
    kind = {"throughput_mbps": 50, "resources": {"memory_gb": 2}}
    case = scenario(
        "S-A A-T",
        [{}] * 3,
        defaults={"resources": {"memory_gb": 11}},
        nodes=[{"id": end, "cores": 0} for end in "ST"],
        functions={"FW": kind},
    )
    assert solve(case, "unprotected").reason == (
        "Chains c1, c2 and c3 conflict: resources: FW takes 2 memory_gb. "
        "With that, the instances need 12, and the nodes can use 10."
    )


def test_what_a_chain_avoids_can_force_a_single_point():
    chains = [{"avoid": {"nodes": ["Y"]}}, {}]
    case = scenario("S-A A-X S-B B-X X-T B-Y Y-T", chains, planning={"partial": True})
    plan = solve(case, "end-to-end")
    assert plan.status == "optimal"
    assert [c.single_points for c in plan.chains] == [
        (("link", "X-T"), ("node", "X")),
        (),
    ]


@pytest.mark.parametrize("scheme", chainproof.SCHEMES)
@pytest.mark.parametrize("objective", ["nodes", "load", "bandwidth", "cost"])
def test_with_every_rule_mixed_the_optimum_is_that_of_brute_force(scheme, objective):
    with_a_plan, first = 0, 1000 * len(objective) + 100 * (objective == "cost")
    for seed in range(first, first + 100):
        chains, length = ((1, 2), (2, 1))[seed % 2]
        case = random_scenario(seed, nodes=4, chords=1, chains=chains, length=length)
        case = with_rules(with_sizing(case, seed, objective=objective), seed)
        if (expected := brute_force.optimum(case, scheme, most=300)) is not None:
            hold_to(expected, case, scheme)
            with_a_plan += expected[0] < math.inf
        if with_a_plan == 2:
            return
    raise AssertionError("too few cases have a plan")


def ranked(*priorities, rate_mbps=1200):
    """Each of two routes has room for two copies."""
    chains = [{"rate_mbps": rate_mbps, "priority": level} for level in priorities]
    return scenario("S-A A-T S-B B-T", chains, planning={"partial": True})


def sides(plan):
    served = {chain.id: 1 + bool(chain.backup) for chain in plan.chains}
    return [served.get(chain.id, 0) for chain in plan.scenario.chains]


@pytest.mark.parametrize(
    ("method", "priorities", "expected"),
    [
        *((method, (0, 0, 1), [1, 1, 2]) for method in METHODS),
        ("auto", (0, 2, 1), [0, 2, 2]),
        ("auto", (1, 1, 1, 1, 0), [1, 1, 1, 1, 0]),
    ],
)
def test_no_chain_gives_anything_up_for_a_lower_one(method, priorities, expected):
    plan = solve(ranked(*priorities), "end-to-end", method=method, time_limit_s=5)
    assert sides(plan) == expected


def test_a_chain_of_a_deployed_plan_that_gains_priority_gets_its_backup():
    old = solve(ranked(0, 0, 0), "end-to-end")
    bare = sides(old).index(1)
    today = ranked(*(int(k == bare) for k in range(3)))
    assert sides(chainproof.mend(old, today))[bare] == 2


def test_the_highest_chain_has_what_brute_force_gives_it_alone():
    crowded = 0
    for seed, scheme in product(range(12), ["virtual-link", "end-to-end"]):
        settings = {"rules": "strict", "backup_capacity": "dedicated", "partial": True}
        case = random_scenario(seed, nodes=4, chords=1, chains=4, length=1, **settings)
        top = replace(case.chains[-1], priority=1)
        if brute_force.optimum(replace(case, chains=(top,)), scheme)[0] < math.inf:
            case = replace(case, chains=(*case.chains[:-1], top))
            state = begin(case, scheme, "heuristic", math.inf, 0, None)
            take_each_alone(state)
            state.budget.most_work = state.budget.work + 20_000
            search(state)
            assert not state.problem.demands[-1].single_points(state.best.embeddings[3])
            crowded += any(state.standing.lacking)
    assert crowded >= 2
