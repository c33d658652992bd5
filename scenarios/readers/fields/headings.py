"""What a column or attribute means, from its heading: `Capacity (Gbps)`, `to`."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from scenarios.files.values import DEGREES, KM, MBPS, MS, PLAIN, Unit

Kind = Literal["link", "node", "chain", "demand"]


@dataclass(frozen=True)
class Meaning:
    """The headings of one field, the preferred first, and its unit if it has one."""

    headings: str
    unit: Unit | None = None


@dataclass(frozen=True)
class Heading:
    """A recognised heading: its field, the unit it states and its preference."""

    text: str
    field: str
    spelling: str | None
    rank: int


_START = Meaning(
    "from a source src origin start ingress fromnode nodea anode sourcenode srcnode "
    "startnode node1 sitea asite site1 fromsite sourcesite aend enda endpointa "
    "endpoint1 fromcity citya city1 fromid sourceid u"
)
_END = Meaning(
    "to b z target dst dest destination end egress sink tonode nodeb bnode nodez "
    "targetnode dstnode destinationnode endnode node2 siteb sitez bsite zsite site2 "
    "tosite targetsite destinationsite bend zend endb endpointb endpoint2 tocity "
    "cityb city2 toid targetid v"
)
_RATE = "rate demand traffic volume demandvalue bitrate datarate throughput"
_BANDWIDTH = "bandwidth bw"

FIELDS: Mapping[Kind, Mapping[str, Meaning]] = {
    "link": {
        "id": Meaning("id linkid link linkname circuitid circuit name"),
        "a": _START,
        "b": _END,
        "capacity_mbps": Meaning(
            f"capacity linkcapacity cap {_BANDWIDTH} linkbandwidth speed linkspeed "
            "linerate linkrate",
            MBPS,
        ),
        "latency_ms": Meaning(
            "latency delay linklatency linkdelay propagationdelay onewaydelay "
            "onewaylatency",
            MS,
        ),
        "length_km": Meaning(
            "length distance dist len linklength fibrelength fiberlength", KM
        ),
        "risk_groups": Meaning("riskgroups riskgroup srlgs srlg"),
    },
    "node": {
        "id": Meaning("id nodeid node siteid site name nodename sitename label city"),
        "cores": Meaning("cores cpucores cpus cpu vcpus vcpu", PLAIN),
        "processing_ms": Meaning("processing processingtime processingdelay", MS),
        "lat": Meaning("lat latitude", DEGREES),
        "lon": Meaning("lon longitude lng long", DEGREES),
    },
    "chain": {
        "id": Meaning("id chainid chain chainname name"),
        "source": _START,
        "target": _END,
        "service": Meaning("service servicetype"),
        "users": Meaning("users subscribers numberofusers", PLAIN),
        "functions": Meaning("functions vnfs function vnf"),
        "rate_mbps": Meaning(f"{_RATE} {_BANDWIDTH}", MBPS),
        "max_latency_ms": Meaning(
            "maxlatency maximumlatency latencybudget maxdelay budget latency", MS
        ),
        "max_outage_ms": Meaning("maxoutage maximumoutage outage", MS),
        "compression": Meaning("compression"),
        "mode": Meaning("mode protectionmode protection"),
    },
    "demand": {
        "id": Meaning("id demandid name"),
        "source": _START,
        "target": _END,
        "rate_mbps": Meaning(_RATE, MBPS),
    },
}

_BY_NAME = {
    kind: {
        name: (field, rank)
        for field, meaning in meanings.items()
        for rank, name in enumerate(meaning.headings.split())
    }
    for kind, meanings in FIELDS.items()
}
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# A heading that is a bare unit, such as `km`, names the field measured in it.
_NAMED_BY_UNIT = {
    "link": {"km": "length_km", "mbps": "capacity_mbps", "gbps": "capacity_mbps"},
    "chain": {"mbps": "rate_mbps", "gbps": "rate_mbps"},
}


@lru_cache(maxsize=4096)
def recognise(text: str, kind: Kind) -> Heading | None:
    """The heading's meaning whatever its case, accents, spacing and punctuation."""
    if len(text) > 80:
        return None
    plain = unicodedata.normalize("NFKD", text)
    bracket = _BRACKETED.search(plain)
    words = re.findall(r"[^\W_]+(?:/s\b)?", _BRACKETED.sub(" ", plain))
    if len(words) == 1:
        words = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", words[0]).split()
    for count in range(len(words), 0, -1):
        found = _BY_NAME[kind].get("".join(words[:count]).casefold())
        if found is None:
            continue
        field, rank = found
        unit = FIELDS[kind][field].unit
        rest = "".join(word for word in words[count:] if word.casefold() != "in")
        if rest and (unit is None or unit.factor(rest) is None):
            continue
        stated = bracket[1].strip().removeprefix("in ") if bracket else None
        measured = unit is not None and unit is not PLAIN
        return Heading(text, field, (rest or stated) if measured else None, rank)
    word = "".join(words).casefold()
    named = _NAMED_BY_UNIT.get(kind, {}).get(word)
    return Heading(text, named, word, len(_BY_NAME[kind])) if named else None
