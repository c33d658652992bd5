"""Finding what `network.source` names."""

from pathlib import Path

from scenarios.catalog import NETWORKS
from scenarios.draft import Draft
from scenarios.errors import InputError
from scenarios.schema import Network


def read_sources(network: Network, folder: Path) -> Draft:
    """The built-in network that the section names, if it names one."""
    if not network.source:
        return Draft()
    if network.source[0] not in NETWORKS:
        raise InputError(f"{folder / network.source[0]}: is not a built-in network.")
    return NETWORKS[network.source[0]]()
