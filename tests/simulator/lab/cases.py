"""A plan with every scheme and mode, on a network small enough to solve by hand."""

from planning.plan_file import plan_from_dict

# Ids that would do harm in a command, a rule or a spreadsheet.
A, SA, FW = "A; rm -rf $HOME", "=S-A,actions=drop", "F W'#"
ONE, OTHER = (A, [SA], ["A-T"]), ("B", ["S-B"], ["B-T"])
PROTECTED = {
    "e2e-both": ("end-to-end", "1+1"),
    "e2e-idle": ("end-to-end", "1:1"),
    "link-both": ("virtual-link", "1+1"),
    "link-idle": ("virtual-link", "1:1"),
    "node-both": ("virtual-node", "1+1"),
    "node-idle": ("virtual-node", "1:1"),
}
REPLYING = ("e2e-both", "node-idle", "link-both", "link-idle", "bare")


def _copy(host, inward, onward):
    return {"hosts": [host, host], "segments": [inward, [], onward]}


def mixed_plan():
    """S to T by A or by B, which A-B joins. Chains pass FW, then NAT, and prefer A.

    `link-` chains reach A by B when they must, and leave it by B. The backups of
    `node-` chains pass through A. `bare` is unprotected: it passes A for FW at B, comes
    back over the same link for NAT at A, and goes there again for FW at B.
    """
    backups = {
        "end-to-end": _copy(*OTHER),
        "virtual-link": _copy(A, ["S-B", "A-B"], ["A-B", "B-T"]),
        "virtual-node": _copy("B", [SA, "A-B"], ["B-T"]),
    }
    placed = [
        {"id": name, "scheme": scheme, "mode": mode}
        | {"primary": _copy(*ONE), "backup": backups[scheme]}
        for name, (scheme, mode) in PROTECTED.items()
    ]
    route = {
        "hosts": ["B", A, "B"],
        "segments": [[SA, "A-B"], ["A-B"], ["A-B"], ["B-T"]],
    }
    placed.append({"id": "bare", "scheme": "unprotected", "primary": route})
    ends = {"source": "S", "target": "T", "rate_mbps": 1}
    chains = [{"id": name, "functions": [FW, "NAT"], **ends} for name in PROTECTED]
    chains.append({"id": "bare", "functions": [FW, "NAT", FW], **ends})
    chains.append({"id": "left-out", "functions": [FW], **ends})
    chains = [each | {"return_mbps": int(each["id"] in REPLYING)} for each in chains]
    links = {SA: ("S", A), "A-T": (A, "T"), "A-B": (A, "B"), "S-B": "SB", "B-T": "BT"}
    network = {
        "defaults": {"processing_ms": 0.5},
        "nodes": [{"id": node} for node in ("S", A, "B", "T", "far")],
        "links": [
            {"id": name, "a": a, "b": b, "latency_ms": 0.5}
            for name, (a, b) in (links | {"spur": ("T", "far")}).items()
        ],
        "risk_groups": [{"id": "duct", "links": ["A-T", "A-B"]}],
    }
    scenario = {"format": 1, "network": network, "chains": chains}
    return plan_from_dict(
        {"format": 1, "scheme": "mixed", "scenario": scenario, "chains": placed}
        | {"unserved": [{"id": "left-out", "reason": "no room"}]}
    )
