"""Conflict-based search for all chains and all sites at once.

A **leaf** bars some risks to each side of one chain. It holds what each side then
pays, at the least, by way of each site, so any two sites have a floor in it. Where the
two cheapest walks contest a risk, the leaf is split: one child bars the risk to the
first side, one to the second, and a third shares it if the chain can afford to. Every
embedding stays in some leaf, so the least over a chain's leaves is always a bound, and
one split raises it for many pairs of sites.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from planning.bounds.many_paths import ManyPaths
from planning.embedding.router import Router
from planning.model.arc_costs import Floats, Indices, Mask
from planning.model.demand import Demand
from planning.model.risks import GROUP, LINK, NODE, risk
from planning.model.route import Embedding, Route
from planning.model.units import ROUNDING
from planning.settings import SITES

# A risk's state in a leaf: barred to either side, or free to share.
BARRED, SHARED = np.array([1, 2], np.int8), 4


class ConflictTrees:
    """`floors[leaf, side, i]` is by way of `sites[i]`; a last column is for no site.

    `stop_prices[f, i]` is what a copy in `forms[f]` pays at `sites[i]`. A leaf is
    `traced` while its floors are those of the walks that it remembers.
    """

    def __init__(
        self,
        router: Router,
        forms: Sequence[Demand],
        sites: Indices,
        stop_prices: Floats,
        shared_part: float,
    ) -> None:
        self.router, self.problem, self.budget = router, router.problem, router.budget
        self.forms, self.sites, self._stop_prices = forms, sites, stop_prices
        graph = self.problem.graph
        self._paths, self._tail = ManyPaths(graph), np.array(graph.tail, np.intp)
        ends = [(form.source, form.target) for form in forms]
        self._ends = np.array(ends, np.intp).reshape(-1, 2)
        self._rates = np.array([form.leg_rates for form in forms]).reshape(-1, 2)
        self._replies = np.array([form.replies for form in forms])
        self._weigh_arcs()
        self._extra = np.array([form.extra for form in forms], np.intp)
        paired = [form.copies == 2 and form.backup != "none" for form in forms]
        self._paired, self.sides = np.array(paired, bool), 1 + any(paired)
        # By form and side: the part of its price that it pays.
        self.paid = np.ones((len(forms), self.sides))
        shared = np.array([form.backup == "shared" for form in forms], bool)
        self.paid[shared, 1:] = shared_part
        self.paid[~self._paired, 1:] = 0
        self._list_risks()
        self._allocate()
        self._plant()

    def _weigh_arcs(self) -> None:
        """A column of weights for each `_view` that the chains have of the network."""
        views = [self.router.arc_costs.seen_by(form) for form in self.forms]
        column = {view: k for k, view in enumerate(dict.fromkeys(views))}
        self._view = np.array([column[view] for view in views], np.intp)
        self._weights = np.full((len(self._tail), len(column)), np.inf)
        for view, k in column.items():
            self._weights[view.graph.arcs, k] = np.array(view.weights)[view.graph.arcs]

    def _list_risks(self) -> None:
        """The risks of paths: those of each arc, and two nodes that locate each."""
        graph = self.problem.graph
        self._risks = risks = self.problem.widest_risks
        codes = [risk(NODE, v) for v in self.problem.nodes]
        codes += [risk(LINK, link) for link in range(len(graph.link_ids))]
        codes += [risk(GROUP, group) for group in range(len(risks.groups))]
        self._codes = [code for code in codes if code & 7 in risks.apart]
        self._column = {code: r for r, code in enumerate(self._codes)}
        of_arc: list[set[int]] = [set() for _ in graph.tail]
        self._near = np.zeros((len(self._codes) + 1, 2), np.intp)
        for r, code in enumerate(self._codes):
            for arc in risks.arcs_of(code):
                of_arc[arc].add(r)
                of_arc[arc ^ 1].add(r)
                start = graph.head[arc] if code & 7 == NODE else graph.tail[arc]
                self._near[r] = start, graph.head[arc]
        # A last, shared risk fills the rows.
        width = max(map(len, of_arc), default=0)
        self._of_arc = np.full((len(of_arc), width), len(self._codes))
        for row, found in zip(self._of_arc, of_arc, strict=True):
            row[: len(found)] = sorted(found)

    def _allocate(self) -> None:
        """Memory is reserved for every leaf there may be, and used as they come."""
        nodes, columns = len(self.problem.nodes), len(self.sites) + 1
        each = self.sides * (8 * columns + 4 * nodes) + len(self._codes)
        most = min(
            int(SITES.most_bytes / each), SITES.most_leaves_a_form * len(self.forms)
        )
        most = self._most = max(most, 4 * len(self.forms))
        self.count = len(self.forms)
        self._floors = np.empty((most, self.sides, columns))
        arc = np.int16 if len(self._tail) < 2**15 else np.int32
        self._via = np.empty((most, self.sides, 2, nodes), arc)
        self._state = np.empty((most, len(self._codes) + 1), np.int8)
        self._form, self._spare = np.empty((2, most), np.intp)
        self.traced = np.empty(most, bool)

    @property
    def floors(self) -> Floats:
        return self._floors[: self.count]

    @property
    def form(self) -> Indices:
        return self._form[: self.count]

    @property
    def apart(self) -> Mask:
        """The leaves whose sides cannot afford to share a host."""
        return self._paired[self.form] & (self._spare[: self.count] == 0)

    def _plant(self) -> None:
        """A root for each form."""
        roots = np.arange(self.count)
        self._form[roots], self._spare[roots] = roots, self._extra
        searched = []
        for f, form in enumerate(self.forms):
            self._state[f] = self._root_state(form)
            self._floors[f] = np.inf
            self._floors[f, 1:, -1] = np.inf if self._paired[f] else 0
            self.traced[f] = form.sides == 1 or self._paired[f]
            if form.on_site and form.sides == 2:
                self._floors[f, 0, :-1] = self._legs(form) + self._stop_prices[f]
            else:
                searched.append(f)
            self.budget.spend(3)
        first = np.array(searched, np.intp)
        self._search(first, np.zeros_like(first))
        both = first[self._paired[first]]
        if len(both):
            self._via[both, 1] = self._via[both, 0]
            self._floors[both, 1] = self._floors[both, 0] * self.paid[both, 1:]

    def _legs(self, form: Demand) -> Floats:
        return np.asarray(np.dot(form.leg_rates, self.router.legs(form))[self.sites])

    def charge_second_paths(self, part: float) -> None:
        """Let shared `virtual-link` backups pay a part, which makes floors guesses."""
        for f, form in enumerate(self.forms):
            if form.on_site and form.backup == "shared":
                both = self._legs(replace(form, backup="dedicated"))
                self._floors[f, 0, :-1] *= 1 - part
                self._floors[f, 0, :-1] += part * (both + self._stop_prices[f])

    def _root_state(self, form: Demand) -> NDArray[np.int8]:
        """A lone side that can afford no single point avoids every risk that it can."""
        risks = form.risks
        # In a mixed plan, only `end-to-end` numbers its groups as the plan does.
        if LINK not in risks.apart or (form.on_site and self.problem.mixed):
            return np.full(len(self._codes) + 1, SHARED, np.int8)
        lone = form.sides == 1 and not form.extra
        state = np.full(len(self._codes) + 1, BARRED[0] * lone, np.int8)
        free = [*form.exempt, risk(NODE, form.source), risk(NODE, form.target)]
        state[[self._column.get(code, -1) for code in free] + [-1]] = SHARED
        for group in range(len(risks.groups)):
            if risks.own_ends(form, group):
                state[self._column.get(risk(GROUP, group), -1)] = SHARED
        return state

    def _search(self, leaves: Indices, sides: Indices) -> None:
        """Work out one side of each leaf: out from the source, back from the target."""
        arcs = np.arange(len(self._tail))
        ways = np.stack([arcs, arcs ^ 1], axis=1)
        weights = self._weights[ways]
        capacity = np.array(self.problem.capacity)[ways][:, :, None] * (1 + ROUNDING)
        for start in range(0, len(leaves), SITES.batch):
            batch = leaves[start : start + SITES.batch]
            side = sides[start : start + SITES.batch]
            form = self._form[batch]
            barred = (self._state[batch] & BARRED[side, None] > 0).T
            closed = barred[self._of_arc].any(axis=1)[:, None, :]
            back = self._replies[form]
            thin = (capacity < self._rates[form].T - back) | (capacity[:, ::-1] < back)
            columns = np.where(closed | thin, np.inf, weights[:, :, self._view[form]])
            columns = columns.reshape(len(arcs), 2 * len(batch))
            table = self._paths.distances(columns, self._ends[form].T.ravel())
            via = self._paths.last_arcs(columns, table).reshape(-1, 2, len(batch))
            self._via[batch, side] = via.transpose(2, 1, 0)
            legs = table[self.sites].reshape(-1, 2, len(batch)) * self._rates[form].T
            floors = legs.sum(axis=1).T + self._stop_prices[form]
            self._floors[batch, side, :-1] = floors * self.paid[form, side, None]
            self.budget.spend(len(arcs) * (4 + len(batch) / 40))

    def _trace(self, leaves: Indices, columns: Indices) -> Indices:
        """By step, leaf, side and leg: the arcs back from the site; then -1."""
        shape = len(leaves), self.sides, 2
        leaf, side, leg = np.indices(shape).reshape(3, -1)
        going = np.flatnonzero(columns[leaf, side] < len(self.sites))
        at, steps = self.sites[columns[leaf[going], side[going]]], []
        while len(going):
            arc = self._via[leaves[leaf[going]], side[going], leg[going], at]
            going, arc = going[arc >= 0], arc[arc >= 0]
            steps.append(np.full(len(leaf), -1))
            steps[-1][going], at = arc, self._tail[arc]
        self.budget.spend(len(steps) * (6 + len(leaf) / 300))
        return np.array(steps, np.intp).reshape(len(steps), *shape)

    def _contested(self, leaves: Indices, columns: Indices) -> Indices:
        """The risk that each leaf's walks contest, or -1.

        Of several it is the one nearest an end point, which concerns the most sites.
        """
        steps, found = self._trace(leaves, columns), np.full(len(leaves), -1)
        run = np.zeros((len(leaves), self.sides, len(self._codes) + 1), bool)
        _, leaf, side, _ = crossed = np.nonzero(steps >= 0)
        run[leaf[:, None], side[:, None], self._of_arc[steps[crossed]]] = True
        both = run.all(axis=1) & (self._state[leaves] == 0)
        leaf, contested = np.nonzero(both & self._paired[self._form[leaves], None])
        ends, near = self._ends[self._form[leaves[leaf]]], self._near[contested]
        away = self.router.arc_costs.distance[ends[:, :, None], near[:, None, :]]
        order = np.lexsort((-contested, -away.min(axis=1).max(axis=1)))
        found[leaf[order]] = contested[order]
        self.budget.spend(30 + run.size / 2000 + len(crossed[0]) / 50)
        return found

    def split(self, leaves: Indices, columns: Indices) -> Mask:
        """Split the leaves whose walks to these sites clash, and say which."""
        contested = np.full(len(leaves), -1)
        traced = self.traced[leaves]
        if self.sides == 2 and self._codes:
            contested[traced] = self._contested(leaves[traced], columns[traced])
        contested[np.cumsum(contested >= 0) > (self._most - self.count) // 2] = -1
        split = contested >= 0
        parents, contested = leaves[split], contested[split]
        if len(parents):
            affords = self._spare[parents] > 0
            sharing = self._copy(parents[affords])
            self._state[sharing, contested[affords]] = SHARED
            self._spare[sharing] -= 1
            # While its sides are alike, a leaf's two children mirror each other.
            unlike = (self._state[parents] & BARRED.sum()).any(axis=1)
            unlike |= self.paid[self._form[parents], 1] < 1
            seconds = self._copy(parents[unlike])
            self._state[parents, contested] = BARRED[0]
            self._state[seconds, contested[unlike]] = BARRED[1]
            sides = np.repeat([0, 1], [len(parents), len(seconds)])
            self._search(np.concatenate([parents, seconds]), sides)
        return split

    def _copy(self, leaves: Indices) -> Indices:
        copies = np.arange(self.count, self.count + len(leaves))
        for table in (self._floors, self._via, self._state, self._form, self._spare):
            table[copies] = table[leaves]
        self.traced[copies] = self.traced[leaves]
        self.count += len(leaves)
        return copies

    def embeddings(self, leaves: Indices, columns: Indices) -> list[Embedding | None]:
        """The walks by way of these sites, with each copy on its one site."""
        found: list[Embedding | None] = [None] * len(leaves)
        traced = np.flatnonzero(self.traced[leaves])
        steps = self._trace(leaves[traced], columns[traced])
        lengths = (steps >= 0).sum(axis=0).tolist()
        walks, tail = steps.transpose(1, 2, 3, 0).tolist(), self.problem.graph.tail
        for k, legs, sizes in zip(traced.tolist(), walks, lengths, strict=True):
            form, routes = self.forms[self._form[leaves[k]]], []
            for side in range(form.sides):
                out, home = (legs[side][leg][: sizes[side][leg]] for leg in (0, 1))
                v = self.sites.item(columns[k, side])
                ends = tuple(tail[leg[-1]] if leg else v for leg in (out, home))
                if ends == (form.source, form.target):
                    there, back = tuple(out[::-1]), tuple([arc ^ 1 for arc in home])
                    routes.append(Route.by_way_of(there, v, back, len(form.functions)))
            found[k] = tuple(routes) if len(routes) == form.sides else None
        self.budget.spend(4 * len(traced))
        return found

    def raise_to(self, leaf: int, chosen: Indices, bound: float) -> None:
        """Note that the leaf holds nothing under `bound` on these sites.

        A sum of two rows cannot say so, but a leaf with one site for its first side
        can. So each site at which the leaf is too low gets a leaf of its own.
        """
        floors = self._floors[leaf]
        if not self._paired[self._form[leaf]]:
            floors[0, chosen] = np.maximum(floors[0, chosen], bound)
            self.traced[leaf] = False
            return
        low = chosen[floors[0, chosen] + floors[1, chosen].min() < bound]
        if self.count + len(low) > self._most:
            return
        for i in low.tolist():
            alone = np.count_nonzero(floors[0] < np.inf) == 1
            own = leaf if alone else self._copy(np.array([leaf])).item()
            first, row = floors[0, i], self._floors[own]
            floors[0, i] = row[0] = np.inf
            row[0, i] = first
            row[1, chosen] = np.maximum(row[1, chosen], bound - first)
            self.traced[own] = False
        self.budget.spend(5 + 5 * len(low))
