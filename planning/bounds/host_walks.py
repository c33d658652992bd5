"""The cheapest walks that pass a host of each function in order, by distances alone."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from planning.embedding.router import Router, pays_for_pairs
from planning.model.arc_costs import Floats, Indices
from planning.model.demand import Demand


class _Group(NamedTuple):
    """Forms with the same functions and prices. Equal ones have one of the `rows`."""

    forms: list[int]
    rows: Indices
    functions: tuple[int, ...]
    prices: Floats
    ends: Indices
    rates: Floats


class HostWalks:
    """`work` is what one call takes, with few hosts."""

    def __init__(self, router: Router, forms: Sequence[Demand]) -> None:
        self.problem, self._count, alike = router.problem, len(forms), defaultdict(list)
        for number, form in enumerate(forms):
            view = router.arc_costs.seen_by(form)
            alike[form.functions, view, pays_for_pairs(form)].append(number)
        self._groups = []
        for (functions, *_), numbers in alike.items():
            listed = [
                (f.source, f.target, *f.rates) for f in map(forms.__getitem__, numbers)
            ]
            unlike, rows = np.unique(listed, axis=0, return_inverse=True)
            prices = router.segment_prices(forms[numbers[0]], self.problem.nodes)
            ends, rates = np.split(unlike.T[:, :, None], [2])
            self._groups.append(
                _Group(numbers, rows, functions, prices, ends.astype(np.intp), rates)
            )
        self.work = 8 + sum(
            len(g.functions) * (3 + g.rates.shape[1] // 40) for g in self._groups
        )

    def _legs(self, group: _Group, stops: list[Indices], way: int) -> Iterator[Floats]:
        """By row and host: the price to each stop, forwards (1) or back (-1)."""
        prices, rates = group.prices.T if way < 0 else group.prices, group.rates[::way]
        last, paid = None, rates[0] * prices[group.ends[::way][0], stops[::way][0]]
        for rate, here in zip(rates, stops[::way], strict=False):
            if last is not None:
                steps = prices[last[:, None, None], here] * rate
                paid = (paid.T[:, :, None] + steps).min(axis=0, initial=np.inf)
            if not self.problem.ends_host:
                paid[(group.ends == here).any(axis=0)] = np.inf
            yield paid
            last = here

    def cheapest(
        self, hosts: Sequence[Indices], second: Floats | None = None
    ) -> Floats:
        """Each form's price, given each function's hosts.

        A second copy pays its `second` part, and runs no function where the first does.
        """
        found = np.empty(self._count)
        for group in self._groups:
            source, target = group.ends
            if not (stops := [hosts[f] for f in group.functions]):
                prices = (group.rates[0] * group.prices[source, target])[:, 0]
                found[group.forms] = prices[group.rows]
                continue
            out = list(self._legs(group, stops, 1))
            home = group.rates[-1] * group.prices[stops[-1], target]
            least = (out[-1] + home).min(axis=1, initial=np.inf)[group.rows]
            if second is not None and (part := second[group.forms]).any():
                both = zip(out[::-1], self._legs(group, stops, -1), strict=True)
                others = np.max([_second_least(a + b) for a, b in both], axis=0)
                least += part * np.where(part, others[group.rows], 0)
            found[group.forms] = least
        return found


def _second_least(rows: Floats) -> Floats:
    if rows.shape[1] < 2:
        return np.full(len(rows), np.inf)
    return np.partition(rows, 1)[:, 1]
