"""An operator's rules as a scenario gives them: checked, scaled, and written back."""

import json
import math
from itertools import permutations
from random import Random

import pytest

from scenarios.errors import InputError
from scenarios.files.overrides import overridden
from scenarios.load import scenario_from_dict
from scenarios.model.chain import Avoid
from scenarios.schema.dump import scenario_to_dict
from tests.scenarios.samples import noted

RING = [{"a": a, "b": b} for a, b in ("AB", "BC", "CD", "DA")]
GOLD = {"functions": ["FW"], "per_user_mbps": 2, "return_per_user_mbps": 6}
BASE = {
    "network": {"links": RING},
    "services": {"gold": GOLD | {"priority": 3, "avoid": ["D", "A-B"]}},
    "chains": [
        {"id": "c", "source": "A", "target": "C", "service": "gold", "users": 5}
    ],
}
VISIT = {"source": "A", "target": "B", "rate_mbps": 1, "arrive_s": 0}


def changed(**settings):
    named = {key.replace("__", "."): value for key, value in settings.items()}
    return scenario_from_dict(overridden(BASE, named))


def drawn(links, services=None, **settings):
    """A chain each way between A and B, of 400 users of `gold`."""
    generate = {"matrix": "gravity", "count": 2, "mix": "gold", "endpoints": ["A", "B"]}
    data = {
        "network": {"links": links},
        "services": services or {"gold": GOLD},
        "workload": {"generate": generate},
    }
    named = {key.replace("__", "."): value for key, value in settings.items()}
    return scenario_from_dict(overridden(data, named))


def test_a_chain_takes_its_services_rules_unless_it_has_its_own() -> None:
    def rules(**own):
        (chain,) = changed(**{f"chains__c__{k}": v for k, v in own.items()}).chains
        return chain.return_mbps, chain.priority, chain.avoid

    assert rules() == (30, 3, Avoid(nodes=("D",), links=("A-B",)))
    assert rules(users=None, rate_mbps=1)[0] == 3
    assert rules(return_mbps="1G", priority=-1, avoid="B") == (
        *(1000, -1),
        Avoid(nodes=("B",)),
    )
    assert rules(return_mbps=None, priority=None, avoid=None) == (0, 0, Avoid())


def test_part_of_a_built_in_service_changes_only_that() -> None:
    settings = {"chains__c__service": "video", "services__video__priority": 1}

    (chain,) = changed(**settings).chains
    assert (chain.rate_mbps, chain.max_latency_ms, chain.priority) == (20, 100, 1)
    whole = changed(chains__c__service="video", services__video=GOLD)
    assert whole.chains[0].max_latency_ms == math.inf


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"functions__FW__hosts": ["b"]}, r"functions.FW.hosts: no node .* mean 'B'"),
        ({"functions__FW__hosts": []}, r"functions.FW.hosts: names no node"),
        ({"functions__FW__resources__cores": 2}, "FW.resources: give `cores` as a key"),
        ({"network__defaults__resources__Cores": 2}, "give `cores` as a key"),
        ({"functions__FW__resources__gpu": "unlimited"}, "gpu: must be a number"),
        ({"chains__c__avoid__links": ["B-A"]}, r"avoid.links \(c\): .* mean 'A-B'"),
        ({"chains__c__avoid__nodes": ["A-B"]}, "no node to avoid is named 'A-B'"),
        ({"chains__c__avoid__node": ["B"]}, "mean 'nodes'"),
        ({"chains__c__avoid": "C"}, "cannot avoid its own target, 'C'"),
        ({"chains__c__source": "D"}, "own source, 'D', as the service 'gold' does"),
        ({"services__gold__avoid": "d"}, "services.gold.avoid: .* mean 'D'"),
        ({"services__tin__priority": 1}, "services.tin.per_user_mbps: is missing"),
        ({"arrivals__chains": [VISIT | {"avoid": "c"}]}, r"arrivals.chains\[0\].avoid"),
        ({"chains__c__return_mbps": -1}, "must be at least 0"),
        ({"services__gold__return_per_user_mbps": 1e12}, "replies must stay between"),
        ({"chains__c__priority": 1.5}, "must be a whole number"),
        ({"planning__max_utilisation": 80}, "write 80%"),
        ({"network__links": [*RING, {"id": "D", "a": "A", "b": "C"}]}, "both a node"),
    ],
)
def test_a_wrong_rule_is_named_once(settings, message: str) -> None:
    with pytest.raises(InputError, match=message) as raised:
        changed(**settings)
    assert len(raised.value.problems) == 1 + ("services__tin__priority" in settings)


@pytest.mark.parametrize(
    ("listed", "warned"),
    [
        ({}, "No node lists the resource 'gpu'"),
        ({"gpus": 1}, "Is 'gpus' meant?"),
        ({"gpu": 1, "GPU": 1}, "No function takes the resource 'GPU'"),
        ({"gpu": 1, "disk_gb": 1}, None),
    ],
)
def test_a_resource_that_matches_nothing_is_warned_of(listed, warned) -> None:
    warnings = changed(
        functions__FW__resources__gpu=1, network__defaults__resources=listed
    ).warnings
    assert [warned in text for text in warnings] == ([True] if warned else [])


def test_rules_are_written_back_equal() -> None:
    rng = Random(1)
    choices = {
        "return_mbps": [0, 0.1, None],
        "priority": [0, -2, None],
        "avoid": [[], "B", None],
    }
    for _ in range(30):
        own = {k: rng.choice(v) for k, v in choices.items() if rng.random() < 0.6}
        stream = {"per_hour": 1, "holding_hours": 1, "mix": "gold", "users": 7}
        visits = {"chains": [VISIT | {"target": "C", "service": "gold"} | own]}
        scenario = changed(
            **{f"chains__c__{key}": value for key, value in own.items()},
            services__gold__return_per_user_mbps=rng.random(),
            arrivals=rng.choice([stream, visits]),
            functions__FW={"resources": {"gpu": 1}, "hosts": "B", "processing_ms": 0},
            network__defaults__resources={"ram": "unlimited"},
            network__nodes=[*"ACD", {"id": "B", "resources": {"gpu": 2, "ram": 0}}],
            network__links=[*RING, {"a": "A", "b": "C", "reverse_capacity_mbps": 1}],
        )
        data = json.loads(json.dumps(scenario_to_dict(scenario)))
        assert scenario_from_dict(data) == scenario
    assert data["network"]["defaults"]["resources"] == {"ram": "unlimited"}
    assert [n for n in data["network"]["nodes"] if "resources" in n] == [
        {"id": "B", "resources": {"gpu": 2, "ram": 0}}
    ]


def test_replies_keep_their_proportion_when_rates_are_scaled() -> None:
    chains = drawn(RING, workload__generate__total_mbps=10).chains
    assert [(c.rate_mbps, c.return_mbps) for c in chains] == [(5, 15)] * 2


def test_fitting_counts_replies_against_the_thin_direction() -> None:
    link = [{"a": "A", "b": "B", "capacity_mbps": 1000, "reverse_capacity_mbps": 80}]

    # B to A carries one chain's r and the other's 3 r, up to half of 80.
    chains = drawn(link, workload__generate__max_utilisation="50%").chains
    assert [c.rate_mbps for c in chains] == pytest.approx([10, 10])
    # Two copies of two chains' 3 r, within 60% of 80.
    chains = drawn(
        link, workload__generate__fit=True, planning__max_utilisation=0.6
    ).chains
    assert [c.rate_mbps for c in chains] == pytest.approx([4, 4], rel=0.03)


def test_fitting_leaves_out_what_a_service_avoids() -> None:
    links = [*RING[:3], RING[3] | {"capacity_mbps": 1}]
    services = {"gold": GOLD | {"avoid": ["D", "A"]}}

    scenario = drawn(links, services, workload__generate__max_utilisation=0.8)
    assert [c.rate_mbps for c in scenario.chains] == pytest.approx([500, 500])
    assert {c.avoid for c in scenario.chains} == {Avoid(nodes=("D",))}
    assert noted(scenario, "free to use that node: 2 chains")


def test_budgets_stretch_for_a_functions_own_time() -> None:
    services = {"gold": GOLD | {"functions": ["FW", "NAT"], "max_latency_ms": 1}}
    scenario = drawn(
        RING,
        services,
        workload__generate__stretch_budgets=True,
        functions__FW__processing_ms=30,
    )
    assert scenario.chains[0].max_latency_ms == 3 * 1 + 30 + 4


def test_a_link_entry_with_its_ends_swapped_keeps_each_directions_capacity(tmp_path):
    (tmp_path / "l.csv").write_text("a,b,capacity,reverse capacity\nA,B,9,1\n")
    for a, b in permutations("AB"):
        network = {"source": "l.csv", "links": [{"id": "A-B", "a": a, "b": b}]}
        (link,) = scenario_from_dict({"network": network}, folder=tmp_path).links
        assert (link.capacity_from("A"), link.capacity_from("B")) == (9, 1)
