"""An operator's rules as columns of tables and attributes of graphs."""

import math

import networkx as nx
import pytest

from scenarios.errors import InputError
from scenarios.load import open_scenario, scenario_from_dict
from scenarios.model.chain import Avoid
from tests.scenarios.samples import (
    FORMS,
    declared,
    gml,
    in_format,
    node_link,
    noted,
    read,
    saved,
    workbook,
)

LINKS = [{"a": a, "b": b} for a, b in ("AB", "BC", "CD", "DA")]
TAKES = {"FW": {"resources": {"memory_gb": 8, "gpu": 1}}}


def capacities(scenario, a="A", b="B"):
    (link,) = [k for k in scenario.links if {k.a, k.b} == {a, b}]
    return link.capacity_from(a), link.capacity_from(b)


def resources(folder, content, **network):
    network["source"] = saved(folder, content).name
    data = {"network": network, "functions": TAKES}
    return scenario_from_dict(data, folder=folder).node_by_id["A"].resources


def chain_with(folder, heading, cell):
    rows = [
        ["from", "to", "functions", "Rate (Gbps)", heading],
        ["A", "C", "FW", 1, cell],
    ]
    saved(folder, workbook(Chains=rows))
    data = {"network": {"links": LINKS}, "workload": {"table": "input"}}
    return scenario_from_dict(data, folder=folder).chains[0]


@pytest.mark.parametrize("form", FORMS)
def test_a_link_gives_its_reverse_capacity_and_figures_in_any_format(tmp_path, form):
    cells = {"capacity_mbps": 900, "reverse_capacity_mbps": 100}
    cells |= {"failures_per_year": 2, "repair_hours": 6}
    links = (
        ("A", "B", cells),
        ("B", "C", {"availability": 0.999, "repair_hours": 8.766}),
    )

    scenario = read(tmp_path, in_format(form, *links))
    assert capacities(scenario) == (900, 100)
    rates = [e.failures_per_year for e in scenario.reliability.elements]
    assert rates == pytest.approx([2, 1 / 0.999])


@pytest.mark.parametrize(
    "headings",
    [
        "Capacity (Gbps),Reverse capacity",
        "Bandwidth A-B (Gbps),Bandwidth B-A (Gbps)",
        "A to Z speed [Gbit/s],Z to A speed [Gbit/s]",
        "capacity_ab_gbps,capacity_ba_gbps",
        "Capacity (forward) Gbps,Capacity (reverse) Gbps",
        "capacity gbps,return capacity gbps",
    ],
)
def test_headings_for_the_two_directions(tmp_path, headings: str) -> None:
    scenario = read(tmp_path, f"from,to,{headings}\nA,B,10,1\nB,C,2,\n")
    assert capacities(scenario) == (10_000, 1000)
    assert capacities(scenario, "B", "C") == (2000, 2000)


@pytest.mark.parametrize(
    "content",
    [
        "from,to,capacity\nB,A,1\nA,B,9\n",
        "from,to,capacity east,capacity west\nA,B,9,1\n",
        "from,to,LinkBkwdCap,LinkFwdCap\nA,B,1,9\n",
        "Capacity (Mbps),A,B\nA,-,9\nB,1,-\n",
        "from,to,km\nB,A,5\n\nCapacity (Mbps),A,B\nA,-,9\nB,1,-\n",
        in_format("gml", ("A", "B", {"capacity": 9}), ("B", "A", {"capacity": 1})),
    ],
    ids=range(6),
)
def test_each_way_keeps_what_merging_would_lower(tmp_path, content) -> None:
    assert capacities(declared(tmp_path, content, reverse_links="merge")) == (1, 1)
    scenario = declared(tmp_path, content, reverse_links="each-way")
    assert capacities(scenario) == (9, 1)
    assert not noted(scenario, "lower capacity")


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("memory_gb,gpu", "64,unlimited", {"memory_gb": 64, "gpu": math.inf}),
        ("RAM (TB),GPUs", "0.5,", {"memory_gb": 500}),
        ("Memory,cores", "512 MiB,4", {"memory_gb": 512 * 2**20 / 1e9}),
        ("mem_mb,Memo", "2000,3", {"memory_gb": 2}),
        ("resources.fpga,Storage", "1,9", {"fpga": 1}),
        ("cores,Resources", "1,gpu=2; disk_gb: 1 TB", {"gpu": 2, "disk_gb": 1000}),
        ("cores,Resources", "1,see the wiki", {}),
    ],
)
def test_a_column_gives_the_resource_that_it_names(tmp_path, headings, cells, expected):
    assert resources(tmp_path, f"site,{headings}\nA,{cells}\n") == expected


@pytest.mark.parametrize("write", [gml, node_link])
def test_a_graphs_node_gives_resources_and_figures(tmp_path, write) -> None:
    graph = nx.Graph([("A", "B")])
    graph.nodes["A"].update(GPUs=2, resources={"fpga": 1}, failures_per_year=3)

    assert resources(tmp_path, write(graph)) == {"gpu": 2, "fpga": 1}
    bare = open_scenario(tmp_path / "input", settings={"functions": TAKES})
    assert bare.node_by_id["A"].has("gpu") == 2
    assert [e.failures_per_year for e in bare.reliability.elements] == [3]


def test_resources_overlay_by_name(tmp_path) -> None:
    found = resources(
        tmp_path,
        "site,DIMMs,gpu,cards\nA,2,3,4\n",
        fields={"resources": {"memory_gb": {"heading": "DIMMs", "unit": "TB"}}},
        defaults={"resources": {"memory_gb": 1, "disk": 5}},
        nodes=[{"id": "A", "resources": {"gpu": 0}}],
    )
    assert found == {"memory_gb": 2000, "gpu": 0, "disk": 5}


@pytest.mark.parametrize(
    ("content", "network", "message"),
    [
        ("site,RAM,memory\nA,1,2\n", {}, "both give resources.memory_gb"),
        ("site,RAM\nA,-1\n", {}, "row 2, column 'RAM': must not be negative"),
        ("site,RAM (slots)\nA,1\n", {}, "give a number of GB"),
        ("site,cores,resources\nA,1,gpu=1; gpu=2\n", {}, "each name one amount"),
        ("site,gpu\nA,1\n", {"fields": {"resources": {"x": "gpus"}}}, "mean 'gpu'"),
    ],
)
def test_a_wrong_resource_is_named(tmp_path, content, network, message) -> None:
    with pytest.raises(InputError, match=message):
        resources(tmp_path, content, **network)


@pytest.mark.parametrize(
    ("heading", "cell", "key", "value"),
    [
        ("return_mbps", 40, "return_mbps", 40),
        ("Replies", 2, "return_mbps", 2000),
        ("Return rate", "300 kbps", "return_mbps", 0.3),
        ("Priority", -1, "priority", -1),
        ("Prio", "Gold", "priority", 3),
        ("Priority", "ask Anna", "priority", 0),
        ("Avoid", "B; C-D", "avoid", Avoid(nodes=("B",), links=("C-D",))),
        ("avoid.links", "['A-B']", "avoid", Avoid(links=("A-B",))),
        ("Excluded sites", "B, D", "avoid", Avoid(nodes=("B", "D"))),
        ("Avoid", "none", "avoid", Avoid()),
    ],
)
def test_a_chain_table_gives_rules(tmp_path, heading, cell, key, value) -> None:
    assert getattr(chain_with(tmp_path, heading, cell), key) == value


def test_a_table_of_arrivals_names_the_row_of_an_unknown_link(tmp_path) -> None:
    saved(tmp_path, "from,to,functions,rate,avoid,arrive_s,leave_s\nA,C,FW,1,D-C,0,\n")
    data = {"network": {"links": LINKS}, "arrivals": {"table": "input"}}
    with pytest.raises(InputError, match=r"input, row 2: .* Did you mean 'C-D'"):
        scenario_from_dict(data, folder=tmp_path)


@pytest.mark.parametrize(("cores", "nodes"), [(48, 2), (8, 3)])
def test_a_node_tables_row_of_totals_is_no_node(tmp_path, cores, nodes) -> None:
    scenario = read(tmp_path, f"site,cores\nA,32\nB,16\nTotal,{cores}\n")
    assert len(scenario.nodes) == nodes
