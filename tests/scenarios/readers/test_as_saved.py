"""Files as people, Windows and spreadsheets save them read like clean ones."""

import datetime
import json
import unicodedata
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import pytest

from scenarios.files.values import MBPS, MS, Unit
from scenarios.load import open_scenario
from scenarios.schema.dump import scenario_to_dict
from tests.scenarios import samples
from tests.scenarios.samples import (
    HEADER,
    LINK_TABLE,
    TRIANGLE,
    link_rows,
    noted,
    read,
    refusal,
    saved,
    workbook,
)

SAVERS: dict[str, Callable[[str], bytes]] = {
    "utf-8 mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "decomposed": lambda text: unicodedata.normalize("NFD", text).encode(),
    "blank lines": lambda text: f"\n\n{text}\n\n".encode(),
    "fenced": lambda text: f"```text\n{text}\n```\n".encode(),
}


@pytest.mark.parametrize("saver", SAVERS)
def test_encodings_and_line_ends(tmp_path: Path, saver: str) -> None:
    as_dict = scenario_to_dict(read(tmp_path, samples.SCENARIO))
    as_json = json.dumps(as_dict, ensure_ascii=False, indent=1)
    graphml = samples.graphml(samples.triangle_graph()).replace("&#252;", "ü")
    declared = f'<?xml version="1.0" encoding="utf-8"?>\n{graphml}'

    for text in (samples.SCENARIO, as_json, LINK_TABLE, declared):
        clean, variant = read(tmp_path, text), read(tmp_path, SAVERS[saver](text))
        assert replace(variant, notes=()) == replace(clean, notes=())
        assert noted(variant, "Windows-1252") == (saver == "windows")


def test_another_code_page_must_be_named(tmp_path: Path) -> None:
    content = "\n".join(["a,b", "Москва,Тверь"]).encode("cp1251")
    assert "network.encoding" in refusal(tmp_path, content)

    saved(tmp_path, content, "links")
    scenario = read(tmp_path, "network: {source: links, encoding: cp1251}")
    assert scenario.nodes[0].id == "Москва"


@pytest.mark.parametrize(
    "text",
    [
        LINK_TABLE.replace(",", ";").replace(".", ","),
        "sep=;\n" + LINK_TABLE.replace(",", ";"),
        LINK_TABLE.replace(",", "\t"),
        LINK_TABLE.replace(",", " , "),
        LINK_TABLE.replace("\n", ",,\n,,,\n"),
        "Network: Alps\nExported 1 May, by hand\n\n" + LINK_TABLE + "Total,,1351.75,\n",
        LINK_TABLE.replace(
            ",".join(HEADER), "From,TO,Distance (km),Bandwidth [Mbit/s]"
        ),
        LINK_TABLE.replace(",".join(HEADER), "Source,Target,Length,Speed\n,,km,Mbps"),
        LINK_TABLE.replace("1126.5", '"1,126.5" ').replace("10000", '"10,000"'),
        LINK_TABLE.replace("10000", "10 Gbps").replace("2500", "2.5G"),
        "Node A;Node Z;km;Capacity (Gbps)\nZürich;Genève;1.126,5;10\n"
        "Zürich;Bern;95000 m;2,5\nGenève;Bern;130,25;1\n",
    ],
)
def test_link_tables(tmp_path: Path, text: str) -> None:
    assert link_rows(read(tmp_path, text)) == TRIANGLE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a;b;km\nA;B;1.050\n", "row 2, column 'km': '1.050' could be 1050 or"),
        ('a,b,km\nA,B,"1,050"\n', "could be 1050 or"),
        ("a,b,km\nA,B,126,5\n", "row 2: has 4 values under 3 headings"),
        ("a,b,km\nA,B,-1\n", "negative"),
        ("a,b,capacity (MB/s)\nA,B,1\n", "unit"),
        ("a,b,speed,capacity\nA,B,1,2\n", "both give capacity_mbps"),
        ('a,b\nA,"B\nB,C\n', "row 2: a quote is not closed"),
        ("from,to,km\nA,,1\n", "no value under 'to'"),
        ("a,b\nMilan,Turin\nturin,Genoa\n", "look like one node"),
        ("a,b\n1,2\n2.0,3\n", "look like one node"),
        ("id,a,b\nL,A,B\nL,B,C\n", "row 3: the link 'L' is listed twice"),
    ],
)
def test_what_is_in_doubt_is_refused(tmp_path: Path, text: str, cause: str) -> None:
    assert cause in refusal(tmp_path, text)


def test_unused_columns_and_assumed_units_are_noted(tmp_path: Path) -> None:
    scenario = read(tmp_path, "a,b,RTT (ms),capacity\nNA,007,4,100\n")

    assert link_rows(scenario) == [("NA", "007", None, 100)]
    assert noted(scenario, "not used: 'RTT (ms)'")
    assert noted(scenario, "'capacity' states no unit")


@pytest.mark.parametrize(
    ("unit", "text", "number"),
    [
        (MBPS, "64 kbit/s", 0.064),
        (MBPS, "100GbE", 100000),
        (MBPS, "STM-16", 2488.32),
        (MBPS, "10\xa0000", 10000),
        (MBPS, "1e3", 1000),
        (MS, "60ms", 60),
        (MS, "250 µs", 0.25),
        (MS, "0,125", 0.125),
    ],
)
def test_units(unit: Unit, text: str, number: float) -> None:
    assert unit.read(text) == number


def test_a_workbook_with_links_nodes_and_chains(tmp_path: Path) -> None:
    content = workbook(
        "C3:C4",
        Links=[
            ["Backbone"],
            ["From", "To", "Gbps", "SRLG"],
            [1, 2.0, 10, "duct"],
            ["2", 3, None, "duct; bridge"],
        ],
        Sites=[["Name", "Cores"], [1, 4], [2, 0], [3, 16]],
        Chains=[
            ["Chain", "From", "To", "Service", "Users", "Functions", "Rate", "Mode"],
            ["calls", 1, 3, "VoIP", 100, None, None, datetime.time(1, 1)],
            ["office", 3, 1, None, None, "NAT > FW", "0.05G", "1+1"],
        ],
        Notes=[["Drawn up in May"]],
    )
    scenario = open_scenario(saved(tmp_path, content))

    assert link_rows(scenario) == [("1", "2", None, 10000), ("2", "3", None, 10000)]
    assert [node.cores for node in scenario.nodes] == [4, 0, 16]
    assert [g.links for g in scenario.risk_groups] == [("1-2", "2-3"), ("2-3",)]
    assert [(c.id, c.rate_mbps, c.mode) for c in scenario.chains] == [
        ("calls", 6.4, "1:1"),
        ("office", 50, "1+1"),
    ]
    assert scenario.chains[1].functions == ("NAT", "FW")
    assert noted(scenario, "'Notes'")


@pytest.mark.parametrize(
    ("cell", "cause"),
    [("=2*50", "no saved result"), (datetime.date(2024, 5, 2), "turned into a date")],
)
def test_cells_that_hide_their_value(tmp_path: Path, cell: object, cause: str) -> None:
    assert cause in refusal(tmp_path, workbook(S=[["a", "b", "km"], ["A", "B", cell]]))


def test_tables_in_separate_files(tmp_path: Path) -> None:
    saved(tmp_path, LINK_TABLE, "links.csv")
    saved(tmp_path, "site;lat;lon\nZürich;47,370;8,54\nGenève;;\nBern;;\n", "nodes.csv")
    saved(
        tmp_path,
        "source;target;functions;rate_mbps;compression;max latency\n"
        "Bern;Zürich;NAT FW;10;1 0,5;60 ms\n",
        "chains.csv",
    )
    scenario = read(
        tmp_path,
        "network: {source: [links.csv, nodes.csv]}\nworkload: {table: chains.csv}",
    )

    assert (scenario.nodes[0].lat, scenario.nodes[0].lon) == (47.37, 8.54)
    (chain,) = scenario.chains
    assert (chain.segment_rates_mbps, chain.max_latency_ms) == ((10, 10, 5), 60)
