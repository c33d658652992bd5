"""Plan files: round trips, what counts as malformed, and reuse after a change."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import pytest

from planning.plan import Failure, Plan, Reserved, Unserved
from planning.plan_file import load_plan, plan_from_dict, save_plan
from planning.rebind import rebind
from scenarios.errors import InputError
from tests.paths import DATA

SAMPLES = sorted([*DATA.glob("plans/*.json"), *DATA.glob("unsafe/*.json")])


def diamond(scheme: str = "end-to-end", **changes: Any) -> dict[str, Any]:
    """Two chains from S to T, each through A with its backup through B."""
    links = [
        {"a": a, "b": b, "latency_ms": 1} for a, b in ("SA", "AT", "SB", "BT", "AB")
    ]
    chain = {"source": "S", "target": "T", "functions": ["FW"], "rate_mbps": 1}
    routes = {
        "primary": {"hosts": ["A"], "segments": [["S-A"], ["A-T"]]},
        "backup": {"hosts": ["B"], "segments": [["S-B"], ["B-T"]]},
    }
    return {
        "format": 1,
        "scheme": scheme,
        "scenario": {"network": {"links": links}, "chains": [chain, chain]},
        "chains": [
            {"id": "c1", **routes, **changes},
            {"id": "c2", **routes, **changes},
        ],
    }


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.stem)
def test_samples_keep_their_routes(tmp_path: Path, path: Path) -> None:
    save_plan(load_plan(path), copy := tmp_path / "plan.json")

    assert (
        json.loads(copy.read_text())["chains"] == json.loads(path.read_text())["chains"]
    )
    assert load_plan(copy) == load_plan(path)


def test_every_field_but_the_solve_time_is_saved(tmp_path: Path) -> None:
    base = plan_from_dict(diamond())
    points = (Failure("link", "S-A"), Failure("vnf", "FW@A"))
    full = replace(
        base,
        chains=(replace(base.chains[0], single_points=points),),
        unserved=(Unserved(id="c2", reason="trop éloigné"),),
        status="feasible",
        objective=0.75,
        bound=0.5,
        reserved=Reserved(primary_mbps=2, backup_mbps=1, dedicated_backup_mbps=2),
        method="ilp",
        seed=0,
        solve_s=1.5,
    )
    empty = Plan(
        scheme="end-to-end", scenario=base.scenario, status="infeasible", reason="r"
    )

    for plan in (full, empty):
        save_plan(plan, path := tmp_path / "plan.json")
        assert load_plan(path) == plan
        assert load_plan(path).solve_s is None


@pytest.mark.parametrize(
    ("planning", "most", "counts"),
    [
        ({}, 5, {"A": 2, "B": 2}),
        ({}, 1, {"A": 1, "B": 1}),
        ({"backup_capacity": "none"}, 5, {"A": 2}),
    ],
)
def test_absent_instances_are_the_fewest_that_serve(
    planning: dict[str, str], most: int, counts: dict[str, int]
) -> None:
    data = diamond()
    data["scenario"]["planning"] = planning
    data["scenario"]["functions"] = {"FW": {"max_requests": 1, "max_instances": most}}
    assert {i.node: i.count for i in plan_from_dict(data).instances} == counts


def copy(hosts: str, *segments: str) -> dict[str, Any]:
    return {"hosts": hosts.split(), "segments": [path.split() for path in segments]}


@pytest.mark.parametrize(
    "data",
    [
        diamond(backup=None),
        diamond(primary=copy("S", "", "S-A A-T")),
        diamond(primary=copy("A", "S-B A-B", "A-B A-B A-T")),
        diamond(made_by="another tool"),
    ],
)
def test_unsafe_plans_load(data: dict[str, Any]) -> None:
    assert len(plan_from_dict(data).chains) == 2


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (diamond(primary=copy("A", "S-B", "A-T")), "ends at 'B', not 'A'"),
        (
            diamond(primary=copy("A", "S-A", "B-T")),
            "segments[1] (c2): link 'B-T' joins",
        ),
        (diamond(primary=copy("A", "A-S", "A-T")), "no link 'A-S'"),
        (diamond(primary=copy("Q", "S-A", "A-T")), "no node is named 'Q'"),
        (diamond(primary=copy("A B", "S-A", "A-T")), "hosts (c1): the chain's"),
        (diamond(backup=copy("B", "S-B")), "need 2, not 1"),
        (diamond("virtual-link"), "the primary's under virtual-link"),
        (diamond("unprotected"), "must be null"),
        (diamond(id="c1"), "'c2' is neither planned nor unserved"),
        (diamond(id="c1"), "'c1' is listed twice"),
        (diamond(single_point=[]), "Did you mean 'single_points'?"),
        (diamond(single_points=[{"kind": "vnf", "element": "FW@Q"}]), "no vnf"),
        (diamond() | {"chains": []}, "neither planned"),
        (diamond() | {"status": "unknown"}, "has no chains"),
        (diamond() | {"instances": [{"function": "FW", "node": "Q"}]}, "no node"),
        (diamond() | {"format": 2}, "newer"),
        (diamond()["scenario"], "is a scenario, not a plan"),
    ],
)
def test_malformed_plans_are_refused(data: dict[str, Any], cause: str) -> None:
    with pytest.raises(InputError) as raised:
        plan_from_dict(data, origin="p.json")
    assert cause in str(raised.value)
    assert all(problem.startswith("p.json") for problem in raised.value.problems)


def without_link(plan: Plan, name: str) -> Plan:
    links = tuple(link for link in plan.scenario.links if link.id != name)
    return rebind(plan, replace(plan.scenario, links=links))


def test_rebinding_to_a_network_that_lost_a_link() -> None:
    plan = plan_from_dict(diamond() | {"status": "optimal", "objective": 2, "bound": 2})

    spare = without_link(plan, "A-B")
    assert (spare.chains, spare.instances) == (plan.chains, plan.instances)
    assert (spare.status, spare.objective, spare.bound) == (None, None, None)
    assert [chain.backup for chain in without_link(plan, "B-T").chains] == [None, None]
    broken = without_link(plan, "A-T")
    assert not broken.chains
    assert all("no link 'A-T'" in chain.reason for chain in broken.unserved)


def test_virtual_link_loses_only_the_broken_segments_backup() -> None:
    plan = plan_from_dict(
        diamond("virtual-link", backup=copy("A", "S-B A-B", "A-B B-T"))
    )
    backup = without_link(plan, "B-T").chains[0].backup

    assert backup is not None
    assert backup.segments == (("S-B", "A-B"), ("A-T",))


def test_rebinding_to_changed_traffic() -> None:
    plan = plan_from_dict(diamond())
    first, second = plan.scenario.chains

    def outcome(*chains: Any) -> tuple[list[str], list[str]]:
        now = rebind(plan, replace(plan.scenario, chains=chains))
        return [c.id for c in now.chains], [c.reason for c in now.unserved]

    assert outcome(replace(second, rate_mbps=900)) == (["c2"], [])
    assert "is new" in outcome(replace(first, id="c3"))[1][0]
    assert "end points changed" in outcome(replace(first, target="B"))[1][0]
    assert "functions changed" in outcome(replace(first, functions=("NAT",)))[1][0]
