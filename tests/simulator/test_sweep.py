"""Single failures, against the reference tables and sums done by hand."""

import math

import pandas as pd
import pytest

from scenarios.errors import InputError
from scenarios.model.settings import SCHEMES
from simulator.sweep.result import TABLES
from simulator.sweep.run import simulate
from tests.paths import DATA
from tests.simulator.cases import HOUR_MS, VIA_A, VIA_B, chain, diamond, nsfnet, rows

ON_SITE = [(VIA_A, {"hosts": ["A"], "segments": [["S-B", "B-T", "A-T"], ["A-T"]]})]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_reproduces_the_reference_table_and_interrupts_no_other_chain(scheme):
    expected = pd.read_csv(DATA / "plans" / f"{scheme}.expected.csv")
    found = simulate(nsfnet(scheme), kinds=["link", "node", "host"]).outcomes
    assert (found[found["outcome"] == "unaffected"]["outage_ms"] == 0).all()
    found = found[found["outcome"] != "unaffected"][list(expected.columns)]
    found["outage_ms"] = found["outage_ms"].where(found["outcome"] == "recovered")
    keys = ["mode", "kind", "element", "chain"]
    pd.testing.assert_frame_equal(
        found.sort_values(keys, ignore_index=True),
        expected.sort_values(keys, ignore_index=True),
    )


def test_tables_have_their_documented_columns_and_types():
    results = simulate(nsfnet("virtual-link"))
    empty = simulate(diamond(plan={"status": "infeasible", "chains": []}))
    for name, columns in TABLES.items():
        assert list(getattr(results, name).columns) == list(columns)
        assert getattr(results, name).dtypes.equals(getattr(empty, name).dtypes)
        assert getattr(empty, name).empty


def test_one_to_one_outage_is_the_sum_of_its_steps():
    plan = diamond(
        recovery={"detection_ms": 7, "hold_off_ms": 20, "switch_ms": 2},
        functions={"FW": {"activation_ms": 30, "state_mb": 5}},
    )
    results = simulate(plan, kinds=["link"])
    repair_ms = 12 * HOUR_MS
    # Moving 5 MB at 1,000 Mbit/s takes 40 ms.
    assert rows(results.events, "event", "time_ms", element="S-A", mode="1:1") == [
        *(("fail", 0), ("detect", 7), ("hold-off", 27), ("signal", 33)),
        *(("switch", 35), ("wake", 105), ("recover", 115), ("repair", repair_ms)),
        *(("wait", repair_ms), ("revert", repair_ms + 300_000)),
    ]
    columns = ("mode", "outage_ms", "switching_ms", "lost_mbit", "latency_after_ms")
    assert rows(results.outcomes, *columns, "switched", element="S-A") == [
        ("1+1", 29, 22, 2.9, 10, "chain"),
        ("1:1", 115, 108, 11.5, 10, "chain"),
    ]


def test_wake_is_the_slowest_standby_not_their_sum():
    sides = [
        tuple({"hosts": [h, h], "segments": [[f"S-{h}"], [], [f"{h}-T"]]} for h in "AB")
    ]
    functions = {"FW": {"activation_ms": 30}, "NAT": {"activation_ms": 50}}
    two = [chain(functions=["FW", "NAT"])]
    results = simulate(
        diamond(chains=two, sides=sides, functions=functions), mode="1:1"
    )
    assert rows(results.outcomes, "outage_ms", element="S-A") == [10 + 6 + 1 + 50 + 14]


def test_an_on_site_standby_has_no_delay_and_syncs_at_the_on_site_rate():
    functions = {"FW": {"activation_ms": 30, "state_mb": 5, "max_requests": 1}}
    results = simulate(diamond("virtual-link", sides=ON_SITE, functions=functions))
    columns = ("outage_ms", "latency_after_ms", "switched")
    assert rows(results.outcomes, *columns, kind="vnf") == [
        (11, 6, "function-0"),
        (11 + 30 + 4, 6, "function-0"),
    ]
    assert rows(results.outcomes, "outcome", kind="host") == ["lost", "lost"]
    assert results.violations.empty


def test_a_virtual_link_chain_with_no_second_paths_keeps_its_standbys():
    outcomes = simulate(diamond("virtual-link", sides=[(VIA_A, None)])).outcomes
    assert set(rows(outcomes, "outcome", kind="vnf")) == {"recovered"}
    assert set(rows(outcomes, "outcome", kind="link")) == {"lost"}


def test_each_failure_is_listed_and_a_lost_chain_waits_for_the_repair():
    own = [{"kind": "link", "element": "A-T", "repair_hours": 2}]
    plan = diamond("unprotected", sides=[(VIA_A, None)], reliability={"elements": own})
    results = simulate(plan, mode="1+1")
    assert len(results.failures) == 4 + 4 + 1 + 1
    assert rows(results.outcomes, "mode", "element", "outcome", "outage_ms") == [
        ("none", "S-A", "lost", 12 * HOUR_MS),
        ("none", "A-T", "lost", 2 * HOUR_MS),
        ("none", "S", "endpoint", 8 * HOUR_MS),
        ("none", "A", "lost", 8 * HOUR_MS),
        ("none", "T", "endpoint", 8 * HOUR_MS),
        ("none", "A", "lost", 4 * HOUR_MS),
        ("none", "FW@A", "lost", 0.5 * HOUR_MS),
    ]
    assert results.outcomes["latency_after_ms"].isna().all()
    assert not results.outcomes["within_budget"].any()


def test_a_chains_own_mode_holds():
    plan = diamond(chains=[chain(mode="1+1"), chain("c2")])
    results = simulate(plan, mode="1:1")
    assert rows(results.outcomes, "outage_ms", element="S-A") == [11, 27]
    assert rows(results.chains, "chain_mode") == ["1+1", "1:1"]


@pytest.mark.parametrize(
    ("scheme", "planning", "modes"),
    [
        ("end-to-end", {}, ("1+1", "1:1")),
        ("end-to-end", {"backup_capacity": "shared"}, ("1:1",)),
        ("virtual-node", {"rules": "published"}, ("1:1",)),
    ],
)
def test_default_modes_follow_the_reserved_capacity(scheme, planning, modes):
    assert simulate(diamond(scheme, planning=planning)).modes == modes


def test_a_group_fails_all_its_members_at_once():
    groups = (
        {"id": "duct", "links": ["S-A", "S-B"]},
        {"id": "west", "links": ["S-A"], "nodes": ["A"]},
        {"id": "home", "nodes": ["T"]},
    )
    results = simulate(diamond(risk_groups=groups), kinds=["group"], mode="1+1")
    assert rows(results.outcomes, "outcome") == ["lost", "recovered", "endpoint"]


def test_under_shared_processing_a_switch_slows_another_chain():
    plan = diamond(
        chains=[chain(), chain("c2", max_latency_ms=12)],
        sides=[(VIA_A, VIA_B), (VIA_B, None)],
        planning={"processing": "shared"},
    )
    results = simulate(plan, kinds=["link"])
    columns = ("outcome", "outage_ms", "latency_before_ms", "latency_after_ms")
    assert rows(results.outcomes, *columns, element="S-A", mode="1:1") == [
        ("recovered", 10 + 6 + 1 + 14, 6, 14),
        ("unaffected", 0, 10, 14),
    ]
    assert rows(results.outcomes, "chain", element="S-A", mode="1+1") == ["c1"]
    assert rows(results.chains, "latency_ms", chain="c2") == [14, 10]
    assert rows(results.chains, "backup_latency_ms", chain="c1") == [14, 14]
    assert math.isnan(rows(results.chains, "backup_latency_ms", chain="c2")[0])


def test_with_no_reverting_each_failure_still_starts_from_the_primary():
    results = simulate(diamond(recovery={"revertive": False}), mode="1:1")
    assert rows(results.outcomes, "outage_ms", kind="link") == [27, 27, 0, 0]
    assert "revert" not in set(results.events["event"])


@pytest.mark.parametrize(
    "options",
    [
        *({"mode": "2+2"}, {"kinds": ["fibre"]}, {"depth": 3}),
        *({"sample": 5}, {"depth": 2, "sample": 0}, {"jobs": 0}),
    ],
)
def test_bad_options_are_input_errors(options):
    with pytest.raises(InputError, match=list(options)[-1]):
        simulate(diamond(), **options)
