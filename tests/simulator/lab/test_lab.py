"""The lab on a real Open vSwitch. These assert outcomes and routes, never times."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace

import pandas as pd
import psutil
import pytest

import chainproof
from chainproof.cli import main
from reports.measures.lab import ON_SITE, SIGNAL, disagreements
from reports.write import build_report
from scenarios.errors import InputError
from simulator.lab import switch
from simulator.lab.harness import Channel
from simulator.lab.trial import Bench
from simulator.storage.csv_file import read_csv
from tests.paths import DATA, ROOT
from tests.simulator.cases import chain, diamond, rows
from tests.simulator.lab.cases import FW, REPLYING, SA, A, mixed_plan

needs_switch = pytest.mark.usefixtures("open_vswitch")
WORDS = {"r": "recovered", "u": "unaffected", "l": "lost", "e": "endpoint"}
# For the chains e2e-, link-, node- and bare. A dot is a chain that is not touched.
BY_HAND = {
    ("link", SA): "rrll",
    ("link", "A-T"): "rrr.",
    ("link", "A-B"): ".uul",
    ("link", "S-B"): "uu..",
    ("link", "B-T"): "uuul",
    ("node", "S"): "eeee",
    ("node", A): "rlll",
    ("node", "B"): "uuul",
    ("node", "T"): "eeee",
    ("host", A): "rlrl",
    ("host", "B"): "u.ul",
    ("vnf", f"{FW}@{A}"): "rrr.",
    ("vnf", f"NAT@{A}"): "rrrl",
    ("vnf", f"{FW}@B"): "u.ul",
    ("vnf", "NAT@B"): "u.u.",
    ("group", "duct"): "rlll",
}


@pytest.fixture(scope="module")
def mixed(open_vswitch):
    return chainproof.lab(mixed_plan())


def test_every_scheme_mode_and_kind_of_failure_has_the_outcome_found_by_hand(mixed):
    expected = {
        (*failure, name): WORDS[letter]
        for failure, letters in BY_HAND.items()
        for start, letter in zip(("e2e", "link", "node", "bare"), letters, strict=True)
        for name in mixed.chains
        if name.startswith(start) and letter != "."
    }
    table = mixed.outcomes.set_index(["kind", "element", "chain"])
    assert table["outcome"].to_dict() == expected
    assert table["simulated_outcome"].to_dict() == expected
    assert set(rows(mixed.losses, "element", "chain")) == {
        ("duct", "link-both"),
        ("duct", "link-idle"),
    }
    assert set(rows(mixed.trials, "element", attempts=0)) == {"spur", "far"}


def test_packets_pass_their_functions_in_order_on_either_side(mixed):
    carried = mixed.outcomes[mixed.outcomes["packets_delivered"] > 0]
    for name, passed in rows(carried, "chain", "functions_passed"):
        assert passed == f"{FW} > NAT" + f" > {FW}" * (name == "bare")
    assert set(carried["chain"]) == set(mixed.chains)


def test_replies_stop_and_switch_with_their_chains(mixed):
    table = mixed.outcomes[mixed.outcomes["replies_sent"] > 0]
    whole = table["replies_delivered"] == table["replies_sent"]
    assert set(table["chain"]) == set(REPLYING)
    assert whole[table["outcome"] == "unaffected"].all()
    assert not whole[table["outcome"] == "lost"].any()
    assert table["reply_outage_ms"].isna().equals(table["outage_ms"].isna())


def test_a_saved_lab_loads_whole_and_has_a_section_of_the_report(mixed, tmp_path):
    chainproof.save_lab(mixed, tmp_path)

    [loaded] = chainproof.load_labs(tmp_path)
    pd.testing.assert_frame_equal(loaded.outcomes, mixed.outcomes)
    assert (loaded.headline, loaded.extent) == (mixed.headline, mixed.extent)
    page = build_report(tmp_path).read_text()
    assert "What the lab cannot show" in page
    assert "The plan leaves out 1 chain" in page
    assert 'id="table-lab-losses"' in page


@pytest.mark.parametrize(
    ("name", "longer_ms", "cause"),
    [
        ("link-idle", 2.4, ON_SITE),  # The tolerance, and under 0.5 ms of processing.
        ("link-idle", 2.6, ""),
        ("e2e-idle", 5.3, SIGNAL),  # The tolerance, and under an interval.
        ("e2e-idle", 5.4, ""),
        ("e2e-idle", -9, ""),
        ("e2e-both", 2.4, ""),
    ],
)
def test_a_cause_is_named_only_if_it_is_large_enough(mixed, name, longer_ms, cause):
    row = mixed.outcomes[mixed.outcomes["element"] == f"NAT@{A}"]
    row = row[row["chain"] == name]
    made_up = row.assign(
        outage_ms=row["simulated_outage_ms"] + longer_ms,
        latency_after_ms=row["simulated_latency_after_ms"],
        agrees=False,
    )
    assert disagreements(replace(mixed, outcomes=made_up))["cause"].tolist() == [cause]


@needs_switch
@pytest.mark.parametrize(
    ("name", "flags", "fatal"),
    [
        ("crossed-hosts", ["--mode", "1+1", "--kinds", "host"], ["A", "B"]),
        ("shared-transit", ["--mode", "1:1", "--kinds", "node"], ["X"]),
    ],
)
def test_an_unsafe_plan_loses_its_chain(name, flags, fatal, tmp_path, capsys):
    plan = DATA / "unsafe" / f"{name}.json"
    assert main(["lab", str(plan), "--out", str(tmp_path), *flags]) == 1
    assert rows(read_csv(tmp_path / "lab.csv"), "element", outcome="lost") == fatal
    assert "lost 1 chain that it promises to keep" in capsys.readouterr().out


def edit(path, change):
    lines = path.read_text().splitlines()
    changed = [change(line) for line in lines]
    assert changed != lines
    path.write_text("\n".join(changed))


@needs_switch
def test_edited_rules_lose_the_chains_that_they_break(tmp_path):
    plan = diamond(chains=[chain("sound"), chain("no-backup"), chain("bypass")])
    chainproof.export_rules(plan, tmp_path, mode="1:1")
    ports = read_csv(tmp_path / "ports.csv").set_index("port")["ofport"]
    edit(tmp_path / "node3.flows", lambda x: "" if x.endswith("chain 2 backup") else x)
    # Traffic for FW at A goes straight on to T. The probes still come back through it.
    to_function, to_target = (f"output:{ports[x]}" for x in ("n2-f1-in", "n2-l2"))
    edit(
        tmp_path / "node2.flows",
        lambda x: x.replace(to_function, to_target) if x.endswith("3 primary") else x,
    )

    result = chainproof.lab(plan, rules=tmp_path, kinds=["host"])

    assert result.modes == ("1:1",)
    assert result.sessions_down == 2  # The primary beside a broken backup comes up.
    assert rows(result.outcomes, "chain", "outcome", element="A")[:2] == [
        ("sound", "recovered"),
        ("no-backup", "lost"),
    ]
    healthy = rows(result.losses, "chain", "functions_passed", kind="none")
    assert healthy == [("bypass", "")]
    assert not result.kept


@needs_switch
def test_replies_that_take_the_other_side_lose_their_chain(tmp_path):
    plan = diamond(chains=[chain(name, return_mbps=1) for name in ("sound", "astray")])
    chainproof.export_rules(plan, tmp_path, mode="1:1")
    primary = re.compile(r"bucket=.*?,(?=bucket=.*chain 2 reply sender)")
    edit(tmp_path / "node4.groups", lambda line: primary.sub("", line))

    result = chainproof.lab(plan, rules=tmp_path, kinds=[])

    [row] = result.losses.itertuples()
    assert (row.chain, row.replies_delivered) == ("astray", row.replies_sent)


@needs_switch
def test_rules_that_do_not_fit_are_named(tmp_path):
    chainproof.export_rules(diamond(), tmp_path, mode="1:1")
    with pytest.raises(InputError, match=r"export\.json.*'1:1', not 1\+1"):
        chainproof.lab(diamond(), rules=tmp_path, mode="1+1")
    with pytest.raises(InputError, match=r"ports\.csv: these are not the ports"):
        chainproof.lab(diamond(chains=[chain("other")]), rules=tmp_path)
    edit(tmp_path / "node1.flows", lambda line: line.replace("table=1", "tabel=1"))
    with pytest.raises(InputError, match=r"node1\.flows, line 2: .*tabel"):
        chainproof.lab(diamond(), rules=tmp_path)
    assert not [p for p in psutil.Process().children() if p.name().startswith("ovs")]


@needs_switch
def test_the_tools_take_the_exported_files_as_they_are(tmp_path):
    chainproof.export_rules(mixed_plan(), tmp_path)
    with switch.running_switch() as running:
        running.vsctl(*(tmp_path / "node2.vsctl").read_text().split())
        for kind, mark in (("groups", "group_id="), ("flows", "cookie=")):
            path = tmp_path / f"node2.{kind}"
            running.ofctl(f"add-{kind}", "node2", str(path))
            loaded = running.ofctl(f"dump-{kind}", "node2")
            assert loaded.count(mark) == len(path.read_text().splitlines())


@needs_switch
def test_a_disturbed_trial_is_repeated_more_slowly(monkeypatch):
    receive, attempt, slowdowns = Channel.receive, Bench._attempt, []

    def noted(bench, *arguments):
        slowdowns.append(bench._slowdown)
        return attempt(bench, *arguments)

    def stalling(channel, timeout_ms):
        time.sleep(0.1 if len(slowdowns) == 1 else 0)
        return receive(channel, timeout_ms)

    monkeypatch.setattr(Bench, "_attempt", noted)
    monkeypatch.setattr(Channel, "receive", stalling)
    route = {"hosts": ["A"], "segments": [["S-A"], ["A-T"]]}

    result = chainproof.lab(diamond("unprotected", sides=[(route, None)]), kinds=[])

    [(attempts, slowdown)] = rows(result.trials, "attempts", "slowdown")
    assert attempts == len(slowdowns) > 1
    assert slowdown == slowdowns[-1] > slowdowns[0]
    assert result.outcomes.empty


@needs_switch
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_nothing_outlives_a_lab_that_is_stopped(ending, tmp_path):
    plan = DATA / "plans" / "end-to-end.json"
    command = [sys.executable, "-m", "chainproof", "lab", plan, "--out", tmp_path]
    with psutil.Popen(
        command,
        cwd=ROOT,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as lab:
        while not (folder := _loaded_folder(lab)):
            assert lab.poll() is None
            time.sleep(0.05)
        children = lab.children(recursive=True)
        lab.send_signal(ending)
    assert lab.returncode == (130 if ending == signal.SIGINT else -ending)
    for _ in range(1200):
        if not any(map(_alive, children)):
            break
        time.sleep(0.05)
    assert not any(map(_alive, children))
    assert not os.path.exists(folder)


def _loaded_folder(lab):
    """The folder of the lab's switch, once that has a bridge."""
    for child in lab.children():
        with suppress(psutil.Error):
            if os.path.exists(os.path.join(child.cwd(), "lab.mgmt")):
                return child.cwd()
    return None


def _alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def test_without_the_switch_the_lab_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(switch, "DAEMON_FOLDERS", ())
    plan = str(DATA / "plans" / "end-to-end.json")

    assert main(["lab", plan, "--out", str(tmp_path / "results")]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert "apt install openvswitch-switch" in line
    assert main(["export", plan, "--out", str(tmp_path / "rules")]) == 0
