"""A test for each rule on overlapping faults. `cases.diamond_data` gives the sums."""

from dataclasses import replace
from random import Random

import pytest

from scenarios.load import load_scenario
from simulator.drills.play import play
from tests.paths import DATA
from tests.simulator.cases import careless_plan, chain, diamond, fail, played, rows

both_modes = pytest.mark.parametrize("mode", ["1+1", "1:1"])
ONTO_BACKUP = {"1+1": 11, "1:1": 27}
ONTO_PRIMARY = {"1+1": 11, "1:1": 19}
WAIT_MS = 300_000


def outages(result):
    return rows(result.outages, "start_ms", "end_ms", "cause")


def times(result, event):
    return rows(result.events, "time_ms", event=event)


@both_modes
def test_a_fault_repaired_within_hold_off_causes_no_switch(mode):
    result = played(diamond(recovery={"hold_off_ms": 100}), mode, fail("S-A", 0, 60))
    assert outages(result) == [(0, 60, "switchover")]
    assert times(result, "detect") == [10]
    assert times(result, "switch") == []


def test_hold_off_is_not_restarted_by_a_flapping_link():
    scenario = load_scenario(DATA / "faults" / "flapping-link.yaml")
    plan = replace(diamond(chains=[chain("c")]), scenario=scenario)
    result = play(plan, scenario.drills[0], mode="1+1")
    assert times(result, "switch") == [1111]
    assert rows(result.chains, "outage_ms") == [106]


def test_a_fault_after_hold_off_has_run_out_starts_it_again():
    plan = diamond(recovery={"hold_off_ms": 100})
    result = played(plan, "1+1", fail("S-A", 0, 60), fail("S-A", 105, 500))
    assert times(result, "switch") == [105 + 111]


@both_modes
def test_flaps_shorter_than_detection_are_never_seen(mode):
    flap = fail("S-A", 0, 4, action="flap", every_ms=8, times=3)
    result = played(diamond(), mode, flap)
    assert rows(result.outages, "start_ms", "end_ms") == [(0, 4), (8, 12), (16, 20)]
    assert times(result, "detect") == []


@pytest.mark.parametrize(("mode", "second_ms"), [("1+1", 4), ("1:1", 4), ("1:1", 30)])
def test_a_second_fault_during_a_switch_aborts_it(mode, second_ms):
    # The sender switches at 30 ms under 1+1 and 36 under 1:1, where traffic needs 46.
    plan = diamond(recovery={"switch_ms": 20})
    result = played(plan, mode, fail("S-A", 0, 1000), fail("S-B", second_ms, 5000))
    assert times(result, "abort") == [second_ms + 10]
    assert outages(result) == [
        (0, second_ms, "switchover"),
        (second_ms, 1000, "unprotected"),
    ]
    assert rows(result.events, "side", event="recover") == ["primary"]


@both_modes
def test_with_both_sides_down_the_first_repaired_is_used(mode):
    plan = diamond(recovery={"hold_off_ms": 50})
    backup_first = played(plan, mode, fail("S-A", 0), fail("S-B", 0, 1000))
    # Detection and hold-off ran out long ago.
    assert times(backup_first, "recover") == [1000 + ONTO_BACKUP[mode] - 10]
    assert rows(backup_first.chains, "end_state", "interruptions") == [("backup", 1)]
    primary_first = played(plan, mode, fail("S-A", 0, 1000), fail("S-B", 0))
    assert outages(primary_first) == [(0, 1000, "unprotected")]
    assert rows(primary_first.chains, "end_state") == ["primary"]


@both_modes
def test_a_primary_fault_during_wait_to_restore_stops_the_timer(mode):
    result = played(diamond(), mode, fail("S-A", 0, 1000), fail("A-T", 5000, 400_000))
    assert times(result, "cancel") == [5010]
    assert times(result, "revert") == [405_000 + WAIT_MS]
    assert outages(result) == [(0, ONTO_BACKUP[mode], "switchover")]


@both_modes
def test_a_backup_fault_during_wait_to_restore_moves_traffic_back_at_once(mode):
    result = played(diamond(), mode, fail("S-A", 0, 1000), fail("B-T", 5000))
    assert outages(result)[1] == (5000, 5000 + ONTO_PRIMARY[mode], "switchover")
    assert times(result, "revert") == []
    assert rows(result.chains, "end_state") == ["primary"]


@both_modes
def test_reverting_loses_no_traffic(mode):
    result = played(diamond(), mode, fail("S-A", 0, 1000))
    assert times(result, "revert") == [1000 + WAIT_MS]
    columns = ("outage_ms", "end_state")
    assert rows(result.chains, *columns) == [(ONTO_BACKUP[mode], "primary")]


def test_an_element_is_up_only_when_its_last_cause_has_ended():
    plan = diamond(risk_groups=({"id": "duct", "links": ["S-A"]},))
    result = played(
        plan,
        "1+1",
        fail("S-A", 0, 1000),
        fail("duct", 500, 1000, kind="group"),
        fail("A", 1200, 800, kind="node"),
        fail("S-A", 1900, 600),
        fail("S-A", 2000, 100),
    )
    assert times(result, "fail") == [0]
    assert times(result, "repair") == [2500]


def test_a_primary_repaired_before_the_sender_switches_keeps_the_traffic():
    result = played(diamond(), "1:1", fail("S-A", 0, 13))
    assert outages(result) == [(0, 13, "switchover")]
    assert times(result, "switch") == []


def test_a_primary_repaired_after_the_sender_switches_must_wait():
    result = played(diamond(), "1:1", fail("S-A", 0, 20))
    assert outages(result) == [(0, 27, "switchover")]
    assert times(result, "revert") == [27 + WAIT_MS]


def test_a_span_acts_only_on_what_it_has_detected():
    result = played(diamond(), "1+1", fail("S-A", 0, 1000), fail("S-B", 5))
    assert rows(result.events, "time_ms", "side", event="switch") == [
        (11, "backup"),
        (1001, "primary"),
    ]
    assert rows(result.chains, "outage_ms") == [1001]


@both_modes
def test_with_no_reverting_traffic_stays_until_the_backup_fails(mode):
    plan = diamond(recovery={"revertive": False})
    result = played(plan, mode, fail("S-A", 0, 1000), fail("S-B", 900_000, 1000))
    assert rows(result.outages, "outage_ms") == [ONTO_BACKUP[mode], ONTO_PRIMARY[mode]]


@both_modes
def test_maintenance_is_hitless_but_leaves_the_chain_unprotected(mode):
    window = fail("A", 1000, 10_000, kind="node", action="maintain")
    assert outages(played(diamond(), mode, window)) == []
    result = played(diamond(), mode, window, fail("B-T", 2000, 500))
    assert times(result, "drain") == [1000]
    assert outages(result) == [(2000, 2500, "unprotected")]


def test_steps_may_follow_each_other_and_repair_by_name():
    result = played(
        diamond(),
        "1+1",
        {"at_s": 1, "kind": "node", "element": "S"},
        {"after_ms": 4, "kind": "link", "element": "S-A"},
        {"after_s": 2, "action": "repair", "kind": "node", "element": "S"},
        until_s=10,
    )
    assert rows(result.faults, "start_ms", "end_ms", "repaired") == [
        (1000, 3004, True),
        (1004, 10_000, False),
    ]
    assert outages(result) == [(1000, 3004, "endpoint"), (3004, 3005, "switchover")]


@pytest.mark.parametrize("scheme", ["virtual-link", "end-to-end"])
@pytest.mark.parametrize("seed", range(10))
def test_after_any_storm_of_faults_every_chain_comes_home(scheme, seed):
    rng = Random(seed)
    timers = {"hold_off_ms": rng.choice([0, 5]), "wait_to_restore_s": 0.03}
    plan = careless_plan(seed, scheme, recovery=timers)
    steps = [
        fail(
            rng.choice(plan.scenario.links).id,
            rng.randint(0, 1500),
            rng.randint(1, 60),
            action=rng.choice(["fail", "fail", "maintain"]),
        )
        for _ in range(120)
    ]
    result = played(plan, None, *steps)
    assert set(result.chains["end_state"]) == {"primary"}
    assert result.outages["end_ms"].max() < 1560 + 250
    # Whether a span is cut depends on the script alone, and not on the mode.
    cut = result.outages[result.outages["cause"] == "unprotected"]
    by_mode = [rows(cut, "chain", "start_ms", "end_ms", mode=m) for m in result.modes]
    assert by_mode[0] == by_mode[1] != []
    # Loads are back where they began: only the overloads there from the start last.
    ends = result.violations["start_ms"] + result.violations["duration_ms"]
    assert (result.violations["start_ms"][ends >= result.end_ms] == 0).all()
