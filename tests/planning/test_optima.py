"""Every method against brute force, each other, and the stored optima."""

import csv
import math

import pytest

from planning.assemble import meets
from planning.clock import Budget, Deadline
from planning.exact.prover import Prover
from planning.methods import search
from planning.model.problem import Problem
from planning.search.packing import Packing
from planning.solve import begin, solve
from scenarios.load import example_scenario, load_scenario
from scenarios.model.settings import SCHEMES
from tests.paths import DATA
from tests.planning import brute_force
from tests.planning.networks import random_scenario, with_sizing


def proved(plan):
    assert plan.status in ("optimal", "infeasible"), plan.reason
    return plan.objective if plan.found else math.inf


def by_proof_alone(scenario, scheme):
    """The exact stages with no opening plan and no counting bound to lean on."""
    packing = Packing(Problem(scenario, scheme), Budget(Deadline.after(120)))
    prover = Prover(packing, 0, 0)
    while not meets(packing.value, prover.bound):
        prover.step()
    return packing.value


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("chains", "length"), [(1, 2), (2, 1)])
@pytest.mark.parametrize("sized", [False, True])
def test_the_optimum_and_its_least_bandwidth_are_those_of_brute_force(
    scheme, chains, length, sized
):
    with_a_plan = reached = 0
    for seed in range(30):
        scenario = random_scenario(
            seed, nodes=4, chords=1, chains=chains, length=length
        )
        scenario = with_sizing(scenario, seed) if sized else scenario
        if (expected := brute_force.optimum(scenario, scheme, most=2000)) is not None:
            with_a_plan += expected[0] < math.inf
            reached += hold_to(expected, scenario, scheme)
        if seed >= 4 and with_a_plan >= 3:
            break
    assert with_a_plan >= 2
    assert reached >= with_a_plan / 2


def hold_to(expected, scenario, scheme):
    """The exact methods reach the optimum. Says whether the heuristic does too."""
    for method in ("auto", "ilp"):
        plan = solve(scenario, scheme, method=method, explain=False)
        assert proved(plan) == pytest.approx(expected[0]), (scenario.name, method)
        if plan.found:
            reserved = plan.reserved.total_mbps, plan.reserved.bound_mbps
            assert reserved == pytest.approx([expected[1]] * 2), (scenario.name, method)
    if expected[0] < math.inf:
        state = by_heuristic(scenario, scheme)
        assert state.bound <= expected[0] * (1 + 2e-6), scenario.name
        return state.value == pytest.approx(expected[0])
    return False


def by_heuristic(scenario, scheme):
    """Limited by work, so that a busy machine finds the same."""
    state = begin(scenario, scheme, "heuristic", math.inf, 0, None)
    state.budget.most_work = 15_000
    search(state)
    return state


def least(scenario, scheme, method):
    """The proved objective, with no time spent on ties."""
    state = begin(scenario, scheme, method, 120, 0, None)
    search(state)
    assert state.settled
    return state.value


def compare_with_ilp(scenario, scheme):
    expected = least(scenario, scheme, "ilp")
    assert least(scenario, scheme, "auto") == pytest.approx(expected)
    assert by_proof_alone(scenario, scheme) == pytest.approx(expected)
    return expected


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(100, 107))
def test_no_cut_removes_a_valid_plan(scheme, seed):
    compare_with_ilp(random_scenario(seed), scheme)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_heuristic_brackets_the_optimum(scheme):
    plans = 0
    for seed in range(200, 206):
        scenario = random_scenario(seed, chords=4)
        best = least(scenario, scheme, "auto")
        state = by_heuristic(scenario, scheme)
        assert state.bound - 1e-6 <= best <= state.value + 1e-6
        assert (state.best is None) == (best == math.inf), seed
        plans += state.best is not None
    assert plans >= 2


with (DATA / "nsfnet" / "optima.csv").open() as file:
    OPTIMA = list(csv.DictReader(file))


@pytest.mark.parametrize("row", OPTIMA, ids=lambda r: f"{r['scenario']}-{r['scheme']}")
def test_nsfnet_agrees_with_the_stored_optima(row):
    scenario = load_scenario(DATA / "nsfnet" / f"{row['scenario']}.json")
    fixed = scenario.planning.processing == "fixed"
    state = begin(scenario, row["scheme"], "auto", 120 if fixed else 1, 0, None)
    search(state)
    if row["at_least"] == "infeasible":
        assert state.bound == math.inf
        return
    assert state.settled or not fixed
    assert state.bound <= int(row["at_most"])
    assert state.value >= int(row["at_least"])


with (DATA / "nsfnet" / "least-bandwidth.csv").open() as file:
    LEAST_BANDWIDTH = list(csv.DictReader(file))


@pytest.mark.parametrize(
    "row", LEAST_BANDWIDTH, ids=lambda r: f"{r['scenario']}-{r['scheme']}"
)
def test_nsfnet_reserves_the_least_bandwidth_on_the_fewest_nodes(row):
    plan = solve(
        load_scenario(DATA / "nsfnet" / f"{row['scenario']}.json"), row["scheme"]
    )
    assert (plan.status, plan.objective) == ("optimal", int(row["active_nodes"]))
    assert plan.reserved.total_mbps == pytest.approx(
        float(row["reserved_mbps"]), abs=1e-3
    )


def test_the_example_reserves_the_least_bandwidth_and_proves_it():
    held = [solve(example_scenario(), scheme).reserved for scheme in SCHEMES]
    assert [h.total_mbps for h in held] == pytest.approx([3584.8, 8457.6, 7244, 7244])
    assert [h.bound_mbps for h in held] == pytest.approx([3584.8, 8457.6, 7244, 7244])
