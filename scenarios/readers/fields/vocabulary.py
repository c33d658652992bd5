"""The words that files use, as data. A new tool's name for a field is one line here.

Headings are written in lower case, without spaces or punctuation.
"""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from scenarios.files.values import DEGREES, HOURS, KM, MBPS, MS, PLAIN, SHARE, Unit

Kind = Literal["link", "node", "chain", "demand"]


class Meaning(NamedTuple):
    """The usual headings of one field, the preferred first, and its unit if any.

    An unknown heading with one of `clues` in it is suggested for it, never used.
    """

    headings: str
    unit: Unit | None = None
    clues: str = ""


class Name(NamedTuple):
    """One tool's heading for a field, and the unit that the tool means by it."""

    tool: str
    kind: Kind
    field: str
    heading: str
    unit: str | None = None


class Dialect(NamedTuple):
    """What holds only in one tool's tables, known by having every heading in `marks`.

    `other_tables` are titles of tables that name two nodes, yet list no links.
    """

    tool: str
    marks: str
    names: tuple[Name, ...] = ()
    directed: bool | None = None
    other_tables: str = ""
    lists_every_node: bool = True
    lists_both_ends: bool = True
    positions_are_degrees: bool = True
    blank_length_km: float | None = None
    roles_follow_degree: bool = False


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
_RISK = Meaning(
    "riskgroups riskgroup srlgs srlg",
    clues="risk risks srg srgs srlg srlgs duct ducts conduit",
)
_FUNCTIONS = "functions vnfs function vnf"
_BUDGET = "maxlatency maximumlatency latencybudget maxdelay"
_TIME = Meaning(
    "time timestamp datetime date day hour minute week month year period interval "
    "timeslot slot timestep epoch snapshot"
)
# Headings that ask whether it is in service, so that 1 and 0 are answers.
YES_OR_NO = "isup active isactive enabled isenabled inservice operational"
FIGURES = {
    "failures_per_year": Meaning(
        "failuresperyear failuresyear failuresayear annualfailures", PLAIN
    ),
    "mttf_hours": Meaning(
        "mttf mtbf meantimetofail meantimetofailure meantimebetweenfailures",
        HOURS,
    ),
    "repair_hours": Meaning("repair repairtime mttr meantimetorepair", HOURS),
    "availability": Meaning("availability linkavailability nodeavailability", SHARE),
    "unavailability": Meaning("unavailability unav", SHARE),
}
# These may be in a table of anything, or be its values, so they do not tell its kind.
UNTELLING = frozenset(("status", "time", "reverse_id", "priority", "resources"))
# Most files have no need of these, so they are no example of a field to declare.
SELDOM_GIVEN = ("return_mbps", "priority", "avoid")
# A bare number of the first is in the unit that a heading of the second states.
SAME_UNIT = {"reverse_capacity_mbps": "capacity_mbps", "return_mbps": "rate_mbps"}

FIELDS: Mapping[Kind, Mapping[str, Meaning]] = {
    "link": {
        "id": Meaning("id linkid link linkname circuitid circuit name"),
        "a": _START,
        "b": _END,
        "capacity_mbps": Meaning(
            f"capacity linkcapacity cap {_BANDWIDTH} linkbandwidth speed linkspeed "
            "linerate linkrate",
            MBPS,
            "cap capac bandw bw speed rate bps kbps mbps gbps throughput",
        ),
        "reverse_capacity_mbps": Meaning("", MBPS),
        "latency_ms": Meaning(
            "latency delay linklatency linkdelay propagationdelay onewaydelay "
            "onewaylatency",
            MS,
            "delay laten",
        ),
        "round_trip_ms": Meaning("", MS, "rtt rtd ping roundtrip twoway"),
        "length_km": Meaning(
            "length distance dist len linklength fibrelength fiberlength",
            KM,
            "length dist distan km miles",
        ),
        "risk_groups": _RISK,
        "mbps_cost": Meaning("mbpscost costpermbps pricepermbps", PLAIN),
        "status": Meaning(
            "status linkstatus circuitstatus operstatus operationalstatus adminstatus "
            f"linkstate operstate adminstate lifecycle lifecyclestatus {YES_OR_NO}",
            clues="status",
        ),
        "reverse_id": Meaning("reverseid reverselink reverselinkid"),
        **FIGURES,
    },
    "node": {
        "id": Meaning("id nodeid node siteid site name nodename sitename label city"),
        "cores": Meaning(
            "cores cpucores cpus cpu vcpus vcpu",
            PLAIN,
            "core cores cpu cpus vcpu vcpus cap capac comput",
        ),
        "resources": Meaning("resources"),
        "processing_ms": Meaning(
            "processing processingtime processingdelay", MS, "proc process delay"
        ),
        "lat": Meaning("lat latitude", DEGREES),
        "lon": Meaning("lon longitude lng long", DEGREES),
        "site_cost": Meaning("sitecost siteprice", PLAIN),
        "core_cost": Meaning("corecost coreprice costpercore pricepercore", PLAIN),
        "risk_groups": _RISK,
        "role": Meaning(""),
        "status": Meaning("status nodestatus sitestatus isup"),
        **FIGURES,
    },
    "chain": {
        "id": Meaning("id chainid chain chainname name"),
        "source": _START,
        "target": _END,
        "service": Meaning("service servicetype"),
        "users": Meaning("users subscribers numberofusers", PLAIN),
        "functions": Meaning(_FUNCTIONS, clues="funct vnf vnfs sfc"),
        "rate_mbps": Meaning(
            f"{_RATE} {_BANDWIDTH}", MBPS, "rate bandw bw kbps mbps gbps"
        ),
        "max_latency_ms": Meaning(
            f"{_BUDGET} budget latency",
            MS,
            "delay laten",
        ),
        "max_outage_ms": Meaning("maxoutage maximumoutage outage", MS),
        "compression": Meaning("compression"),
        "mode": Meaning("mode protectionmode protection"),
        "min_availability": Meaning(
            "minavailability minimumavailability availabilitytarget availability",
            SHARE,
            "avail uptime",
        ),
        "scheme": Meaning("scheme protectionscheme"),
        "return_mbps": Meaning(
            "return returnrate returntraffic returnbandwidth returnbw replies reply "
            "replyrate replytraffic reverserate reversetraffic reversebandwidth",
            MBPS,
            "return reply replies reverse response upstream downstream",
        ),
        "priority": Meaning("priority prio", PLAIN, "prio priority preced"),
        "avoid": Meaning("avoid avoids mustavoid", clues="avoid exclu forbid"),
        "avoid_nodes": Meaning(
            "avoidnodes avoidnode avoidsites avoidsite excludenodes excludednodes "
            "excludesites excludedsites nodestoavoid sitestoavoid"
        ),
        "avoid_links": Meaning(
            "avoidlinks avoidlink excludelinks excludedlinks linkstoavoid"
        ),
        "time": _TIME,
    },
    "demand": {
        "id": Meaning("id demandid name"),
        "source": _START,
        "target": _END,
        "rate_mbps": Meaning(f"{_RATE} {_BANDWIDTH}", MBPS),
        "functions": Meaning(_FUNCTIONS),
        "max_latency_ms": Meaning(_BUDGET, MS),
        "time": _TIME,
    },
}

# Names that mean the same in any file. A usual heading beside one is preferred.
TOOL_NAMES = (
    Name("coord-sim", "node", "cores", "nodecap"),
    Name("coord-sim", "link", "capacity_mbps", "linkcap"),
    Name("the Topology Zoo", "link", "capacity_mbps", "linkspeedraw", "bit/s"),
    Name("NetBox", "link", "a", "sidea"),
    Name("NetBox", "link", "b", "sidez"),
    Name("NetBox", "link", "a", "terminationa"),
    Name("NetBox", "link", "b", "terminationz"),
    Name("NetBox", "link", "capacity_mbps", "commitrate", "kbit/s"),
    Name("pyNTM", "link", "a", "nodeobjectname"),
    Name("pyNTM", "link", "b", "remotenodeobjectname"),
    Name("GNPy", "demand", "id", "routeid"),
    Name("GNPy", "demand", "rate_mbps", "pathbandwidth", "Gbit/s"),
    Name("Net2Plan", "demand", "rate_mbps", "offeredtraffic"),
    Name("Net2Plan", "link", "reverse_id", "bidirectionalpairid"),
    Name("Net2Plan", "link", "reverse_id", "bidirectionalcouple"),
)

DIALECTS = (
    Dialect(
        "NetBox",
        "circuitid sidea sidez",
        directed=False,
        lists_both_ends=False,
    ),
    Dialect(
        "pyNTM",
        "nodeobjectname remotenodeobjectname",
        directed=True,
        other_tables="rsvplsptable",
        lists_every_node=False,
        positions_are_degrees=False,
    ),
    Dialect(
        "GNPy",
        "nodea nodez fibertype",
        names=(Name("GNPy", "node", "role", "type"),),
        other_tables="eqpt roadms",
        blank_length_km=80,
        roles_follow_degree=True,
    ),
)

# A heading that is a bare unit, such as `km`, names the field measured in it.
NAMED_BY_UNIT: Mapping[Kind, Mapping[str, str]] = {
    "link": {"km": "length_km", "mbps": "capacity_mbps", "gbps": "capacity_mbps"},
    "chain": {"mbps": "rate_mbps", "gbps": "rate_mbps"},
}


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# With one of these in it, a heading gives a link's measure in one direction.
BACKWARDS = _words("bkwd backward west")
REVERSE = _words("reverse rev return")
DIRECTIONS = _words("fwd forward east") | BACKWARDS | REVERSE
# Other words for what a resource's name says that it is of.
RESOURCE_WORDS = (_words("memory ram mem"), _words("storage disk hd hdd"))
PRIORITY_WORDS = {
    **{"platinum": 4, "gold": 3, "silver": 2, "bronze": 1, "besteffort": 0},
    **{"critical": 2, "high": 1, "medium": 0, "normal": 0, "low": -1},
}
FORWARDS_ONLY = _words("ila fused")
NO_LIMIT = _words("unlimited inf +inf infinity \u221e")
