"""Plans typed by hand on lanes S-A-T, S-B-T, ..., each with a host in the middle."""

from planning.plan_file import plan_from_dict


def lanes(capacities, chains, *, scheme=None, cores=10, groups=(), **more):
    """`capacities` is by lane. `chains` maps ids to a rate, and lanes as in `"AB"`.

    The first lane is the primary's. A third item gives other keys of the chain.
    """
    nodes = [{"id": "S"}, {"id": "T"}, *({"id": n, "cores": cores} for n in capacities)]
    links = [
        {"id": f"{a}-{b}", "a": a, "b": b, "latency_ms": 1, "capacity_mbps": capacity}
        for lane, capacity in capacities.items()
        for a, b in (("S", lane), (lane, "T"))
    ]
    plain = {"source": "S", "target": "T", "functions": ["FW"]}
    listed, routed = [], []
    for name, (rate, sides, *keys) in chains.items():
        listed.append({"id": name, **plain, "rate_mbps": rate, **dict(*keys)})
        copies = [{"hosts": [n], "segments": [[f"S-{n}"], [f"{n}-T"]]} for n in sides]
        own = "end-to-end" if len(sides) == 2 else "unprotected"
        pair = dict(zip(("primary", "backup"), copies, strict=False))
        routed.append({"id": name, "scheme": own, **pair})
    network = {"nodes": nodes, "links": links, "risk_groups": list(groups)}
    return plan_from_dict(
        {
            "format": 1,
            "scheme": scheme or "mixed",
            "scenario": {"network": network, "chains": listed, **more},
            "chains": routed,
        }
    )


def actions(change):
    """The chains' steps, such as `move c1`."""
    return [f"{step.action} {step.chain}" for step in change.steps if step.chain]
