"""One step of a change: all that the ordering and the replay have in common."""

from dataclasses import dataclass
from typing import Literal

from planning.plan import Copy

Action = Literal[
    "start",  # instances
    "stop",
    "add",  # a chain that the old plan does not serve
    "remove",  # one that the new plan does not
    "move",  # set up new sides, cut over, and release what the old ones alone held
    "release",  # give up the backup, to make room
    "detour",  # carry the traffic on a backup alone, to make room
    "protect",  # set up the new backup beside a primary that is in place
    "interrupt",  # take the chain down, to make room
    "restore",  # bring up a chain that is down
]


@dataclass(frozen=True, kw_only=True)
class Step:
    """One thing to do, and to finish before the next.

    After a chain's step it holds just `primary` and `backup`, which are routes of
    the `old` or the `new` plan. Traffic takes the primary if there is one.
    `start` and `stop` give a `count` of working instances, and of on-site `standbys`.
    """

    action: Action
    sentence: str
    number: int = 0
    chain: str | None = None
    plan: Literal["old", "new"] | None = None
    primary: Copy | None = None
    backup: Copy | None = None
    function: str | None = None
    node: str | None = None
    count: int | None = None
    standbys: int | None = None
