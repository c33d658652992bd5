"""The sweep: each failure in turn, from a healthy network, in each mode."""

import gc
import math
from collections.abc import Collection, Iterable, Sequence
from functools import cache, cached_property
from itertools import compress
from pathlib import Path
from typing import Any

import pandas as pd

from planning.plan import Failure, Plan
from scenarios.collector import collector_paused
from scenarios.errors import InputError
from scenarios.model.settings import FailureKind, Mode
from simulator.engine.analytic import Analysis
from simulator.engine.clock import NS_PER_HOUR
from simulator.engine.failures import (
    Trial,
    are_promised,
    chosen_kinds,
    modes_of,
    pairs,
    promised_kinds,
    single_failures,
)
from simulator.engine.lifetimes import lifetimes
from simulator.engine.network import Network
from simulator.engine.wiring import Wiring
from simulator.fingerprint import run_id
from simulator.parallel.workers import Progress, run_tasks
from simulator.sweep.gather import Gathered, Growing
from simulator.sweep.result import Results, table, tables_of
from simulator.sweep.tabulate import Tabulator, chains_table
from simulator.sweep.trial import BATCH_LAYOUT, Batch, Bench

TRIALS_PER_TASK = 64
# A trial of a large plan is long, so its tasks are smaller, and workers end together.
FEWEST_TRIALS, CHAIN_TRIALS_PER_TASK = 8, 100_000
MANY_ROWS = 100_000
MAX_PAIR_ROWS = 20_000_000
Task = tuple[str, int, Sequence[Trial]]


@collector_paused()
def simulate(
    plan: Plan,
    *,
    mode: Mode | None = None,
    kinds: Collection[FailureKind] | None = None,
    depth: int = 1,
    sample: int | None = None,
    seed: int = 0,
    promised_only: bool = False,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    progress: Progress | None = None,
) -> Results:
    """Fail each element of `kinds` once, and repair it after its mean repair time.

    `depth=2` adds every pair of them, or `sample` pairs drawn with `seed`.
    `promised_only` leaves out the elements that no chain's scheme need survive.
    `jobs`, `scheduler` and `checkpoint` are those of `workers.run_tasks`, and never
    change a result. `progress` hears how many of its tasks are done.
    """
    modes, swept = modes_of(plan, mode), chosen_kinds(kinds)
    _check_depth(depth, sample)
    settings: dict = {"kinds": swept, "depth": depth, "seed": seed}
    settings["promised_only"] = promised_only
    if not plan.found:
        wanted = tables_of(plan.scenario)
        empty: dict = {name: table(columns) for name, columns in wanted.items()}
        return Results(plan=plan, **empty, **settings)
    singles = single_failures(plan, swept)
    if promised_only:
        singles = list(compress(singles, are_promised(plan, singles)))
    sweeper = Sweeper(plan, singles)
    trials: list[Trial] = [(index,) for index in range(len(singles))]
    if depth == 2:
        if sample is not None and sample < math.comb(len(singles), 2):
            settings["sample"] = sample
        _check_size(sweeper, modes, settings.get("sample"))
        trials += pairs(len(singles), sample, seed)
    tasks = _tasks(modes, trials, len(plan.chains))
    batches = run_tasks(
        sweeper,
        tasks,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        run_id=run_id(plan, "sweep", BATCH_LAYOUT, singles, tasks)
        if checkpoint
        else "",
        progress=progress,
    )
    tables: dict = _tabulate(sweeper, trials, modes, zip(tasks, batches, strict=True))
    return Results(plan=plan, modes=modes, **tables, **settings)


def simulate_to_verify(
    plan: Plan, *, kinds: Collection[FailureKind] | None = None, **settings: Any
) -> Results:
    """Sweep `kinds` or, with none given, just what the scheme promises to survive."""
    if kinds is None:
        kinds, settings["promised_only"] = promised_kinds(plan), True
    return simulate(plan, kinds=kinds, **settings)


class Sweeper:
    """Runs tasks of trials, building each mode's network once in each process."""

    def __init__(
        self, plan: Plan, singles: Sequence[Failure], in_worker: bool = False
    ) -> None:
        self.plan, self.singles, self._in_worker = plan, singles, in_worker
        self.repair_ns = [
            max(1, round(lifetime.repair_hours * NS_PER_HOUR))
            for lifetime in lifetimes(plan.scenario, singles)
        ]
        self._benches: dict[str, Bench] = {}

    def __reduce__(self) -> tuple:
        return Sweeper, (self.plan, self.singles, True)

    @cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.plan)

    def bench(self, mode: str) -> Bench:
        if mode not in self._benches:
            self._benches[mode] = Bench(Network(self.wiring, mode))
            if self._in_worker:
                # This makes it all old, so the collector does not search it three times
                # over between tasks. The worker collects it when its work changes.
                gc.freeze()
                gc.unfreeze()
        return self._benches[mode]

    @collector_paused()
    def __call__(self, task: Task) -> Batch:
        mode, first, trials = task
        bench = self.bench(mode)
        for number, trial in enumerate(trials, first):
            bench.run(number, [(self.repair_ns[i], self.singles[i]) for i in trial])
        return bench.take()


def _tasks(modes: Sequence[str], trials: list[Trial], chains: int) -> list[Task]:
    by_size = max(FEWEST_TRIALS, CHAIN_TRIALS_PER_TASK // max(1, chains))
    size = min(TRIALS_PER_TASK, by_size)
    starts = range(0, len(trials), size)
    return [(mode, at, trials[at : at + size]) for mode in modes for at in starts]


def _tabulate(
    sweeper: Sweeper,
    trials: list[Trial],
    modes: Sequence[str],
    batches: Iterable[tuple[Task, Batch]],
) -> dict[str, pd.DataFrame]:
    analysis, log, parts = Analysis(sweeper.plan), Growing(), []
    by_mode = {mode: Gathered(log) for mode in modes}

    @cache
    def chains(mode: str) -> pd.DataFrame:
        return chains_table(sweeper.bench(mode).network, mode, analysis)

    for (mode, *_), batch in batches:
        by_mode[mode].add(batch)
        chains(mode)  # Now, while any workers are busy, and not once they are idle.
    for mode, own in by_mode.items():
        network = sweeper.bench(mode).network
        tabulator = Tabulator(network, mode, sweeper.singles, trials, own)
        parts.append(tabulator.tables(sweeper.repair_ns, chains(mode)))
    tables = {
        name: _stacked([part.pop(name) for part in parts]) for name in list(parts[0])
    }
    return {**tables, "events": tabulator.events(by_mode)}


def _stacked(frames: list[pd.DataFrame]) -> pd.DataFrame:
    """One table, built a column at a time so that it is never held twice."""
    if len(frames) == 1 or len(frames[0]) < MANY_ROWS:
        return frames[0] if len(frames) == 1 else pd.concat(frames, ignore_index=True)
    columns = {
        name: pd.concat([frame.pop(name) for frame in frames], ignore_index=True)
        for name in frames[0].columns
    }
    return pd.DataFrame(columns, copy=False)


def _check_depth(depth: int, sample: int | None) -> None:
    if depth not in (1, 2):
        raise InputError(f"depth: give 1 or 2, not {depth}.")
    if sample is not None and depth != 2:
        raise InputError("sample: only pairs are sampled, so it needs depth 2.")
    if sample is not None and sample < 1:
        raise InputError(f"sample: give 1 or more pairs, not {sample}.")


def _check_size(sweeper: Sweeper, modes: Sequence[str], sample: int | None) -> None:
    """Refuse at once the pairs whose tables could not fit in memory."""
    broken_by, singles = sweeper.bench(modes[0]).network.broken_by, sweeper.singles
    touched = sum(len({s.span.chain for s in broken_by.get(f, ())}) for f in singles)
    rows_each = len(modes) * (1 + 2 * touched / max(1, len(singles)))
    count = math.comb(len(singles), 2) if sample is None else sample
    if count * rows_each > MAX_PAIR_ROWS:
        raise InputError(
            f"depth: {count:,} pairs would make about {count * rows_each:,.0f} rows, "
            f"and the limit is {MAX_PAIR_ROWS:,}. Choose fewer kinds, or a sample of "
            f"at most {int(MAX_PAIR_ROWS / rows_each):,} pairs."
        )
