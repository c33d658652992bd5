"""The bound for two copies on different sites, from the failures of the sites alone.

Only open sites can fail, so each set of sites has prices of its own. A chain pays for
its primary as the conflict trees say, and for its backup at the prices of the failure
of the primary's site. Many sets of one size are tuned at once.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from planning.bounds.assignment import AssignmentCosts
from planning.bounds.many_paths import ManyPaths
from planning.bounds.shared.multiplicative_weights import parts_of, reweigh
from planning.bounds.site_floors import Sites
from planning.model.arc_costs import Floats, Indices
from planning.model.risks import NODE, risk
from planning.settings import SHARED

# Sums are in single precision, and this margin covers their rounding.
MARGIN = 1 - 1e-5


@dataclass
class Tuning:
    """One set's weights, for the arcs and then its sites, and its best bound."""

    log_weights: Floats
    turns: int = 0
    floor: float = -math.inf


class HostFailures:
    """Arrays are by set, then the primary's site, then the backup's site."""

    def __init__(self, table: AssignmentCosts) -> None:
        self.table, problem = table, table.problem
        self.tunings: dict[Sites, Tuning] = {}
        self._paths, self._arcs = ManyPaths(problem.graph), len(problem.capacity)
        forms, pays = table.demands, np.isin(range(len(table.demands)), table.sharing)
        self._rates = np.array([form.leg_rates for form in forms], np.float32).T * pays
        self._cores = (table.shares.at_host[:, 0] * pays).astype(np.float32)
        self._ends = np.array([(form.source, form.target) for form in forms]).T
        self._replies = any(form.replies for form in forms)
        # By chain and site: whether a backup must keep clear of a primary's site there.
        self._clear = np.array(
            [
                [
                    NODE in form.risks.apart
                    and v not in (form.source, form.target)
                    and risk(NODE, v) not in form.exempt
                    for v in table.sites.tolist()
                ]
                for form in forms
            ]
        )
        # For each arc and site, the mean weight of the sets tuned so far: a warm start.
        self._usual = np.zeros((self._arcs, len(table.sites)))

    def tuning(self, sites: Sites) -> Tuning:
        if sites not in self.tunings:
            own = np.zeros((len(sites),) * 2)
            self.tunings[sites] = Tuning(np.vstack([self._usual[:, sites], own]))
        return self.tunings[sites]

    def tune(self, batch: Sequence[Sites], more: int) -> None:
        """Take `more` turns for each of these sets."""
        table, sets, arcs = self.table, np.array(batch), self._arcs
        tunings = [self.tuning(sites) for sites in batch]
        logs = np.array([each.log_weights for each in tunings])
        turns = np.array([each.turns for each in tunings])[:, None, None]
        prices = table.problem.prices
        cores = np.array(prices.core)[table.sites[sets]]
        whole = np.hstack([np.tile(prices.arc, (len(sets), 1)), cores])
        primaries, best = self._primaries(sets), np.full(len(sets), -np.inf)
        for turn in range(more):
            totals, loads = self._turn(sets, primaries, parts_of(whole, logs))
            best = np.maximum(best, totals)
            reweigh(logs, loads, turns + turn, arcs * self._replies)
        # The prices count the backups' instances, so the table's rounding is out.
        best = MARGIN * best + table.site_prices[sets].sum(axis=1) - table.rounding
        for each, sites, weights, total in zip(tunings, sets, logs, best, strict=True):
            each.log_weights, each.turns = weights, each.turns + more
            each.floor = max(each.floor, table.trusted(total))
            relative = weights[:arcs] - weights[:arcs].mean(axis=1, keepdims=True)
            pull = min(1, each.turns / SHARED.turns) * (total < math.inf)
            self._usual[:, sites] += pull * (relative - self._usual[:, sites])

    def _primaries(self, sets: Indices) -> Floats:
        """The conflict trees' floors, by set, chain and the two sites."""
        trees, (order, starts) = self.table.trees, self.table.by_chain()
        floors = trees.floors[order].astype(np.float32).transpose(1, 2, 0).copy()
        seconds = np.minimum(floors[1][sets], floors[1, -1])
        both = floors[0][sets][:, :, None] + seconds[:, None]
        same = range(sets.shape[1])
        both[:, same, same] += np.where(trees.apart[order], np.inf, 0)
        self.table.budget.spend(100 + (floors.size + both.size) / 700)
        return np.minimum.reduceat(both, starts, axis=3).transpose(0, 3, 1, 2).copy()

    def _turn(
        self, sets: Indices, primaries: Floats, parts: Floats
    ) -> tuple[Floats, Floats]:
        """Each set's total at these parts, and what each failure then calls up."""
        (count, size), arcs = sets.shape, self._arcs
        nodes = self.table.sites[sets]
        weights = self._weights(nodes, parts[:, :arcs])
        reached = self._paths.distances(weights, np.tile(nodes, 2 * size).ravel())
        floors = primaries + self._backups(sets, reached)
        floors += self._cores[:, None, None] * parts[:, None, arcs:].swapaxes(2, 3)
        floors = floors.reshape(count, -1, size * size)
        best = floors.argmin(axis=2)
        totals = np.take_along_axis(floors, best[:, :, None], 2).sum((1, 2), float)
        self.table.budget.spend(900 + weights.size / 150 + floors.size / 200)
        pairs = best + size * size * np.arange(count)[:, None]
        cores = np.bincount(pairs.ravel(), np.tile(self._cores, count), count * size**2)
        loads = self._paths.loads(
            weights, reached, self._arriving(sets, reached, pairs)
        )
        out, home = np.einsum("asflj->lsaf", loads.reshape(arcs, count, size, 2, size))
        cores = cores.reshape(count, size, size).swapaxes(1, 2)
        return totals, np.hstack([out[:, np.arange(arcs) ^ 1] + home, cores])

    def _arriving(self, sets: Indices, reached: Floats, pairs: Indices) -> Floats:
        """By node and column, for the backups between the `pairs` of sites.

        A leg by way of the failed site goes on in the search that starts there.
        """
        size, width, flat = sets.shape[1], reached.shape[1], reached.ravel()
        failed, ends = pairs // size, self._ends[:, None] * width
        searches = (2 * failed + np.arange(2)[:, None, None]) * size
        site, column = sets.ravel()[failed], searches + pairs % size
        direct, onward = ends + column, ends + searches + failed % size
        there = self.table.sites[site] * width + column
        passes = flat[there] + flat[onward] < flat[direct]
        passes &= ~self._clear[range(len(self._clear)), site]
        rates = np.broadcast_to(self._rates[:, None], passes.shape)
        at = np.append(np.where(passes, there, direct), onward[passes])
        arriving = np.bincount(at, np.append(rates, rates[passes]), len(flat))
        return np.asarray(arriving, float).reshape(-1, width)

    def _weights(self, nodes: Indices, parts: Floats) -> Floats:
        """A column for each set, failed site, leg and site that a search starts from.

        The leg from the source is searched backwards. None passes the failed site.
        """
        size, ways = nodes.shape[1], np.arange(self._arcs)[:, None] ^ np.array([1, 0])
        by_leg = parts.astype(np.float32)[:, ways].transpose(1, 0, 3, 2)
        weights = np.repeat(by_leg[..., None] + np.float32(1e-30), size, axis=4)
        leaving = np.array(self.table.problem.graph.tail)[:, None, None] == nodes
        others = np.where(np.eye(size), 0, np.inf)[:, None]
        weights[leaving] += others[np.nonzero(leaving)[2]]
        return weights.reshape(self._arcs, -1)

    def _backups(self, sets: Indices, reached: Floats) -> Floats:
        """What each chain's backup pays, by way of the failed site where it may."""
        (count, size), own = sets.shape, np.arange(sets.shape[1])
        around = np.minimum(reached, 1e20).reshape(-1, count, size, 2, size)
        there = around[self.table.sites[sets], np.arange(count)[:, None], own]
        onward = np.einsum("vsflf->vsfl", around)[..., None]
        lookup = np.stack([np.minimum(around, there + onward), around]).reshape(
            -1, size
        )
        kinds = self._clear[:, sets].swapaxes(0, 1) * len(around)
        failed, total = np.arange(count * size).reshape(count, 1, size), 0
        for leg, (ends, rates) in enumerate(zip(self._ends, self._rates, strict=True)):
            rows = 2 * ((kinds + ends[:, None]) * count * size + failed) + leg
            total += lookup.take(rows, axis=0) * rates[:, None, None]
        return np.asarray(total)
