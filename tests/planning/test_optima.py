"""Every method against brute force, each other, and the stored optima."""

import csv
import math

import pytest

from planning.clock import Deadline
from planning.exact.close_gap import Prover
from planning.heuristic.search import Search
from planning.problem.indexed import Problem
from planning.solve import solve
from scenarios.load import load_scenario
from scenarios.model.settings import SCHEMES
from tests.paths import DATA
from tests.planning import brute_force
from tests.planning.networks import random_scenario, with_sizing


def proved(plan):
    assert plan.status in ("optimal", "infeasible"), plan.reason
    return plan.objective if plan.found else math.inf


def by_proof_alone(scenario, scheme):
    """The exact stages with no opening plan and no counting bound to lean on."""
    deadline = Deadline.after(120)
    prover = Prover(Search(Problem(scenario, scheme), 0, deadline), 0, 0, deadline)
    prover.close_gap()
    return prover.search.value


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize(("chains", "length"), [(1, 2), (2, 1)])
@pytest.mark.parametrize("sized", [False, True])
def test_the_optimum_and_its_least_bandwidth_are_those_of_brute_force(
    scheme, chains, length, sized
):
    answers = []
    for seed in range(20):
        scenario = random_scenario(
            seed, nodes=4, chords=1, chains=chains, length=length
        )
        scenario = with_sizing(scenario, seed) if sized else scenario
        if (expected := brute_force.optimum(scenario, scheme, most=6000)) is not None:
            answers.append(expected[0])
            hold_to(expected, scenario, scheme)
    assert sum(answer < math.inf for answer in answers) >= 3


def hold_to(expected, scenario, scheme):
    """The exact methods reach the optimum, and the heuristic's bounds are below it."""
    for method in ("auto", "ilp"):
        plan = solve(scenario, scheme, method=method, explain=False)
        assert proved(plan) == pytest.approx(expected[0]), (scenario.name, method)
        if plan.found:
            reserved = plan.reserved.total_mbps, plan.reserved.bound_mbps
            assert reserved == pytest.approx([expected[1]] * 2), (scenario.name, method)
    if expected[0] < math.inf:
        plan = solve(
            scenario, scheme, method="heuristic", time_limit_s=0.1, explain=False
        )
        assert plan.bound <= expected[0] * (1 + 2e-6), scenario.name
        assert not plan.found or plan.reserved.bound_mbps <= expected[1] * (1 + 2e-6)


def compare_with_ilp(scenario, scheme):
    expected = proved(solve(scenario, scheme, method="ilp", explain=False))
    assert proved(solve(scenario, scheme, explain=False)) == pytest.approx(expected)
    assert by_proof_alone(scenario, scheme) == pytest.approx(expected)
    return expected


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("seed", range(100, 112))
def test_no_cut_removes_a_valid_plan(scheme, seed):
    compare_with_ilp(random_scenario(seed), scheme)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_heuristic_brackets_the_optimum(scheme):
    plans = 0
    for seed in range(200, 210):
        scenario = random_scenario(seed, chords=4)
        best = proved(solve(scenario, scheme, explain=False))
        plan = solve(
            scenario, scheme, method="heuristic", time_limit_s=0.25, explain=False
        )
        if plan.found:
            plans += 1
            assert plan.bound - 1e-6 <= best <= plan.objective + 1e-6
            assert (plan.status == "optimal") == (plan.bound == plan.objective)
        elif plan.status == "infeasible":
            assert best == math.inf
    assert plans >= 2


with (DATA / "nsfnet" / "optima.csv").open() as file:
    OPTIMA = list(csv.DictReader(file))


@pytest.mark.parametrize("row", OPTIMA, ids=lambda r: f"{r['scenario']}-{r['scheme']}")
def test_nsfnet_agrees_with_the_stored_optima(row):
    scenario = load_scenario(DATA / "nsfnet" / f"{row['scenario']}.json")
    fixed = scenario.planning.processing == "fixed"
    plan = solve(scenario, row["scheme"], time_limit_s=120 if fixed else 1.5)
    if row["at_least"] == "infeasible":
        assert plan.status == "infeasible"
        return
    assert plan.status == "optimal" or (not fixed and plan.status != "infeasible")
    assert plan.bound <= int(row["at_most"])
    assert not plan.found or plan.objective >= int(row["at_least"])
