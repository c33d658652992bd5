"""The export's files, and reading them back. Nothing here starts a switch."""

import re
from collections import Counter
from dataclasses import replace

import pytest

import chainproof
from scenarios.errors import InputError
from simulator.engine.failures import single_failures
from simulator.engine.wiring import Wiring
from simulator.export import layout
from simulator.export.folder import layout_of
from simulator.lab.rule_files import rules_for
from simulator.lab.sample import draw
from simulator.lab.wires import meets, ports_of, reach_of
from simulator.storage.csv_file import read_csv
from tests.simulator.cases import VIA_A, VIA_B, careless_plan, chain, diamond, nsfnet
from tests.simulator.lab.cases import FW, SA, A, mixed_plan

KINDS = ("link", "node", "host", "vnf", "group")


def test_ids_are_in_the_tables_and_in_no_rule(tmp_path):
    chainproof.export_rules(mixed_plan(), tmp_path)

    text = "".join(path.read_text() for path in tmp_path.glob("node*"))
    assert not any(name in text for name in (A, SA, FW, "NAT", "e2e", "bare"))
    ports = read_csv(tmp_path / "ports.csv").set_index("port")
    assert ports.loc["n2-l1", ["node", "link", "peer"]].tolist() == [A, SA, "n1-l1"]
    assert ports.loc["n2-s1-in", ["role", "function"]].tolist() == ["standby-in", FW]
    assert sorted(ports.index) == sorted(re.findall(r"add-port \w+ (\S+)", text))
    assert ",=" not in (tmp_path / "ports.csv").read_text()


@pytest.mark.parametrize("mode", ["1+1", "1:1"])
@pytest.mark.parametrize("scheme", ["virtual-link", "virtual-node", "end-to-end"])
def test_no_two_flows_match_alike_even_when_labels_run_out(
    scheme, mode, tmp_path, monkeypatch
):
    monkeypatch.setattr(layout, "LABELS", 3)
    chainproof.export_rules(careless_plan(1, scheme), tmp_path, mode=mode)

    assert "x2" in (tmp_path / "ports.csv").read_text()
    for path in tmp_path.glob("*.flows"):
        text = path.read_text()
        matches = [line.partition("actions=")[0] for line in text.splitlines()]
        assert len(set(matches)) == len(matches)
        assert set(re.findall(r"(?:dl_vlan=|vid:)(\d+)", text)) <= {"1", "2", "3"}


@pytest.mark.parametrize("scheme", ["virtual-link", "end-to-end"])
@pytest.mark.parametrize("seed", range(3))
def test_failures_meet_the_chains_that_they_break_in_the_simulator(scheme, seed):
    plan = careless_plan(seed, scheme)
    broken = {
        (plan.chains[span.chain].id, failure)
        for span in Wiring(plan).spans
        for route in filter(None, (span.primary, span.backup))
        for failure in route.broken_by
    }
    assert broken == {
        (service.chain.id, failure)
        for service in layout_of(plan, None).services
        for failure in single_failures(plan)
        if meets(plan.scenario, ports_of(service), failure)
    }


@pytest.mark.parametrize(
    ("recovery", "timers"),
    [
        ({}, "bfd:mult=3 bfd:min_tx=3 bfd:min_rx=3"),
        ({"detection_ms": 0}, "bfd:mult=3 bfd:min_tx=1 bfd:min_rx=1"),
        ({"probes": {"interval_ms": 50, "multiplier": 2}}, "bfd:mult=2 bfd:min_tx=50"),
    ],
)
def test_sessions_have_the_scenarios_timers(recovery, timers, tmp_path):
    chainproof.export_rules(diamond(recovery=recovery), tmp_path)
    assert (tmp_path / "node1.vsctl").read_text().count(timers) == 2


def test_only_a_chain_with_replies_has_rules_for_them(tmp_path):
    plan = diamond(chains=[chain("c1"), chain("c2", return_mbps=5)])
    chainproof.export_rules(plan, tmp_path)
    text = "".join(path.read_text() for path in tmp_path.glob("node*"))
    assert set(re.findall(r"# chain (\d).* reply", text)) == {"2"}


def test_a_functions_own_processing_time_replaces_its_hosts():
    def latency_ms(**function):
        laid = layout_of(diamond(functions={"FW": function}), None)
        return reach_of(laid.plan.scenario, laid.services[0]).usual_ms

    assert latency_ms(processing_ms=7) - latency_ms(processing_ms=0) == 7


def test_an_export_replaces_an_export_and_nothing_else(tmp_path):
    chainproof.export_rules(nsfnet("end-to-end"), tmp_path)
    chainproof.export_rules(diamond(), tmp_path)
    assert len(list(tmp_path.glob("*.flows"))) == 4

    (tmp_path / "export.json").unlink()
    (tmp_path / "README.md").write_text("mine")
    with pytest.raises(InputError, match="would be overwritten"):
        chainproof.export_rules(diamond(), tmp_path)
    assert (tmp_path / "README.md").read_text() == "mine"


def test_a_plan_without_chains_has_no_export(tmp_path):
    with pytest.raises(InputError, match="is infeasible"):
        chainproof.export_rules(replace(diamond(), status="infeasible"), tmp_path)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("-- del-br node2", r"line \d+: the lab does not run 'del-br node2'"),
        ("-- set-controller node1 unix:mine", "does not run 'set-controller"),
        ("-- set interface s1p-tx options:stream=unix:mine", "does not take"),
        ("-- set interface s1p-tx bfd:mult=0", "bfd:mult must be from 1 to"),
        ("-- set interface s1p-tx options:peer=s1p-rx", "s1p-tx leads nowhere"),
        ("-- add-port node1 eth0", "eth0 leads nowhere"),
        ("-- add-port node1 'open", "No closing quotation"),
    ],
)
def test_the_lab_takes_only_patches_and_timers_from_edited_ports(line, cause, tmp_path):
    laid = layout_of(diamond(), None)
    chainproof.export_rules(laid.plan, tmp_path)
    with (tmp_path / "node1.vsctl").open("a") as file:
        file.write(line)
    with pytest.raises(InputError, match=rf"node1\.vsctl.*{cause}"):
        rules_for(laid, laid.services, tmp_path)


def test_a_sample_loads_its_own_rules_and_those_of_no_chain(tmp_path):
    plan = diamond(chains=[chain("c1"), chain("c2")])
    chainproof.export_rules(plan, tmp_path)
    with (tmp_path / "node1.flows").open("a") as file:
        file.write("priority=0,actions=drop\n")
    with (tmp_path / "node1.vsctl").open("a") as file:
        file.write("-- set interface n1-l1 type=dpdk options:dpdk-devargs=0000:01:00.0")
    laid = layout_of(plan, None)

    source = rules_for(laid, laid.services[1:], tmp_path)[0]

    assert set(re.findall(r"chain \d", "".join(source.flows))) == {"chain 2"}
    assert source.flows[-1] == "priority=0,actions=drop"
    assert {"n1-c2-in", "s2p-tx"} <= set(source.ports)
    assert not {"n1-c1-in", "s1p-tx"} & set(source.ports)
    assert source.ports["n1-l1"] == {"ofport_request": "1"}


def test_a_large_plan_is_sampled_by_its_seed_and_a_small_one_is_not():
    chains = [chain(f"c{number}") for number in range(30)]
    large = layout_of(diamond(chains=chains, sides=[(VIA_A, VIA_B)] * 30), None)

    assert len(draw(large, KINDS, None, 0).chains) == 20
    assert draw(large, KINDS, 30, 0).size is None
    assert draw(layout_of(diamond(), None), KINDS, None, 0).size is None
    few = draw(large, KINDS, 4, 1)
    assert few == draw(large, KINDS, 4, 1) != draw(large, KINDS, 4, 2)
    assert Counter(kind for kind, _ in few.failures) == Counter(KINDS[:4])
