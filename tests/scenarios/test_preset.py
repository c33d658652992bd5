"""The operator preset, the gravity matrix, and settings made by their dotted keys."""

import json
import math
from itertools import permutations
from pathlib import Path

import pytest

from scenarios.errors import InputError
from scenarios.files.overrides import parse_setting
from scenarios.load import (
    EXAMPLE,
    load_scenario,
    open_scenario,
    scenario_from_dict,
    starter_scenario_text,
)
from scenarios.study import load_study
from tests.paths import DATA
from tests.scenarios.samples import noted

RING = DATA / "networks" / "ring.links.csv"


def gravity(network, **settings):
    workload = {"generate": {"matrix": "gravity", "count": 1000, **settings}}
    return scenario_from_dict({"network": network, "workload": workload})


def rates(scenario):
    return {(c.source, c.target): c.rate_mbps for c in scenario.chains}


def triangle(folder: Path, demand: float, **link) -> Path:
    """Node-link JSON with one demand each way between every two of three nodes."""
    demands = {a: {b: demand for b in "ABC" if b != a} for a in "ABC"}
    edges = [{"source": a, "target": b, **link} for a, b in ("AB", "BC", "CA")]
    nodes = [{"id": name} for name in "ABC"]
    path = folder / "triangle.json"
    path.write_text(
        json.dumps({"graph": {"demands": demands}, "nodes": nodes, "edges": edges})
    )
    return path


def test_a_gravity_matrix_is_a_product_of_masses() -> None:
    matrix = rates(gravity({"source": "nsfnet"}, total_mbps="28 Gbps"))

    assert len(matrix) == 14 * 13
    assert sum(matrix.values()) == pytest.approx(28_000)
    for a, b, c, d in permutations(["n1", "n4", "n9", "n12"]):
        assert matrix[a, b] * matrix[c, d] == pytest.approx(matrix[a, d] * matrix[c, b])
    assert matrix != rates(gravity({"source": "nsfnet"}, total_mbps=28_000, seed=2))


@pytest.mark.parametrize("count", [2, 6, 20, 90])
def test_a_smaller_count_keeps_the_busiest_pairs(count: int) -> None:
    whole = rates(gravity({"source": "nsfnet"}))

    kept = rates(gravity({"source": "nsfnet"}, count=count))
    assert set(kept) == set(sorted(whole, key=whole.get)[-count:])


def test_max_utilisation_counts_a_copy_each_way_round_a_ring() -> None:
    links = [{"a": a, "b": b, "capacity_mbps": 1000} for a, b in ("AB", "BC", "CA")]
    scenario = gravity({"links": links}, total_mbps=1e6, max_utilisation=0.5)

    # A direction such as A>B carries A>B, and the detours of A>C and C>B.
    matrix = rates(scenario)
    peak = max(
        matrix[a, b] + matrix[a, c] + matrix[c, b] for a, b, c in permutations("ABC")
    )
    assert 450 <= peak <= 500
    light = gravity({"links": links}, total_mbps=10, max_utilisation=0.5)
    assert sum(rates(light).values()) == pytest.approx(10)


def test_budgets_stretch_only_as_far_as_the_network_needs() -> None:
    network = {"links": [{"a": "A", "b": "B", "latency_ms": 30}]}
    scenario = gravity(network, mix="web gaming", stretch_budgets=True)

    budgets = {chain.service: chain.max_latency_ms for chain in scenario.chains}
    assert budgets == {"web": 500, "gaming": 3 * 30 + 5 * 4}
    assert noted(scenario, "gaming to 110 ms")


@pytest.mark.parametrize(
    ("demand", "mbps"), [(20, 2000), (70, 70), (4e5, 4e5), (4e7, 400)]
)
def test_unitless_demands_move_only_when_unbelievable(
    tmp_path: Path, demand, mbps
) -> None:
    scenario = open_scenario(triangle(tmp_path, demand), preset="operator")

    assert list(rates(scenario).values()) == pytest.approx([mbps] * 6)
    assert noted(scenario, "states no unit") == (demand != mbps)
    limits = [n.cores for n in scenario.nodes] + [
        k.capacity_mbps for k in scenario.links
    ]
    assert set(limits) == {math.inf}


def test_demands_beside_capacities_only_ever_shrink(tmp_path: Path) -> None:
    def rate(demand):
        path = triangle(tmp_path, demand, capacity_mbps=600)
        return open_scenario(path, preset="operator").chains[0].rate_mbps

    assert rate(20) == 20
    assert rate(5000) == pytest.approx(600 * 0.4 / 3)


def test_init_writes_what_the_preset_and_settings_make(tmp_path: Path) -> None:
    settings = {
        "costs.site": 10,
        "recovery.detection_ms.host": "1 s",
        "network.nodes.Milan.cores": 0,
        "functions.my box": {"cores": 2},
    }
    path = tmp_path / "ring.yaml"
    path.write_text(
        starter_scenario_text(str(RING), tmp_path, preset="operator", settings=settings)
    )

    scenario = open_scenario(RING, preset="operator", settings=settings)
    assert load_scenario(path) == scenario
    assert (scenario.costs.site, scenario.costs.core) == (10, 5)
    assert scenario.recovery.detection_of("host") == 1000
    assert [n.id for n in scenario.nodes if n.cores < math.inf] == ["Milan"]
    assert {link.capacity_mbps for link in scenario.links} == {2500, 10_000}
    assert scenario.planning.objective == "cost"


def test_the_preset_makes_two_long_links_dearer_than_three_short(tmp_path) -> None:
    path = tmp_path / "links.csv"
    path.write_text("a,b,km\nA,B,300\nB,C,300\nC,D,300\nA,Far,1000\nFar,D,1000\n")

    scenario = open_scenario(path, preset="operator")
    prices = [scenario.mbps_price(link) for link in scenario.links]
    assert prices == pytest.approx([0.13, 0.13, 0.13, 0.2, 0.2])
    assert scenario.planning.max_utilisation == 0.8
    assert noted(scenario, "1,000 km")
    assert noted(scenario, "80%")


def test_one_detection_time_replaces_the_presets_probes() -> None:
    def recovery(**settings):
        named = {f"recovery.{key}": value for key, value in settings.items()}
        return open_scenario(RING, preset="operator", settings=named).recovery

    assert recovery().probed("link")
    assert recovery(detection_ms={"host": 500}).probed("link")
    assert not recovery(detection_ms=50).probed("link")
    with pytest.raises(InputError, match="nothing to detect"):
        recovery(detection_ms=50, probes={})


@pytest.mark.parametrize(
    ("text", "value"),
    [("a.b=1:1", "1:1"), ("a.b = [x, y]", ["x", "y"]), ("a.b=", None), ("a.b=2", 2)],
)
def test_a_setting_reads_as_in_a_file(text: str, value) -> None:
    assert parse_setting(text) == ("a.b", value)


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (EXAMPLE, {"preset": "operator"}, "preset is for a network file"),
        (RING, {"preset": "best"}, "must be operator"),
        (EXAMPLE, {"settings": {"planning.objectve": "load"}}, "mean 'objective'"),
        (EXAMPLE, {"settings": {"name.first": "x"}}, "setting name.first"),
        (RING, {"settings": {"network.nodes.Milano.cores": 0}}, "mean 'Milan'"),
        (RING, {"settings": {"network.nodes.*.cores": 0}}, "Use network.defaults"),
    ],
)
def test_a_wrong_preset_or_setting_is_named(source, options, message: str) -> None:
    with pytest.raises(InputError, match=message):
        open_scenario(source, **options)


def test_settings_can_say_how_a_bare_network_is_read(tmp_path: Path) -> None:
    path = tmp_path / "links.csv"
    path.write_text("hither,yon,pipe\nA,B,1\nB,C,1\nC,A,1\n")
    fields = {
        "a": "hither",
        "b": "yon",
        "capacity_mbps": {"heading": "pipe", "unit": "Gbps"},
    }
    settings = {f"network.fields.{key}": value for key, value in fields.items()}

    scenario = open_scenario(path, preset="operator", settings=settings)
    assert [link.capacity_mbps for link in scenario.links] == [1000] * 3
    assert noted(scenario, "the fullest link")


def test_a_study_takes_a_preset_and_fixed_settings(tmp_path: Path) -> None:
    path = tmp_path / "study.yaml"
    path.write_text(
        "{scenario: nsfnet, preset: operator, set: {costs.core: 7, costs.site: 1}, "
        "vary: {planning.max_active_nodes: [2, 3]}, schemes: [mixed], seeds: 2}"
    )

    points = load_study(path, settings={"costs.site": 2}).points
    assert {(p.scenario.costs.site, p.scenario.costs.core) for p in points} == {(2, 7)}
    assert [p.scenario.planning.max_active_nodes for p in points] == [2, 2, 3, 3]
    assert rates(points[0].scenario) != rates(points[1].scenario)
