"""How much growth a plan survives, as tidy tables. Each column is defined here."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import pandas as pd

from planning.plan import Plan
from scenarios.files.error_list import counted
from scenarios.version import VERSION
from simulator.notebook import html_tables
from simulator.sweep.result import Columns
from simulator.verdict.judge import figure

# A row for each resource that carries traffic and has a limit, the tightest first.
LIMITS: Columns = {
    "resource": str,  # LINK:FROM>TO, FW@A:throughput or FW@A:standby:throughput
    "resource_type": str,  # link or throughput
    "factor": float,  # the capacity over the peak
    "capacity_mbps": float,
    "peak_mbps": float,  # the highest, healthy or under a promised failure
    "healthy_mbps": float,
    "mode": str,  # the first mode and failure to set the peak
    "kind": str,  # `none` if no failure raises it
    "element": str,
}

# A row for each thing to enlarge. Where a link has one capacity, its fuller direction
# stands for both.
UPGRADES: Columns = {
    "resource": str,  # as in LIMITS, or FW@A:instances, FW@A:hosts, A:cores or A:gpu
    "capacity": float,  # Mbit/s; or `max_instances`, or what the node has
    "needed": float,
    "resource_type": str,  # link, throughput, instances, hosts, cores or resource
    "element": str,  # the link's id, FW@A, or the node's id
    "instances": float,  # these three are NaN but for `throughput`
    "instances_needed": float,
    "more_cores": float,  # for the added instances, with standbys that are counted
}


class Bottleneck(NamedTuple):
    """A row of `LIMITS`."""

    resource: str
    resource_type: str
    factor: float
    capacity_mbps: float
    peak_mbps: float
    healthy_mbps: float
    mode: str
    kind: str
    element: str

    @property
    def when(self) -> str:
        if self.kind == "none":
            return "with nothing failed"
        return f"when {self.kind} {self.element} fails"

    def __str__(self) -> str:
        under = f" under {self.mode}" if self.mode in ("1+1", "1:1") else ""
        return (
            f"{'link ' * (self.resource_type == 'link')}{self.resource}, which takes "
            f"{figure(self.peak_mbps)} of its {figure(self.capacity_mbps)} Mbit/s "
            f"{self.when}{under}"
        )


def factor_text(factor: float) -> str:
    """Four digits or more, rounded down so that the plan survives what is shown."""
    decimals = 3 - min(0, math.floor(math.log10(factor))) if factor else 3
    return figure(math.floor(factor * 10**decimals + 1e-6) / 10**decimals, decimals)


def _times(factor: float) -> str:
    text = factor_text(factor)
    return "its present rates" if text == "1" else f"{text} times its rates"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Headroom:
    """One plan's room for growth.

    `breaches` are the ways in which it breaks its promise at any rate, and `declared`
    counts those more that a partial plan owns up to. `untested` names the promised
    kinds of failure that the sweep left out. `upgrades` is empty without `growth`.
    Just above `latency_factor`, the wait in queues brings about `latency_breach`.
    """

    plan: Plan
    modes: tuple[str, ...]
    limits: pd.DataFrame
    upgrades: pd.DataFrame
    growth: float | None = None
    breaches: tuple[str, ...] = ()
    declared: int = 0
    untested: tuple[str, ...] = ()
    latency_factor: float = math.inf
    latency_breach: str = ""
    waiting_left_out: bool = False

    @property
    def status(self) -> Literal["limited", "unlimited", "broken"]:
        if self.breaches:
            return "broken"
        return "unlimited" if self.limits.empty else "limited"

    @property
    def bottleneck(self) -> Bottleneck | None:
        """What fills first."""
        rows = self.limits.head(1).itertuples(index=False)
        return next((Bottleneck(*row) for row in rows), None)

    @property
    def capacity_factor(self) -> float:
        """The factor that links and throughput allow, whatever else is broken."""
        return self.bottleneck.factor if self.bottleneck else math.inf

    @property
    def factor(self) -> float | None:
        """The largest factor on all rates that keeps the promise; None if none does."""
        return None if self.breaches else min(self.capacity_factor, self.latency_factor)

    @property
    def headline(self) -> str:
        """The answer in a sentence or two."""
        name, first = f"The {self.plan.scheme} plan", self.bottleneck
        if self.breaches:
            rate = "as it is" if self.waiting_left_out else "at any rate"
            text = f"{name} breaks its promise {rate}. {self.breaches[0]}"
            if first is None:
                return text
            return f"{text} Capacity alone allows {_times(first.factor)}: {first}."
        if self.declared:
            name += f", but for the {counted(self.declared, 'exception')} it declares,"
        tested = f" ({', '.join(self.untested)} untested)" if self.untested else ""
        if first is None:
            return (
                f"{name} keeps its promise at any rate{tested}: no link or function "
                "that it uses has a limit in Mbit/s."
            )
        factor = min(first.factor, self.latency_factor)
        shown = factor_text(factor)
        if shown.startswith("0"):
            state = "too slow" if self.latency_breach else "overloaded"
            text = f"{name} is {state} already, and holds only up to {_times(factor)}"
        elif shown == "1":
            text = f"{name} keeps its promise, with no room to grow"
        else:
            text = f"{name} keeps its promise up to {_times(factor)}"
        if self.latency_breach:
            return f"{text}{tested}. Beyond that, queues grow. {self.latency_breach}"
        waiting = " The wait in queues is left out." if self.waiting_left_out else ""
        return f"{text}{tested}. The first bottleneck is {first}.{waiting}"

    def to_dict(self) -> dict[str, Any]:
        """Plain JSON values. What is infinite or missing is null; see `status`."""
        first = self.bottleneck
        failed = first and first.kind != "none"
        return {
            "format": 1,
            "version": VERSION,
            "scenario": self.plan.scenario.name,
            "scheme": self.plan.scheme,
            "modes": list(self.modes),
            "headline": self.headline,
            "status": self.status,
            "factor": _plain(self.factor),
            "capacity_factor": _plain(self.capacity_factor),
            "latency_factor": _plain(self.latency_factor),
            "resource": first and first.resource,
            "failure": {"kind": first.kind, "element": first.element}
            if first and failed
            else None,
            "mode": first and first.mode,
            "breaches": list(self.breaches),
            "warnings": list(self.plan.scenario.warnings),
            "growth": self.growth,
            "upgrades": _records(self.upgrades),
            "limits": _records(self.limits),
        }

    def __repr__(self) -> str:
        return f"<Headroom: {self.headline}>"

    def _repr_html_(self) -> str:
        shown = html_tables(self.headline, self.limits.head(10))
        if self.growth is None:
            return shown
        return shown + html_tables(self.upgrades_title, self.upgrades)

    @property
    def upgrades_title(self) -> str:
        """How much there is to buy."""
        count = len(self.upgrades)
        need = counted(count, "upgrade") if count else "no upgrade"
        rest = " That does not mend the breaches." if self.breaches and count else ""
        if self.latency_breach and (self.growth or 1) > self.latency_factor:
            rest = " That is for capacity alone: latency budgets may need more."
        return f"{self.growth or 1:g} times the rates need {need}.{rest}"


def _plain(value: Any) -> Any:
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _records(frame: pd.DataFrame) -> list[dict]:
    return [{k: _plain(v) for k, v in row.items()} for row in frame.to_dict("records")]
