"""The peak on each link direction and function under the promised failures.

A sweep's `links` table mixes in failures that nobody promised, and has no functions.
So the peaks are added up here, from the sweep's own routes and its log of switches.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from planning.plan import Failure
from scenarios.model.settings import SCHEMES, Recovery
from simulator.engine.failures import are_promised, protection
from simulator.engine.wiring import Wiring
from simulator.sweep.result import Results

# A peak belongs to the first failure that sets it, whatever the order of a sum.
NOISE = 1 + 1e-12


class Peaks:
    """`healthy`, `peak` and `set_by` have an entry for each of `wiring.resources`.

    `set_by` is the mode, kind and element; the kind is `none` with nothing failed.
    Side `2 i` is the primary of span `i`, and `2 i + 1` its backup.
    """

    def __init__(self, results: Results) -> None:
        # Loads need no layout of the sides for probes, which is half of the work.
        plan, scenario = results.plan, results.plan.scenario
        unprobed = replace(scenario, recovery=Recovery())
        self.wiring = wiring = Wiring(replace(plan, scenario=unprobed))
        self._results = results
        routes = [r for span in wiring.spans for r in (span.primary, span.backup)]
        self._uses = sparse.csr_array(
            (
                [amount for route in routes if route for amount in route.amounts],
                [index for route in routes if route for index in route.resources],
                np.cumsum([0, *(len(r.resources) if r else 0 for r in routes)]),
            ),
            shape=(len(routes), len(wiring.resources)),
            dtype=float,
        )
        self._broken_by: dict[Failure, list[int]] = defaultdict(list)
        for side, route in enumerate(routes):
            for failure in route.broken_by if route else ():
                self._broken_by[failure].append(side)
        self.healthy = np.zeros(len(wiring.resources))
        self.peak = np.zeros(len(wiring.resources))
        self.set_by = [(results.modes[0], "none", "")] * len(wiring.resources)
        for mode in results.modes:
            self._add_mode(mode)

    def _load(self, sides: np.ndarray) -> np.ndarray:
        return self._uses[sides].sum(axis=0)

    def _raise(self, load: np.ndarray, cause: tuple[str, str, str]) -> None:
        for index in np.flatnonzero(load > self.peak * NOISE):
            self.peak[index], self.set_by[index] = load[index], cause

    def _add_mode(self, mode: str) -> None:
        plan, spans = self.wiring.plan, self.wiring.spans
        own = [protection(plan, chain, mode) for chain in plan.chains]
        sending = np.array(
            [on for span in spans for on in (True, own[span.chain][1] == "1+1")], bool
        )
        healthy = self._load(np.flatnonzero(sending))
        self.healthy = np.maximum(self.healthy, healthy)
        self._raise(healthy, (mode, "none", ""))
        schemes = np.repeat([SCHEMES.index(own[span.chain][0]) for span in spans], 2)
        always = [
            self._load(np.flatnonzero(sending & (schemes == index))) > 0
            for index in range(len(SCHEMES))
        ]
        for failure, repair_ms, moves in self._switches(mode, sending):
            broken = np.array(self._broken_by[failure])
            load = healthy + self._rise(moves, repair_ms, broken[sending[broken]])
            if plan.scheme == "mixed":
                # An overload counts only where it hurts a chain that has the promise.
                promised = np.array(
                    [are_promised(plan, [failure], s)[0] for s in SCHEMES]
                )
                called_on = self._load(broken[promised[schemes[broken]]] ^ 1) > 0
                load *= called_on | np.array(always)[promised].any(axis=0)
            self._raise(load, (mode, *failure))

    def _switches(
        self, mode: str, sending: np.ndarray
    ) -> Iterator[tuple[Failure, float, np.ndarray]]:
        """Each promised failure that wakes a backup, its repair time, and the moves.

        Their three rows are the backup side, and the times of switch and revert.
        """
        failures, log = self._results.failures, self._results.packed_events
        tried = failures[(failures["mode"] == mode) & failures["promised"]]
        if sending[1::2].all():
            return
        log = log[log["event"].isin(["switch", "revert"]) & (log["mode"] == mode)]
        log = log[log["failure"].isin(tried["failure"])]
        if log.empty:
            return
        spans = pd.MultiIndex.from_tuples(
            [(self.wiring.chains[s.chain].id, s.name) for s in self.wiring.spans]
        )
        span = spans.get_indexer(pd.MultiIndex.from_frame(log[["chain", "span"]]))
        log = log[["failure", "event", "time_ms"]].assign(backup=2 * span + 1)
        log = log[~sending[log["backup"]]]
        moves = log[log["event"] == "switch"].merge(
            log[log["event"] == "revert"], how="left", on=["failure", "backup"]
        )
        rows = moves[["backup", "time_ms_x", "time_ms_y"]].fillna(math.inf).to_numpy()
        groups = moves.groupby("failure").indices
        named = tried[["failure", "kind", "element", "repair_ms"]]
        for number, kind, element, repair_ms in named.itertuples(index=False):
            if number in groups:
                yield Failure(kind, element), repair_ms, rows[groups[number]].T

    def _rise(
        self, moves: np.ndarray, repair_ms: float, silenced: np.ndarray
    ) -> np.ndarray:
        """The most that a failure adds, while it lasts or before spans revert.

        Chains that it took down resume at the repair, with others still on backups.
        """
        backups, switched_ms, reverted_ms = moves[0].astype(int), moves[1], moves[2]
        rise = self._load(backups[switched_ms < repair_ms]) - self._load(silenced)
        # A row for each time of reverting. A span's load moves in one, and back in one.
        times_ms = np.unique(reverted_ms[reverted_ms > repair_ms])
        left, back = np.searchsorted(times_ms, (switched_ms, reverted_ms), "right")
        changes = sparse.csr_array(
            (
                np.repeat([1.0, -1.0, -1.0, 1.0], len(backups)),
                (
                    np.r_[left, left, back, back],
                    np.tile(np.r_[backups, backups - 1], 2),
                ),
            ),
            shape=(len(times_ms) + 1, self._uses.shape[0]),
        )
        away = (changes @ self._uses).toarray()[:-1].cumsum(axis=0)
        return np.maximum(rise, away.max(axis=0, initial=-math.inf))
