"""Traffic listed for several times: its rows follow one another, and do not add up."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple, TypeVar

from scenarios.files.error_list import counted
from scenarios.readers.raw_network import Demand, RawNetwork

Row = TypeVar("Row")
_SIZES = ("rate_mbps", "return_mbps", "users")


class _Sample(NamedTuple):
    """Which traffic a row measures, when, and how much of it there is."""

    traffic: Hashable
    time: tuple[str, ...]
    size: float


def peak_demands(rows: Sequence[dict[str, Any]], notes: list[str]) -> list[Demand]:
    """The demands that these fields make. Rows with different ids stay apart."""
    times = [fields.pop("time", ()) for fields in rows]
    demands = [Demand(fields.pop("id", None), **fields) for fields in rows]
    samples = [
        _Sample(demand._replace(rate_mbps=0), time, demand.rate_mbps)
        for demand, time in zip(demands, times, strict=True)
    ]
    return _at_peak(demands, samples, "demand", notes)


def keep_peak_chains(draft: RawNetwork) -> None:
    """The same for a table of chains, whose rows differ in their rate or users."""
    if not draft.chain_times:
        return
    samples = [
        _Sample(
            tuple(item for item in entry if item[0] not in _SIZES),
            draft.chain_times.get(place, ()),
            (entry.rate_mbps or entry.users or 0) + (entry.return_mbps or 0),
        )
        for place, entry in draft.chains
    ]
    draft.chains = _at_peak(draft.chains, samples, "chain", draft.notes)


def _at_peak(
    rows: Sequence[Row], samples: Sequence[_Sample], noun: str, notes: list[str]
) -> list[Row]:
    """Of each traffic's rows, those of its busiest time, and any that give no time."""
    totals: defaultdict[Hashable, dict[tuple[str, ...], float]] = defaultdict(dict)
    for traffic, time, size in samples:
        if time:
            totals[traffic][time] = totals[traffic].get(time, 0) + size
    busiest = {key: max(own, key=own.__getitem__) for key, own in totals.items()}
    if varying := sum(len(own) > 1 for own in totals.values()):
        notes.append(
            f"Listed for several times, and taken at its own peak: "
            f"{counted(varying, noun)}. To add the rows instead, add under network: "
            "fields: {time: []}"
        )
    return [
        row
        for row, (traffic, time, _) in zip(rows, samples, strict=True)
        if not time or time == busiest[traffic]
    ]
