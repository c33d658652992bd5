"""Years of random failures and repairs, and each chain's availability over them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from planning.plan import Failure, Plan
from scenarios.errors import InputError
from scenarios.model.operations import Law
from scenarios.model.settings import Mode
from simulator.availability.confidence import Sample
from simulator.availability.replication import Measured, Operation
from simulator.availability.result import CONFIDENCE, TABLES, Availability
from simulator.engine.analytic import Analysis
from simulator.engine.clock import NS_PER_S, NS_PER_YEAR, S_PER_YEAR
from simulator.engine.downtime import CAUSE_NAMES, ENDPOINT
from simulator.engine.failures import modes_of
from simulator.engine.span import LiveChain
from simulator.fingerprint import run_id
from simulator.parallel.workers import Progress, run_tasks
from simulator.sweep.result import table

FEWEST_REPLICATIONS, MOST_REPLICATIONS = 20, 1000
FEWEST_YEARS, MOST_YEARS = 1e-3, 1e6
MOST_FAILURES = 1e9


def simulate_years(
    plan: Plan,
    *,
    years: float = 100,
    seed: int = 0,
    mode: Mode | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    checkpoint: Path | None = None,
    progress: Progress | None = None,
) -> Availability:
    """Operate a plan for `years` under its scenario's `reliability`.

    The time is cut into independent replications, of a year where it can be. Only
    running sums are kept, so memory does not grow with the years. `jobs`,
    `scheduler` and `checkpoint` are those of `workers.run_tasks`.
    """
    if not plan.found:
        raise InputError(f"plan: is {plan.status}, so it has no chains to run.")
    if not FEWEST_YEARS <= years <= MOST_YEARS:
        raise InputError(
            f"years: give {FEWEST_YEARS} to {MOST_YEARS:,.0f}, not {years}."
        )
    modes = modes_of(plan, mode)
    count = replications_for(years)
    operation = Operation(plan, seed, round(years * NS_PER_YEAR / count))
    _check_work(operation, years)
    tasks = [(m, number) for m in modes for number in range(count)]
    settings = ("availability", "with inner outages", float(years), seed, modes)
    measured = run_tasks(
        operation,
        tasks,
        jobs=jobs,
        scheduler=scheduler,
        checkpoint=checkpoint,
        run_id=run_id(plan, *settings) if checkpoint else "",
        progress=progress,
    )
    totals = {m: Totals(operation, m, years) for m in modes}
    for (m, _), replication in zip(tasks, measured, strict=True):
        totals[m].add(replication)
    analysis = Analysis(plan)
    rows = {
        "chains": [row for t in totals.values() for row in t.chain_rows(analysis)],
        "blame": [row for total in totals.values() for row in total.blame_rows()],
        "elements": list(totals[modes[0]].element_rows()),
    }
    tables: dict = {name: table(TABLES[name], rows[name]) for name in TABLES}
    return Availability(
        plan=plan, modes=modes, years=years, replications=count, seed=seed, **tables
    )


def replications_for(years: float) -> int:
    return min(max(math.ceil(years), FEWEST_REPLICATIONS), MOST_REPLICATIONS)


def _check_work(operation: Operation, years: float) -> None:
    failures = years * sum(life.cycles_per_year for life in operation.lifetimes)
    if failures > MOST_FAILURES:
        raise InputError(
            f"years: {years:g} years would bring about {failures:,.0f} failures, and "
            f"the limit is {MOST_FAILURES:,.0f}. Give fewer, or check `reliability`."
        )


class Totals:
    """One mode's sums over its replications, in seconds."""

    def __init__(self, operation: Operation, mode: str, years: float) -> None:
        self.operation, self.mode, self.years = operation, mode, years
        self.lifetimes = dict(zip(operation.elements, operation.lifetimes, strict=True))
        self._clump_hours = {
            failure: life.clump_hours if life.failures_per_year else 0.0
            for failure, life in self.lifetimes.items()
        }
        chains = len(operation.plan.chains)
        self.downtime = np.zeros((chains, len(CAUSE_NAMES)))
        self.whole, self.inner = Sample(chains), Sample(chains)
        self.blame: dict[tuple[int, int], float] = defaultdict(float)
        self.failures = np.zeros(len(operation.elements), dtype=int)

    def add(self, measured: Measured) -> None:
        downtime = measured["downtime"]
        self.downtime += downtime
        self.whole.add(downtime.sum(axis=1), measured["outages"])
        self.inner.add(downtime[:, :ENDPOINT].sum(axis=1), measured["inner"])
        self.failures += measured["failures"]
        for chain, element, seconds in measured["blame"].tolist():
            self.blame[int(chain), int(element)] += seconds

    def _unseen_s(self, chain: LiveChain, left_out: tuple[Failure, ...]) -> float:
        """The downtime that one more event could bring to one replication."""
        sides = (side for span in chain.spans for side in span.sides)
        used = {failure for side in sides for failure in side.route.broken_by}
        hours = max(
            (self._clump_hours[f] for f in used.difference(left_out)), default=0
        )
        return min(3600 * hours, self.operation.length_ns / NS_PER_S)

    def chain_rows(self, analysis: Analysis) -> Iterator[tuple]:
        plan, network = self.operation.plan, self.operation.network(self.mode)
        chains, seconds = network.chains, self.years * S_PER_YEAR
        unseen_s = [self._unseen_s(chain, ()) for chain in chains]
        whole = self.whole.availability(seconds, unseen_s, CONFIDENCE)
        unseen_s = [self._unseen_s(chain, chain.end_failures) for chain in chains]
        ends_up_s = seconds - self.downtime[:, ENDPOINT]
        inner = self.inner.availability(ends_up_s, unseen_s, CONFIDENCE)
        for index, expected in enumerate(analysis.expected(network)):
            spec, planned = chains[index].spec, plan.chains[index].availability
            downtime = self.downtime[index] / self.years
            yield (
                *(plan.scheme, self.mode, spec.id, *whole[index]),
                *(self.whole.outages[index], downtime.sum(), *downtime),
                *(max(0.0, 1 - sum(expected.by_cause)), expected.error),
                *(share * S_PER_YEAR for share in expected.by_cause),
                *(*inner[index], max(0.0, 1 - expected.without_ends)),
                math.nan if planned is None else planned,
                spec.min_availability or math.nan,
            )

    def blame_rows(self) -> Iterator[tuple]:
        plan, totals = self.operation.plan, self.downtime.sum(axis=1)
        ranked = sorted((c, -s, element) for (c, element), s in self.blame.items())
        for chain, minus_s, element in ranked:
            yield (
                *(plan.scheme, self.mode, *self.operation.elements[element]),
                plan.chains[chain].id,
                -minus_s / self.years,
                min(1.0, -minus_s / totals[chain]),
            )

    def element_rows(self) -> Iterator[tuple]:
        counted = zip(self.lifetimes.items(), self.failures, strict=True)
        for (failure, life), count in counted:
            means = (round(life.failures_per_year, 9), life.repair_hours)
            laws = (_law_name(life.uptime), _law_name(life.repair))
            yield self.operation.plan.scheme, *failure, *means, *laws, count


def _law_name(law: Law) -> str:
    return law.distribution + ("" if law.shape is None else f" {law.shape:g}")
