"""Small scenarios for the planner's tests: by hand, and at random."""

from itertools import combinations
from random import Random

from scenarios.load import scenario_from_dict
from scenarios.schema.dump import scenario_to_dict


def scenario(links, chains, *, nodes=(), defaults=None, groups=(), **more):
    """`links` reads `"S-A A-T:3"`: ends, then a delay in ms that is 1 if left out."""
    entries = []
    for word in links.split():
        name, _, delay = word.partition(":")
        a, b = name.split("-")
        entries.append({"id": name, "a": a, "b": b, "latency_ms": float(delay or 1)})
    given = {node["id"]: node for node in nodes}
    names = dict.fromkeys(link[end] for link in entries for end in "ab")
    network = {
        "nodes": [given.get(name, {"id": name}) for name in names],
        "links": entries,
        "defaults": defaults or {},
        "risk_groups": list(groups),
    }
    plain = {"source": "S", "target": "T", "functions": ["FW"], "rate_mbps": 100}
    listed = [{"id": f"c{i}", **plain, **chain} for i, chain in enumerate(chains, 1)]
    return scenario_from_dict({"network": network, "chains": listed, **more})


def random_scenario(
    seed, *, nodes=6, chords=3, chains=2, length=2, ring=True, **planning
):
    """Every limit is drawn near the point where it starts to bind."""
    rng = Random(seed)
    names = [f"n{i}" for i in range(nodes)]
    pairs = [
        (names[i - 1 if ring else rng.randrange(i)], names[i]) for i in range(1, nodes)
    ]
    pairs += [(names[-1], names[0])] * ring
    pairs += rng.sample(list(combinations(names, 2)), chords)
    links = [
        {
            "id": f"l{i}",
            "a": a,
            "b": b,
            "latency_ms": rng.choice([0, 1, 1, 2, 3, 1.37]),
            "capacity_mbps": rng.choice([150, 250, 400, 1000]),
        }
        for i, (a, b) in enumerate(pairs)
    ]
    groups = [
        {
            "id": f"g{i}",
            "links": [link["id"] for link in rng.sample(links, 2)],
            "nodes": rng.sample(names, rng.choice([0, 0, 1])),
        }
        for i in range(rng.choice([0, 0, 1, 2]))
    ]
    settings = {
        "objective": rng.choice(["nodes", "nodes", "load"]),
        "processing": rng.choice(["fixed", "shared"]),
        "backup_capacity": rng.choice(["dedicated", "dedicated", "shared", "none"]),
        "rules": rng.choice(["strict", "strict", "published"]),
    }
    return scenario_from_dict(
        {
            "name": f"random-{seed}",
            "network": {
                "nodes": [
                    {
                        "id": name,
                        "cores": rng.choice([0, 1, 2, 2, 3, 4, 4]),
                        "processing_ms": rng.choice([1, 2, 2]),
                    }
                    for name in names
                ],
                "links": links,
                "risk_groups": groups,
            },
            "functions": {
                name: {
                    "cores": rng.choice([1, 1, 1, 0.5, 2]),
                    "max_requests": rng.choice([None, None, 1, 2]),
                    "max_instances": rng.choice([1, 1, 2, 3]),
                }
                for name in ("F", "G", "H")
            },
            "chains": [_chain(rng, f"c{i}", names, length) for i in range(chains)],
            "planning": settings | planning,
        }
    )


def _chain(rng, name, nodes, length):
    source, target = rng.sample(nodes, 2)
    functions = rng.choices("FGH", k=rng.choice([length] * 5 + [length - 1]))
    return {
        "id": name,
        "source": source,
        "target": target,
        "functions": functions,
        "rate_mbps": rng.choice([30, 60, 100]),
        "compression": [rng.choice([0.5, 1, 1, 1.3]) for _ in functions],
        "max_latency_ms": rng.choice(
            [None, 6 + 2 * length, 8 + 3 * length, 9 + 5 * length]
        ),
        "mode": rng.choice([None] * 5 + ["1+1"]),
    }


def with_sizing(case, seed, **planning):
    """The scenario with throughputs, prices and the other keys of sizing drawn too."""
    rng, data = Random(f"sizing-{seed}"), scenario_to_dict(case)
    for function in data["functions"].values():
        function["throughput_mbps"] = rng.choice([None, 50, 80, 130])
        function["max_instances"] = rng.choice([None, None, 2, 3])
    for node in data["network"]["nodes"]:
        node["cores"] = rng.choice([0, 2, 4, 6, 8, "unlimited"])
        node["site_cost"] = rng.choice([None, None, 0, 400])
        node["core_cost"] = rng.choice([None, None, 1, 35])
    for link in data["network"]["links"]:
        link["mbps_cost"] = rng.choice([None, None, None, 0, 1.5])
        link["capacity_mbps"] = rng.choice([150, 250, 400, "unlimited"])
    data["costs"] = {
        "site": rng.choice([0, 50, 200]),
        "core": rng.choice([0, 5, 20]),
        "mbps_link": rng.choice([0, 0.1, 0.7]),
        "mbps_km": rng.choice([0, 0, 0.001]),
    }
    data["planning"] |= {
        "objective": rng.choice(["nodes", "load", "bandwidth", "cost", "cost"]),
        "host_on_endpoints": rng.random() < 0.6,
        "standbys": rng.choice(["free", "counted"]),
        "max_active_nodes": rng.choice([None, None, 1, 2, 3]),
    } | planning
    return scenario_from_dict(data)


def with_rules(case, seed):
    """The scenario with each of an operator's rules drawn too, now and then."""
    rng, data = Random(f"rules-{seed}"), scenario_to_dict(case)
    nodes, links = data["network"]["nodes"], data["network"]["links"]
    names = [node["id"] for node in nodes]
    for node in nodes:
        memory = rng.choice([8, 12, 20, 40, "unlimited"])
        node["resources"] = {"memory_gb": memory, "gpu": rng.choice([0, 1, 2, 4])}
    for link in links:
        link["reverse_capacity_mbps"] = rng.choice([None, None, 60, 200, 900])
    for function in data["functions"].values():
        takes = {"memory_gb": rng.choice([0, 2, 6]), "gpu": rng.choice([0, 0, 0, 1])}
        function["resources"] = takes
        function["hosts"] = rng.choice([None, None, rng.sample(names, len(names) - 1)])
        function["processing_ms"] = rng.choice([None, None, 0.5, 3])
    for chain in data["chains"]:
        inner = [
            name for name in names if name not in (chain["source"], chain["target"])
        ]
        some = {"nodes": [rng.choice(inner)]}, {"links": [rng.choice(links)["id"]]}
        chain["avoid"] = rng.choice([None, None, None, *some])
        chain["return_mbps"] = rng.choice([0, 10, 25, 70])
        chain["priority"] = rng.choice([0, 0, 1])
    data["planning"]["max_utilisation"] = rng.choice([1, 0.9, 0.7])
    return scenario_from_dict(data)
