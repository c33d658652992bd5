"""Network files in each format, recognised by their content."""

import csv
import gzip
import json
import math
from pathlib import Path

import networkx as nx
import pytest

from chainproof.cli import main
from scenarios.errors import InputError
from scenarios.inspection import inspect_source
from scenarios.load import open_scenario, scenario_from_dict
from tests.paths import DATA, ZOO
from tests.scenarios import samples
from tests.scenarios.samples import TRIANGLE, link_rows, noted, read, refusal, saved

needs_zoo = pytest.mark.skipif(
    not ZOO.is_dir(), reason="the Topology Zoo files are not redistributed"
)
GRAPH = samples.triangle_graph()
TRIANGLES = {
    "graphml": samples.graphml(GRAPH),
    "gml": samples.gml(GRAPH),
    "links": samples.node_link(GRAPH),
    "edges": samples.node_link(GRAPH, "edges"),
    "directed-graphml": samples.graphml(GRAPH.to_directed()),
    "directed-gml": samples.gml(GRAPH.to_directed()),
    "directed-json": samples.node_link(GRAPH.to_directed()),
    "csv": samples.LINK_TABLE,
    "gzip": gzip.compress(samples.LINK_TABLE.encode()),
    "xlsx": samples.workbook(Sheet1=[samples.HEADER, *TRIANGLE]),
}


@pytest.mark.parametrize("name", TRIANGLES)
def test_every_format_gives_the_same_network(tmp_path: Path, name: str) -> None:
    scenario = read(tmp_path, TRIANGLES[name])

    assert link_rows(scenario) == TRIANGLE
    assert [link.latency_ms for link in scenario.links] == [5.6325, 0.475, 0.65125]


def test_untidy_gml_keeps_parallels_and_numbers_repeated_labels(tmp_path: Path) -> None:
    nodes = "".join(
        f'node [ id {i} label "{name}" ]'
        for i, name in enumerate(["A&amp;B", "P", "P"])
    )
    edges = "".join(
        f"edge [ source {a} target {b} ]" for a, b in [(0, 1), (1, 0), (1, 2), (2, 2)]
    )
    scenario = read(tmp_path, f"graph [ {nodes} {edges} ]")

    assert [link.id for link in scenario.links] == ["A&B-P", "P-A&B", "P-P#2"]
    assert noted(scenario, "Dropped 1 self-loop")
    assert noted(scenario, "P#2")


def test_a_node_without_coordinates_sits_between_its_neighbours(tmp_path: Path) -> None:
    graph = nx.path_graph("WME")
    graph.nodes["W"].update(Latitude=0.0, Longitude=170.0)
    graph.nodes["E"].update(Latitude=0.0, Longitude=-170.0)
    scenario = read(tmp_path, samples.graphml(graph))

    middle = scenario.node_by_id["M"]
    assert (middle.lat, abs(middle.lon or 0), middle.position_estimated) == (
        0,
        180,
        True,
    )
    ten_degrees_km = 2 * math.pi * 6371 / 36
    for link in scenario.links:
        assert link.latency_ms == pytest.approx(ten_degrees_km * 0.005, rel=1e-5)
    assert noted(scenario, "great-circle")


def test_latency_beats_length_which_beats_distance(tmp_path: Path) -> None:
    graph = nx.Graph(
        [("A", "B", {"delay": "7 ms", "length": 9}), ("B", "C", {"km": 200})]
    )
    nx.set_node_attributes(
        graph, {n: {"lat": i, "lon": i} for i, n in enumerate("ABC")}
    )
    assert [k.latency_ms for k in read(tmp_path, samples.gml(graph)).links] == [7, 1]


@pytest.mark.parametrize(
    ("attributes", "capacity_mbps"),
    [
        ({"LinkSpeed": "10", "LinkSpeedUnits": "G", "LinkSpeedRaw": 1e10}, 10000),
        ({"LinkSpeed": "34", "LinkSpeedUnits": "M"}, 34),
        ({"LinkLabel": "OC-48c"}, 2488.32),
        ({"bandwidth": 1e9}, 1000),
        ({"capacityGbps": 40}, 40000),
        ({"weight": 5, "capacity": math.nan}, 2500),
    ],
)
def test_capacity_attributes(
    tmp_path: Path, attributes: dict[str, object], capacity_mbps: float
) -> None:
    text = samples.graphml(nx.Graph([("A", "B", attributes)]))
    assert read(tmp_path, text).links[0].capacity_mbps == capacity_mbps


def test_drawing_positions_are_not_degrees(tmp_path: Path) -> None:
    graph = nx.path_graph("AB")
    nx.set_node_attributes(graph, {"A": [12.5, 40.1], "B": [80.5, 3.2]}, "pos")
    scenario = read(tmp_path, samples.node_link(graph))

    assert (scenario.nodes[0].lat, scenario.links[0].latency_ms) == (None, 1)
    assert noted(scenario, "not degrees")


def test_native_sndlib() -> None:
    inspection = inspect_source(DATA / "networks" / "ring.sndlib.txt")
    scenario = inspection.scenario

    assert [k.capacity_mbps for k in scenario.links] == [9920, 622, 622, 2480, 155]
    assert (scenario.nodes[0].lat, scenario.nodes[0].lon) == (45.46, 9.19)
    assert scenario.links[0].length_km == pytest.approx(126, abs=2)  # Milan to Turin.
    assert inspection.rates_mbps == (120, 45.5, 10)
    assert noted(scenario, "largest modules")


def test_a_chosen_default_capacity_beats_modules_on_offer() -> None:
    network = {"source": "ring.sndlib.txt", "defaults": {"capacity_mbps": 7}}
    scenario = scenario_from_dict({"network": network}, folder=DATA / "networks")
    assert [link.capacity_mbps for link in scenario.links] == [9920, 7, 7, 2480, 7]


def test_unmarked_sndlib_pixels_are_not_degrees(tmp_path: Path) -> None:
    text = "NODES (\n A ( 10.00 20.00 )\n B ( 30.00 44.00 )\n)\n"
    scenario = read(tmp_path, text + "LINKS (\n L ( A B ) 0 0 0 0 ( )\n)")
    assert (scenario.nodes[0].lat, scenario.links[0].latency_ms) == (None, 1)


def test_sndlib_xml_with_pixels_and_a_link_per_direction() -> None:
    inspection = inspect_source(DATA / "networks" / "pair.sndlib.xml")

    assert link_rows(inspection.scenario) == [("N1", "N2", None, 2480)]
    assert inspection.rates_mbps == (80,)
    assert noted(inspection.scenario, "merged: 1 link")


def test_repetita_with_its_demand_file(tmp_path: Path) -> None:
    saved(tmp_path, samples.REPETITA, "graph")
    saved(tmp_path, "DEMANDS 1\nlabel src dest bw\ndemand_0 2 0 1500\n", "demands")
    scenario = read(
        tmp_path, "network: {source: [graph, demands]}\nworkload: {demands: {}}"
    )

    measures = [(link.capacity_mbps, link.latency_ms) for link in scenario.links]
    assert measures == [(10000, 1.4), (1000, 0.7)]
    (chain,) = scenario.chains
    assert (chain.source, chain.target, chain.rate_mbps) == ("Bern", "Zürich", 1.5)


@pytest.mark.parametrize(
    ("rows", "setting", "links"),
    [
        ("A,B,1 B,A,1 B,C,2 C,B,3", "auto", 2),
        ("A,B,1 B,A,1 B,C,2 C,B,3", "keep", 4),
        ("A,B,1 A,B,1 B,C,2", "auto", 3),
        ("A,B,1 B,A,1 B,C,2 C,D,2", "auto", 3),
        ("A,B,1 B,A,9 B,C,2 C,D,2", "auto", 4),
        ("A,B,1 B,A,9 B,C,2 C,D,2", "merge", 3),
    ],
)
def test_links_listed_both_ways(
    tmp_path: Path, rows: str, setting: str, links: int
) -> None:
    saved(tmp_path, "a,b,km\n" + rows.replace(" ", "\n"), "links")
    text = f"network: {{source: links, reverse_links: {setting}}}"
    assert len(read(tmp_path, text).links) == links


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("graph [ node [ id 0 ]\nedge [ source 0 target 1 ] ]", "line 2: no node"),
        ("graph [ node [ id 0 ] node [ id 0 ] ]", "listed twice"),
        ("graph [ node [ id 0 ]", "ends before"),
        ("<gexf/>", "no known format (it is XML, with <gexf>)"),
        ("<graphml><graph>", "not well-formed"),
        (samples.REPETITA.replace("EDGES 4", "EDGES 6"), "announces 6 EDGES"),
        ("NODES (\n A\n", "ends before"),
        ("Milan,Turin,126\n", "needs a header row"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "Save it as xlsx"),
        (b"\x7fELF\x02\x01\x00\x00\x05", "not a text file"),
    ],
)
def test_faults_are_named(tmp_path: Path, content: str | bytes, cause: str) -> None:
    assert cause in refusal(tmp_path, content)


def test_topohub_networks_by_name() -> None:
    topohub = pytest.importorskip("topohub", reason="topohub is an optional extra")
    original = topohub.get("topozoo/Abilene")
    scenario = open_scenario("topohub:Abilene")

    lengths = sorted(edge["dist"] for edge in original["edges"])
    assert sorted(link.length_km or 0 for link in scenario.links) == lengths
    assert [scenario.nodes[0].lon, scenario.nodes[0].lat] == original["nodes"][0]["pos"]
    assert noted(open_scenario("topohub:sndlib/atlanta"), "taking pixels for degrees")
    with pytest.raises(InputError, match="Did you mean topohub:sndlib/polska"):
        open_scenario("topohub:polsca")


@needs_zoo
def test_inspect_counts_every_zoo_file(capsys: pytest.CaptureFixture[str]) -> None:
    rows = list(csv.DictReader((ZOO / "counts.csv").read_text().splitlines()))
    assert rows
    for row in rows:
        assert main(["inspect", str(ZOO / row.pop("file")), "--json"]) == 0
        facts = json.loads(capsys.readouterr().out)
        assert {key: str(facts[key]) for key in row} == row


@needs_zoo
def test_a_zoo_network_is_the_same_as_gml_and_graphml() -> None:
    paths = sorted(ZOO.glob("*.graphml"))
    assert paths
    for path in paths:
        assert open_scenario(path) == open_scenario(path.with_suffix(".gml"))


@needs_zoo
def test_a_disconnected_zoo_network_runs_to_a_report(tmp_path: Path) -> None:
    assert main(["run", str(ZOO / "Ntt.gml"), "--out", str(tmp_path)]) == 0
    assert "16 separate parts" in (tmp_path / "report.html").read_text("utf-8")
