"""One point of a study: plan it, simulate the plan, and measure both."""

import math
from dataclasses import replace
from statistics import fmean
from typing import Any, NamedTuple

import pandas as pd

from planning.check import Audit
from planning.plan import Copy, Plan
from planning.plan_file import plan_to_dict
from planning.solve import Method, solve
from reports.measures.levels import service_levels
from reports.words import bandwidth_is_least
from scenarios.load import scenario_from_dict
from scenarios.model.settings import Mode, PlanScheme
from scenarios.schema.dump import scenario_to_dict
from scenarios.study import Point, StudyFile
from simulator.engine.clock import S_PER_YEAR
from simulator.sweep.result import Results
from simulator.sweep.run import simulate
from simulator.verdict.judge import judge


class Task(NamedTuple):
    """All that a point's result depends on, as plain data."""

    scenario: dict[str, Any]
    scheme: PlanScheme
    seed: int
    method: Method
    time_limit_s: float
    mode: Mode | None
    hours: float | None = None


def task_of(point: Point, settings: StudyFile) -> Task:
    """The point's task, less what cannot matter, so that twin points are run once.

    Cores beyond what every instance together could use make no difference, and
    neither do the rules of protection to `unprotected`.
    """
    scenario = point.scenario
    kinds = [
        scenario.function(f)
        for f in {f for c in scenario.every_chain for f in c.functions}
    ]
    ample = max(
        1, sum(sorted(kind.cores * kind.most_instances for kind in kinds if kind.cores))
    )
    if scenario.planning.standbys == "counted":
        ample *= 2
    nodes = tuple(
        replace(node, cores=min(node.cores, ample)) for node in scenario.nodes
    )
    scenario = replace(scenario, nodes=nodes, notes=())
    if point.scheme == "unprotected":
        scenario = replace(
            scenario, planning=scenario.planning.model_copy(update={"rules": "strict"})
        )
    return Task(
        scenario_to_dict(scenario),
        point.scheme,
        point.seed,
        settings.method,
        settings.time_limit_s,
        settings.mode,
        settings.hours,
    )


def run_point(task: Task) -> dict[str, Any]:
    """The point's `row` of the table and, if it breaks its promise, its `plan`."""
    scenario = scenario_from_dict(task.scenario)
    if not scenario.chains:
        empty = Plan(scheme=task.scheme, scenario=scenario)
        return {
            "row": {"status": "", "promise": ""} | _operated(empty, task),
            "plan": None,
        }
    plan = solve(
        scenario,
        task.scheme,
        method=task.method,
        time_limit_s=task.time_limit_s,
        seed=task.seed,
        explain=False,
    )
    row: dict[str, Any] = {
        "status": plan.status,
        "objective": plan.objective,
        "bound": plan.bound,
        "solve_s": round(plan.solve_s or 0, 3),
    }
    if plan.found:
        row |= _planned(plan) | _simulated(plan, task.mode) | _operated(plan, task)
    broken = row.get("promise") == "broken" and len(plan.chains) <= 20
    return {"row": row, "plan": plan_to_dict(plan) if broken else None}


def _operated(plan: Plan, task: Task) -> dict[str, Any]:
    """One replication, since a study's seeds are its replications."""
    if task.hours is None:
        return {}
    from chainproof.operation import run_plan
    from simulator.operation.run import timing_of

    timing, mode = timing_of(plan.scenario, task.hours, 1), task.mode or "1:1"
    result = run_plan(plan, timing, seed=task.seed, mode=mode, compare=False)
    (row,) = result.summary.to_dict("records")
    same = ("restorations", "without_backup_share", "mean_cores", "mean_reserved_mbps")
    return {
        "arrivals_measured": row["arrivals"],
        "blocking": 1 - row["acceptance"],
        "operating_downtime_s_per_year": (1 - row["availability"]) * S_PER_YEAR,
        **{name: row[name] for name in (*same, "mean_cost")},
    }


def _hops(copies: list[Copy]) -> float | None:
    return (
        round(fmean(sum(map(len, c.segments)) for c in copies), 6) if copies else None
    )


def _utilisations(plan: Plan) -> dict[str, float]:
    """Over the link directions that have a limit, if any do."""
    links = plan.scenario.links
    limited = sum(k.capacity_from(end) < math.inf for k in links for end in (k.a, k.b))
    if not limited:
        return {}
    shares = Audit(plan).utilisations
    return {
        "mean_utilisation": round(sum(shares) / limited, 9),
        "max_utilisation": round(max(shares, default=0), 9),
    }


def _planned(plan: Plan) -> dict[str, Any]:
    assert plan.reserved is not None
    bound_mbps, parts = plan.reserved.bound_mbps, vars(plan.cost) if plan.cost else {}
    return {
        "active_nodes": len(plan.active_nodes),
        "unserved": len(plan.unserved),
        "reserved_mbps": round(plan.reserved.total_mbps, 3),
        "bound_mbps": None if bound_mbps is None else round(bound_mbps, 3),
        "least_bandwidth_proved": int(bandwidth_is_least(plan)),
        "cores_used": sum(map(plan.cores, plan.instances)),
        **{f"cost_{part}": round(value, 6) for part, value in parts.items()},
        **_utilisations(plan),
        "primary_hops": _hops([chain.primary for chain in plan.chains]),
        "backup_hops": _hops([chain.backup for chain in plan.chains if chain.backup]),
    }


def _simulated(plan: Plan, mode: Mode | None) -> dict[str, Any]:
    results = simulate(plan, mode=mode, promised_only=True)
    verdict = judge(results)
    failures = verdict.breaches.groupby("cause")["failure"].nunique()
    recovered = results.outcomes[results.outcomes["outcome"] == "recovered"]
    return {
        "promise": "kept" if verdict.kept else "broken",
        "promised_failures": int(verdict.judged["failure"].nunique()),
        "losing_failures": int(failures.get("lost", 0)),
        "overloading_failures": int(failures.get("link-overload", 0)),
        "starving_failures": int(failures.get("function-overload", 0)),
        "slowing_failures": int(failures.get("latency", 0)),
        "worst_switchover_ms": float(recovered["outage_ms"].max())
        if len(recovered)
        else None,
    } | _levels(results, verdict.breaches)


def _levels(results: Results, breaches: pd.DataFrame) -> dict[str, Any]:
    """Each chain in the mode that serves it worst."""
    downtime_s = "downtime_s_per_year"
    worst = results.chains.sort_values(downtime_s).drop_duplicates("chain", keep="last")
    row: dict[str, Any] = {
        "chains_off_target": int(
            (~service_levels(results.plan, worst, breaches)["met"]).sum()
        )
    }
    if len(worst):
        row["mean_downtime_s_per_year"] = round(float(worst[downtime_s].mean()), 6)
        row["worst_downtime_s_per_year"] = round(float(worst[downtime_s].max()), 6)
    return row
