"""A network in operation: the chains that come and go, and how sides are rebuilt."""

from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from pydantic import Field

from scenarios.model.chain import Chain
from scenarios.model.operations import MAX_HOURS, Seconds
from scenarios.model.settings import Section

Delay = Annotated[Seconds, Field(le=3600 * MAX_HOURS)]


class Offer(NamedTuple):
    """A service of the mix. `chain` is what it asks for, but for id and end points."""

    share: float
    per_user_mbps: float
    chain: Chain
    return_per_user_mbps: float = 0


class Visit(NamedTuple):
    """A chain with its own times; with no `leave_s` it stays."""

    chain: Chain
    arrive_s: float
    leave_s: float | None


@dataclass(frozen=True, kw_only=True)
class Arrivals:
    """A Poisson stream of `offers`, or else a table's `visits` in order of time."""

    per_hour: float = 0
    holding_hours: float = 0
    users: float = 400
    endpoints: tuple[str, ...] = ()
    offers: tuple[Offer, ...] = ()
    visits: tuple[Visit, ...] = ()

    @property
    def erlangs(self) -> float:
        """The stream's mean number of chains in service, were none blocked."""
        return self.per_hour * self.holding_hours

    def most_within(self, hours: float) -> float:
        """The arrivals in so long a time: a stream's mean, or a table's most."""
        times = [visit.arrive_s for visit in self.visits]
        counts = (
            bisect_right(times, t + 3600 * hours) - n for n, t in enumerate(times)
        )
        return max(counts, default=self.per_hour * hours)

    def samples(self) -> Iterator[Chain]:
        """A chain of every kind that can arrive."""
        yield from (offer.chain for offer in self.offers)
        yield from (visit.chain for visit in self.visits)


class Restoration(Section):
    """How long it takes to place a broken side anew. The defaults are assumptions."""

    decide_s: Delay = Field(default=1, description="To find and set up the new side.")
    boot_s: Delay = Field(default=30, description="Added if it needs a new instance.")
