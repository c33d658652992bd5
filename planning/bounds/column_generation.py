"""Duals of the links and sites that are too full, by column generation on given sites.

A linear program shares each chain out among the embeddings found so far. At its duals,
a table of assignment costs finds better ones. At any duals d >= 0,

    least price at (prices + d) - sum of d * capacity

is a bound on every plan, since no plan loads anything past its capacity.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping

import numpy as np

from planning.bounds.assignment import AssignmentCosts
from planning.embedding.router import Router
from planning.model.arc_costs import Floats, Indices
from planning.model.demand import Fit
from planning.settings import COLUMNS, SITES


class ColumnGeneration:
    """What can be too full is the arcs, and then each resource at each chosen site.

    The rows are the chains and then those. The first columns are overloads.
    """

    def __init__(self, table: AssignmentCosts, chosen: Indices) -> None:
        self.table, self.problem, self.budget = table, table.problem, table.budget
        self.sites, self.arcs = table.sites[chosen], len(self.problem.capacity)
        shares, has = table.shares, table.shares.has[self.sites]
        rows = range(self.arcs, self.arcs + has.size, has.shape[1])
        self._site_row = dict(zip(self.sites.tolist(), rows, strict=True))
        self._use = dict(zip(shares.forms, shares.total.tolist(), strict=True))
        # Instances come whole, so about half of one of each function will be idle.
        idle = [sum(each.takes) / 2 for each in self.problem.resources]
        spare = (has.sum(axis=0) - shares.needed) / max(1, len(has))
        self._capacity = np.append(self.problem.capacity, has - np.clip(spare, 0, idle))
        prices = np.zeros_like(has)
        prices[:, 0] = np.array(self.problem.prices.core)[self.sites]
        self._prices = np.append(table.router.arc_costs.weights, prices)
        self._unit = max(table.router.arc_costs.weights, default=1.0)
        self.duals: Floats = np.zeros(len(self._capacity))
        # Whether the chains could not be shared out within the capacities.
        self.overloaded = False
        # On the plans whose active nodes are just these sites, at the last duals.
        self.bound = -math.inf
        self._columns: dict[Fit, None] = {}

    def _loads(self, fit: Fit) -> dict[int, float]:
        """A shared backup is left out, so that its duals stay valid for any sharing."""
        form, loads = fit.form, defaultdict[int, float](float)
        for side, route in enumerate(fit.embedding):
            if form.reserves(side) == "dedicated":
                for arc, load in form.loads(route.paths):
                    loads[arc] += load
                if route.hosts and side < form.copies:
                    first = self._site_row[route.hosts[0]]
                    for row, amount in enumerate(self._use[form], first):
                        loads[row] += amount
        return loads

    def overloads(self, fits: Mapping[int, Fit]) -> bool:
        """Whether these embeddings together overfill something."""
        total = np.zeros(len(self._capacity))
        self.budget.spend(5 * len(fits))
        for fit in fits.values():
            for resource, load in self._loads(fit).items():
                total[resource] += load
        return bool((total > self._capacity).any())

    def _add(self, fit: Fit) -> None:
        if fit not in self._columns:
            self._columns[fit], loads = None, self._loads(fit)
            price = sum(self._prices[resource] * x for resource, x in loads.items())
            column = {len(self._row) + resource: x for resource, x in loads.items()}
            self._model.add(
                price / self._unit, {self._row[fit.form.index]: 1.0} | column
            )
            self.budget.spend(15)

    def steps(
        self, fits: Mapping[int, Fit], cutoff: float = math.inf
    ) -> Iterator[bool]:
        """Generate columns for the chains that have an embedding to start from."""
        from planning.solvers.highs import GrowingModel

        self._row = {index: row for row, index in enumerate(fits)}
        chains, ones = len(self._row), [1.0] * len(self._row)
        self._model = GrowingModel(
            ones + [-math.inf] * len(self.duals),
            ones + self._capacity.tolist(),
            self.budget,
        )
        needed, rate = (
            self.table.shares.needed,
            sum(d.rates[0] for d in self.table.demands),
        )
        rate_a_unit = rate / np.where(needed, needed, 1)
        sizes = np.append(np.ones(self.arcs), np.tile(rate_a_unit, len(self.sites)))
        prices = list(COLUMNS.overload_prices)
        for resource, size in enumerate(sizes):
            self._model.add(prices[0] * size, {chains + resource: -1.0})
        for fit in fits.values():
            self._add(fit)
        for _ in range(COLUMNS.rounds):
            values, duals = map(np.array, self._model.solve())
            if not len(duals := duals * self._unit):
                return
            self.overloaded = bool((values[: len(self.duals)] > 1e-6).any())
            self.duals = np.maximum(0.0, -duals[chains:])
            gain = self._add_cheaper({i: duals[row] for i, row in self._row.items()})
            yield True
            if self.bound >= cutoff:
                return
            if self.overloaded and len(prices) > 1:
                del prices[0]
                self._model.set_costs(prices[0] * sizes)
            elif gain <= COLUMNS.close_enough * self.bound:
                break
        self._model.set_costs(prices[-1] * sizes)

    def _add_cheaper(self, limits: Mapping[int, float]) -> float:
        """Add the embeddings that beat their chains' duals, and say by how much."""
        table, gain = self.priced(self.sites), 0.0
        for price, fit in table.cheaper_than(limits):
            gain += (limits[fit.form.index] - price) * (fit not in self._columns)
            self._add(fit)
        self.bound = table.value(np.arange(len(self.sites)))
        return gain

    def priced(
        self, sites: Indices | None = None, part: float = 1.0
    ) -> AssignmentCosts:
        """The assignment costs at a `part` of the duals, on these sites or on all."""
        problem, base = self.problem, self.table.router.arc_costs
        duals = part * self.duals[: self.arcs]
        costs = base.with_duals(duals, problem.capacity) if duals.any() else base
        shares, at_sites = self.table.shares, np.zeros_like(self.table.shares.has)
        at_sites[self.sites] = self.duals[self.arcs :].reshape(-1, at_sites.shape[1])
        router = Router(problem, costs, self.budget)
        return AssignmentCosts(router, shares, sites, part * at_sites)

    def cut(self, floor: float, cutoff: float) -> AssignmentCosts:
        """A table for all sites that lifts this set from `floor` towards `cutoff`.

        The bound is concave in the duals, so a part of them gives at least that part
        of the rise. Duals larger than need be would only weaken it for other sets.
        """
        wanted = cutoff + SITES.overshoot * abs(cutoff) - floor
        rise = self.bound - floor
        return self.priced(part=wanted / rise if 0 < wanted < rise < math.inf else 1.0)

    def rounded(self) -> dict[int, Fit]:
        """One embedding for each chain, by diving.

        The heavier half of the chains is fixed first, so that lighter ones take up what
        that changes. A chain takes its largest share that adds no overload.
        """
        first, model, fits = len(self.duals), self._model, list(self._columns)
        own = defaultdict(list)
        for column, fit in enumerate(fits, first):
            own[fit.form.index].append(column)
        left = sorted(own.values(), key=lambda x: -fits[x[0] - first].form.rates[0])
        values, taken = model.solve()[0], []
        while left and values:
            heavier, left = left[: (len(left) + 1) // 2], left[(len(left) + 1) // 2 :]
            whole = [k for columns in heavier for k in columns if values[k] > 1 - 1e-6]
            model.fix(whole, 1)
            taken += whole
            for columns in [
                x for x in heavier if max(values[k] for k in x) <= 1 - 1e-6
            ]:
                for tried in range(len(columns), 0, -1):
                    model.fix([column := max(columns, key=values.__getitem__)], 1)
                    after = model.solve()[0] or values
                    if sum(after[:first]) <= sum(values[:first]) + 1e-6 or tried == 1:
                        break
                    model.fix([column], 0)
                    values = model.solve()[0] or values
                values = after
                taken.append(column)
        return {fits[k - first].form.index: fits[k - first] for k in taken}
