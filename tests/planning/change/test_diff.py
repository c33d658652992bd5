"""Changes small enough to order by hand."""

from dataclasses import replace

import pytest

from planning.change.compare import diff
from planning.change.result import Gap
from planning.plan import Cost, Instance
from planning.plan_file import plan_from_dict
from scenarios.errors import InputError
from tests.planning.change.lanes import actions, lanes

FOUR = dict.fromkeys("ABCD", 1)
TWO = dict.fromkeys("AB", 1)


def test_departures_make_room_for_moves_and_moves_for_arrivals():
    old = lanes(FOUR, {"c1": (1, "A"), "c2": (1, "B"), "gone": (1, "C")})
    new = lanes(FOUR, {"new": (1, "A"), "c1": (1, "B"), "c2": (1, "C")})
    change = diff(old, new)
    assert (change.added, change.removed) == (("new",), ("gone",))
    assert change.moved == ("c1", "c2")
    assert actions(change) == ["remove gone", "move c2", "move c1", "add new"]
    assert change.down == change.unprotected == change.start == change.stop == ()


def test_moving_a_backup_leaves_the_traffic_and_its_protection_alone():
    change = diff(lanes(FOUR, {"c1": (1, "AB")}), lanes(FOUR, {"c1": (1, "AC")}))
    assert [step.sentence for step in change.steps] == [
        "Start 1 instance of FW on C.",
        "Move the backup of c1; its traffic stays.",
        "Stop 1 instance of FW on B.",
    ]
    assert change.start == (Instance(function="FW", node="C", count=1),)
    assert change.stop == (Instance(function="FW", node="B", count=1),)
    assert change.unprotected == ()


def test_what_old_and_new_sides_share_is_held_once():
    change = diff(lanes(TWO, {"c1": (1, "AB")}), lanes(TWO, {"c1": (1, "BA")}))
    assert actions(change) == ["move c1"]


def test_two_chains_that_trade_full_links_cost_one_interruption():
    old = lanes(TWO, {"c1": (1, "A"), "c2": (1, "B")})
    change = diff(old, lanes(TWO, {"c1": (1, "B"), "c2": (1, "A")}))
    (victim,), other = change.interrupted, change.steps[1].chain
    assert actions(change) == [
        f"interrupt {victim}",
        f"move {other}",
        f"restore {victim}",
    ]
    assert change.down == (Gap(victim, 1, 3, "it must make room"),)
    assert change.fewest_interrupted


def test_a_backup_carries_the_traffic_while_primaries_trade_places():
    room = dict.fromkeys("ABC", 1)
    old = lanes(room, {"c1": (1, "AC"), "c2": (1, "B")})
    change = diff(old, lanes(room, {"c1": (1, "BC"), "c2": (1, "A")}))
    assert actions(change) == ["detour c1", "move c2", "move c1"]
    assert (change.steps[0].primary, change.steps[0].backup) == (
        None,
        old.chains[0].backup,
    )
    assert [gap[:3] for gap in change.unprotected] == [("c1", 1, 3)]
    assert change.interrupted == ()


@pytest.mark.parametrize(
    ("reserve", "expected"), [("dedicated", 1), ("shared", 1), ("none", 0)]
)
def test_backups_that_trade_places_cost_one_its_protection(reserve, expected):
    room, settings = (
        {"A": 2, "B": 1, "C": 1},
        {"planning": {"backup_capacity": reserve}},
    )
    old = lanes(room, {"c1": (1, "AB"), "c2": (1, "AC")}, **settings)
    change = diff(old, lanes(room, {"c1": (1, "AC"), "c2": (1, "AB")}, **settings))
    assert len(change.unprotected) == expected
    assert len(change.steps) == 2 + expected


def test_backups_for_different_failures_share_their_room():
    settings = {"planning": {"backup_capacity": "shared"}}
    old = lanes(FOUR, {"c1": (1, "AC"), "c2": (1, "BD")}, **settings)
    change = diff(old, lanes(FOUR, {"c1": (1, "AD"), "c2": (1, "BC")}, **settings))
    assert actions(change) == ["move c1", "move c2"]


@pytest.mark.parametrize(("scheme", "over"), [("virtual-node", 0), ("mixed", 2)])
def test_in_a_mixed_plan_a_failure_switches_chains_that_it_is_not_promised_to(
    scheme, over
):
    plan = lanes(
        FOUR,
        {"c1": (1, "AC"), "c2": (1, "BC")},
        groups=[{"id": "duct", "links": ["S-A", "S-B"]}],
        planning={"backup_capacity": "shared"},
    )
    chains = tuple(replace(chain, scheme="virtual-node") for chain in plan.chains)
    plan = replace(plan, scheme=scheme, chains=chains)
    assert len(diff(plan, plan).new_overloads) == over


def test_a_full_node_stops_one_instance_before_it_starts_another():
    room, nat = dict.fromkeys("ABC", 9), {"functions": ["NAT"]}
    old = lanes(room, {"c1": (1, "A"), "c2": (1, "B", nat)}, cores=1)
    new = lanes(room, {"c1": (1, "B"), "c2": (1, "C", nat)}, cores=1)
    assert [(s.action, s.chain or s.node) for s in diff(old, new).steps] == [
        *(("start", "C"), ("move", "c2"), ("stop", "B")),
        *(("start", "B"), ("move", "c1"), ("stop", "A")),
    ]


@pytest.mark.parametrize(("cores", "interrupted"), [(1, 1), (2, 0)])
def test_a_spare_core_runs_an_instance_for_the_change_alone(cores, interrupted):
    room = dict.fromkeys("AB", 9)
    settings = {"cores": cores, "functions": {"FW": {"throughput_mbps": 1}}}
    old = lanes(room, {"c1": (1, "A"), "c2": (1, "B")}, **settings)
    change = diff(old, lanes(room, {"c1": (1, "B"), "c2": (1, "A")}, **settings))
    assert len(change.interrupted) == interrupted
    assert change.start == ()
    assert sum(step.action == "start" for step in change.steps) == 1 - interrupted


def test_an_overload_at_todays_rates_is_named_and_never_added_to():
    room = {"A": 4, "B": 9}
    old = lanes(room, {"c1": (1, "B"), "c2": (4, "A")})
    change = diff(old, lanes(room, {"c1": (1, "A"), "c2": (5, "B")}))
    assert change.old_overloads[0] == ("S-A:S>A", 5, 4, "Mbit/s")
    assert actions(change) == ["move c2", "move c1"]


def test_chains_on_a_lost_site_are_down_or_unprotected_already():
    before, after = dict.fromkeys("ABC", 9), dict.fromkeys("BC", 9)
    old = lanes(before, {"c1": (1, "AB"), "c2": (1, "BA"), "c3": (1, "A")})
    change = diff(old, lanes(after, {"c1": (1, "CB"), "c2": (1, "BC"), "c3": (1, "C")}))
    assert actions(change) == ["restore c3", "move c1", "protect c2"]
    assert change.down == (Gap("c3", 0, 2, "its routes are broken"),)
    assert change.unprotected == (
        Gap("c1", 0, 3, "its primary is broken"),
        Gap("c2", 0, 4, "it has no backup"),
    )
    assert change.interrupted == ()


def test_a_newly_found_risk_group_leaves_the_old_sides_unprotected():
    duct = [{"id": "duct", "links": ["S-A", "S-B"]}]
    new = lanes(FOUR, {"c1": (1, "AC")}, groups=duct)
    change = diff(lanes(FOUR, {"c1": (1, "AB")}), new)
    assert change.unprotected == (Gap("c1", 0, 2, "both sides depend on group duct"),)


def test_another_function_on_the_same_route_is_a_change_but_no_move():
    new = lanes(TWO, {"c1": (1, "A", {"functions": ["NAT"]})})
    change = diff(lanes(TWO, {"c1": (1, "A")}), new)
    assert (change.moved, change.changed) == ((), ("c1",))
    assert [step.action for step in change.steps] == ["start", "move", "stop"]


def doubled(host, links, cores=2):
    """A `virtual-link` chain from S to T, on two of the parallel links of its host."""
    paths = [[[f"S-{host}{n}"], [f"{host}-T{n}"]] for n in links]
    network = {
        "defaults": {"cores": cores},
        "nodes": [{"id": node} for node in "SABT"],
        "links": [
            {"id": f"{a}-{b}{n}", "a": a, "b": b, "latency_ms": 1}
            for a, b in ("SA", "AT", "SB", "BT")
            for n in links
        ],
    }
    chain = {"id": "c", "source": "S", "target": "T", "functions": ["FW"]}
    scenario = {
        "network": network,
        "chains": [chain | {"rate_mbps": 1}],
        "planning": {"standbys": "counted"},
    }
    primary, backup = ({"hosts": [host], "segments": each} for each in paths)
    chains = [{"id": "c", "primary": primary, "backup": backup}]
    data = {"scheme": "virtual-link", "scenario": scenario, "chains": chains}
    return plan_from_dict({"format": 1, **data})


def test_standbys_move_with_their_instances_and_take_cores():
    change = diff(doubled("A", "12"), doubled("B", "12", cores=1.5))
    assert (
        change.steps[0].sentence == "Start 1 instance and 1 on-site standby of FW on B."
    )
    assert change.old_overloads == (("A:cores", 2, 1.5, "cores"),)
    assert change.new_overloads == (("B:cores", 2, 1.5, "cores"),)


def test_a_segment_that_lost_one_path_is_still_up():
    change = diff(doubled("A", "12"), doubled("A", "23"))
    assert change.down == ()
    assert change.unprotected == (
        Gap("c", 0, 1, "a segment has lost one of its paths"),
    )


def test_costs_are_compared_only_in_one_currency():
    def priced(currency, sites):
        plan = lanes(TWO, {"c1": (1, "A")}, costs={"site": sites, "currency": currency})
        return replace(plan, cost=Cost(sites=sites, cores=0, bandwidth=0, total=sites))

    change = diff(priced("EUR", 30), priced("EUR", 20))
    assert change.cost_change == Cost(sites=-10, cores=0, bandwidth=0, total=-10)
    assert "from 30.00 EUR to 20.00 EUR, a change of -10.00" in str(change)
    assert diff(priced("EUR", 30), priced("USD", 20)).cost_change is None


def test_a_plan_without_routes_is_refused():
    plan = lanes(TWO, {"c1": (1, "A")})
    with pytest.raises(InputError, match="new plan: is infeasible"):
        diff(plan, replace(plan, chains=(), status="infeasible"))
