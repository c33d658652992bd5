"""Throughput, detection by kind, mixed plans and targets, on the diamond."""

import json
import math
from xml.etree import ElementTree

import pytest

from planning.plan_file import plan_from_dict
from simulator.availability.years import simulate_years
from simulator.storage import store
from simulator.storage.csv_file import read_csv, write_csv
from simulator.sweep.result import LEVELS
from simulator.sweep.run import simulate, simulate_to_verify
from simulator.verdict.files import save_junit
from simulator.verdict.judge import judge
from tests.simulator.cases import (
    NEVER,
    VIA_A,
    VIA_B,
    chain,
    diamond,
    diamond_data,
    fail,
    played,
    rows,
)

YEAR_S = 8766 * 3600
SLOW_HOSTS = {"detection_ms": {"host": 1000}}
# Each link is up for 99 hours and down for 1.
LINKS = NEVER | {
    "link": NEVER["link"] | {"failures_per_year": 8766 / 99, "repair_hours": 1}
}


def verdict(plan, **settings):
    return judge(simulate_to_verify(plan, **settings), beyond=True)


def mixed(*own, chains=None, **changes):
    """A chain for each scheme and mode given, named c0, c1 and so on."""
    chains = chains or [chain(f"c{index}") for index in range(len(own))]
    backups = {"unprotected": None, "virtual-link": VIA_A}
    sides = [(VIA_A, backups.get(each["scheme"], VIA_B)) for each in own]
    data = diamond_data("mixed", chains=chains, sides=sides, **changes)
    for placed, each in zip(data["chains"], own, strict=True):
        placed |= each
    return plan_from_dict(data)


def instances(**counts):
    listed = [{"function": "FW", "node": n, "count": c} for n, c in counts.items()]
    return {"instances": listed}


def test_throughput_is_pooled_and_shared_out_as_on_a_link():
    plan = diamond(
        chains=[chain(rate_mbps=20), chain("c2", rate_mbps=130, compression=[0.1])],
        functions={"FW": {"throughput_mbps": 75}},
        plan=instances(A=2, B=1),
    )
    results = simulate(plan, kinds=["host"], mode="1:1")
    assert rows(results.violations, "element", "resource", "load", "capacity") == [
        ("A", "FW@B:throughput", 150, 75)
    ]
    shares = rows(results.outcomes, "delivered_share", element="A")
    assert shares == pytest.approx([1, 55 / 130], abs=1e-6)
    assert rows(judge(results).breaches, "cause") == ["function-overload"]


@pytest.mark.parametrize(("standbys", "over"), [(2, []), (1, [(200, 100)])])
def test_standbys_have_a_throughput_of_their_own(standbys, over):
    listed = instances(A=2)
    listed["instances"][0]["standbys"] = standbys
    own = {"scheme": "virtual-link", "mode": "1:1"}
    plan = mixed(own, own, functions={"FW": {"throughput_mbps": 100}}, plan=listed)
    found = simulate(plan, kinds=["vnf"]).violations
    assert rows(found, "load", "capacity", resource="FW@A:standby:throughput") == over
    assert len(found) == len(over)


@pytest.mark.parametrize(
    ("standbys", "cores", "over"),
    [("free", 3, []), ("counted", 3, [("A:cores", 4)]), ("counted", "unlimited", [])],
)
def test_counted_standbys_take_cores(standbys, cores, over):
    data = diamond_data(
        "virtual-link",
        sides=[(VIA_A, VIA_A)],
        functions={"FW": {"cores": 2}},
        planning={"standbys": standbys},
    )
    data["scenario"]["network"]["defaults"] = {
        "cores": cores,
        "capacity_mbps": "unlimited",
    }
    assert (
        rows(simulate(plan_from_dict(data), mode="1:1").violations, "resource", "load")
        == over
    )


def test_an_end_point_that_hosts_can_fail_as_a_host():
    at_source = {"hosts": ["S"], "segments": [[], ["S-A", "A-T"]]}
    plan = diamond(
        "unprotected", sides=[(at_source, None)], planning={"host_on_endpoints": True}
    )
    found = dict(rows(simulate(plan).outcomes, "kind", "outcome", element="S"))
    assert found == {"node": "endpoint", "host": "lost"}


def test_slow_host_detection_breaks_a_promise_that_10_ms_keeps():
    limited = [chain(max_outage_ms=50)]
    assert verdict(diamond(chains=limited)).kept
    slow = diamond(chains=limited, recovery=SLOW_HOSTS)
    assert rows(verdict(slow).breaches, "mode", "kind", "element", "cause") == [
        (mode, "host", "A", "outage") for mode in ("1+1", "1:1")
    ]
    outcomes = simulate(slow, mode="1:1", depth=2).outcomes
    for kind, element, outage_ms in [("host", "A", 1017), ("link+host", "S-A + A", 27)]:
        found = rows(outcomes, "outage_ms", "switching_ms", kind=kind, element=element)
        assert found == [(outage_ms, 17)]


@pytest.mark.parametrize(
    ("link", "seen_ms"),
    [
        (fail("S-A", 300), 310),
        (fail("S-A", 995), 1000),
        (fail("S-A", 300, 4, action="flap", every_ms=8, times=5), 1000),
    ],
)
def test_a_side_is_seen_down_when_its_first_cause_is_detected(link, seen_ms):
    result = played(
        diamond(recovery=SLOW_HOSTS), "1+1", fail("A", 0, kind="host"), link
    )
    assert rows(result.events, "time_ms", event="detect") == [seen_ms]


def test_each_chain_of_a_mixed_plan_has_its_own_promise(tmp_path):
    plan = mixed(
        {"scheme": "unprotected"},
        {"scheme": "virtual-node", "mode": "1:1"},
        {"scheme": "end-to-end", "mode": "1+1"},
    )
    results = simulate(plan)
    assert results.modes == ("own",)
    assert rows(results.chains, "chain_scheme", "chain_mode") == [
        ("unprotected", "none"),
        ("virtual-node", "1:1"),
        ("end-to-end", "1+1"),
    ]
    assert rows(results.outcomes, "outage_ms", "promised", element="S-A") == [
        (12 * 3.6e6, False),
        (27, False),
        (11, True),
    ]
    assert judge(results).kept
    assert verdict(plan).kept
    beyond = verdict(plan, kinds=["link"]).breaches
    assert set(rows(beyond, "chain", "promised")) == {("c0", False)}
    assert set(verdict(plan, depth=2).breaches["chain"]) == {"c1", "c2"}
    store.save_results([results], tmp_path)
    assert store.load_results(tmp_path)[0].chains.equals(results.chains)
    drill = played(plan, None, fail("S-A", 0, 500))
    assert rows(drill.chains, "outage_ms") == [500, 27, 11]


def test_an_overload_is_a_breach_if_it_hurts_a_chain_that_was_promised():
    node, whole = ({"scheme": s, "mode": "1:1"} for s in ("virtual-node", "end-to-end"))
    heavy = [chain("c0"), chain("c1")]
    limits = {"chains": heavy, "functions": {"FW": {"throughput_mbps": 150}}}
    plan = mixed(node, whole, plan=instances(A=2, B=1), **limits)
    assert "link" in set(verdict(plan).breaches["kind"])
    bare = chain("c1", functions=[])
    around = {
        "primary": {"hosts": [], "segments": [["S-A", "A-T"]]},
        "backup": {"hosts": [], "segments": [["S-B", "B-T"]]},
    }
    limits["chains"] = [chain("c0", rate_mbps=200), bare]
    plan = mixed(node, whole | around, plan=instances(A=2, B=1), **limits)
    assert set(verdict(plan).breaches["kind"]) == {"host", "vnf"}


def test_a_chain_with_no_mode_of_its_own_runs_in_both():
    assert simulate(mixed({"scheme": "end-to-end"})).modes == ("1+1", "1:1")


def test_the_sweeps_figure_leaves_out_the_ends_and_detects_by_kind():
    elements = [
        {"kind": "node", "element": "S", "failures_per_year": 50},
        {
            "kind": "host",
            "element": "A",
            "failures_per_year": 8766 / 99,
            "repair_hours": 1,
        },
    ]
    plan = diamond(reliability=LINKS | {"elements": elements}, recovery=SLOW_HOSTS)
    cut = (1 - 0.99**3) * (1 - 0.99**2)
    switching = 87.66 * (2 * 0.011 + 1.001) / YEAR_S
    down = cut + switching * (1 - cut)
    (row,) = simulate(plan, mode="1+1", kinds=[]).chains.itertuples()
    assert row.availability == pytest.approx(1 - down, abs=1e-14)
    assert row.downtime_s_per_year == pytest.approx(down * YEAR_S)
    (years,) = simulate_years(plan, years=20, mode="1+1").chains.itertuples()
    assert years.analytic_without_ends == row.availability
    assert years.availability_high < years.without_ends_low
    assert years.without_ends_low < row.availability < years.without_ends_high


@pytest.mark.parametrize(("target", "kept"), [(0.99**2, True), (0.9802, False)])
def test_a_target_is_judged_under_any_scheme(target, kept, tmp_path):
    chains = [chain(min_availability=target)]
    plan = diamond(
        "unprotected", chains=chains, sides=[(VIA_A, None)], reliability=LINKS
    )
    found = verdict(plan)
    sentence = (
        "Chain c1 is up 98.01% of the time, under its min_availability of 98.02%."
    )
    assert rows(found.breaches, "cause", "sentence") == [("availability", sentence)] * (
        not kept
    )
    save_junit(found, tmp_path / "junit.xml")
    failed = ElementTree.parse(tmp_path / "junit.xml").findall(".//failure/..")
    assert [case.get("name") for case in failed] == ["availability"] * (not kept)


@pytest.mark.parametrize(("allowed_s", "kept"), [(0.51, True), (0.49, False)])
def test_switchovers_alone_can_miss_a_target(allowed_s, kept):
    host = [{"kind": "host", "element": "A", "failures_per_year": 0.5}]
    chains = [chain(min_availability=1 - allowed_s / YEAR_S)]
    plan = diamond(
        chains=chains, reliability=NEVER | {"elements": host}, recovery=SLOW_HOSTS
    )
    assert verdict(plan, mode="1+1").kept == kept


def test_declared_misses_are_no_surprise():
    misses = [{"target": t, "reason": "no route"} for t in ("availability", "outage")]
    own = {"scheme": "end-to-end", "mode": "1+1", "misses": misses}
    found = verdict(mixed(own, chains=[chain(min_availability=1, max_outage_ms=5)]))
    assert set(found.breaches["cause"]) == {"availability", "outage"}
    assert found.surprises.empty
    assert found.not_found.empty
    met = verdict(mixed(own, chains=[chain(min_availability=0.9, max_outage_ms=50)]))
    assert rows(met.not_found, "element") == ["availability", "outage"]


def test_a_folder_saved_without_the_figures_gets_them_on_loading(tmp_path):
    results = simulate(diamond(chains=[chain(), chain("c2", functions=["NAT"])]))
    store.save_results([results], tmp_path)
    path, manifest = tmp_path / "chains.csv", tmp_path / "sweep.manifest.json"
    write_csv(read_csv(path).drop(columns=list(LEVELS)), path)
    older = json.loads(manifest.read_text())
    del older["checksums"], older["entries"][0]["settings"]["promised_only"]
    manifest.write_text(json.dumps(older))
    (loaded,) = store.load_results(tmp_path)
    assert loaded.chains.equals(results.chains)
    assert math.isnan(loaded.chains["min_availability"][0])
