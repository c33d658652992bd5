"""Saying which heading holds a field, and being told of those that were not used."""

import io
import json
import math

import networkx as nx
import pytest
from openpyxl import Workbook

from chainproof.cli import main
from scenarios.errors import InputError
from tests.paths import DATA
from tests.scenarios import samples
from tests.scenarios.samples import declared, link_rows, noted, read, refusal, saved

ODD = nx.Graph([("A", "B", {"pipe": 2, "lag": 1500, "route": 10, "trench": "t1"})])
nx.set_node_attributes(ODD, {"A": 3, "B": 5}, "slots")
ODD_FILES = {
    "graphml": samples.graphml(ODD),
    "gml": samples.gml(ODD),
    "json": samples.node_link(ODD),
    "tables": "a,b,pipe,lag,route,trench\nA,B,2,1500,10,t1\n\n"
    "Node table\nname,slots\nA,3\nB,5\n",
    "xlsx": samples.workbook(
        Links=[
            ["a", "b", "pipe", "lag", "route", "trench"],
            ["A", "B", 2, 1500, 10, "t1"],
        ],
        Nodes=[["name", "slots"], ["A", 3], ["B", 5]],
    ),
}
FIELDS = {
    "cores": "slots",
    "capacity_mbps": {"heading": "PIPE", "unit": "Gbit/s"},
    "latency_ms": {"heading": "lag", "unit": "us"},
    "length_km": {"heading": "route", "unit": "mi"},
    "risk_groups": "trench",
}


@pytest.mark.parametrize("name", ODD_FILES)
def test_unused_headings_are_named_and_can_be_declared(tmp_path, name):
    plain = read(tmp_path, ODD_FILES[name])
    assert noted(plain, "not used: 'lag', 'pipe', 'route', 'trench'")
    assert noted(plain, "not used: 'slots'")
    assert not noted(plain, " given for")

    scenario = declared(tmp_path, ODD_FILES[name], fields=FIELDS)
    assert link_rows(scenario) == [("A", "B", 16.09344, 2000)]
    assert scenario.links[0].latency_ms == 1.5
    assert [node.cores for node in scenario.nodes] == [3, 5]
    assert [group.id for group in scenario.risk_groups] == ["t1"]
    assert not noted(scenario, "not used")


@pytest.mark.parametrize(
    "content",
    [
        "Von;Nach;km\nA;B;7\n",
        "Von Nach km\nA B 7\n",
        '{"nodes": [{"uid": "A"}, {"uid": "B"}], '
        '"links": [{"Von": "A", "Nach": "B", "km": 7}]}',
    ],
)
def test_declared_ends(tmp_path, content):
    fields = {"a": "Von", "b": "Nach"} | (
        {"node_id": "uid"} if "uid" in content else {}
    )
    assert link_rows(declared(tmp_path, content, fields=fields)) == [
        ("A", "B", 7, 2500)
    ]


def test_a_declared_heading_beats_the_usual_one_which_is_then_named(tmp_path):
    table = "a,b,capacity,spare (Gbps)\nA,B,100,0.04\n"
    scenario = declared(tmp_path, table, fields={"capacity_mbps": "spare"})
    assert scenario.links[0].capacity_mbps == 40
    assert noted(scenario, "not used: 'capacity'")

    unset = declared(tmp_path, table, fields={"capacity_mbps": []})
    assert unset.links[0].capacity_mbps == 2500


def test_nested_attributes_have_dotted_names(tmp_path):
    nodes = [{"id": "A", "has": {"cpu": 4}}, {"id": "B"}]
    as_json = json.dumps({"nodes": nodes, "links": [], "srlgs": [["A"]]})
    as_gml = 'graph [ node [ id "A" has [ cpu 4 ] ] srlgs [ id 1 ] ]'
    for content in (as_json, as_gml):
        assert noted(read(tmp_path, content), "fields: {cores: has.cpu}")
        scenario = declared(tmp_path, content, fields={"cores": "has.cpu"})
        assert scenario.nodes[0].cores == 4
        assert noted(scenario, "of the file not used: 'srlgs'")


def test_a_unit_alone_rescales_sndlib(tmp_path):
    content = (DATA / "networks" / "ring.sndlib.txt").read_text()
    scenario = declared(tmp_path, content, fields={"capacity_mbps": {"unit": "kbit/s"}})

    assert [k.capacity_mbps for k in scenario.links][:2] == [9.92, 0.622]
    assert noted(scenario, "SNDlib's demands are taken as Mbit/s")
    assert noted(scenario, "'ADMISSIBLE_PATHS'")
    assert noted(scenario, "'setup_cost'")


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"capacity_mbps": "pype"}, "no file has .* 'pype'. Did you mean 'pipe'"),
        ({"capacity": "pipe"}, "Did you mean 'capacity_mbps'"),
        ({"latency_ms": {"unit": "km"}}, "'km' does not convert to ms"),
        ({"cores": {"unit": "km"}}, "takes no unit"),
    ],
)
def test_a_wrong_declaration_is_refused(tmp_path, fields, cause):
    with pytest.raises(InputError, match=cause):
        declared(tmp_path, ODD_FILES["gml"], fields=fields)


def test_of_two_attributes_for_one_field_the_loser_is_named(tmp_path):
    graph = nx.Graph([("A", "B", {"bandwidth": 5, "capacity": 9})])
    scenario = read(tmp_path, samples.gml(graph))
    assert scenario.links[0].capacity_mbps == 9
    assert noted(scenario, "not used: 'bandwidth'")


def test_the_lower_direction_beats_the_zoo_speed(tmp_path):
    given = {"LinkSpeedRaw": 1e7, "LinkFwdCap": 700, "LinkBkwdCap": 650}
    text = samples.graphml(nx.Graph([("A", "B", given)]))
    assert read(tmp_path, text).links[0].capacity_mbps == 650


def test_prices_limits_and_service_levels(tmp_path):
    content = samples.workbook(
        Links=[["a", "b", "capacity", "Mbps cost"], ["A", "B", "Unlimited", 0.25]],
        Nodes=[
            ["id", "cores", "Site cost (EUR)", "core_cost", "srlg"],
            ["A", "unlimited", 3000, 5, "flood"],
            ["B", 2, None, None, "Flood"],
        ],
        Chains=[
            ["from", "to", "service", "users", "Availability (%)", "scheme"],
            ["A", "B", "web", 1, "99,999", "End to end"],
            ["B", "A", "web", 1, "99.9%", None],
        ],
    )
    scenario = read(tmp_path, content)
    (link,), node = scenario.links, scenario.nodes[0]

    assert (link.capacity_mbps, link.mbps_cost) == (math.inf, 0.25)
    assert (node.cores, node.site_cost, node.core_cost) == (math.inf, 3000, 5)
    assert [group.nodes for group in scenario.risk_groups] == [("A", "B")]
    levels = [(chain.min_availability, chain.scheme) for chain in scenario.chains]
    assert levels == [(0.99999, "end-to-end"), (0.999, None)]


def test_unlimited_in_a_graph_and_in_inspect(tmp_path, capsys):
    graph = nx.Graph([("A", "B", {"capacity": math.inf}), ("B", "C", {"mbps": 5})])
    graph.nodes["A"].update(site_cost=7)
    path = str(saved(tmp_path, samples.graphml(graph)))
    assert read(tmp_path, samples.graphml(graph)).nodes[0].site_cost == 7

    assert main(["inspect", path, "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["max_capacity_mbps"] == "unlimited"
    assert main(["inspect", path]) == 0
    assert "5 Mbit/s to unlimited" in capsys.readouterr().out


def test_unlimited_defaults_are_said_in_words_and_beat_modules(tmp_path):
    content = (DATA / "networks" / "ring.sndlib.txt").read_text()
    defaults = {"cores": "unlimited", "capacity_mbps": "unlimited"}
    scenario = declared(tmp_path, content, defaults=defaults)

    assert [k.capacity_mbps for k in scenario.links][:2] == [9920, math.inf]
    assert noted(scenario, "for the nodes: no limit is assumed.")
    assert noted(scenario, "(L2, L3, L5): no limit is assumed.")


@pytest.mark.parametrize(("delay_ms", "warned"), [(1, True), (3.8, False)])
def test_a_delay_faster_than_light(tmp_path, delay_ms, warned):
    # Ten degrees of the equator are 1,112 km, which take light 3.71 ms.
    graph = nx.Graph([("A", "B", {"delay": delay_ms})])
    nx.set_node_attributes(
        graph, {"A": {"lat": 0, "lon": 0}, "B": {"lat": 0, "lon": 10}}
    )
    assert noted(read(tmp_path, samples.gml(graph)), "than light") == warned


def styled(value, number_format):
    book = Workbook()
    book.active.append(["a", "b", "capacity"])
    book.active.append(["A", "B", value])
    book.active["C2"].number_format = number_format
    book.create_sheet("Old").sheet_state = "hidden"
    book.save(content := io.BytesIO())
    return content.getvalue()


@pytest.mark.parametrize(
    ("value", "number_format", "mbps"),
    [
        (1.125, '0.000" Gbit/s"', 1125),
        (10, r"#,##0\ \G;[Red]\-0", 10000),
        (2e9, '0.0,, "Mbps"', 2000),
        (300, "#,##0.00_);(0)", 300),
        (300, "0.00E+00", 300),
    ],
)
def test_a_unit_in_the_number_format(tmp_path, value, number_format, mbps):
    scenario = read(tmp_path, styled(value, number_format))
    assert scenario.links[0].capacity_mbps == mbps
    assert noted(scenario, "Hidden sheets, not used: 'Old'")


def test_a_doubtful_unit_in_the_number_format(tmp_path):
    assert "not understood" in refusal(tmp_path, styled(1, '0 "GB/s"'))


def test_risk_groups_that_differ_in_their_numbers_stay_apart(tmp_path):
    table = "a,b,srlg\nA,B,duct 1-12\nB,C,duct 11-2\nC,A,Duct_1-12\n"
    groups = read(tmp_path, table).risk_groups
    assert [group.links for group in groups] == [("A-B", "C-A"), ("B-C",)]
