"""Scenario files: what they mean, and what is refused."""

import json
import math
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest

from scenarios.errors import InputError
from scenarios.load import example_scenario, load_scenario, scenario_from_dict
from scenarios.model.scenario import Chain, Function
from scenarios.schema.dump import scenario_to_dict
from tests.paths import DATA, LARGE
from tests.scenarios.samples import LINK_TABLE, SCENARIO, noted, read, refusal, saved

ON_NSFNET = "network: {source: nsfnet}\n"


def chain(keys: str) -> str:
    return f"{ON_NSFNET}chains:\n  - {{id: c, source: n1, target: n2, {keys}}}\n"


def test_defaults_services_and_lengths_are_applied(tmp_path: Path) -> None:
    scenario = load_scenario(saved(tmp_path, SCENARIO))

    assert [node.cores for node in scenario.nodes] == [0, 8, 8]
    assert [link.capacity_mbps for link in scenario.links] == [1000, 10000, 1000]
    assert [link.latency_ms for link in scenario.links[:2]] == [1.4, 1.5]
    assert scenario.links[2].id == "Bern-Zürich"
    assert scenario.function("FW") == Function(cores=2, max_requests=25, state_mb=10)
    voip, vpn = scenario.chains[:2]
    assert voip.functions == ("NAT", "FW", "TM", "FW", "NAT")
    assert (voip.rate_mbps, voip.max_latency_ms, voip.mode) == (25.6, 100, "1:1")
    assert (vpn.segment_rates_mbps, vpn.max_latency_ms) == ((10, 5), 80)


def test_built_in_nsfnet_has_the_delays_of_the_sample_cases() -> None:
    sample = load_scenario(DATA / "nsfnet" / "nsfnet-web-10cores-fixed-1.json")
    example = example_scenario()

    assert {replace(link, length_km=None) for link in example.links} == {*sample.links}
    assert len(example.chains) == 5
    assert {c.service for c in example.chains} == {"web", "video", "voip", "gaming"}


@pytest.mark.parametrize(
    "word",
    ["NO", "on", "true", "True", "007", "1.10", "1e3", "12:30", "2020-01-01", "5"],
)
def test_bare_ids_stay_as_typed(tmp_path: Path, word: str) -> None:
    text = f"network:\n  links:\n    - a: {word}\n      b: B\n"
    assert read(tmp_path, text).nodes[0].id == word


def test_values_may_carry_units(tmp_path: Path) -> None:
    text = chain("rate_mbps: 2.5G, max_latency_ms: 0.06 s")
    scenario = read(tmp_path, text + "recovery: {wait_to_restore_s: 2 min}")

    assert (scenario.chains[0].rate_mbps, scenario.chains[0].max_latency_ms) == (
        2500,
        60,
    )
    assert scenario.recovery.wait_to_restore_s == 120


def test_a_chain_needs_no_functions_and_no_budget(tmp_path: Path) -> None:
    (only,) = read(tmp_path, chain("rate_mbps: 1")).chains
    assert (only.functions, only.max_latency_ms) == ((), math.inf)


def test_entries_change_or_add_to_the_source(tmp_path: Path) -> None:
    saved(tmp_path, LINK_TABLE, "links.csv")
    scenario = read(
        tmp_path,
        "network:\n  source: links.csv\n  nodes: [{id: Bern, cores: 0}, Basel]\n"
        "  links: [{id: Zürich-Bern, length_km: 200}, {a: Bern, b: Basel}]",
    )

    assert scenario.node_by_id["Bern"].cores == 0
    changed = scenario.link_by_id["Zürich-Bern"]
    assert (changed.latency_ms, changed.capacity_mbps) == (1, 2500)
    assert noted(scenario, "1 of 4 links (Bern-Basel): 1 ms is assumed")


def test_anchors_and_merge_keys_work(tmp_path: Path) -> None:
    text = chain("rate_mbps: 7").replace("- {", "- &c {") + "  - {<<: *c, id: d}"
    assert [(c.id, c.rate_mbps) for c in read(tmp_path, text).chains] == [
        ("c", 7),
        ("d", 7),
    ]


def test_all_problems_are_reported_together_with_their_places(tmp_path: Path) -> None:
    message = refusal(
        tmp_path,
        f"{ON_NSFNET}chains:\n"
        "  - {id: a, sorce: n1, target: n2, rate_mbps: 1}\n"
        "  - {id: b, source: N3, target: n2, rate_mbps: -5}\n"
        "  - {id: c, target: n2, service: viop, users: 1}\n"
        "drills: [{id: d, steps: [{kind: link, element: n1-n9, at_s: 0}]}]",
    )

    expected = [
        "line 3, chains[0].sorce (a): unknown key. Did you mean 'source'?",
        "line 4, chains[1].rate_mbps (b): must be above 0, not -5",
        "line 4, chains[1].source (b): no node is named 'N3'. Did you mean 'n3'?",
        "line 5, chains[2].source (c): is missing",
        "line 5, chains[2].service (c): no service is named 'viop'. Did you mean",
        "line 6, drills[0].steps[0].element (d): no link is named 'n1-n9'",
    ]
    assert [text for text in expected if text not in message] == []
    assert len(message.splitlines()) == len(expected)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (chain("rate_mbps: .nan"), "must be a number"),
        (chain("rate_mbps: true"), "must be a number"),
        (chain("rate_mbps: '1,500'"), "could be 1500 or"),
        (chain("rate_mbps: 10 GB/s"), "unit"),
        (chain("rate_mbps: 1, rate_mbps: 2"), "'rate_mbps' is given twice"),
        (chain("service: web"), "needs rate_mbps, or a service and its users"),
        (chain("service: web, users: 1, rate_mbps: 1"), "both users and rate_mbps"),
        (chain("rate_mbps: 1, functions: [A], compression: [1, 1]"), "1, not 2"),
        (chain("rate_mbps: 1, functions: [A], compression: [0]"), "above 0"),
        (chain("rate_mbps: 1").replace("n2", "n1"), "to itself"),
        (chain("rate_mbps: 1") + chain("rate_mbps: 2").split(":\n")[1], "listed twice"),
        (chain("rate: 1"), "Did you mean 'rate_mbps'?"),
        (ON_NSFNET + "format: 2\nfuture: 1", "format 2 is newer"),
        (ON_NSFNET + "planning: {objective: node}", "'bandwidth' or 'cost'"),
        (ON_NSFNET + "---\n" + ON_NSFNET, "second YAML document"),
        ("network:\n\tsource: nsfnet", "not tabs"),
        ("network: {source: nsfnet, nodes: [{id: N1, cores: 0}]}", "Did you mean 'n1'"),
        ("network: {source: nsfnet, links: [{id: n2-n1}]}", "no link is named"),
        ("network: {source: nsfnet, risk_groups: [{id: g, links: [x]}]}", "no link"),
        ("network: {nodes: [A, A]}", "'A' is listed twice"),
        ("network: {nodes: [{id: A, lat: 4}]}", "both lat and lon"),
        ("network: {links: [{a: A, b: B, capacity_mbps: 0}]}", "above 0"),
        ('{"network": {"nodes": [{"id": "A", "cores": NaN}]}}', "finite"),
        ('{"network": {"nodes": [], "nodes": []}}', "given twice"),
        ('{"network": {"nodes": ["A" "B"]}}', "line 1, column 28"),
    ],
)
def test_mistakes_are_named(tmp_path: Path, text: str, cause: str) -> None:
    assert cause in refusal(tmp_path, text)


def test_a_function_that_looks_misspelt_is_noted(tmp_path: Path) -> None:
    text = chain("service: web, users: 1") + "functions: {fw: {cores: 2}}"
    assert noted(read(tmp_path, text), "the function 'fw', while 'FW' is not listed")
    text = chain("rate_mbps: 1, functions: [FW, fw]")
    assert noted(read(tmp_path, text), "'FW' and 'fw' are two functions")


def test_a_missing_source_gets_a_suggestion(tmp_path: Path) -> None:
    with pytest.raises(InputError, match=r"no such file\. Did you mean 'nsfnet'"):
        scenario_from_dict({"network": {"source": "nfsnet"}}, folder=tmp_path)


def test_a_dump_stands_alone_and_loads_back_equal(tmp_path: Path) -> None:
    scenario = load_scenario(saved(tmp_path, SCENARIO))
    unbudgeted = Chain(
        id="x", source="Bern", target="Genève", functions=(), rate_mbps=1, service="web"
    )
    scenario = replace(scenario, chains=(*scenario.chains, unbudgeted))
    large = load_scenario(LARGE / "backbone-192nodes-5000chains-1.json")
    assert scenario.node_by_id["Bern"].position_estimated

    for original in (scenario, example_scenario(), large):
        data = json.loads(json.dumps(scenario_to_dict(original), allow_nan=False))
        assert "source" not in data["network"]
        assert scenario_from_dict(data) == original


def test_loading_a_scenario_imports_no_heavy_library() -> None:
    script = (
        "import sys, scenarios.load as load; load.example_scenario();"
        "print({'pandas', 'networkx', 'openpyxl', 'scipy'} & sys.modules.keys())"
    )
    output = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert output.strip() == "set()"
