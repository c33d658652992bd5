"""Local search on a set of sites, by their assignment costs: add, drop and swap."""

import math
from collections.abc import Generator

import numpy as np

from planning.bounds.assignment import AssignmentCosts
from planning.bounds.leaves import least_by_chain, with_each_site
from planning.bounds.site_floors import Sites, as_indices
from planning.model.arc_costs import Floats
from planning.settings import EMBEDDING, SITES


class _Totals:
    """The table's leaves as they stand, by chain. A side with no site pays `lack`."""

    def __init__(self, table: AssignmentCosts) -> None:
        self.table, (order, self._starts) = table, table.by_chain()
        self._floors = table.trees.floors[order].astype(np.float32)
        self._apart = table.trees.apart[order]
        dearest = self._floors.max(where=self._floors < np.inf, initial=0.0)
        self._lack = (
            10 * float(abs(table.site_prices).sum() + len(order) * dearest) or 1
        )
        # Only these sites, which run what others may not, shorten parted walks much.
        runs = table.router.waits[:, table.sites] < np.inf
        self._scarce = np.flatnonzero(runs[~runs.all(axis=1)].any(axis=0))
        table.budget.spend(self._floors.size / 500)

    def with_each(self, sites: Sites) -> tuple[float, Floats]:
        """The total on these sites, and with each other one added."""
        table, chosen, floors = self.table, as_indices(sites), self._floors
        # The column for no site comes twice, so that both sides can lack one.
        held = floors[:, :, np.append(chosen, [len(table.sites)] * 2)]
        joined = with_each_site(floors, held, self._apart, self._lack)
        least = least_by_chain(joined, self._starts)
        if table.parted:
            walks = np.repeat(table.least_on(chosen)[:, None], least.shape[1], axis=1)
            for i in self._scarce:
                walks[:, i] = table.least_on(np.append(chosen, i))
            least = np.maximum(least, np.minimum(walks, 3 * self._lack))
        totals = least.sum(axis=0, dtype=float)
        totals += table.site_prices[chosen].sum() + np.append(table.site_prices, 0)
        totals[chosen] = np.inf
        table.budget.spend(40 + len(floors) / 10 + floors.size / 1200)
        return totals[-1], totals[:-1]


def _with(sites: Sites, totals: Floats) -> tuple[float, Sites]:
    return totals.min(), tuple(sorted({*sites, int(totals.argmin())}))


def _descend(table: AssignmentCosts, sites: Sites) -> Generator[bool, None, Sites]:
    """Take the first change that lowers the total, until none does."""
    totals, turn = _Totals(table), 0
    while True:
        now, added = totals.with_each(sites)
        enough = now - 1e-6 * abs(now) if len(sites) >= table.fewest else math.inf
        best = _with(sites, added) if len(sites) < table.most else (math.inf, sites)
        for _ in sites:
            if best[0] < enough:
                break
            yield True
            turn = (turn + 1) % len(sites)
            rest = sites[:turn] + sites[turn + 1 :]
            dropped, swapped = totals.with_each(rest)
            best = _with(rest, swapped)
            best = min(best, (dropped, rest)) if len(rest) >= table.fewest else best
        if best[0] >= enough:
            return sites
        sites = best[1]


def best_near(table: AssignmentCosts, sites: Sites) -> Generator[bool, None, Sites]:
    """Search and split in turn, since a set's floor rises once it is looked at."""
    if not table.site_prices.any() and table.most == len(table.sites):
        return tuple(range(len(table.sites)))
    for _ in range(SITES.descents):
        sites, leaves = (yield from _descend(table, sites)), table.trees.count
        before = table.value(chosen := as_indices(sites))
        after = table.value(chosen, table.split(chosen, EMBEDDING.branches))
        if after <= before * (1 + 1e-9) and (
            after < math.inf or leaves == table.trees.count
        ):
            break
    return sites


def one_more(table: AssignmentCosts, sites: Sites) -> Sites:
    """With the site that lowers the total most, in place of one if need be."""
    starts = [sites]
    if len(sites) >= table.most:
        starts = [sites[:k] + sites[k + 1 :] for k in range(len(sites))]
    best = sites
    for _ in range(SITES.descents):
        table.split(as_indices(best), EMBEDDING.branches)
        totals, tried = _Totals(table), best
        now = totals.with_each(sites)[0], sites
        best = (
            min(now, *(_with(s, totals.with_each(s)[1]) for s in starts))[1]
            if starts
            else sites
        )
        if best == tried:
            break
    return best
