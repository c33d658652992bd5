"""The scenario data for a bare network: by default, or under a named preset."""

import math
from typing import Any, Literal, get_args

from scenarios.errors import InputError
from scenarios.model.settings import UNLIMITED, Probes
from scenarios.readers.built_in import SERVICES
from scenarios.readers.raw_network import RawNetwork
from scenarios.schema.validation import FORMAT

Preset = Literal["operator"]
PRESETS: tuple[Preset, ...] = get_args(Preset)

GENERATED_CHAINS = 12
MOST_DEMANDS = 20
MOST_TABLE_CHAINS = 500

GRAVITY_PAIRS = 1000
USUAL_MBPS_A_NODE = 2000
MAX_UTILISATION = 0.8
# Half of what may be reserved is left for the detours to the sites that host.
FITTED_UTILISATION = MAX_UTILISATION / 2
# A hop pays for a port at each end. A long link also pays for its fibre, and for
# regenerating the signal, which takes two more ports about every 1,000 km.
_COSTS = {"site": 3000, "core": 5, "mbps_link": 0.1, "mbps_km": 0.0001}
BELIEVABLE_MBPS_A_NODE = (100, 1_000_000)
# These formats state no unit, and their files range from bit/s to Gbit/s.
_UNITLESS = ("SNDlib", "node-link JSON")
# Cores and Mbit/s. NAT, FW and IDPS: Bari et al., "On orchestrating virtual network
# functions", CNSM 2015. TM is sized as their NAT, WOC and VOC as their proxy.
_SIZES = {
    "NAT": (1, 900),
    "FW": (4, 900),
    "TM": (1, 900),
    "WOC": (4, 900),
    "VOC": (4, 900),
    "IDPS": (8, 600),
}
_OPERATOR_NOTES = (
    "The operator preset's prices are assumptions, not quotes: set costs.site, "
    "costs.core, costs.mbps_link and costs.mbps_km to your own. Its own prices make "
    "1,000 km cost as much as one more hop.",
    "Unless you set them otherwise, it reserves at most 80% of a link or a function "
    "(planning.max_utilisation), and probes detect faults (recovery.probes).",
    "Its sizes for NAT, FW and IDPS follow Bari et al., CNSM 2015; those of any "
    "other function are assumptions.",
)
_UNIT_NOTE = (
    "The file states no unit for its demands, and as Mbit/s they would not give the "
    "mean node 0.1 to 1,000 Gbit/s. The preset's workload.demands.scale is the power "
    "of ten that gives it nearest 2 Gbit/s."
)


def starter_data(
    source: str, name: str, draft: RawNetwork, preset: str | None = None
) -> dict[str, Any]:
    """A partial plan for the file's own chains, else its demands, else drawn ones."""
    if preset is not None and preset not in PRESETS:
        raise InputError(f"preset: must be {' or '.join(PRESETS)}, not {preset!r}.")
    sections = _operator(source, draft) if preset else _sample(source, draft)
    return {"format": FORMAT, "name": name, **sections}


def _demands_mbps(draft: RawNetwork) -> float:
    return sum(d.rate_mbps for d in draft.demands if d.source != d.target)


def _drawn(**settings: Any) -> dict[str, Any]:
    return {"mix": dict.fromkeys(SERVICES, 1), "seed": 1, **settings}


def _sample(source: str, draft: RawNetwork) -> dict[str, Any]:
    """A few light chains, under the paper's model."""
    drawn = _drawn(fit=True)
    workload: dict[str, Any]
    if draft.chains:
        workload = {"table": source, "limit": MOST_TABLE_CHAINS}
    elif _demands_mbps(draft):
        workload = {"demands": drawn, "limit": MOST_DEMANDS}
    else:
        workload = {"generate": {"count": GENERATED_CHAINS, "users": 400, **drawn}}
    return {
        "network": {"source": source},
        "workload": workload,
        "planning": {"partial": True},
    }


def _operator(source: str, draft: RawNetwork) -> dict[str, Any]:
    """All the traffic, at the least cost, with no limit that the file does not give."""
    workload = _whole_workload(source, draft)
    rescaled = workload.get("demands", {}).get("scale", 1) != 1
    return {
        "network": {
            "source": source,
            "defaults": {
                "cores": UNLIMITED,
                "capacity_mbps": UNLIMITED,
                "processing_ms": 0.5,
            },
        },
        "workload": workload,
        "functions": _sized_functions(draft),
        "planning": {
            "objective": "cost",
            "host_on_endpoints": True,
            "standbys": "counted",
            "partial": True,
            "max_utilisation": MAX_UTILISATION,
        },
        "costs": dict(_COSTS),
        "recovery": {"probes": Probes().model_dump()},
        "notes": [*_OPERATOR_NOTES, _UNIT_NOTE] if rescaled else [*_OPERATOR_NOTES],
    }


def _sized_functions(draft: RawNetwork) -> dict[str, dict[str, float]]:
    """The built-in services' functions, and the file's own, sized as a firewall."""
    traffic: list[Any] = [*(entry for _, entry in draft.chains), *draft.demands]
    own = (name for entry in traffic for name in entry.functions or ())
    sizes = _SIZES | {name: _SIZES.get(name, _SIZES["FW"]) for name in own}
    return {
        name: {"cores": cores, "throughput_mbps": mbps}
        for name, (cores, mbps) in sizes.items()
    }


def _whole_workload(source: str, draft: RawNetwork) -> dict[str, Any]:
    if draft.chains:
        return {"table": source}
    drawn = _drawn(stretch_budgets=True)
    capacities = [link.capacity_mbps for link in draft.links if link.capacity_mbps]
    fitted = {"max_utilisation": FITTED_UTILISATION} if capacities else {}
    if not (total := _demands_mbps(draft)):
        # With capacities, start from more than they carry, and let them set the size.
        total = sum(capacities) or USUAL_MBPS_A_NODE * len(draft.nodes)
        matrix = {"matrix": "gravity", "count": GRAVITY_PAIRS, "total_mbps": total}
        return {"generate": matrix | fitted | drawn}
    if not draft.format.startswith(_UNITLESS):
        return {"demands": {"scale": 1} | drawn}
    # Installed capacities are in the demands' own unit, whatever that is.
    scale = 1 if capacities else _unit_of(total / len(draft.nodes))
    return {"demands": {"scale": scale} | fitted | drawn}


def _unit_of(demand_a_node: float) -> float:
    """Mbit/s for each unit: 1 if that is believable, or else a power of ten."""
    least, most = BELIEVABLE_MBPS_A_NODE
    if least <= demand_a_node <= most:
        return 1
    return float(f"1e{round(math.log10(USUAL_MBPS_A_NODE / demand_a_node))}")
