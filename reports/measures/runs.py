"""A run is one scheme in one mode. Its measures here cover single failures only."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from planning.check import Audit, cost_of
from planning.plan import Cost, Reserved
from reports.measures.levels import service_levels
from reports.measures.resources import Use, resource_uses, scarcest
from reports.words import run_name
from scenarios.model.scenario import Scenario
from scenarios.model.settings import MODES, PLAN_SCHEMES
from simulator.sweep.result import QUEUED, Results
from simulator.verdict.judge import HEALTHY, OUTAGE_TOLERANCE_MS, Verdict, judge


class Case(NamedTuple):
    """A worst value, with the failure and the chain or link direction behind it.

    Of an outage, `best` is the least that the same failure can give the same chain.
    """

    value: float
    kind: str
    element: str
    failure: int
    chain: str = ""
    resource: str = ""
    best: float = math.nan


class Downtime(NamedTuple):
    """Expected seconds a year, over the chains served, own end points left out."""

    mean_s: float
    worst_s: float
    worst_chain: str


class Survival(NamedTuple):
    """A failure is survived if it loses no chain, own end points aside.

    `degraded` counts those survived but over some limit. `lost_mbps` sums the rest.
    """

    failures: int
    survived: int
    degraded: int
    lost_mbps: float

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "Survival":
        survived, degraded = (rows["lost"] == 0).sum(), rows["degraded"].sum()
        return cls(len(rows), int(survived), int(degraded), rows["lost_mbps"].sum())

    def __str__(self) -> str:
        return f"{self.survived:,} of {self.failures:,}"


class Run:
    """The rows of one mode of a sweep, and the worst cases among them."""

    def __init__(
        self,
        results: Results,
        mode: str,
        verdict: Verdict,
        reserved: Reserved,
        cost: Cost | None,
    ) -> None:
        self.results, self.plan, self.mode = results, results.plan, mode
        self.scheme = results.plan.scheme
        self.name = run_name(self.scheme, mode)
        self.reserved, self.sweep_verdict = reserved, verdict
        self.reserved_mbps, self.cost = reserved.total_mbps, cost
        self.breaches = self.own(verdict.breaches)
        self.not_found = self.own(verdict.not_found)
        self.untested = verdict.untested
        self.chains = _with_rules(self.own(results.chains), self.plan.scenario)
        self.links = self.own(results.links)
        self.violations = self.own(results.violations)

    def own(self, frame: pd.DataFrame) -> pd.DataFrame:
        return frame[frame["mode"].to_numpy() == self.mode]

    @cached_property
    def all_outcomes(self) -> pd.DataFrame:
        """With pairs. `degraded`: running, but overloaded, too slow or out too long."""
        rows, chains = self.own(self.results.outcomes), self.chains.set_index("chain")
        at = chains.index.get_indexer(pd.Index(rows["chain"]))
        limit_ms = chains["max_outage_ms"].to_numpy()[at] + OUTAGE_TOLERANCE_MS
        late = rows["outage_ms"] > limit_ms
        running = rows["latency_after_ms"].notna()
        return rows.assign(
            traffic_mbps=chains["traffic_mbps"].to_numpy()[at],
            priority=chains["priority"].to_numpy()[at],
            chain_mode=pd.Categorical(chains["chain_mode"])[at],
            degraded=running & (~rows["within_budget"] | rows["overloaded"] | late),
        )

    @cached_property
    def all_failures(self) -> pd.DataFrame:
        """With pairs. `degraded`: loses no chain, but breaks some other limit."""
        rows, outcomes = self.own(self.results.failures), self.all_outcomes
        lost = outcomes[outcomes["outcome"] == "lost"]
        lost_mbps = lost.groupby("failure")["traffic_mbps"].sum()
        strained = rows["failure"].isin(outcomes["failure"][outcomes["degraded"]])
        return rows.assign(
            lost_mbps=rows["failure"].map(lost_mbps).fillna(0.0),
            degraded=(rows["lost"] == 0) & (strained | (rows["violations"] > 0)),
        )

    @cached_property
    def failures(self) -> pd.DataFrame:
        return self.all_failures[self.all_failures["depth"] == 1]

    @cached_property
    def pairs(self) -> pd.DataFrame:
        return self.all_failures[self.all_failures["depth"] == 2]

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        rows = self.all_outcomes
        if self.pairs.empty:
            return rows
        return rows[rows["failure"].isin(self.failures["failure"])]

    @cached_property
    def recovered(self) -> pd.DataFrame:
        return self.outcomes[self.outcomes["outcome"] == "recovered"]

    @property
    def best_outages_ms(self) -> pd.Series:
        """Of `recovered`. With no probes an outage has only one value."""
        return self.recovered.get("outage_best_ms", self.recovered["outage_ms"])

    @cached_property
    def lost(self) -> pd.DataFrame:
        return self.outcomes[self.outcomes["outcome"] == "lost"]

    @cached_property
    def survival(self) -> dict[str, Survival]:
        """For each kind of single failure that was tried."""
        kinds = self.failures.groupby("kind", sort=False)
        return {str(kind): Survival.of(rows) for kind, rows in kinds}

    @cached_property
    def pair_survival(self) -> Survival:
        return Survival.of(self.pairs)

    @cached_property
    def latencies(self) -> pd.DataFrame:
        """By chain: its highest latency, its waits, and the failure that causes it."""
        healthy = self.chains.assign(
            worst_ms=self.chains["latency_ms"], kind="none", element="", failure=HEALTHY
        )
        outcomes = self.outcomes
        slowed = outcomes[outcomes["latency_after_ms"] > outcomes["latency_before_ms"]]
        worst = slowed.loc[slowed.groupby("chain")["latency_after_ms"].idxmax()]
        worst = worst.assign(worst_ms=worst["latency_after_ms"])
        columns = ["chain", "worst_ms", "kind", "element", "failure"]
        columns += [name for name in QUEUED if name in outcomes]
        both = pd.concat([worst[columns], healthy[columns]]).drop_duplicates("chain")
        rows = self.chains.drop(columns=list(QUEUED), errors="ignore").merge(
            both, on="chain"
        )
        return rows.assign(headroom_ms=rows["budget_ms"] - rows["worst_ms"])

    @cached_property
    def link_loads(self) -> pd.DataFrame:
        """By link direction, as shares of capacity; NaN where that is unlimited.

        The peak counts pairs if they were swept.
        """
        capacity = self.links["capacity_mbps"].replace(np.inf, np.nan)
        return self.links.assign(
            healthy=self.links["healthy_mbps"] / capacity,
            peak=self.links["peak_mbps"] / capacity,
        )

    @cached_property
    def worst_outage(self) -> Case | None:
        return _extreme(self.recovered, "outage_ms")

    @cached_property
    def chain_modes(self) -> list[str]:
        """The modes that its protected chains ran in: their own beats the run's."""
        return [mode for mode in MODES if (self.chains["chain_mode"] == mode).any()]

    @cached_property
    def worst_outage_by_mode(self) -> dict[str, Case]:
        """For each mode, among the chains that ran in it and switched."""
        rows = self.recovered
        cases = {m: _extreme(rows[rows["chain_mode"] == m], "outage_ms") for m in MODES}
        return {mode: case for mode, case in cases.items() if case}

    @cached_property
    def tightest_latency(self) -> Case | None:
        return _extreme(self.latencies, "headroom_ms", sign=-1)

    @cached_property
    def busiest_link(self) -> Case | None:
        """As a share of capacity, among the links that have a limit."""
        return _extreme(self.link_loads, "peak")

    @cached_property
    def largest_need(self) -> Case | None:
        """In Mbit/s, among the links that have no limit."""
        return _extreme(self.links[np.isinf(self.links["capacity_mbps"])], "peak_mbps")

    @cached_property
    def downtime(self) -> Downtime | None:
        """None if no chain is served, or the results were saved without the figure."""
        seconds = self.chains["downtime_s_per_year"]
        if seconds.isna().all():
            return None
        worst = self.chains["chain"].iloc[seconds.argmax()]
        return Downtime(float(seconds.mean()), float(seconds.max()), str(worst))

    @cached_property
    def levels(self) -> pd.DataFrame:
        """A row for each chain that has a target; see `service_levels`."""
        return service_levels(self.plan, self.chains, self.breaches)

    @property
    def targets_missed(self) -> int:
        return int((~self.levels["met"]).sum())

    @property
    def cores(self) -> float:
        return sum(map(self.plan.cores, self.plan.instances))

    @cached_property
    def uses(self) -> list[Use]:
        return resource_uses(self.plan)

    @property
    def scarcest(self) -> Use | None:
        return scarcest(self.uses)

    @property
    def broken_rules(self) -> list[str]:
        """A sentence for each way in which the plan breaks an operator's rule."""
        return list(self.breaches["sentence"][self.breaches["cause"] == "rule"])

    @cached_property
    def worst_loss(self) -> Case | None:
        """The failure that loses the most traffic, and its largest lost chain."""
        case = _extreme(self.failures[self.failures["lost"] > 0], "lost_mbps")
        if case is None:
            return None
        victims = self.lost[self.lost["failure"] == case.failure]
        return case._replace(
            chain=victims["chain"].iloc[victims["traffic_mbps"].argmax()]
        )

    @property
    def single_violations(self) -> int:
        return int((~self.violations["failure"].isin(self.pairs["failure"])).sum())

    @property
    def sound(self) -> bool:
        """Whether, with nothing failed, every chain is served within every limit."""
        return not (self.faults["failure"] == HEALTHY).any()

    @cached_property
    def faults(self) -> pd.DataFrame:
        """The breaches, less the availability targets that the plan did not aim at."""
        if self.scheme == "mixed":
            return self.breaches[
                (self.breaches["cause"] != "availability") | ~self.breaches["declared"]
            ]
        return self.breaches[self.breaches["cause"] != "availability"]

    @property
    def only_misses_targets(self) -> bool:
        """Whether all that breaks the promise is targets that it did not aim at."""
        return self.verdict == "broken" and bool(self.faults["declared"].all())

    @property
    def verdict(self) -> str:
        """`kept`, `broken`, or `partial` if the plan itself declares every breach."""
        if self.breaches.empty:
            return "kept"
        return "partial" if self.breaches["declared"].all() else "broken"


def _with_rules(rows: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """With each chain's replies and priority, and its traffic both ways."""
    chains = [scenario.chain_by_id[name] for name in rows["chain"]]
    replies = np.array([chain.return_mbps for chain in chains], dtype=float)
    return rows.assign(
        return_mbps=replies,
        traffic_mbps=rows["rate_mbps"] + replies,
        priority=np.array([chain.priority for chain in chains], dtype=int),
    )


def _extreme(rows: pd.DataFrame, column: str, sign: int = 1) -> Case | None:
    rows = rows[np.isfinite(rows[column])]
    if rows.empty:
        return None
    row: Any = rows.iloc[(sign * rows[column]).argmax()]
    return Case(
        float(row[column]),
        row["kind"],
        row["element"],
        int(row["failure"]),
        row.get("chain", ""),
        row.get("resource", ""),
        float(row.get("outage_best_ms", row[column])),
    )


def in_order(results: Sequence[Results]) -> list[Results]:
    return sorted(results, key=lambda each: PLAN_SCHEMES.index(each.plan.scheme))


def runs_of(results: Sequence[Results]) -> list[Run]:
    """A run for each mode of each scheme that has a plan, in the usual order."""
    runs: list[Run] = []
    for each in in_order(results):
        if each.plan.found:
            plan, verdict = each.plan, judge(each)
            # A plan typed by hand states neither.
            reserved = plan.reserved or Audit(plan).reserved
            cost = cost_of(plan)
            runs += (Run(each, mode, verdict, reserved, cost) for mode in each.modes)
    return runs


def run_in(mode: str, own: Sequence[Run]) -> Run | None:
    """Of one scheme's runs, the one that best shows the chains that ran in `mode`."""
    having = [run for run in own if mode in run.chain_modes]
    return min(having, key=lambda run: run.mode != mode, default=None)


def premium(run: Run, runs: Sequence[Run]) -> float | None:
    """The share that it costs over `unprotected`, if both serve the same chains."""
    base = next((each for each in runs if each.scheme == "unprotected"), None)
    if not (base and base.cost and base.cost.total and run.cost):
        return None
    if {c.id for c in base.plan.unserved} != {c.id for c in run.plan.unserved}:
        return None
    return run.cost.total / base.cost.total - 1


def one_per_scheme(runs: Sequence[Run]) -> list[Run]:
    """Each scheme's last mode, 1:1 if it ran, for what the mode cannot change."""
    return list({run.scheme: run for run in runs}.values())
