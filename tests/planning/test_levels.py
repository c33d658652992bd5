"""Mixed plans, against a brute force whose availability sums over every state."""

import math
from dataclasses import replace
from functools import cache
from itertools import product
from random import Random

import numpy as np
import pytest

import chainproof
from scenarios.schema.dump import scenario_to_dict
from tests.planning import brute_force
from tests.planning.brute_force import Side, stoppers
from tests.planning.networks import random_scenario, scenario, with_sizing

HOURS = 8766
RING = "S-A A-T S-B B-T"


def figures(case, failure):
    """The share of time that an element is down, and its failures an hour."""
    kind = getattr(case.reliability, failure[0])
    yearly = kind.failures_per_year
    if failure[0] == "link":
        yearly += (
            kind.failures_per_1000km_year * case.link_by_id[failure[1]].latency_ms / 5
        )
    cycle = HOURS / yearly + kind.repair_hours
    return kind.repair_hours / cycle, 1 / cycle


def spans(case, chain, sides):
    """For each span: what stops each side, and what a 1:1 switch adds, in ms."""

    def stops(functions, side):
        return stoppers(
            case, "end-to-end", replace(chain, functions=functions), side, 0
        )

    def delay(paths):
        return sum(
            case.link_by_id[step[2]].latency_ms for path in paths for step in path
        )

    def wake(names):
        return max((case.function(name).activation_ms for name in names), default=0)

    primary, backup = sides[0], sides[-1]
    if chain.scheme != "virtual-link":
        slow = sum(case.node_by_id[v].processing_ms for v in backup.hosts)
        slow += 2 * delay(backup.paths) + wake(chain.functions)
        return [(stops(chain.functions, primary), stops(chain.functions, backup), slow)]
    found = [
        (stops((), Side((), (one,))), stops((), Side((), (other,))), 2 * delay([other]))
        for one, other in zip(primary.paths, backup.paths, strict=True)
    ]
    for name, host in zip(chain.functions, primary.hosts, strict=True):
        working = stops((name,), Side((host,), ()))
        found.append((working, {f for f in working if f[0] != "vnf"}, wake([name])))
    return found


@cache
def states_of(count):
    """Every way for so many elements to be up or down."""
    return np.arange(2**count)[:, None] >> np.arange(count) & 1 > 0


def downtime_and_outage(case, chain, sides):
    parts = spans(case, chain, sides)
    elements = sorted({f for one, other, _ in parts for f in one | other})
    down = np.array([figures(case, f)[0] for f in elements])
    states = states_of(len(elements))
    cut, outages = np.zeros(len(states), bool), {}
    fatal = {f for one, other, _ in parts for f in one & other}
    for one, other, slow in parts:
        broken = [
            states[:, [f in side for f in elements]].any(axis=1)
            for side in (one, other)
        ]
        cut |= broken[0] & broken[1]
        for f in one - fatal:
            ms = case.recovery.detection_of(f[0]) + 1 + slow * (chain.mode == "1:1")
            outages[f] = max(outages.get(f, 0), ms)
    share = np.where(states, down, 1 - down).prod(axis=1)[cut].sum()
    share += (1 - share) * sum(
        figures(case, f)[1] * ms / 3.6e6 for f, ms in outages.items()
    )
    promised = set().union(
        *(
            stoppers(case, chain.scheme, chain, sides[0], k)
            for k in range(len(sides[0].paths))
        )
    )
    return share, max(
        (ms for f, ms in outages.items() if f in promised or f[0] == "vnf"), default=0
    )


def options(case, chain):
    """Each scheme, mode and embedding that the chain could have, with its figures."""
    for scheme in chainproof.SCHEMES:
        for sides in brute_force.embeddings(case, scheme, chain):
            for mode in ("1+1", "1:1")[: len(sides)]:
                form = replace(chain, scheme=scheme, mode=mode)
                yield form, sides, *downtime_and_outage(case, form, sides)


def allowed(chain, form, down, outage_ms):
    if chain.scheme:
        schemes = [chain.scheme]
    elif chain.max_outage_ms:
        schemes = chainproof.SCHEMES[1:]
    else:
        schemes = chainproof.SCHEMES[: 4 if chain.min_availability else 1]
    return (
        form.scheme in schemes
        and (form.scheme == "unprotected" or chain.mode in (None, form.mode))
        and 1 - down >= (chain.min_availability or 0)
        and outage_ms <= (chain.max_outage_ms or math.inf)
    )


def with_levels(seed):
    rng = Random(f"levels-{seed}")
    backup = rng.choice(["dedicated", "shared"])
    case = random_scenario(
        seed,
        nodes=4,
        chords=seed % 2,
        chains=2,
        length=1,
        rules="strict",
        processing="fixed",
        backup_capacity=backup,
    )
    data = scenario_to_dict(with_sizing(case, seed, max_active_nodes=None))
    data["reliability"] = {"link": {"repair_hours": 60}, "vnf": {"repair_hours": 10}}
    data["recovery"] = {"detection_ms": {"host": rng.choice([10, 10, 30])}}
    for node in data["network"]["nodes"]:
        node["cores"] = rng.choice([4, 8])
    data["planning"]["host_on_endpoints"] = not seed % 2
    for function in data["functions"].values():
        function["activation_ms"] = rng.choice([0, 5])
    for chain in data["chains"]:
        chain["max_latency_ms"] = rng.choice([None, None, 12])
        chain["min_availability"] = rng.choice(
            [None, 0.985, 0.993, 0.997, 0.9993, 0.9998]
        )
        chain["max_outage_ms"] = rng.choice([None, None, None, 15, 25])
        chain["scheme"] = rng.choice([None] * 7 + ["virtual-node"])
    return chainproof.build_scenario(data)


def hold_to_brute_force(seed):
    """Returns the schemes that the plan took."""
    case = with_levels(seed)
    # A mode matters to the objective only where it decides what is shared.
    shared = case.planning.backup_capacity == "shared"
    every = [
        {
            (form.scheme, form.mode * shared, sides): (form, sides)
            for form, sides, *own in options(case, chain)
            if allowed(chain, form, *own)
        }.values()
        for chain in case.chains
    ]
    if math.prod(map(len, every)) > 5000:
        return set()
    best = min(
        (brute_force.standing_of(case, "mixed", choice) for choice in product(*every)),
        default=brute_force.NO_PLAN,
    )
    for method in ("auto", "ilp"):
        plan = chainproof.plan(case, "mixed", method=method, time_limit_s=20)
        assert plan.status == ("optimal" if best[0] < math.inf else "infeasible"), (
            seed,
            method,
        )
        if plan.found:
            assert plan.objective == pytest.approx(best[0]), (seed, method)
            assert chainproof.verify(plan).kept, (seed, method)
            second_opinion = chainproof.simulate(plan).chains["availability"]
            assert [c.availability for c in plan.chains] == pytest.approx(
                list(second_opinion), abs=1e-11
            )
    return {chain.scheme for chain in plan.chains}


def test_the_mixed_optimum_is_that_of_brute_force():
    taken = map(hold_to_brute_force, (0, 1, 2, 3, 5, 13, 15, 21))
    assert set().union(*taken) == set(chainproof.SCHEMES)


def test_a_dearer_route_is_taken_when_the_cheapest_is_too_exposed():
    # One hop each way through A, on 2,000 km of fibre; two through B, on 80.
    links, costs = "S-A:5 A-T:5 S-X:0.1 X-B:0.1 B-Y:0.1 Y-T:0.1", {"mbps_link": 1}
    for target, hops in ((0.99, 2), (0.998, 4)):
        chains = [{"min_availability": target, "scheme": "unprotected"}]
        case = scenario(links, chains, costs=costs, planning={"objective": "cost"})
        plan = chainproof.plan(case, "mixed")
        assert (plan.status, plan.objective) == ("optimal", 100 * hops)


def test_a_target_out_of_reach_gets_the_best_figure_and_its_limits():
    case = scenario(RING, [{"min_availability": "99.99999%"}])
    best = 1 - min(down for _, _, down, _ in options(case, case.chains[0]))
    plan = chainproof.plan(case, "mixed")
    assert plan.status == "infeasible"
    assert f"the best possible is {math.floor(best * 1e8) / 1e6:.6f}%" in plan.reason
    assert "link S-A" in plan.reason

    plan = chainproof.plan(
        chainproof.with_settings(case, {"planning.partial": True}), "mixed"
    )
    (chain,) = plan.chains
    assert chain.availability == pytest.approx(best, abs=1e-12)
    assert [miss.target for miss in chain.misses] == ["availability"]
    assert chainproof.verify(plan).surprises.empty


def test_slow_detection_of_hosts_rules_out_the_schemes_that_wait_for_it():
    chains, slow = [{"max_outage_ms": 50}], {"detection_ms": {"host": 1000}}
    plan = chainproof.plan(scenario(f"{RING} A-B", chains, recovery=slow), "mixed")
    assert [(c.scheme, c.mode) for c in plan.chains] == [("virtual-link", "1+1")]
    chains[0]["scheme"] = "end-to-end"
    plan = chainproof.plan(scenario(RING, chains, recovery=slow), "mixed")
    assert plan.status == "infeasible"
    assert (
        "shortest switchover possible is 1001 ms, against a limit of 50 ms"
        in plan.reason
    )
