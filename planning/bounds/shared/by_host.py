"""The bound for two copies on different sites, from the failures of the sites alone.

Only open sites can fail, so each set of sites has prices of its own.
"""

import math
from dataclasses import dataclass

import numpy as np

from planning.bounds.assignment import AssignmentCosts
from planning.bounds.many_paths import leaving_arcs
from planning.bounds.shared.multiplicative_weights import both_ways, parts_of, reweigh
from planning.model.arc_costs import Floats, Indices
from planning.model.risks import NODE


@dataclass
class Tuning:
    """One set's weights, for the arcs and then its sites, and its best bound."""

    log_weights: Floats
    turns: int = 0
    total: float = -math.inf


class HostFailures:
    def __init__(self, table: AssignmentCosts, chains: list[int]) -> None:
        self.table, self.chains = table, chains
        forms, graph = [table.demands[c] for c in chains], table.problem.graph
        self._rates = np.array([form.leg_rates for form in forms]).T
        self._ends = np.array([(form.source, form.target) for form in forms]).T
        self._primary = np.array([table.primary_floors(c) for c in chains])
        self._closed = np.where(self._primary < np.inf, 0.0, np.inf)
        self._cores = table.shares.at_host[chains, 0]
        self._tail, self._head = np.array(graph.tail), np.array(graph.head)
        self._leaving = leaving_arcs(graph)
        self._around = NODE in forms[0].risks.apart and not any(
            form.exempt for form in forms
        )
        # For each arc and site, the mean weight of the sets tuned so far: a warm start.
        self._usual = np.zeros((len(graph.tail), len(table.sites)))

    def start(self, chosen: Indices) -> Tuning:
        return Tuning(np.vstack([self._usual[:, chosen], np.zeros((len(chosen),) * 2)]))

    def tune(
        self, chosen: Indices, tuning: Tuning, turns: int, enough: float = math.inf
    ) -> None:
        """Take more turns, or until the total is `enough`."""
        table, arcs = self.table, len(self._tail)
        prices = np.concatenate(
            [
                table.problem.prices.arc,
                np.array(table.problem.prices.core)[table.sites[chosen]],
            ]
        )
        known = self._known(chosen)
        fixed = self._primary[:, chosen, None] + self._closed[:, None, chosen]
        rows = np.arange(len(self.chains))
        for _ in range(turns):
            each = len(self._leaving) ** 3 / 2500 + len(rows) * len(chosen) / 150
            table.budget.spend(300 + len(chosen) * each)
            parts = parts_of(prices, tuning.log_weights)
            # Distances are in single precision, and this margin covers its rounding.
            weights = parts[:arcs].T * (1 - 1e-5) + 1e-30
            distances = self._distances(weights, table.sites[chosen])
            floors = (
                fixed
                + self._backups(distances, table.sites[chosen])
                + self._cores[:, None, None] * parts[arcs:].T
            )
            flat = np.maximum(floors, known, out=floors).reshape(len(rows), -1)
            best = flat.argmin(axis=1)
            tuning.total = max(tuning.total, flat[rows, best].sum())
            loads = self._loads(
                weights, distances, chosen, *np.divmod(best, len(chosen))
            )
            if any(d.replies for d in table.demands):
                loads = both_ways(loads, arcs)
            reweigh(tuning.log_weights, loads, tuning.turns)
            tuning.turns += 1
            if tuning.total >= enough:
                break
        relative = tuning.log_weights[:arcs] - tuning.log_weights[:arcs].mean(
            axis=1, keepdims=True
        )
        self._usual[:, chosen] += 0.1 * (relative - self._usual[:, chosen])

    def _known(self, chosen: Indices) -> Floats:
        """The conflict trees' floors, by chain, primary's site and backup's site."""
        table, size = self.table, len(chosen)
        floors = table.trees.floors[:, :, chosen]
        known = np.full((len(table.demands), size, size), np.inf)
        np.minimum.at(known, table.chain, floors[:, 0, :, None] + floors[:, 1, None])
        known[:, np.arange(size), np.arange(size)] = np.inf
        return known[self.chains]

    def _distances(self, weights: Floats, sites: Indices) -> Floats:
        """For each failed site, all distances; and the same again, never through it."""
        size, failed = len(self._leaving), np.arange(len(sites))
        table = np.full((len(sites), size, size), np.inf, np.float32)
        np.minimum.at(table, (failed[:, None], self._tail, self._head), weights)
        table[:, np.arange(size), np.arange(size)] = 0
        scratch = np.empty_like(table)
        own = dict(zip(sites.tolist(), failed.tolist(), strict=True))
        for via in range(size):
            np.add(table[:, :, via, None], table[:, via, None, :], out=scratch)
            if via in own:
                scratch[own[via]] = np.inf
            np.minimum(table, scratch, out=table)
        through = table[failed, :, sites][:, :, None] + table[failed, sites][:, None, :]
        return np.stack([np.minimum(table, through), table])

    def _clear(self, sites: Indices) -> Indices:
        """1 where a chain's backup may not pass the site: all but its own ends."""
        return (
            self._around
            & (self._ends[0][:, None] != sites)
            & (self._ends[1][:, None] != sites)
        ).astype(np.intp)

    def _backups(self, distances: Floats, sites: Indices) -> Floats:
        """By chain, primary's site and backup's site."""
        clear, failed = self._clear(sites), np.arange(len(sites))
        out = distances[:, :, :, sites][clear, failed, self._ends[0][:, None]]
        home = distances[:, :, sites].swapaxes(2, 3)[
            clear, failed, self._ends[1][:, None]
        ]
        return (
            self._rates[0][:, None, None] * out + self._rates[1][:, None, None] * home
        )

    def _loads(
        self,
        weights: Floats,
        distances: Floats,
        chosen: Indices,
        failed: Indices,
        spare: Indices,
    ) -> Floats:
        """What each site's failure calls up on each arc and at each other site."""
        sites, size, arcs = self.table.sites[chosen], len(chosen), len(self._tail)
        loads = np.bincount(
            (arcs + spare) * size + failed, self._cores, (arcs + size) * size
        )
        clear = np.tile(self._clear(sites)[np.arange(len(failed)), failed], 2)
        at = np.concatenate([self._ends[0], sites[spare]])
        goal = np.concatenate([sites[spare], self._ends[1]])
        failed, rates = np.tile(failed, 2), self._rates.ravel()
        # Rounding can send a path in circles, and most of it is enough here.
        for _ in range(3 * math.isqrt(len(self._leaving))):
            going = at != goal
            at, goal, failed, rates, clear = (
                x[going] for x in (at, goal, failed, rates, clear)
            )
            if not len(at):
                break
            leaving, row = self._leaving[at], failed[:, None]
            heads = self._head[leaving]
            totals = (
                weights[row, leaving]
                + distances[clear[:, None], row, heads, goal[:, None]]
            )
            totals[(heads == sites[row]) & (clear[:, None] > 0)] = np.inf
            arc = leaving[np.arange(len(at)), totals.argmin(axis=1)]
            loads += np.bincount(arc * size + failed, rates, len(loads))
            at = self._head[arc]
        return np.asarray(loads, float).reshape(-1, size)
