"""How the loop shares work out and stops, and what a search cut short leaves."""

import math
from collections import Counter
from functools import cache
from random import Random

import pytest

import chainproof
from planning.clock import Budget, Deadline
from planning.methods import search
from planning.model.problem import Problem
from planning.search.loop import Operator, patience, run
from planning.search.state import SearchState
from planning.solve import Interrupted, solve, take_each_alone
from tests.planning.networks import scenario
from tests.planning.search.test_operators import BANDWIDTH, starting


def open_gap():
    case = scenario("S-A A-T S-B B-C C-D D-T", [{}], planning=BANDWIDTH)
    state = starting(case, "unprotected", ["S B* C D T"], work=math.inf)
    assert (state.value, state.bound) == (400, 200)
    return state


def raising(name, by, spent, **options):
    """An operator that raises the bound by so much for each 1,000 of work."""

    def steps(state):
        while True:
            state.budget.spend(1000)
            spent[name] += 1000
            state.prove(state.bound + by)
            yield True

    return Operator(name, steps, **options)


def test_an_operator_that_pays_gets_more_work_and_none_starves():
    spent, state = Counter(), open_gap()
    run(state, [raising("idle", 0, spent), raising("paying", 0.05, spent)])
    assert state.gap <= 5e-4
    assert 2 * spent["idle"] < spent["paying"] < 6 * spent["idle"]


def test_a_stall_ends_the_search_unless_a_last_resort_takes_over():
    spent, state = Counter(), open_gap()
    run(state, [idle := raising("idle", 0, spent)])
    assert spent["idle"] == pytest.approx(patience(state, idle), abs=4000)
    state = open_gap()
    run(
        state, [raising("idle", 0, spent), raising("last", 50, spent, last_resort=True)]
    )
    assert (state.settled, spent["last"]) == (True, 4000)


@cache
def operator_network(seed, most=None):
    """A core ring with chords, loops of thin links off it, and stubs."""
    rng, core = Random(seed), [f"c{k}" for k in range(7)]
    links = [(a, b, 10_000) for a, b in zip(core, core[1:] + core[:1], strict=True)]
    links += [(*rng.sample(core, 2), 2500) for _ in range(2)]
    for k in range(4):
        a, b = rng.sample(core, 2)
        links += [(a, f"l{k}", 622), (f"l{k}", f"m{k}", 622), (f"m{k}", b, 622)]
        links += [(rng.choice(core), f"s{k}", 2500)]
    return chainproof.build_scenario(
        network={
            "links": [
                {"id": f"k{k}", "a": a, "b": b, "capacity_mbps": mbps}
                for k, (a, b, mbps) in enumerate(links)
            ],
            "defaults": {"cores": "unlimited", "processing_ms": 0.5},
        },
        workload={
            "generate": {
                "matrix": "gravity",
                "count": 120,
                "total_mbps": 1e5,
                "max_utilisation": 0.4,
                "mix": {"web": 1, "voip": 1},
                "seed": seed,
            }
        },
        functions={
            name: {"cores": 4, "throughput_mbps": 900}
            for name in ("NAT", "FW", "TM", "WOC", "IDPS")
        },
        planning={
            "objective": "cost",
            "host_on_endpoints": True,
            "partial": True,
            "max_active_nodes": most,
        },
        costs={"site": 3000, "core": 5, "mbps_link": 0.1},
    )


def cut_short(case, work):
    state = SearchState(Problem(case, "end-to-end"), Budget(Deadline(math.inf), work))
    take_each_alone(state)
    if state.obstacle is None:
        search(state)
    return state


@pytest.mark.parametrize("seed", [1, 2])
def test_a_search_cut_short_has_no_plan_or_one_near_the_best(seed):
    case = operator_network(seed)
    best = cut_short(case, 250_000)
    assert best.gap <= 0.05
    states = [cut_short(case, work) for work in (3000, 30_000, 100_000)]
    assert states[0].best is None
    assert states[-1].best is not None
    for state in (state for state in states if state.best):
        # Running out of work is not taken for a lack of room.
        assert state.standing.lacking == (0, 0)
        assert state.bound <= best.value <= state.value <= 1.25 * best.value


def test_a_limit_on_sites_that_the_best_plan_keeps_costs_no_protection():
    free = cut_short(operator_network(1), 150_000)
    sites = len({v for v, _ in free.best.counts})
    limited = cut_short(operator_network(1, sites), 150_000)
    assert limited.value == pytest.approx(free.value, rel=0.01)


def test_ctrl_c_carries_the_best_plan_so_far():
    steps = []

    def watch(step):
        steps.append(step)
        if step.operator == "bound sites":
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as interrupt:
        solve(operator_network(1), "end-to-end", watch=watch)
    plan = interrupt.value.plan
    assert (plan.status, len(plan.chains)) == ("feasible", 120)
    assert plan.bound <= plan.objective <= steps[-1].value * (1 + 1e-9)
    assert chainproof.check_plan(plan) == []
