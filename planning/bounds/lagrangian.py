"""A Lagrangian bound for facility location.

Chain c pays u[c, i] to use site i, and m[i, r] for each unit of resource r there. The
site earns all its u, and m for all that it has, whether or not they are paid:

    L = sum_c min over c's sites of (floor + u + m . use)
        + min over sets S of sum_{i in S} (price[i] - sum_c u[c, i] - m[i] . has[i])

No plan pays more than its sites earn, so any u, m >= 0 give a bound. A site's price is
shared out as u by multiplicative weights, towards the chains that pay.
"""

import math
from typing import NamedTuple

import numpy as np

from planning.bounds.assignment import AssignmentCosts
from planning.bounds.leaves import cheapest_sites, least_by_chain, with_each_site
from planning.model.arc_costs import Floats, Indices
from planning.settings import LAGRANGIAN

FREE, OPEN, CLOSED = 0, 1, 2


class Multipliers(NamedTuple):
    """Each chain's `shares` of each site's price, and the prices of its `resources`.

    `tax` is added to every site's price, to hold their number in range. `use` is how
    far each site has been open, on average.
    """

    shares: Floats
    resources: Floats
    tax: float
    use: Floats

    @classmethod
    def by_rate(cls, table: AssignmentCosts) -> "Multipliers":
        rates = np.array([demand.rates[0] for demand in table.demands])
        shares = np.tile(rates[:, None] / rates.max(), (1, len(table.sites) + 1))
        nothing = 0 * table.shares.has[table.sites]
        return cls(shares.astype(np.float32), nothing, 0.0, nothing[:, 0])


class Ascent:
    """Raises the bound on the plans that keep each site's `state`."""

    def __init__(
        self, table: AssignmentCosts, state: Indices, start: Multipliers, bound: float
    ) -> None:
        self.table, self.state, self.bound = table, state, bound
        shares, self.resources, self.tax, self.use = start
        self.shares = shares + LAGRANGIAN.restart * shares.mean(axis=1, keepdims=True)
        self._least = table.least_on(np.flatnonzero(state != CLOSED))
        self._room = table.shares.has[table.sites]

    @property
    def multipliers(self) -> Multipliers:
        return Multipliers(self.shares, self.resources, self.tax, self.use)

    @property
    def _net_prices(self) -> Floats:
        return self.table.site_prices - (self.resources * self._room).sum(axis=1)

    def _charges(self) -> Floats:
        """The multipliers u, in single precision."""
        self.shares /= self.shares.sum(axis=0)
        earned = np.maximum(self._net_prices + self.tax, 0.0) * (self.state == FREE)
        charges = self.shares * np.append(earned, 0.0).astype(np.float32)
        charges[:, np.flatnonzero(self.state == CLOSED)] = np.inf
        return charges

    def _least_net_price(self, charges: Floats) -> float:
        """The second sum, over the sets of sites that the states allow."""
        table, opened = self.table, int((self.state == OPEN).sum())
        net = self._net_prices - charges[:, :-1].sum(axis=0, dtype=float)
        free = np.sort(net[self.state == FREE])
        if opened > table.most or opened + len(free) < table.fewest:
            return math.inf
        taken = min(
            max(int((free < 0).sum()), table.fewest - opened), table.most - opened
        )
        return net[self.state == OPEN].sum() + free[:taken].sum()

    def _with_resources(self, leaves: Indices) -> Floats:
        table, floors = self.table, self.table.trees.floors[leaves]
        if self.resources.any():
            floors[..., :-1] += (
                table.side_use[table.trees.form[leaves]] @ self.resources.T
            )
        return floors

    def if_open(self) -> Floats:
        """For each free site, a bound on the plans that open it: L with its u at 0."""
        table, charges = self.table, self._charges()
        order, starts = table.by_chain()
        floors, apart = self._with_resources(order), table.trees.apart[order]
        joined = with_each_site(
            floors, floors + charges[table.chain[order], None], apart
        )
        table.budget.spend(50 + floors.size / 250)
        totals = least_by_chain(joined, starts).sum(axis=0)[:-1]
        totals += charges[:, :-1].sum(axis=0, dtype=float) + self._least_net_price(
            charges
        )
        return np.array([table.trusted(total) for total in totals])

    def _cheapest(self, leaves: Indices, charges: Floats) -> tuple[Floats, Indices]:
        table, trees = self.table, self.table.trees
        chain, apart, found = table.chain, trees.apart, []
        for part in np.array_split(
            leaves, 1 + len(leaves) * charges.shape[1] // 50_000
        ):
            floors = self._with_resources(part)
            floors += charges[chain[part], None]
            found.append(cheapest_sites(floors, apart[part]))
            table.budget.spend(25 + floors.size / 700)
        prices, columns = zip(*found, strict=True)
        return np.concatenate(prices), np.concatenate(columns)

    def survey(self) -> Indices:
        """Split the cheapest leaves, work L out, and return each chain's best."""
        table, trees, charges = self.table, self.table.trees, self._charges()
        prices, columns = self._cheapest(np.arange(trees.count), charges)
        for _ in range(LAGRANGIAN.splits):
            best = table.ranked(prices, 1)[:, 0]
            best, before = best[prices[best] < np.inf], trees.count
            if not len(split := best[trees.split(best, columns[best])]):
                break
            prices = np.resize(prices, trees.count)
            columns = np.resize(columns, (trees.count, trees.sides))
            changed = np.concatenate([split, np.arange(before, trees.count)])
            prices[changed], columns[changed] = self._cheapest(changed, charges)
        most = min(LAGRANGIAN.leaves, math.ceil(trees.count / len(table.demands)))
        best = table.ranked(prices, most)
        total = np.maximum(prices[best[:, 0]], self._least).sum()
        self.bound = max(
            self.bound, table.trusted(total + self._least_net_price(charges))
        )
        return best

    def climb(self, leaves: Indices, step: float) -> None:
        """Move the multipliers, as if the chains had only these leaves."""
        table, trees, rows = self.table, self.table.trees, np.arange(len(leaves))
        known = trees.floors[leaves].astype(np.float32)
        apart, use = trees.apart[leaves].ravel(), table.side_use[trees.form[leaves]]
        floors, size = np.empty_like(known), len(self.state)
        for _ in range(LAGRANGIAN.steps):
            table.budget.spend(70 + len(apart) / 12 + floors.size / 2500)
            np.add(known, self._charges()[:, None, None], out=floors)
            if self.resources.any():
                priced = use.reshape(-1, use.shape[-1]) @ self.resources.T
                floors[..., :-1] += priced.reshape(*use.shape[:-1], size)
            prices, columns = cheapest_sites(
                floors.reshape(-1, *known.shape[2:]), apart
            )
            best = prices.reshape(leaves.shape).argmin(axis=1)
            columns = columns.reshape(*leaves.shape, -1)[rows, best]
            paid, load = np.zeros(size + 1), np.zeros((size + 1, use.shape[-1]))
            idle = 1 - np.minimum(np.append(self.use, 1), 1)
            growth = np.exp(step * (1 + LAGRANGIAN.idle_speed * idle))
            for side, column in enumerate(columns.T):
                paid += np.bincount(column, self.shares[rows, column], size + 1)
                for r, amounts in enumerate(use[rows, best, side].T):
                    load[:, r] += np.bincount(column, amounts, size + 1)
                self.shares[rows, column] *= growth[column]
            np.maximum(self.shares, LAGRANGIAN.least_share / len(rows), out=self.shares)
            now = np.where(self.state == FREE, paid[:size], self.state == OPEN)
            self.use = self.use + (now - self.use) * (0.1 if self.use.any() else 1)
            self._price_resources(load[:size], now, step)
            self._tax_sites(now.sum(), step)

    def _price_resources(self, load: Floats, opened: Floats, step: float) -> None:
        """A subgradient step at the sites that have been too full."""
        needed, prices = self.table.shares.needed, self.resources
        scale = LAGRANGIAN.resource_step * self.bound / np.where(needed, needed, 1)
        over = np.clip(load / (self._room + 1e-300) - opened[:, None], -1, 1)
        moved = np.maximum(prices + step * scale * over, 0)
        self.resources = np.where((load > self._room) | (prices > 0), moved, 0)

    def _tax_sites(self, opened: float, step: float) -> None:
        table = self.table
        if not self.tax and table.fewest <= opened <= table.most:
            return
        limit = table.most if self.tax > 0 or opened > table.most else table.fewest
        scale = self.bound / (4 * table.most or 1) * (table.most < len(self.state))
        scale = max(abs(self.tax), 0.3 * scale, 0.3 * table.site_prices.mean())
        moved = self.tax + step * scale * (opened - limit) / max(limit, 1)
        self.tax = 0.0 if moved * self.tax < 0 else moved
