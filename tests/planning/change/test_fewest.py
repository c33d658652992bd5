"""The interrupted chains, against a brute force."""

import math
from collections import Counter
from itertools import combinations, product
from random import Random

from planning.change import untangle
from planning.change.compare import diff
from tests.planning.change.lanes import lanes

THROUGHPUT = 4


def tight_case(seed, count=5):
    """Lanes and hosts with next to no more room than one of the plans needs."""
    rng = Random(seed)
    names, sides = "ABCDE"[: rng.randint(2, 5)], rng.choice([(1,), (1, 1, 2)])
    chains = {f"c{i}": (rng.randint(1, 4), rng.choice("FG")) for i in range(count)}
    routes = [
        {c: "".join(rng.sample(names, rng.choice(sides))) for c in chains} for _ in "12"
    ]
    if seed % 4 == 1:
        names = "ABCDEF"[:count]
        routes[0] = dict(zip(chains, names, strict=True))
    if seed % 2:  # Chains of like size that trade places block each other most.
        chains = {c: (rng.choice([3, 3, 4]), f) for c, (_, f) in chains.items()}
        shuffled = rng.sample(list(routes[0].values()), count)
        routes[1] = dict(zip(chains, shuffled, strict=True))
    loads = [_loads(chains, routed) for routed in routes]
    room = {n: max(1, *(_mbps(load, n) for load in loads)) for n in names}
    room = {n: mbps + rng.choice([0, 0, 0, 1, 9]) for n, mbps in room.items()}
    cores = max(_cores(n, load) for load in loads for n in names) + rng.choice(
        [0, 0, 5]
    )
    ranks = {c: rng.randint(0, 2) if seed % 3 == 0 else 0 for c in chains}
    keys = {c: {"functions": [f], "priority": ranks[c]} for c, (_, f) in chains.items()}
    plans = [
        lanes(
            room,
            {c: (rate, routed[c], keys[c]) for c, (rate, _) in chains.items()},
            cores=cores,
            functions={name: {"throughput_mbps": THROUGHPUT} for name in "FG"},
        )
        for routed in routes
    ]
    return plans, (chains, *routes, room, cores, ranks)


def _loads(chains, routed):
    loads = Counter()
    for chain, sides in routed.items():
        for lane in sides:
            loads[lane, chains[chain][1]] += chains[chain][0]
    return loads


def _mbps(loads, lane):
    return loads[lane, "F"] + loads[lane, "G"]


def _cores(lane, *loads):
    """The instances that serve each of the loads."""
    return sum(math.ceil(max(x[lane, f] for x in loads) / THROUGHPUT) for f in "FG")


def _harm(victims, ranks):
    """One chain outweighs all those of lower priority."""
    return sum(10 ** ranks[chain] for chain in victims)


def fewest_by_brute_force(chains, old, new, room, cores, ranks):
    """Try every set of victims, and every order of every holding of the others."""
    movers = [chain for chain in chains if old[chain] != new[chain]]

    def can_step(state, then):
        both = _loads(chains, state), _loads(chains, then)
        return all(
            _mbps(both[1], n) <= room[n] and _cores(n, *both) <= cores for n in room
        )

    sets = (s for n in range(len(movers) + 1) for s in combinations(movers, n))
    for victims in sorted(sets, key=lambda victims: _harm(victims, ranks)):
        states = [{c: sides for c, sides in old.items() if c not in victims}]
        for state in states:
            if all(sides == new[chain] for chain, sides in state.items()):
                return _harm(victims, ranks)
            for chain, which in product(set(movers) - set(victims), (old, new)):
                for sides in (which[chain], *which[chain]):
                    then = state | {chain: sides}
                    if then not in states and can_step(state, then):
                        states.append(then)
    raise AssertionError


def test_as_few_chains_are_interrupted_as_by_brute_force():
    seen = Counter()
    for seed in range(200):
        plans, case = tight_case(seed)
        change = diff(*plans)
        assert _harm(change.interrupted, case[-1]) == fewest_by_brute_force(*case), seed
        assert change.fewest_interrupted, seed
        seen.update({len(change.interrupted), *(s.action for s in change.steps)})
    assert min(seen[case] for case in (0, 1, 2, "release", "detour")) > 0


def test_a_search_that_is_cut_short_claims_no_minimum(monkeypatch):
    room = {"A": 1, "B": 1}
    old = lanes(room, {"c1": (1, "A"), "c2": (1, "B")})
    new = lanes(room, {"c1": (1, "B"), "c2": (1, "A")})
    monkeypatch.setattr(untangle, "PROOF_WORK", -1)
    change = diff(old, new)
    assert len(change.interrupted) == 1
    assert not change.fewest_interrupted
    assert "not proved" in change.headline
