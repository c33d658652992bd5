"""Generated chains, chains from demands, and the workload of a bare network."""

from collections import Counter
from pathlib import Path

import networkx as nx
import pytest

from scenarios.errors import InputError
from scenarios.load import open_scenario, scenario_from_dict
from scenarios.model.scenario import Scenario
from tests.paths import DATA, ZOO
from tests.scenarios.samples import noted, read, refusal, saved


def generated(count, **settings):
    workload = {"generate": {"count": count, **settings}}
    return scenario_from_dict({"network": {"source": "nsfnet"}, "workload": workload})


def ends(scenario: Scenario) -> list[tuple[str, str]]:
    return [(chain.source, chain.target) for chain in scenario.chains]


def test_the_mix_is_kept_and_users_set_the_rate() -> None:
    scenario = generated(40, mix={"web": 3, "video": 1}, users=10)

    kinds = Counter((chain.service, chain.rate_mbps) for chain in scenario.chains)
    assert kinds == {("web", 1): 30, ("video", 40): 10}
    assert all(source != target for source, target in ends(scenario))
    assert noted(scenario, "40 chains (10 video, 30 web) of 10 users each")


def test_the_seed_alone_decides_the_end_points() -> None:
    first = generated(20, seed=7)
    compressed = generated(20, seed=7, mix="voip", compression="random")

    assert generated(20, seed=7) == first
    assert ends(first) == ends(compressed) != ends(generated(20, seed=8))
    factors = [factor for chain in compressed.chains for factor in chain.compression]
    assert len(factors) == 100
    assert 0 < min(factors) < max(factors) <= 1


def test_the_scenario_file_reaches_the_same_generator(tmp_path: Path) -> None:
    text = "workload: {generate: {count: 6, seed: 2, endpoints: [n1, n5]}}"
    scenario = read(tmp_path, f"network: {{source: nsfnet}}\n{text}")

    direct = generated(6, seed=2, endpoints=["n1", "n5"])
    assert scenario.chains == direct.chains
    assert {node for pair in ends(scenario) for node in pair} == {"n1", "n5"}


@pytest.mark.parametrize(
    ("workload", "cause"),
    [
        ("generate: {count: 1, mix: [vidoe]}", "Did you mean 'video'?"),
        ("generate: {count: 1, mix: {web: 0}}", "share above 0"),
        ("generate: {count: 1, endpoints: [n1]}", "no two end points are connected"),
        ("demands: {}", "has no demands"),
    ],
)
def test_mistakes_are_named(tmp_path: Path, workload: str, cause: str) -> None:
    text = f"network: {{source: nsfnet}}\nworkload: {{{workload}}}"
    assert cause in refusal(tmp_path, text)


def test_demands_keep_their_rates_and_the_largest_are_kept() -> None:
    data = {
        "network": {"source": "ring.sndlib.txt"},
        "workload": {"demands": {"mix": "web", "scale": 2}, "limit": 2},
    }
    scenario = scenario_from_dict(data, folder=DATA / "networks")

    assert [(c.id, c.rate_mbps) for c in scenario.chains] == [("D1", 240), ("D2", 91)]
    assert noted(scenario, "94% of the traffic")  # 165.5 of 175.5.


def assert_fits(scenario: Scenario) -> None:
    graph = nx.MultiGraph((k.a, k.b, {"ms": k.latency_ms}) for k in scenario.links)
    part = max(nx.connected_components(graph), key=len)
    thinnest_mbps = min(k.capacity_mbps for k in scenario.links if k.a in part)

    assert scenario.planning.partial
    assert len(scenario.chains) == 12
    assert 2 * sum(chain.rate_mbps for chain in scenario.chains) <= thinnest_mbps
    for chain in scenario.chains:
        assert {chain.source, chain.target} <= part
        delay_ms = nx.shortest_path_length(graph, chain.source, chain.target, "ms")
        assert 3 * delay_ms + 4 * len(chain.functions) <= chain.max_latency_ms


def test_a_bare_network_gets_a_workload_that_fits(tmp_path: Path) -> None:
    table = "a,b,mbps,latency_ms\nA,B,2,15\nB,C,34,15\nC,D,34,15\nX,Y,1,1\n"
    scenario = open_scenario(saved(tmp_path, table))

    assert_fits(scenario)
    for words in (
        "seed 1",
        "2 separate parts",
        "thinnest link (2 Mbit/s)",
        "given none",
    ):
        assert noted(scenario, words)


@pytest.mark.skipif(not ZOO.is_dir(), reason="the Topology Zoo is not redistributed")
def test_every_zoo_network_gets_a_workload_that_fits() -> None:
    for path in ZOO.glob("*.gml"):
        assert_fits(open_scenario(path))


def test_a_table_of_chains_alone_cannot_be_planned(tmp_path: Path) -> None:
    with pytest.raises(InputError, match="has no links"):
        open_scenario(saved(tmp_path, "from,to,service,users\nA,B,web,1\n"))
