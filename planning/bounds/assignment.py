"""The assignment costs of facility location: a floor on what each chain pays by site.

A copy is placed by one **host**: the cheapest of its hosts if its rate never changes,
and otherwise its anchor's. It pays at least for its least rate on the way there and
onward, and for its share of instances. The floors start as sums of distances, and are
raised where they matter: by conflict trees, and then by the router.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from planning.bounds.conflict_trees import ConflictTrees
from planning.bounds.host_walks import HostWalks
from planning.bounds.instance_shares import InstanceShares
from planning.bounds.leaves import cheapest_sites
from planning.embedding.conflict_search import SAME
from planning.embedding.router import Router, Stops
from planning.model.arc_costs import NUDGE, Floats, Indices, Mask
from planning.model.demand import Demand, Fit
from planning.model.reach import link_budget_ms
from planning.model.risks import HOST, LINK, NODE, risk
from planning.model.units import ROUNDING
from planning.settings import EMBEDDING


class Option(NamedTuple):
    """An embedding with each copy on one site, and what the floors count for it."""

    price: float
    fit: Fit
    hosts: frozenset[int]


class Choice(NamedTuple):
    """For each chain: its least floor, the leaf that has it, and each side's column."""

    prices: Floats
    leaves: Indices
    columns: Indices


class AssignmentCosts:
    """Chains are numbered as in `demands`, and sites as in `sites`.

    Chains with no functions need no site, and are in `constant`. No chain pays less
    than its `least_anywhere`.
    """

    def __init__(
        self,
        router: Router,
        shares: InstanceShares | None = None,
        sites: Indices | None = None,
        duals: Floats | float = 0.0,
        shared_part: float = NUDGE,
    ) -> None:
        """`duals` are by node and resource.

        Where shared backups pay 1/k, it bounds only the plans on at most k sites.
        """
        self.router, self.problem, self.budget = router, router.problem, router.budget
        problem = self.problem
        self.shares = shares = shares or InstanceShares(problem)
        self.demands, self.forms = shares.demands, shares.forms
        self.sites = np.array(problem.sites, np.intp) if sites is None else sites
        earned = (duals * shares.has).sum(axis=1)
        self.site_prices: Floats = (problem.prices.site - earned)[self.sites]
        self.most = min(problem.most_nodes, len(self.sites))
        self.fewest = int(min(shares.fewest_nodes, self.most + 1))
        prices = np.zeros_like(shares.has) + duals
        prices[:, 0] += problem.prices.core
        prices = prices[self.sites]
        least = prices.min(axis=0) if len(prices) else 0 * shares.needed
        counts = [len(problem.forms(demand)) for demand in self.demands]
        self._chain = np.repeat(np.arange(len(counts)), counts)
        self.stops = self._stop_prices(prices - least) + (shares.total @ least)[:, None]
        self.trees = ConflictTrees(
            router, self.forms, self.sites, self.stops, shared_part
        )
        # By form, side and resource: what it surely takes at its host.
        self.side_use = shares.at_host[:, None] * (self.trees.paid == 1)[:, :, None]
        self.least_anywhere = self._least_anywhere()
        self.parted = [f for f, form in enumerate(self.forms) if self._is_parted(form)]
        self._walks = HostWalks(router, [self.forms[f] for f in self.parted])
        apart = [self.forms[f].hosts_apart for f in self.parted]
        self._second = self.trees.paid[self.parted, -1] * apart
        self.options: list[list[Option]] = [[] for _ in self.demands]
        self._asked: dict[tuple[int, frozenset[int]], int] = {}
        self.unhosted: dict[int, Option] = {}
        self.rounding = float(shares.idle(self.trees.paid.sum(axis=1)) @ least)
        # What every plan pays besides, less what link duals earn.
        self.constant = self.rounding + self._route_unhosted() - router.arc_costs.earned

    @property
    def chain(self) -> Indices:
        """Each leaf's chain."""
        return self._chain[self.trees.form]

    def _route_unhosted(self) -> float:
        total, router = 0.0, self.router
        for demand in (d for d in self.problem.demands if not d.functions):
            least = cutoff = math.inf
            for form in self.problem.forms(demand):
                branches = EMBEDDING.proving_branches
                found = router.cheapest(form, Stops.none(form), branches)
                least = min(least, found.bound)
                if found.embedding and found.price < cutoff:
                    cutoff = found.price
                    fit = Fit(form, found.embedding)
                    self.unhosted[demand.index] = Option(cutoff, fit, frozenset())
            total += least
        return total

    @property
    def has_shared_copies(self) -> bool:
        return any(f.copies == 2 and f.backup == "shared" for f in self.forms)

    @property
    def sharing(self) -> list[int]:
        """The chains whose shared backups can be charged by prices on failures."""
        problem = self.problem
        if problem.mixed or problem.published or not any(problem.prices.arc):
            return []
        return [
            c
            for c, d in enumerate(self.demands)
            if d.backup == "shared" and d.sides == 2 and not d.extra and len(self.sites)
        ]

    def _stop_prices(self, dearer: Floats) -> Floats:
        """What each form pays over the cheapest, by its host; inf if that cannot be."""
        problem, shares, sites = self.problem, self.shares, self.sites
        anchors = [form.functions[form.anchor] for form in self.forms]
        barred = self.router.waits[anchors][:, sites] == np.inf
        near = shares.near_host @ dearer.T
        elsewhere = near.min(axis=1, where=barred, initial=np.inf, keepdims=True)
        prices = shares.at_host @ dearer.T + np.minimum(near, elsewhere)
        prices[barred] = np.inf
        delays = [problem.graph.distances(v) for v in sites.tolist()]
        ms = np.array(delays).reshape(-1, len(problem.nodes)).T
        for row, form in zip(prices, self.forms, strict=True):
            self.budget.spend(8)
            row += self.router.open_to(form, sites)
            row[ms[form.source] + ms[form.target] > link_budget_ms(problem, form)] = (
                np.inf
            )
            if form.most_down is not None and form.copies == 1:
                row[self._too_exposed(form, form.most_down)] = np.inf
        return prices

    def _too_exposed(self, form: Demand, most_down: float) -> Mask:
        """The hosts at which one copy alone would be down too often."""
        exposure, ends = self.problem.exposure, (form.source, form.target)
        hazards = np.zeros(len(self.sites))
        for i, v in enumerate(self.sites.tolist()):
            kinds = (HOST, NODE) if form.on_site and v not in ends else (HOST,)
            hazards[i] = exposure.hazard(risk(kind, v) for kind in kinds)
        if not form.on_site:
            hazards += exposure.least_vnf_hazard(form)
            hazards += exposure.least_path_hazard(*ends)
        return -np.expm1(-hazards) * (1 - ROUNDING) > most_down

    def _least_anywhere(self) -> Floats:
        """Floors that hold on any sites, for what one host of a copy cannot show."""
        walks = np.zeros(len(self.forms))
        for f, form in enumerate(self.forms if not self.site_prices.any() else ()):
            if self.trees.floors[f, 0].min() < np.inf:
                walks[f] = self._disjoint_pair(form)
        return self._with_stops(walks)

    def _with_stops(self, walks: Floats) -> Floats:
        """Each chain's least over its forms, with each firm copy's cheapest stop."""
        stops = self.stops.min(axis=1, initial=np.inf) * (self.trees.paid == 1).sum(1)
        least = np.full(len(self.demands), np.inf)
        np.minimum.at(least, self._chain, np.where(walks, walks + stops, 0))
        return least

    def _disjoint_pair(self, form: Demand) -> float:
        """Suurballe's two paths, at the least rate. Only free sites come near that."""
        apart, firm = form.risks.apart, form.backup == "dedicated"
        if not (form.hosts_apart and firm and LINK in apart):
            return 0.0
        graph = self.router.arc_costs.seen_by(form).weighted
        self.budget.spend(len(graph.names) / 2)
        paths = graph.disjoint_pair(form.source, form.target, NODE in apart)
        return min(form.rates) * sum(map(graph.path_delay, paths))

    def _is_parted(self, form: Demand) -> bool:
        """Whether some host of the anchor may not run all the other functions."""
        hosts = [self.problem.hosts[f] for f in form.functions]
        return not all(hosts[form.anchor] <= nodes for nodes in hosts)

    def least_on(self, chosen: Indices) -> Floats:
        """Floors from the walks that pass a host of each function among these sites."""
        if not self.parted:
            return self.least_anywhere
        nodes, walks = self.sites[chosen], np.zeros(len(self.forms))
        hosts = [nodes[row < np.inf] for row in self.router.waits[:, nodes]]
        walks[self.parted] = self._walks.cheapest(hosts, self._second)
        self.budget.spend(self._walks.work * (1 + len(nodes) ** 2 / 200))
        return np.maximum(self._with_stops(walks), self.least_anywhere)

    def by_chain(self) -> tuple[Indices, Indices]:
        """The leaves in the order of their chains, and where each chain's begin."""
        order = np.argsort(chain := self.chain, kind="stable")
        return order, np.searchsorted(chain[order], np.arange(len(self.demands)))

    def ranked(self, prices: Floats, most: int) -> Indices:
        """For each chain, its `most` cheapest leaves; its last, where it has fewer."""
        chain, chains = self.chain, np.arange(len(self.demands))
        order = np.lexsort((prices, chain))
        starts, ends = (np.searchsorted(chain[order], chains + k) for k in (0, 1))
        self.budget.spend(10 + len(prices) / 20)
        return order[np.minimum(starts[:, None] + np.arange(most), ends[:, None] - 1)]

    def choose(self, chosen: Indices) -> Choice:
        """Each chain's cheapest leaf on the sites with these numbers."""
        columns = np.append(chosen, len(self.sites))
        floors = self.trees.floors[:, :, columns]
        prices, best = cheapest_sites(floors, self.trees.apart)
        self.budget.spend(20 + floors.size / 300)
        leaves = self.ranked(prices, 1)[:, 0]
        least = np.maximum(prices[leaves], self.least_on(chosen))
        return Choice(least, leaves, columns[best[leaves]])

    def value(self, chosen: Indices, choice: Choice | None = None) -> float:
        """A floor on every plan whose active nodes are just these."""
        prices = (choice or self.choose(chosen)).prices
        return self.trusted(prices.sum() + self.site_prices[chosen].sum())

    def plain_bound(self) -> float:
        """Every chain at its best, and the cheapest of the fewest sites."""
        if self.fewest > self.most:
            return math.inf
        return self.without_sites() + np.sort(self.site_prices)[: self.fewest].sum()

    def without_sites(self) -> float:
        """A bound on all but the sites' own prices."""
        return self.trusted(self.choose(np.arange(len(self.sites))).prices.sum())

    def trusted(self, total: float) -> float:
        """A sum of floors as a bound on the objective, less the arc costs' nudges."""
        doubt = (
            200 * NUDGE * (abs(total) + abs(self.constant))
            + self.router.arc_costs.slack
        )
        whole = total + self.constant
        return math.inf if whole == math.inf else float(whole - doubt)

    def split(
        self,
        chosen: Indices,
        rounds: int,
        enough: float = math.inf,
        limits: Floats | float = math.inf,
    ) -> Choice:
        """Split until no cheapest leaf has a clash, or the value is past `enough`.

        A chain that has reached its limit is left alone.
        """
        choice = self.choose(chosen)
        for _ in range(rounds):
            live = choice.prices < limits
            if self.value(chosen, choice) > enough:
                break
            if not self.trees.split(choice.leaves[live], choice.columns[live]).any():
                break
            choice = self.choose(chosen)
        return choice

    def best_option(self, c: int, nodes: frozenset[int]) -> Option | None:
        options = (option for option in self.options[c] if option.hosts <= nodes)
        return min(options, key=lambda option: option.price, default=None)

    def _unsettled(self, nodes: frozenset[int], choice: Choice) -> list[int]:
        """The chains with no known embedding that meets the floor, dearest first."""
        self.budget.spend(len(self.demands))
        return [
            c
            for c in np.argsort(-choice.prices, kind="stable").tolist()
            if choice.prices[c] < np.inf
            and not (
                (known := self.best_option(c, nodes))
                and known.price * SAME <= choice.prices[c]
            )
        ]

    def read_options(self, chosen: Indices, choice: Choice) -> list[int]:
        """Note the chosen walks that keep the rules; name the other chains."""
        trees, nodes = self.trees, frozenset(self.sites[chosen].tolist())
        chains, others = self._unsettled(nodes, choice), []
        leaves, columns = choice.leaves[chains], choice.columns[chains]
        for c, leaf, found in zip(
            chains, leaves, trees.embeddings(leaves, columns), strict=True
        ):
            form = self.forms[trees.form[leaf]]
            self.budget.spend(12 * (1 + 5 * form.has_targets))
            if found and self.problem.suits(form, found):
                hosts = frozenset(route.hosts[0] for route in found)
                self.options[c].append(
                    Option(choice.prices[c], Fit(form, found), hosts)
                )
            else:
                others.append(c)
        return others

    def refine(self, chosen: Indices, branches: int, enough: float = math.inf) -> bool:
        """Make the floors on these sites exact, or raise their value past `enough`.

        Says whether every chain was looked at.
        """
        choice = self.split(chosen, branches, enough)
        if (value := self.value(chosen, choice)) > enough:
            return False
        nodes = frozenset(self.sites[chosen].tolist())
        for c in self.read_options(chosen, choice):
            if value > enough:
                return False
            if self._asked.get((c, nodes), 0) < branches:
                self._asked[c, nodes], floor = branches, choice.prices[c]
                if (bound := self._route(c, chosen, floor, branches)) > floor:
                    value += bound - floor
                    for leaf in np.flatnonzero(self.chain == c).tolist():
                        self.trees.raise_to(leaf, chosen, bound)
        return True

    def _route(self, c: int, chosen: Indices, floor: float, branches: int) -> float:
        """The chain's least price on these sites, as far as the router proves it."""
        router, sites = self.router, self.sites[chosen]
        best = self.best_option(c, frozenset(sites.tolist()))
        bound = cutoff = best.price if best else math.inf
        for f in range(*np.searchsorted(self._chain, [c, c + 1])):
            form = self.forms[f]
            stops = router.one_host(form, sites, self.stops[f, chosen])
            every = np.array(self.problem.sites, np.intp)
            spare = router.one_host(form, every) if form.backup == "none" else None
            found = router.cheapest(form, stops, branches, floor, cutoff, spare)
            # Copies that span sites may share fewer risks than these, which do not.
            bound = min(bound, floor if form.extra else found.bound)
            if found.embedding and found.price < cutoff:
                held = found.embedding[: 1 if form.backup == "none" else 2]
                hosts = frozenset(route.hosts[0] for route in held)
                cutoff, fit = found.price, Fit(form, found.embedding)
                self.options[c].append(Option(cutoff, fit, hosts))
        return bound

    def fits(self, chosen: Indices) -> dict[int, Fit]:
        """The cheapest embeddings known on these sites, by demand index."""
        nodes = frozenset(self.sites[chosen].tolist())
        options = (self.best_option(c, nodes) for c in range(len(self.demands)))
        known = (*filter(None, options), *self.unhosted.values())
        return {option.fit.form.index: option.fit for option in known}

    def cheaper_than(self, limits: Mapping[int, float]) -> Iterator[tuple[float, Fit]]:
        """The cheapest embeddings on all sites that beat the limit for their index."""
        every, nodes = np.arange(len(self.sites)), frozenset(self.sites.tolist())
        most = np.array([limits.get(demand.index, 0.0) for demand in self.demands]) * (
            1 - 1e-6
        )
        choice = self.split(every, EMBEDDING.branches, limits=most)
        choice.prices[choice.prices >= most] = np.inf
        for c in self.read_options(every, choice):
            self._route(c, every, choice.prices[c], EMBEDDING.branches)
        options = (self.best_option(c, nodes) for c in range(len(self.demands)))
        for price, fit, _ in (*filter(None, options), *self.unhosted.values()):
            if price < limits.get(fit.form.index, 0.0):
                yield price, fit
