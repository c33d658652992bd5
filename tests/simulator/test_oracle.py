"""Random plans under singles and pairs, against set arithmetic with no clock in it."""

import math
from collections import Counter
from dataclasses import replace
from itertools import combinations

import pytest

from scenarios.errors import InputError
from simulator.sweep import run as sweep
from simulator.sweep.run import simulate
from tests.simulator.cases import careless_plan, diamond, nsfnet, rows


def pieces(plan, chain, copy, standby):
    """What a copy needs and loads, as one piece for each segment and function."""
    node = chain.source
    for index, path in enumerate(copy.segments):
        needs, load, delay = {("node", node)}, Counter(), 0
        for link in map(plan.scenario.link_by_id.get, path):
            start, node = node, link.other_end(node)
            needs |= {("link", link.id), ("node", node)}
            load[f"{link.id}:{start}>{node}"] += chain.segment_rates_mbps[index]
            load[f"{link.id}:{node}>{start}"] += chain.return_mbps
            delay += link.latency_ms
        yield needs, load, delay
        if index < len(chain.functions):
            name = f"{chain.functions[index]}@{node}"
            needs = {
                ("node", node),
                ("host", node),
                *([] if standby else [("vnf", name)]),
            }
            yield needs, Counter([] if standby else [name]), 4


def spans(plan, placed):
    chain, split = plan.scenario.chain_by_id[placed.id], plan.scheme == "virtual-link"
    sides = [
        list(pieces(plan, chain, placed.primary, False)),
        list(pieces(plan, chain, placed.backup, split)),
    ]
    if split:
        return list(zip(*sides, strict=True))
    return [
        [
            (set().union(*needs), sum(loads, Counter()), sum(delays))
            for needs, loads, delays in (zip(*side, strict=True) for side in sides)
        ]
    ]


def settled(plan, all_spans, mode, failures):
    """Each touched chain's outcome and latency, and every load, once all is quiet."""
    down = set(failures)
    for group in plan.scenario.risk_groups:
        if ("group", group.id) in down:
            down |= {("link", link) for link in group.links}
            down |= {("node", node) for node in group.nodes}
    outcomes, loads = {}, Counter()
    for chain, own in zip(plan.scenario.chains, all_spans, strict=True):
        intact = [[side for side in span if not side[0] & down] for span in own]
        for sides in intact:
            for side in sides if mode == "1+1" else sides[:1]:
                loads.update(side[1])
        if down & {("node", chain.source), ("node", chain.target)}:
            outcomes[chain.id] = ("endpoint", -1)
        elif not all(intact):
            outcomes[chain.id] = ("lost", -1)
        elif any(len(sides) == 1 for sides in intact):
            moved = any(span[0][0] & down for span in own)
            latency = sum(sides[0][2] for sides in intact)
            outcomes[chain.id] = ("recovered" if moved else "unaffected", latency)
    return outcomes, loads


def members(row):
    both = [(row.first_kind, row.first_element), (row.second_kind, row.second_element)]
    return both[: row.depth]


@pytest.mark.parametrize("scheme", ["virtual-link", "virtual-node", "end-to-end"])
@pytest.mark.parametrize("seed", range(3))
def test_outcomes_peaks_and_cuts_match_the_oracle(scheme, seed):
    # With one repair time and no wait to restore, the settled state is the only one.
    reliability = {
        k: {"repair_hours": 1} for k in ("link", "node", "host", "vnf", "group")
    }
    plan = careless_plan(
        seed, scheme, reliability=reliability, recovery={"wait_to_restore_s": 0}
    )
    chains = [replace(c, return_mbps=150 * seed) for c in plan.scenario.chains]
    plan = replace(plan, scenario=replace(plan.scenario, chains=tuple(chains)))
    results = simulate(plan, depth=2)
    all_spans = [spans(plan, placed) for placed in plan.chains]
    found = {}
    for row in results.outcomes.fillna(-1).itertuples():
        found[row.mode, row.failure, row.chain] = (row.outcome, row.latency_after_ms)
    over = set(rows(results.violations, "mode", "failure", "resource", "load"))
    for mode in results.modes:
        _, healthy = settled(plan, all_spans, mode, [])
        peaks, losses, expected_over = healthy.copy(), set(), set()
        for row in results.failures[results.failures["mode"] == mode].itertuples():
            outcomes, loads = settled(plan, all_spans, mode, members(row))
            for chain, outcome in outcomes.items():
                assert found.pop((mode, row.failure, chain)) == outcome
                if outcome[0] == "lost":
                    losses.add((chain, frozenset(members(row))))
            peaks |= loads
            expected_over |= {
                (mode, row.failure, name, load)
                for name, load in loads.items()
                if ">" in name and load > max(900, healthy[name])
            }
        assert expected_over == {
            o for o in over if o[0] == mode and o[1] >= 0 and ">" in o[2]
        }
        for name, peak in rows(results.links, "resource", "peak_mbps", mode=mode):
            assert peak == peaks[name]
        assert_minimal_cuts(results, mode, losses)
    # Any other row is of a chain that only shares an overload.
    assert {outcome for outcome, _ in found.values()} <= {"unaffected"}


def assert_minimal_cuts(results, mode, losses):
    named = {r.failure: frozenset(members(r)) for r in results.failures.itertuples()}
    cuts = rows(results.cuts, "chain", "failure", mode=mode)
    assert {(chain, named[number]) for chain, number in cuts} == {
        (chain, cut)
        for chain, cut in losses
        if len(cut) == 1 or not any((chain, frozenset([one])) in losses for one in cut)
    }


def test_the_minimal_link_cuts_of_a_diamond_take_one_link_from_each_side():
    results = simulate(diamond(), kinds=["link"], depth=2, mode="1+1")
    assert rows(results.cuts, "kind", "element") == [
        ("link+link", f"{one} + {other}")
        for one in ("S-A", "A-T")
        for other in ("S-B", "B-T")
    ]
    assert not results.failures["promised"][4:].any()


def test_a_pair_is_lost_until_the_first_repair_and_the_switch_after_it():
    results = simulate(diamond(), kinds=["link", "vnf"], depth=2, mode="1+1")
    half_hour_ms = 1_800_000
    assert rows(results.outcomes, "outage_ms", element="S-B + FW@A") == [half_hour_ms]
    assert rows(results.outcomes, "outage_ms", element="S-A + FW@B") == [
        half_hour_ms + 1
    ]


def test_a_sample_is_seeded_and_has_the_stated_size_with_no_repeats():
    plan = nsfnet("unprotected")
    links = [link.id for link in plan.scenario.links]

    def drawn(sample, seed):
        results = simulate(plan, kinds=["link"], depth=2, sample=sample, seed=seed)
        pairs = rows(results.failures, "first_element", "second_element", depth=2)
        return results.sample, pairs

    assert drawn(40, 1) == drawn(40, 1) != drawn(40, 2)
    size, nearly_all = drawn(math.comb(22, 2) - 1, 1)
    assert len(set(combinations(links, 2)).intersection(nearly_all)) == size == 230
    assert drawn(10**6, 1) == (None, list(combinations(links, 2)))


def test_too_many_pairs_are_refused_with_a_sample_size_that_fits(monkeypatch):
    monkeypatch.setattr(sweep, "MAX_PAIR_ROWS", 100)
    with pytest.raises(InputError, match="sample of at most 16 pairs"):
        simulate(diamond(), depth=2)
    assert simulate(diamond(), depth=2, sample=16).sample == 16
