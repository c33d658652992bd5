"""A proof holds at the very edge of every limit, and at any scale."""

import math
from collections import Counter

import pytest

import chainproof
from planning.bounds.counting import QueueSlack, counting_bound
from planning.bounds.screen import plainly_infeasible
from planning.check import Audit
from planning.clock import Deadline
from planning.exact.prover import cover_bound
from planning.ilp.cuts import order_copies
from planning.ilp.formulate import plain_model, tight_model
from planning.ilp.levels import LevelModel
from planning.model.problem import Problem
from planning.model.units import EPSILON
from planning.solvers.milp import solve_milp
from planning.solvers.sat import SatModel
from scenarios.schema.dump import scenario_to_dict
from tests.paths import DATA
from tests.planning.networks import random_scenario, scenario, with_sizing


def fault(name):
    return chainproof.load_scenario(DATA / "faults" / name)


def scaled(case, rate=1.0, delay=1.0, cores=1.0):
    factors = {"mbps": rate, "ms": delay, "cores": cores}

    def scale(data):
        if isinstance(data, list):
            return list(map(scale, data))
        if not isinstance(data, dict):
            return data
        return {
            key: value * factors.get(key.split("_")[-1], 1)
            if type(value) in (int, float)
            else scale(value)
            for key, value in data.items()
        }

    data = scenario_to_dict(case)
    for name in ("F", "G", "H"):
        data.setdefault("functions", {}).setdefault(name, {}).setdefault("cores", 1)
    return chainproof.build_scenario(
        data | {key: scale(data[key]) for key in ("network", "functions", "chains")}
    )


def decimal_case(seed):
    case = random_scenario(seed, nodes=5, chords=3, chains=3, length=1 + seed % 2)
    data = scenario_to_dict(with_sizing(case, seed) if seed % 3 == 0 else case)
    for chain, rate in zip(data["chains"], (1.1, 2.2, 0.7), strict=True):
        chain["rate_mbps"], chain["max_latency_ms"] = rate * (1 + seed % 4), None
    for function in data["functions"].values():
        function["cores"] = function.get("cores", 1) * 0.7
    return chainproof.build_scenario(data)


def tightened(plan):
    """The scenario with each capacity, core count and budget just what is used."""
    audit, data = Audit(plan), scenario_to_dict(plan.scenario)
    loads, cores = Counter(), Counter()
    for (link, _), load in audit._reserved.loads.items():
        loads[link] = max(loads[link], load)
    for instance in plan.instances:
        cores[instance.node] += plan.cores(instance)
    for link in data["network"]["links"]:
        link["capacity_mbps"] = float(f"{loads[link['id']] or 0.01:.13g}")
    for node in data["network"]["nodes"]:
        idle = any(node["id"] in c.backup.hosts for c in plan.chains if c.backup)
        node["cores"] = round(
            max(cores[node["id"]], 1.4 * (idle and plan.backup_capacity == "none")), 9
        )
    for entry, pair in zip(data["chains"], audit.chains, strict=True):
        entry["max_latency_ms"] = round(audit.latency_ms(*pair), 9)
    data["planning"]["max_active_nodes"] = len(plan.active_nodes)
    return chainproof.build_scenario(data)


def admits_its_own_plan(seed, scheme):
    plan = chainproof.plan(
        decimal_case(seed), scheme, method="heuristic", time_limit_s=0.15
    )
    if not plan.found:
        return False
    case, never = tightened(plan), Deadline(math.inf)
    tight = chainproof.Plan(
        scheme=scheme, scenario=case, chains=plan.chains, instances=plan.instances
    )
    assert chainproof.check_plan(tight) == [], seed
    problem, nodes, value = (
        Problem(case, scheme),
        len(plan.active_nodes),
        Audit(tight).objective,
    )
    assert not plainly_infeasible(problem), seed
    assert counting_bound(problem) <= value * (1 + 1e-8), seed
    assert cover_bound(problem, 0, nodes + 1, never) <= nodes, seed
    models = [tight_model(problem, never, routed=routed) for routed in (False, True)]
    orders = list(map(order_copies, models))
    if problem.shared_processing and nodes:
        active = [problem.graph.index[name] for name in plan.active_nodes]
        assert QueueSlack(problem, nodes).on(active) >= -EPSILON, seed
        models, orders = [*models, LevelModel(problem, never)], [*orders, []]
    for model, rows in zip(models, orders, strict=True):
        answer = SatModel(model.lp, model.variables, never).decide(never, 5, 0, rows)
        assert answer.status == "feasible", (seed, type(model))
    answer = solve_milp(plain_model(problem, never).lp, "HiGHS", Deadline.after(0.3))
    assert answer.status != "infeasible", seed
    assert answer.bound <= value * (1 + 1e-6), seed
    again = chainproof.plan(case, scheme, method="heuristic", time_limit_s=0.1)
    assert again.status != "infeasible", seed
    assert again.bound <= value * (1 + 1e-6), seed
    return True


@pytest.mark.parametrize("scheme", chainproof.SCHEMES)
def test_every_bound_cut_and_rounded_model_admits_a_plan_that_just_fits(scheme):
    assert sum(admits_its_own_plan(seed, scheme) for seed in range(9)) >= 4


@pytest.mark.parametrize("method", ["auto", "ilp"])
@pytest.mark.parametrize("seed", [1, 4, 5, 7])
def test_the_answer_is_the_same_at_any_scale(seed, method):
    case = random_scenario(seed, nodes=4, chords=2, length=1)
    answers = [
        chainproof.plan(
            scaled(case, *factors),
            "end-to-end" if seed % 2 else "virtual-node",
            method=method,
        )
        for factors in ((1, 1, 1), (3e-11, 7e-9, 1e-9), (7e8, 3e7, 1e9))
    ]
    assert answers[0].status in ("optimal", "infeasible")
    for plan in answers[1:]:
        assert (plan.status, plan.objective) == (
            answers[0].status,
            pytest.approx(answers[0].objective),
        )


@pytest.mark.parametrize(
    ("method", "solver"), [("auto", None), ("ilp", None), ("ilp", "cbc")]
)
def test_numbers_too_far_apart_give_no_false_proof(method, solver):
    # The large chain fills the short way exactly, so the tiny one needs the long way.
    chains = [{"functions": [], "rate_mbps": rate} for rate in (1e9, 100, 1e-9)]
    case = scenario(
        "S-T S-A A-T",
        chains,
        defaults={"capacity_mbps": 1e9},
        planning={"objective": "bandwidth"},
    )
    plan = chainproof.plan(
        case, "unprotected", method=method, solver=solver, time_limit_s=2
    )
    assert plan.status != "infeasible"
    assert plan.bound <= (1e9 + 200) * (1 + 1e-6)


def test_rates_that_fill_a_link_exactly_fit_it():
    plan = chainproof.plan(
        fault("false-infeasible.yaml"), "unprotected", time_limit_s=20
    )
    assert (plan.status, plan.objective) == ("optimal", 1)


def test_a_huge_link_does_not_hide_the_small_ones():
    auto, ilp = (
        chainproof.plan(fault("huge-link.json"), "end-to-end", method=m)
        for m in ("auto", "ilp")
    )
    assert auto.status == ilp.status == "optimal"
    assert ilp.objective == pytest.approx(auto.objective)


def test_tiny_rates_are_planned_like_any_others():
    plan = chainproof.plan(fault("tiny-load.json"), "unprotected", method="ilp")
    assert (plan.status, plan.objective) == ("optimal", pytest.approx(0.35))
    tiny = fault("tiny-shared.json")
    small, large = (
        chainproof.plan(case, "end-to-end") for case in (tiny, scaled(tiny, 1e9))
    )
    assert (small.status, small.objective) == (large.status, large.objective)
    assert small.status == "optimal"


def test_a_lone_side_has_the_fewest_single_points():
    plan = chainproof.plan(fault("lone-side.yaml"), "end-to-end")
    assert (plan.status, len(plan.chains[0].single_points)) == ("optimal", 3)


def test_no_backup_is_reserved_that_removes_no_single_point():
    plan = chainproof.plan(fault("useless-backup.yaml"), "end-to-end")
    assert (plan.chains[0].backup, plan.objective) == (None, 0.1)
    first, second = chainproof.plan(fault("crowded-out.yaml"), "end-to-end").chains
    assert (first.backup, len(second.single_points)) == (None, 2)


def test_the_heuristic_stops_when_it_stalls():
    plan = chainproof.plan(
        fault("heuristic-never-stops.yaml"), "unprotected", method="heuristic"
    )
    assert plan.status == "unknown"
    assert "stalled" in plan.reason


def test_every_unserved_chain_is_accounted_for():
    plan = chainproof.plan(fault("all-unserved.yaml"), "unprotected")
    assert plan.status == "infeasible"
    assert plan.reason.startswith("Chains c1, c2, c3, c4, c5, c6 and c7: latency")
