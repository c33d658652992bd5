"""The built-in services and networks."""

from collections.abc import Callable, Mapping

from scenarios.readers.raw_network import RawLink, RawNetwork, RawNode
from scenarios.schema.workload_keys import Service


def _service(functions: str, per_user_mbps: float, max_latency_ms: float) -> Service:
    return Service(
        functions=tuple(functions.split()),
        per_user_mbps=per_user_mbps,
        max_latency_ms=max_latency_ms,
    )


# Table 4 of Hmaity et al., Networks, 2017, doi 10.1002/net.21782.
SERVICES: Mapping[str, Service] = {
    "web": _service("NAT FW TM WOC IDPS", 0.1, 500),
    "video": _service("NAT FW TM VOC IDPS", 4, 100),
    "voip": _service("NAT FW TM FW NAT", 0.064, 100),
    "gaming": _service("NAT FW VOC WOC IDPS", 0.05, 60),
}

# Approximate, and for the map only: delays come from the lengths below.
_NSFNET_SITES = (
    (47.61, -122.33),  # Seattle
    (37.44, -122.14),  # Palo Alto
    (32.72, -117.16),  # San Diego
    (40.76, -111.89),  # Salt Lake City
    (40.01, -105.27),  # Boulder
    (29.76, -95.37),  # Houston
    (40.81, -96.70),  # Lincoln
    (40.12, -88.24),  # Champaign
    (40.44, -80.00),  # Pittsburgh
    (33.75, -84.39),  # Atlanta
    (42.28, -83.74),  # Ann Arbor
    (42.44, -76.50),  # Ithaca
    (40.36, -74.67),  # Princeton
    (38.99, -76.94),  # College Park
)
_NSFNET_KM: Mapping[int, Mapping[int, float]] = {
    1: {2: 1050, 3: 1500, 8: 2400},
    2: {3: 600, 4: 750},
    3: {6: 1800},
    4: {5: 600, 11: 1950},
    5: {6: 1200, 7: 600},
    6: {10: 1050, 14: 1800},
    7: {8: 750, 10: 1350},
    8: {9: 750},
    9: {10: 750, 12: 300, 13: 300},
    11: {12: 600, 13: 750},
    12: {14: 300},
    13: {14: 150},
}


def nsfnet() -> RawNetwork:
    """The 14-node, 22-link NSFNET, with the lengths usual in optical networking."""
    return RawNetwork(
        format="built-in",
        directed=False,
        nodes=[
            RawNode(id=f"n{number}", lat=lat, lon=lon)
            for number, (lat, lon) in enumerate(_NSFNET_SITES, 1)
        ],
        links=[
            RawLink(a=f"n{a}", b=f"n{b}", id=f"n{a}-n{b}", length_km=km)
            for a, lengths in _NSFNET_KM.items()
            for b, km in lengths.items()
        ],
    )


NETWORKS: Mapping[str, Callable[[], RawNetwork]] = {"nsfnet": nsfnet}
