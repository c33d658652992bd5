"""Floors for the site table that count what shared backups must add.

The parts of each price move towards the failures that load that resource most, and the
sites' fees towards the chains that use them. Most rounds look at the few best primaries
of each span; a round that looks at all of them gives floors that hold.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from planning.pricing.tariff import Floats, Indices
from planning.problem.demand import Demand
from planning.problem.risks import LINK
from planning.sharing.backups import Failures, Paths
from planning.sharing.primaries import Primary, cheapest_primaries
from planning.sharing.scope import FEWEST, MOST, MOST_LOOKUPS
from planning.siting.table import SiteTable

ROUNDS, ROUNDS_BETWEEN_CHECKS, IN_PLAY = 360, 20, 5
FIRST_STEP, LAST_STEP = 1.2, 0.06
CHUNK = 4096


class Reply(NamedTuple):
    """The total at the present prices, what it loads, and the sites that it uses."""

    total: float
    loads: Floats
    sites: tuple[Indices, ...]


class _Spans:
    """Every span's primaries, laid flat and in the order of their spans."""

    def __init__(
        self, table: SiteTable, spans: list[Demand], weights: list[float], hosted: bool
    ) -> None:
        self.table, router = table, table.router
        self.failures, self.paths = Failures(spans[0]), Paths(table.problem.graph)
        tariff, listed, parts = router.tariff, [], []
        each = MOST_LOOKUPS / len(tariff.weights) / sum(map(math.sqrt, weights))
        for span, weight in zip(spans, weights, strict=True):
            router.deadline.check()
            most = int(min(MOST, max(FEWEST, each * math.sqrt(weight))))
            listed.append(self._list(span, hosted, most * (LINK in span.risks.apart)))
            parts.append(self.failures.of(span, listed[-1]))
        self.span = np.repeat(np.arange(len(spans)), list(map(len, listed)))
        self.price = np.array([p.price for found in listed for p in found])
        self.anchor = np.searchsorted(
            table.sites, [p.anchor for found in listed for p in found]
        )
        broken, self.barred = (
            np.concatenate(side) for side in zip(*parts, strict=True)
        )
        self.broken = csr_array(broken).astype(np.float32)
        self.source, self.target = np.array([(s.source, s.target) for s in spans]).T

    def _list(self, span: Demand, hosted: bool, most: int) -> list[Primary]:
        """The listed primaries; and for the rest, ones that run only their anchor's risk."""
        table, tariff, ends = (
            self.table,
            self.table.router.tariff,
            (span.source, span.target),
        )
        if not hosted:
            found, rest = cheapest_primaries(tariff, ends, None, most)
            return [*found, Primary(rest, 0, -1)]
        via = (
            table.sites[table.copy_prices(span) < np.inf].tolist()
            or table.sites[:1].tolist()
        )
        found, rest = cheapest_primaries(tariff, ends, via, most)
        least = tariff.distance[span.source] + tariff.distance[:, span.target]
        return found + [Primary(max(rest, least[v]), 0, v) for v in via]

    def weights(self, rows: Indices, parts: Floats) -> Floats:
        """What each primary's backup pays on each resource; the arcs come first."""
        weights = np.ascontiguousarray((self.broken[rows] @ parts.T.astype(np.float32)).T)
        weights += 1e-30
        weights[: self.barred.shape[1]][self.barred[rows].T] = np.inf
        return weights

    def best_rows(self, rows: Indices, totals: Floats, number: int) -> Indices:
        """The rows with each span's least totals."""
        ranked = rows[np.lexsort((totals, self.span[rows]))]
        spans = self.span[ranked]
        return ranked[np.arange(len(ranked)) - np.searchsorted(spans, spans) < number]


class _WholeChains:
    """Chains whose two copies are on different sites."""

    def __init__(self, table: SiteTable, chains: list[int]) -> None:
        self.table, self.chains = table, chains
        forms = [table.demands[c] for c in chains]
        self.rates = np.array([min(form.rates) for form in forms])
        self.spans = _Spans(table, forms, self.rates.tolist(), hosted=True)
        self.closed = np.array(
            [np.where(table.copy_prices(f) < np.inf, 0, np.inf) for f in forms]
        )
        self.beyond = (
            np.array([table.beyond_least_rate(form) for form in forms]) + self.closed
        )
        self.cores = np.array([table.anchored_cores(form) for form in forms])
        core_prices = np.array(table.problem.prices.core)[table.sites]
        self.prices = np.concatenate([table.problem.prices.arc, core_prices])
        self.weight = self.rates

    def _totals(
        self, rows: Indices, parts: Floats
    ) -> tuple[Floats, Floats, Floats, Floats]:
        """Each primary's price with its backup on each site; and the searches behind that."""
        spans, sites, arcs = self.spans, self.table.sites, self.spans.barred.shape[1]
        chain, anchor, weights = (
            spans.span[rows],
            spans.anchor[rows],
            spans.weights(rows, parts),
        )
        out = spans.paths.distances(weights[:arcs], spans.source[chain])
        home = spans.paths.distances(
            weights[:arcs], spans.target[chain], backwards=True
        )
        totals = (
            self.rates[chain] * (out[sites] + home[sites])
            + self.cores[chain] * weights[arcs:]
        ).T
        totals += (self.rates[chain] * spans.price[rows] + self.beyond[chain, anchor])[
            :, None
        ] + self.closed[chain]
        totals[np.arange(len(rows)), anchor] = np.inf
        return totals, weights[:arcs], out, home

    def survey(self, parts: Floats, fees: Floats) -> tuple[Indices, Floats]:
        """The primaries worth keeping in play, and the floors for each pair of sites."""
        spans, size = self.spans, len(self.table.sites)
        floors, best = np.full((len(self.chains), size, size), np.inf), []
        for rows in _chunks(len(spans.span)):
            self.table.router.deadline.check()
            totals, (chain, anchor) = (
                self._totals(rows, parts)[0],
                (spans.span[rows], spans.anchor[rows]),
            )
            np.minimum.at(floors, (chain, anchor), totals)
            best.append((totals + fees[chain]).min(axis=1) + fees[chain, anchor])
        return spans.best_rows(
            np.arange(len(spans.span)), np.concatenate(best), IN_PLAY
        ), floors

    def worth(self, floors: Floats, fees: Floats) -> float:
        return (floors + fees[:, :, None] + fees[:, None, :]).min(axis=(1, 2)).sum()

    def reply(self, rows: Indices, parts: Floats, fees: Floats) -> Reply:
        spans, chain = self.spans, self.spans.span[rows]
        totals, weights, out, home = self._totals(rows, parts)
        totals += fees[chain] + fees[chain, spans.anchor[rows]][:, None]
        at = np.searchsorted(rows, spans.best_rows(rows, totals.min(axis=1), 1))
        other = totals[at].argmin(axis=1)
        stop, trace = self.table.sites[other], spans.paths.trace
        crossed = trace(weights[:, at], out[:, at], stop) + trace(
            weights[:, at], home[:, at], stop, True
        )
        hosted = np.zeros((len(self.table.sites), len(at)))
        hosted[other, np.arange(len(at))] = self.cores
        loads = np.vstack([crossed * self.rates, hosted]) @ spans.broken[rows[at]]
        return Reply(
            totals[at].min(axis=1).sum(), loads, (spans.anchor[rows[at]], other)
        )

    def raise_table(self, floors: Floats) -> None:
        assert self.table.pair is not None
        either = np.minimum(floors, floors.transpose(0, 2, 1))
        self.table.pair[self.chains] = np.maximum(self.table.pair[self.chains], either)


class _Segments:
    """Chains under `virtual-link`, whose spans run between end points and sites."""

    def __init__(self, table: SiteTable, chains: list[int]) -> None:
        self.table, self.chains = table, chains
        forms, sites = [table.demands[c] for c in chains], table.sites.tolist()
        self.rates = np.array(
            [(form.rates[0], min(form.rates[1:])) for form in forms]
        ).T
        self.ends = np.array([(form.source, form.target) for form in forms]).T
        pairs = {(u, v) for u in {*self.ends[0].tolist(), *sites} for v in sites}
        pairs = {
            (u, v)
            for u, v in pairs | {(v, t) for v in sites for t in self.ends[1].tolist()}
            if u != v
        }
        exempt = frozenset().union(*(form.exempt for form in forms))
        spans = [
            replace(forms[0], source=u, target=v, exempt=exempt)
            for u, v in sorted(pairs)
        ]
        self.spans = _Spans(table, spans, [10.0] * len(spans), hosted=False)
        closed = np.array(
            [np.where(table.copy_prices(f) < np.inf, 0, np.inf) for f in forms]
        )
        self.fixed = (
            np.array([table.stop_prices(form, table.sites) for form in forms]) + closed
        )
        self.prices, self.weight = np.array(table.problem.prices.arc), self.rates[0]

    def _totals(self, rows: Indices, parts: Floats) -> tuple[Floats, Floats, Floats]:
        spans, span = self.spans, self.spans.span[rows]
        weights = spans.weights(rows, parts)
        out = spans.paths.distances(weights, spans.source[span])
        return (
            spans.price[rows] + out[spans.target[span], np.arange(len(rows))],
            weights,
            out,
        )

    def _through_sites(self, least: Floats) -> tuple[Floats, Indices]:
        """Each chain's price at each anchor; a copy may stop at other sites on the way."""
        spans, sites, size = self.spans, self.table.sites, len(self.table.problem.nodes)
        table, via = np.full((size, size), np.inf), np.full((size, size), -1)
        table[spans.source, spans.target] = least
        np.fill_diagonal(table, 0)
        direct = table.copy()
        for v in sites:
            onward = table[:, v, None] + table[v]
            via[onward < table] = v
            np.minimum(table, onward, out=table)
        out, home = (
            direct[self.ends[0][:, None], sites],
            table[sites, self.ends[1][:, None]],
        )
        return self.rates[0][:, None] * out + self.rates[1][
            :, None
        ] * home + self.fixed, via

    def survey(self, parts: Floats, fees: Floats) -> tuple[Indices, Floats]:
        spans, found = self.spans, []
        for rows in _chunks(len(spans.span)):
            self.table.router.deadline.check()
            found.append(self._totals(rows, parts)[0])
        every, totals = np.arange(len(spans.span)), np.concatenate(found)
        floors = self._through_sites(totals[spans.best_rows(every, totals, 1)])[0]
        return spans.best_rows(every, totals, IN_PLAY), floors

    def worth(self, floors: Floats, fees: Floats) -> float:
        return (floors + fees).min(axis=1).sum()

    def reply(self, rows: Indices, parts: Floats, fees: Floats) -> Reply:
        spans, sites = self.spans, self.table.sites
        totals, weights, out = self._totals(rows, parts)
        at = np.searchsorted(rows, spans.best_rows(rows, totals, 1))
        floors, via = self._through_sites(totals[at])
        anchor = (floors + fees).argmin(axis=1)
        carried = np.zeros(via.shape)
        np.add.at(carried, (sites[anchor], self.ends[1]), self.rates[1])
        for v in sites[::-1]:
            split = carried * (via == v)
            carried -= split
            carried[:, v] += split.sum(axis=1)
            carried[v] += split.sum(axis=0)
        np.add.at(carried, (self.ends[0], sites[anchor]), self.rates[0])
        crossed = spans.paths.trace(weights[:, at], out[:, at], spans.target)
        loads = (crossed * carried[spans.source, spans.target]) @ spans.broken[rows[at]]
        return Reply(self.worth(floors, fees), loads, (anchor,))

    def raise_table(self, floors: Floats) -> None:
        self.table.single[self.chains] = np.maximum(
            self.table.single[self.chains], floors
        )


def _chunks(size: int) -> Iterator[Indices]:
    return (
        np.arange(start, min(size, start + CHUNK)) for start in range(0, size, CHUNK)
    )


def count_backups(table: SiteTable, chains: list[int]) -> None:
    """Raise these rows of the table. The best prices so far are used if time runs out."""
    model = (_Segments if table.demands[chains[0]].on_site else _WholeChains)(
        table, chains
    )
    counted = model.spans.failures.counted
    votes = np.zeros((len(model.prices), len(counted)))
    shares = np.tile(model.weight[:, None], (1, len(table.sites)))
    best: tuple[float, Floats | None] = (-math.inf, None)
    rounds = ROUNDS if len(chains) > 30 else ROUNDS // 6
    try:
        for turn, step in enumerate(np.geomspace(FIRST_STEP, LAST_STEP, rounds + 1)):
            table.router.deadline.check()
            parts = (np.exp(votes - votes.max(axis=1, keepdims=True)) + 1e-7) * counted
            parts *= (model.prices / parts.sum(axis=1))[:, None]
            shares /= shares.sum(axis=0)
            fees = shares * table.site_prices
            if not turn % ROUNDS_BETWEEN_CHECKS:
                in_play, floors = model.survey(parts, fees)
                best = max(
                    best, (model.worth(floors, fees), floors), key=lambda b: b[0]
                )
            reply = model.reply(np.sort(in_play), parts, fees)
            peaks = reply.loads.max(axis=1, keepdims=True)
            votes += step * reply.loads / (peaks + 0.2 * peaks.mean() + 1e-300)
            for sites in reply.sites:
                shares[np.arange(len(chains)), sites] *= math.exp(step / 3)
    finally:
        if best[1] is not None:
            model.raise_table(best[1])
            table.forget_whole_instances()
