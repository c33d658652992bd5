"""The share of instances that each chain takes, as if instances could be divided."""

import math
from collections import defaultdict

import numpy as np

from planning.bounds.counting import instances_needed, least_nodes
from planning.model.arc_costs import Floats, Indices, Mask
from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.units import ROUNDING


class InstanceShares:
    """Amounts are by resource, in the last axis. `forms` are those with functions.

    One copy takes its `total`. Of that it surely pays for `at_host` at its host's own
    prices, and for `near_host` there too, unless it passes a cheaper site that its
    anchor may not run on.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.demands = [d for d in problem.demands if d.functions]
        self.forms = [form for d in self.demands for form in problem.forms(d)]
        self._each = self._instances_each()
        self._takes = np.array([each.takes for each in problem.resources]).T
        self.has = np.array([each.has for each in problem.usable]).T
        self.fewest_nodes = least_nodes(problem)
        counts = instances_needed(problem, problem.most_nodes)
        self.needed = np.array([each.taken_by(counts) for each in problem.resources])
        self._scarcest = int((self.needed / (self.has.sum(axis=0) + 1e-300)).argmax())
        parts = np.array([self._parts(form) for form in self.forms])
        parts = parts.reshape(-1, 3, len(self.needed)).swapaxes(0, 1)
        self.total, self.at_host, self.near_host = parts
        self._counts = counts

    def fit_on(self, nodes: Indices) -> Mask:
        """Whether each set of nodes, in the last axis, has enough of everything."""
        enough = self.has[nodes].sum(axis=-2) * (1 + 1e-6) >= self.needed
        return np.asarray(enough.all(axis=-1))

    def _instances_each(self) -> list[tuple[float, float]]:
        """For each function, the instances for each request and for each unit of rate.

        Only one limit can be counted, so it is the one that asks for more in all.
        """
        entering = defaultdict(list)
        for demand in self.demands:
            for f, rate in zip(demand.functions, demand.rates, strict=False):
                entering[f].append(rate)
        shares = []
        for f, kind in enumerate(self.problem.functions):
            each = 1 / (kind.max_requests or math.inf)
            per_rate = (1 - 2 * ROUNDING) / (kind.throughput_mbps or math.inf)
            by_rate = per_rate * sum(entering[f]) > each * len(entering[f])
            shares.append((0.0, per_rate) if by_rate else (each, 0.0))
        return shares

    def _parts(self, form: Demand) -> tuple[Floats, Floats, Floats]:
        """If its rate never changes, a copy's host may be whichever is cheapest.

        That holds for requests that take the resources in the same proportions, so each
        counts for the least that any takes beside the scarcest resource.
        """
        problem, functions = self.problem, list(form.functions)
        requests = zip(functions, form.rates, strict=False)
        instances = [self._each[f][0] + self._each[f][1] * x for f, x in requests]
        use = self._takes[functions] * np.array(instances)[:, None]
        use *= problem.size_factor(form)
        total, scarce = use.sum(axis=0), use[:, self._scarcest]
        if len(set(form.rates)) > 1 or problem.published or not scarce.any():
            return total, use[form.anchor], 0 * total
        mix = (use[scarce > 0] / scarce[scarce > 0, None]).min(axis=0)
        held = problem.hosts[functions[form.anchor]]
        bound = np.array([problem.hosts[f] == held for f in functions])
        return total, mix * scarce[bound].sum(), mix * scarce[~bound].sum()

    def idle(self, paid: Floats) -> Floats:
        """What whole instances take beyond the shares of `paid` copies of each form."""
        if self.problem.mixed:
            whole = (
                self._takes[f] * n
                for f, n in self._counts.items()
                if not any(self._each[f])
            )
            return sum(whole, 0 * self.needed)
        return np.maximum(0.0, self.needed - paid @ self.total)
