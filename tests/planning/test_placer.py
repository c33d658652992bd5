"""Placing one chain, on networks solved by hand."""

import math
from dataclasses import replace

import pytest

import chainproof
from planning.settings import EMBEDDING
from planning.solve import begin
from tests.planning.networks import scenario

BANDWIDTH = {"objective": "bandwidth"}


def placed(case, scheme):
    placer = begin(case, scheme, "heuristic", math.inf, 0, None).placer()
    assert placer.place(placer.problem.demands[0], placer.anywhere)
    return placer.ledger


@pytest.mark.parametrize("scheme", ["unprotected", "virtual-link"])
def test_functions_that_each_fit_a_node_but_not_together_are_spread(scheme):
    case = scenario(
        "S-A A-B B-C C-D D-T T-S",
        [{"functions": ["NAT", "FW", "TM", "WOC"]}],
        defaults={"cores": 1},
        planning=BANDWIDTH | {"standbys": "free"},
    )
    assert placed(case, scheme).embeddings[0][0].hosts in {(1, 2, 3, 4), (4, 3, 2, 1)}


def test_a_function_that_comes_twice_counts_its_own_queue():
    # Twice on one instance it waits 2 + 2 times a node's time, and apart 1 + 1.
    case = scenario(
        "S-A A-B B-T",
        [{"functions": ["FW", "FW"], "max_latency_ms": 6}],
        defaults={"cores": 1, "processing_ms": 1},
        planning=BANDWIDTH | {"processing": "shared"},
    )
    assert len(placed(case, "unprotected").running) == 2


@pytest.mark.parametrize("scheme", chainproof.SCHEMES)
def test_a_network_too_large_for_a_table_of_distances_gets_the_same(
    scheme, monkeypatch
):
    case = scenario("S-A A-B B-T S-C C-T A-C", [{}], planning=BANDWIDTH)
    least = placed(case, scheme).value()
    for module in ("model.arc_costs", "embedding.pricing"):
        monkeypatch.setattr(
            f"planning.{module}.EMBEDDING", replace(EMBEDDING, most_nodes=0)
        )
    monkeypatch.delattr("planning.model.arc_costs.ArcCosts.distance")
    assert placed(case, scheme).value() == least
