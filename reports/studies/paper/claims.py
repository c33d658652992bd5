"""The quantitative claims of the paper's sections 7 and 8."""

import math
from dataclasses import dataclass
from typing import Any, Literal

from reports.studies.paper.measures import (
    SAME,
    Finding,
    Measure,
    about,
    change,
    each,
    judged,
    mostly,
    same,
    times,
)
from reports.studies.paper.readings import Reading, Where

U, VL, VN, E2E = "unprotected", "virtual-link", "virtual-node", "end-to-end"


@dataclass(frozen=True)
class Claim:
    """`rests_on` names what the text leaves open that could account for a mismatch.

    `by_routes` marks a claim on path lengths or link use, for which the least
    bandwidth settles a tie.
    """

    section: str
    text: str
    measure: Measure
    rests_on: Literal["", "link delays", "the solver", "tied optima", "its wording"] = (
        ""
    )
    by_routes: bool = False


def _scheme(name: str) -> Where:
    return {"scheme": name}


def _cores(number: int) -> Where:
    return {"cores": number}


def _overhead(traffic: str, least: float, most: float) -> Measure:
    """End-to-end's extra nodes over unprotected, at the lowest and highest capacity."""
    pair = (_scheme(E2E), _scheme(U))
    lowest = 2 if traffic == "web" else 4  # The paper has no mixed plan at 2 cores.
    return each(
        change(least, least, *pair, traffic=traffic, cores=lowest),
        change(most, most, *pair, traffic=traffic, cores=12),
    )


def _off_site_alike(data: Reading) -> Finding:
    rows = data if data.alike is None else Reading(data.alike)
    return same(_scheme(E2E), _scheme(VN), traffic="web")(rows)


def _seconds(top: Where, bottom: Where, **both: Any) -> Measure:
    return times(1, math.inf, top, bottom, metric="solve_s", cores=10, **both)


def _balancing(
    traffic: str, cores: int, low: float, high: float, **more: Any
) -> Measure:
    where = {"study": "objectives", "traffic": traffic, "cores": cores, **more}
    return change(low, high, LB, CON, metric="mean_utilisation", **where)


def _balancing_gain(data: Reading) -> Finding:
    where: dict[str, Any] = {"study": "objectives", "metric": "mean_utilisation"}
    small, large = (data.ratio(LB, CON, cores=cores, **where) - 1 for cores in (2, 6))
    return judged(
        large - small, f"{small:+.0%} at 2 cores, {large:+.0%} at 6", SAME, math.inf
    )


LB: dict[str, Any] = {"goal": "load"}
CON: dict[str, Any] = {"goal": "nodes"}
VOIP: dict[str, Any] = {"traffic": "voip"}
VIDEO: dict[str, Any] = {"traffic": "video"}
MEDIUM = ["voip", "video"]
FIG8: dict[str, Any] = {"study": "objectives"}
ROUTES: dict[str, Any] = {"rests_on": "tied optima", "by_routes": True}
DELAYS: dict[str, Any] = {"rests_on": "link delays"}

CLAIMS = (
    Claim(
        "7.1",
        "Web: every scheme is feasible at every capacity",
        mostly(True, traffic="web"),
    ),
    Claim(
        "7.1",
        "Web: virtual-link needs no more nodes than unprotected",
        same(_scheme(VL), _scheme(U), traffic="web"),
    ),
    Claim(
        "7.1",
        "Web: above 10 cores, end-to-end needs twice unprotected's nodes",
        about(2, _scheme(E2E), _scheme(U), traffic="web", cores=12),
    ),
    Claim(
        "7.1",
        "Web: below 10 cores, it needs more than twice",
        times(
            2 * (1 + SAME),
            math.inf,
            _scheme(E2E),
            _scheme(U),
            traffic="web",
            cores=[2, 4, 6, 8],
        ),
    ),
    Claim(
        "7.1",
        "Web: five times the cores (2 to 10) saves off-site schemes 33% of nodes",
        change(-33, -33, _cores(10), _cores(2), traffic="web", scheme=[VN, E2E]),
    ),
    Claim(
        "7.1",
        "Web: five times the cores saves virtual-link 80%",
        change(-80, -80, _cores(10), _cores(2), traffic="web", scheme=VL),
    ),
    Claim(
        "7.1",
        "Web: end-to-end needs about as many nodes as virtual-node",
        _off_site_alike,
    ),
    Claim(
        "7.1",
        "VoIP and video: virtual-link is infeasible below 6 cores",
        mostly(False, traffic=MEDIUM, scheme=VL, cores=[2, 4]),
        **DELAYS,
    ),
    Claim(
        "7.1",
        "VoIP and video: the other schemes are feasible at every capacity",
        mostly(True, traffic=MEDIUM, scheme=[U, VN, E2E]),
        **DELAYS,
    ),
    Claim(
        "7.1",
        "Gaming: virtual-link is infeasible at every capacity",
        mostly(False, traffic="gaming", scheme=VL),
        **DELAYS,
    ),
    Claim(
        "7.1",
        "Gaming: the other schemes are feasible above 6 cores",
        mostly(True, traffic="gaming", scheme=[U, VN, E2E], cores=[8, 10, 12]),
        **DELAYS,
    ),
    Claim(
        "7.1",
        "Gaming: no protection is feasible below 6 cores",
        mostly(False, traffic="gaming", scheme=[VL, VN, E2E], cores=[2, 4]),
        **DELAYS,
    ),
    Claim(
        "7.1",
        "Gaming: twice the cores (6 to 12) saves off-site schemes about 10%",
        change(
            -10,
            -10,
            _cores(12),
            _cores(6),
            100 * SAME,
            traffic="gaming",
            scheme=[VN, E2E],
        ),
    ),
    Claim(
        "7.1",
        "Mixed: every scheme is feasible from 8 cores",
        mostly(True, traffic="mixed", cores=[8, 10, 12]),
        **DELAYS,
    ),
    Claim(
        "7.1",
        "Mixed: protection is infeasible at 2 cores",
        mostly(False, traffic="mixed", scheme=[VL, VN, E2E], cores=2),
        **DELAYS,
    ),
    Claim(
        "7.1",
        "Mixed traffic needs more nodes than one service alone",
        times(
            1 + SAME,
            math.inf,
            {"traffic": "mixed"},
            {"traffic": ["web", "voip", "video", "gaming"]},
        ),
    ),
    Claim(
        "7.2",
        "Web: off-site's extra nodes rise from 69% to 96% with capacity",
        _overhead("web", 69, 96),
    ),
    Claim(
        "7.2",
        "Mixed: off-site's extra nodes rise from 52% to 120%",
        _overhead("mixed", 52, 120),
    ),
    Claim(
        "7.2",
        "Virtual-link gains nothing past 6 cores (web) or 8 (mixed)",
        each(
            same(_cores(12), _cores(6), traffic="web", scheme=VL),
            same(_cores(12), _cores(8), traffic="mixed", scheme=VL),
        ),
    ),
    Claim(
        "7.2",
        "VoIP and video: past 6 cores, the nodes do not change",
        same(_cores(12), _cores(6), traffic=MEDIUM),
    ),
    Claim(
        "7.2",
        "Video needs about 2% more or fewer nodes than VoIP",
        change(-2, 2, VIDEO, VOIP, 100 * SAME),
    ),
    Claim(
        "7.3",
        "Primary paths keep their length as cores rise (2 to 12)",
        change(0, 0, _cores(12), _cores(2), study="hops", metric="primary_hops"),
        **ROUTES,
    ),
    Claim(
        "7.3, 8",
        "Backup paths get no shorter as cores rise",
        change(0, math.inf, _cores(12), _cores(2), study="hops", metric="backup_hops"),
        **ROUTES,
    ),
    Claim(
        "7.4",
        "A tighter budget takes longer to solve (gaming against web)",
        _seconds({"traffic": "gaming"}, {"traffic": "web"}),
        "the solver",
    ),
    Claim(
        "7.4",
        "Virtual-link takes longest to solve (against end-to-end)",
        _seconds(_scheme(VL), _scheme(E2E)),
        "the solver",
    ),
    Claim(
        "7.5",
        "VoIP, 2 cores: balancing cuts mean link use by 28% to 38%",
        _balancing("voip", 2, -38, -28),
        **ROUTES,
    ),
    Claim(
        "7.5",
        "VoIP, 2 cores: balancing triples the nodes",
        about(3, LB, CON, **FIG8, **VOIP, cores=2),
        "tied optima",
    ),
    Claim(
        "7.5",
        "Video, 2 cores: balancing cuts mean link use by 27% to 37%",
        _balancing("video", 2, -37, -27),
        **ROUTES,
    ),
    Claim(
        "7.5",
        "Video, 2 cores: balancing doubles the nodes",
        about(2, LB, CON, **FIG8, **VIDEO, cores=2),
        "tied optima",
    ),
    Claim(
        "7.5",
        "Consolidating, the nodes do not change with the users",
        same({"users": 600}, {"users": 150}, **FIG8, **CON),
    ),
    Claim(
        "7.5",
        "Consolidating on 2 cores, VoIP needs 60% fewer nodes than video",
        change(-60, -60, VOIP, VIDEO, **FIG8, **CON, cores=2),
    ),
    Claim(
        "7.5",
        'Balancing, VoIP "activates up to 10%" nodes (read as fewer than video)',
        change(-10, 0, VOIP, VIDEO, **FIG8, **LB, cores=2),
        "its wording",
    ),
    Claim(
        "7.5",
        "VoIP, 6 cores, most users: both objectives use links alike",
        _balancing("voip", 6, 0, 0, users=600),
        **ROUTES,
    ),
    Claim(
        "7.5",
        "Video, 6 cores: balancing gains 12% to 20%",
        _balancing("video", 6, -20, -12),
        **ROUTES,
    ),
    Claim(
        "7.5",
        "Consolidating, 6 cores need under a third of the nodes of 2",
        times(3, math.inf, _cores(2), _cores(6), **FIG8, **CON),
    ),
    Claim(
        "7.5, 8",
        "Balancing helps links more on small nodes than on large",
        _balancing_gain,
        **ROUTES,
    ),
    Claim(
        "8",
        "End-to-end needs twice the nodes of unprotected and of virtual-link",
        each(
            about(2, _scheme(E2E), _scheme(U), cores=12),
            about(2, _scheme(E2E), _scheme(VL), cores=12),
        ),
    ),
    Claim(
        "8",
        "With fewer cores it needs more than twice",
        times(2 * (1 + SAME), math.inf, _scheme(E2E), _scheme(U), cores=[2, 4]),
    ),
    Claim(
        "8",
        "At 8 cores, mixed traffic can have virtual-link where gaming cannot",
        each(
            mostly(True, traffic="mixed", scheme=VL, cores=8),
            mostly(False, traffic="gaming", scheme=VL, cores=8),
        ),
        **DELAYS,
    ),
)
