"""Turning a sweep's numbered measurements into the tables of `Results`."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from planning.plan import Failure
from scenarios.model.settings import SCHEMES, Scheme
from simulator.engine.analytic import Analysis
from simulator.engine.clock import NS_PER_MS
from simulator.engine.failures import Trial, are_promised
from simulator.engine.healthy import (
    DECIMALS,
    chain_rows,
    queue_rows,
    standing_violations,
)
from simulator.engine.loads import LATENCY_TOLERANCE_MS
from simulator.engine.network import Network
from simulator.engine.span import EVENT_NAMES, SIDE_NAMES
from simulator.sweep import result as results
from simulator.sweep.gather import Gathered
from simulator.sweep.levels import level_rows
from simulator.sweep.trial import (
    ENDPOINT,
    LOST,
    OUTCOME_NAMES,
    RECOVERED,
    outcome_width,
)

Data = dict[str, Any]


def texts(names: Sequence[str], picks: Any = None) -> Any:
    """A text column of `names[pick]` for each pick, with each text stored once."""
    column = pd.Series(list(names), dtype=str).array
    return column if picks is None else column.take(np.asarray(picks, dtype=np.intp))


def _packed(names: Sequence[str], picks: Any = slice(None)) -> Any:
    """As `texts`, but categorical, so that a row takes a byte or two."""
    code_of = {name: code for code, name in enumerate(dict.fromkeys(names))}
    codes = np.array(
        [code_of[name] for name in names], np.min_scalar_type(-len(code_of) - 2)
    )
    kind = pd.CategoricalDtype(pd.Index(list(code_of), dtype=str))
    return pd.Categorical.from_codes(codes[picks], dtype=kind, validate=False)


def chains_table(network: Network, mode: str, analysis: Analysis) -> pd.DataFrame:
    """The one table that needs no trial, only a network that is healthy."""
    wiring = network.wiring
    parts = chain_rows(network), level_rows(analysis, network), queue_rows(network)
    run = (wiring.plan.scheme, mode)
    rows = [(*run, *a, *b, *c) for a, b, c in zip(*parts, strict=True)]
    return results.table(results.tables_of(wiring.scenario)["chains"], rows)


class Tabulator:
    """Builds one mode's tables. Failure -1, the last of each list, is the kind none."""

    def __init__(
        self,
        network: Network,
        mode: str,
        singles: Sequence[Failure],
        trials: Sequence[Trial],
        gathered: Gathered,
    ) -> None:
        self.network, self.mode = network, mode
        self.singles, self.trials, self.gathered = singles, trials, gathered
        members = [[singles[index] for index in trial] for trial in trials]
        self.kinds = texts(["+".join(f.kind for f in m) for m in members] + ["none"])
        self.elements = texts(
            [" + ".join(f.element for f in m) for m in members] + [""]
        )
        self.columns = results.tables_of(network.wiring.scenario)
        self.promised = self._promised(None)
        self.measured = self._joined("outcomes", outcome_width(network))
        self.overloads = self._joined("overloads", 5)

    def _promised(self, scheme: Scheme | None) -> np.ndarray:
        """For each trial, whether the scheme promises it; with None, any chain's."""
        singles = are_promised(self.network.wiring.plan, self.singles, scheme)
        return np.array([*singles, *[False] * (len(self.trials) - len(singles)), True])

    @cached_property
    def _promised_by(self) -> np.ndarray:
        """`_promised`, with a row for each of `SCHEMES`."""
        return np.array([self._promised(scheme) for scheme in SCHEMES])

    def _promised_at(self, failure: int, resource: int) -> bool:
        """Whether a chain that sends through a resource is promised the failure."""
        return bool(self.promised[failure]) and any(
            self._promised_by[SCHEMES.index(side.span.chain.scheme), failure]
            and (side.sending or self.singles[failure] in side.other.route.broken_by)
            for side in self.network.users[resource]
        )

    def tables(
        self, repair_ns: Sequence[int], chains: pd.DataFrame
    ) -> dict[str, pd.DataFrame]:
        """All but `events`. `chains` is from `chains_table`."""
        return {
            "outcomes": self._outcomes(chains),
            "violations": self._violations(),
            "failures": self._failures(repair_ns),
            "chains": chains,
            "links": self._links(),
            "cuts": self._cuts(chains),
        }

    def _joined(self, name: str, width: int) -> np.ndarray:
        """The batches' arrays as one, with a row for each column."""
        return self.gathered.columns.take(name).reshape(-1, width).T

    def _frame(
        self, columns: results.Columns, failure: Any, data: Data
    ) -> pd.DataFrame:
        """A table from its own columns; those that name the failure are added."""
        failure = np.asarray(failure, dtype=np.int64)
        named: Data = {
            "scheme": texts([self.network.wiring.plan.scheme]).repeat(len(failure)),
            "kind": self.kinds.take(failure),
            "element": self.elements.take(failure),
            "promised": self.promised[failure],
            "failure": failure,
            "mode": texts([self.mode]).repeat(len(failure)),
            **data,
        }
        return pd.DataFrame({name: named[name] for name in columns}, copy=False)

    def _outcomes(self, chains: pd.DataFrame) -> pd.DataFrame:
        failure, index, outcome, outage_ms, *rest = self.measured
        after_ms, overloaded, share, detection_ms, cut, *more = rest
        best_ms, lost_ms = more[:2] if self.network.travel else (None, outage_ms)
        chain = index.astype(np.intp)
        rate_mbps, before_ms, budget_ms = (
            chains[name].to_numpy()[chain]
            for name in ("rate_mbps", "latency_ms", "budget_ms")
        )
        switching_ms = np.maximum(0, outage_ms - detection_ms)
        schemes = np.array([SCHEMES.index(c.scheme) for c in self.network.chains], int)
        data = {
            "chain": chains["chain"].array.take(chain),
            "outcome": texts(OUTCOME_NAMES, outcome),
            "outage_ms": outage_ms.copy(),
            "lost_mbit": (rate_mbps * lost_ms / 1000).round(9),
            "latency_before_ms": before_ms,
            "latency_after_ms": after_ms.round(DECIMALS),
            "within_budget": after_ms <= budget_ms + LATENCY_TOLERANCE_MS,
            "overloaded": overloaded.astype(bool),
            "switching_ms": np.where(
                outcome == RECOVERED, switching_ms.round(DECIMALS), math.nan
            ),
            "budget_ms": budget_ms,
            "delivered_share": share.round(DECIMALS),
            "switched": texts(self.gathered.switched),
            "cut": cut.astype(bool),
            "promised": self._promised_by[schemes[chain], failure.astype(np.intp)],
        }
        if best_ms is not None:
            data["outage_best_ms"] = best_ms.copy()
        if self.network.loads.queueing:
            wait_ms, queue, most_ms = more[-3:]
            names = [*(resource.name for resource in self.network.wiring.resources), ""]
            data["queueing_ms"] = wait_ms.round(DECIMALS)
            data["worst_queue"] = texts(names, queue)
            data["worst_queue_ms"] = most_ms.round(DECIMALS)
        return self._frame(self.columns["outcomes"], failure, data)

    def _violations(self) -> pd.DataFrame:
        standing = list(standing_violations(self.network))
        failure, index, peak, start_ms, duration_ms = self.overloads
        resources = [self.network.wiring.resources[int(r)] for r in index]
        rows = standing + [
            (resource.name, load, resource.capacity, resource.type)
            for resource, load in zip(resources, peak.round(DECIMALS), strict=True)
        ]
        always = np.ones(len(standing))
        data = {
            "resource": texts([row[0] for row in rows]),
            "load": np.array([row[1] for row in rows], dtype=float),
            "capacity": np.array([row[2] for row in rows], dtype=float),
            "resource_type": texts([row[3] for row in rows]),
            "duration_ms": np.append(always * math.nan, duration_ms.round(DECIMALS)),
            "start_ms": np.append(always * 0, start_ms),
        }
        if self.network.wiring.plan.scheme == "mixed":
            pairs = zip(failure.astype(int), index.astype(int), strict=True)
            promised = [self._promised_at(*pair) for pair in pairs]
            data["promised"] = np.append(always, promised).astype(bool)
        return self._frame(results.VIOLATIONS, np.append(-always, failure), data)

    def events(self, by_mode: Mapping[str, Gathered]) -> pd.DataFrame:
        """Every mode's log, packed, as it may have millions of rows."""
        log, rows = self.gathered.log, [own.events for own in by_mode.values()]
        spans, side = self.network.spans, log.take("sides", np.int32)
        numbers, counts = log.take("logged", np.int64).reshape(-1, 2).T
        data = {
            "scheme": _packed([self.network.wiring.plan.scheme]).repeat(len(side)),
            "mode": _packed(list(by_mode)).repeat(rows),
            "kind": _packed(self.kinds.tolist(), numbers).repeat(counts),
            "element": _packed(self.elements.tolist(), numbers).repeat(counts),
            "chain": _packed(
                [s.chain.spec.id for s in spans for _ in SIDE_NAMES], side
            ),
            "span": _packed([s.name for s in spans for _ in SIDE_NAMES], side),
            "time_ms": log.take("times_ms"),
            "event": _packed(EVENT_NAMES, log.take("events", np.int8)),
            "side": _packed(SIDE_NAMES * len(spans), side),
            "failure": numbers.astype(np.int32).repeat(counts),
        }
        return pd.DataFrame(data, copy=False)

    def _failures(self, repair_ns: Sequence[int]) -> pd.DataFrame:
        count = len(self.trials)
        first = [trial[0] for trial in self.trials]
        second = [trial[1] if len(trial) > 1 else -1 for trial in self.trials]
        kinds = [failure.kind for failure in self.singles] + [""]
        elements = [failure.element for failure in self.singles] + [""]
        repair_ms = np.array([*repair_ns, 0], dtype=float) / NS_PER_MS
        failure, outcome = self.measured[0].astype(np.intp), self.measured[2]
        data = {
            "depth": np.array([len(trial) for trial in self.trials], dtype=np.int64),
            "repair_ms": np.maximum(repair_ms[first], repair_ms[second]),
            "violations": np.bincount(self.overloads[0].astype(int), minlength=count),
            "first_kind": texts(kinds, first),
            "first_element": texts(elements, first),
            "second_kind": texts(kinds, second),
            "second_element": texts(elements, second),
        }
        for code in (RECOVERED, LOST, ENDPOINT):
            counts = np.bincount(failure[outcome == code], minlength=count)
            data[OUTCOME_NAMES[code]] = counts
        return self._frame(results.FAILURES, np.arange(count), data)

    def _links(self) -> pd.DataFrame:
        links = self.network.wiring.scenario.links
        resources = self.network.wiring.resources[: 2 * len(links)]
        healthy = self.network.loads.healthy[: len(resources)]
        peaks, set_by = healthy.copy(), [-1] * len(resources)
        for failure, index, peak in self._joined("peaks", 3).T.tolist():
            if index < len(resources) and peak > peaks[int(index)]:
                peaks[int(index)], set_by[int(index)] = peak, int(failure)
        data = {
            "resource": texts([resource.name for resource in resources]),
            "link": texts([link.id for link in links for _ in "ab"]),
            "from_node": texts([end for link in links for end in (link.a, link.b)]),
            "to_node": texts([end for link in links for end in (link.b, link.a)]),
            "capacity_mbps": np.array([r.capacity for r in resources], dtype=float),
            "healthy_mbps": np.round(healthy, DECIMALS),
            "peak_mbps": np.round(peaks, DECIMALS),
        }
        return self._frame(results.LINKS, set_by, data)

    def _cuts(self, chains: pd.DataFrame) -> pd.DataFrame:
        lost = self.measured[:2, self.measured[2] == LOST].astype(np.int64)
        losses = list(zip(*lost.tolist(), strict=True))
        alone = {loss for loss in losses if loss[0] < len(self.singles)}
        cuts = sorted(
            (chain, failure, len(self.trials[failure]))
            for failure, chain in losses
            if (failure, chain) in alone
            or not any((half, chain) in alone for half in self.trials[failure])
        )
        chain, failure, depth = np.array(cuts, dtype=np.int64).reshape(-1, 3).T
        data = {"chain": chains["chain"].array.take(chain), "depth": depth}
        return self._frame(results.CUTS, failure, data)
