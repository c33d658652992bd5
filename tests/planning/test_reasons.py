"""An infeasible result names its cause; each network here is solved by hand."""

import pytest

from planning.solve import solve
from tests.planning.networks import scenario

DIAMOND = "S-A A-T S-B:2 B-T:3"


def reason(case, scheme="end-to-end", method="auto"):
    plan = solve(case, scheme, method=method)
    assert (plan.status, plan.chains) == ("infeasible", ())
    return plan.reason


@pytest.mark.parametrize("method", ["auto", "ilp", "heuristic"])
def test_latency_gives_the_least_possible_against_the_budget(method):
    # The backup must take B: 2 + 3 ms of links and 4 of processing.
    said = reason(scenario(DIAMOND, [{}, {"max_latency_ms": 8}]), method=method)
    assert (
        said
        == "Chain c2: latency: the least possible is 9 ms, against a budget of 8 ms."
    )


def test_topology_names_the_bridge_and_the_cut_node():
    said = reason(scenario("S-A A-X S-B B-X X-T", [{}]))
    assert said.startswith("Chain c1: topology: every path between S and T")
    assert "node X" in said
    assert "link X-T" in said


def test_adjacent_end_points_of_degree_two_leave_a_copy_no_host():
    said = reason(scenario("S-T S-A A-B B-T", [{}]))
    assert "topology" in said
    assert "end points may not host" in said


def test_a_risk_group_on_every_path_is_named():
    duct = {"id": "duct", "links": ["S-A", "S-B"]}
    assert "risk group duct" in reason(scenario(DIAMOND, [{}], groups=[duct]))


def test_cores_are_the_cause_when_two_chains_need_different_functions():
    chains = [{}, {"functions": []}, {"functions": ["NAT"]}]
    said = reason(scenario(DIAMOND, chains, defaults={"cores": 1}))
    assert said.startswith("Chains c1 and c3 conflict: cores")


def test_a_function_too_large_for_any_node_is_named():
    case = scenario(DIAMOND, [{}], functions={"FW": {"cores": 11}})
    assert reason(case) == "Chain c1: cores: FW takes 11, and no node has over 10."


def test_bandwidth_at_an_end_point_names_its_links():
    chains = [{"rate_mbps": 1500}, {"rate_mbps": 1}, {"rate_mbps": 1500}]
    said = reason(scenario(DIAMOND, chains))
    assert said.startswith("Chains c1 and c3 conflict: bandwidth")
    assert "S-A and S-B" in said


def test_bandwidth_in_the_middle_names_the_link():
    big = {"rate_mbps": 1500}
    chains = [big, {"rate_mbps": 1}, {"source": "U", "target": "V", **big}]
    said = reason(scenario("S-X U-X X-Y Y-T Y-V", chains), "unprotected")
    assert (
        said == "Chains c1 and c3 conflict: bandwidth: "
        "more capacity on X-Y would allow a plan."
    )


def test_queues_make_chains_conflict_over_latency():
    # Alone, each takes 2 + 4 ms; together on the one host, 2 + 8.
    case = scenario(
        "S-A A-T", [{"max_latency_ms": 7}] * 2, planning={"processing": "shared"}
    )
    assert reason(case, "unprotected").startswith("Chains c1 and c2 conflict: latency")
