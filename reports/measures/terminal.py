"""The schemes side by side, as text for a terminal."""

import math
import textwrap
from collections.abc import Callable, Iterator, Sequence
from typing import Any

from planning.plan import Plan
from reports.measures.advice import headline
from reports.measures.runs import Case, Run, in_order, premium, run_in, runs_of
from reports.words import (
    amount,
    bandwidth_is_least,
    currency,
    duration,
    number,
    out_of,
    percent,
    signed_percent,
    significant,
    status_phrase,
)
from scenarios.files.error_list import counted
from scenarios.model.settings import FAILURE_KINDS, MODES
from simulator.sweep.result import Results

WIDTH = 80
Row = list[str]


def comparison_text(
    results: Sequence[Results], runs: Sequence[Run] | None = None
) -> str:
    """The schemes in columns, the reasons for those with no plan, and the advice."""
    runs = runs_of(results) if runs is None else runs
    schemes = [[r for r in runs if r.results is each] for each in in_order(results)]
    lines = _aligned(list(_text_rows([own for own in schemes if own]))) if runs else []
    notes = [note for each in in_order(results) for note in _notes(each.plan)]
    advice = headline(runs)
    paragraphs = [
        "\n".join(lines),
        "\n".join(textwrap.fill(n, WIDTH, subsequent_indent="  ") for n in notes),
        textwrap.fill(f"{advice.title} {advice.detail}", WIDTH, break_on_hyphens=False),
    ]
    return "\n\n".join(filter(None, paragraphs))


def _text_rows(schemes: list[list[Run]]) -> Iterator[Row]:
    firsts = [own[0] for own in schemes]
    yield ["", *(run.scheme for run in firsts)]
    yield from _cost_rows(firsts)
    yield from _level_rows(schemes)
    for kind in FAILURE_KINDS:
        if any(kind in run.survival for run in firsts):
            yield [f"Survives {kind}", *(_survived(run, kind) for run in firsts)]
    yield from _worst_rows(schemes)
    yield ["Plan", *(run.plan.status or "given" for run in firsts)]
    yield ["Promise", *map(_promise, schemes)]


def _row(name: str, values: Sequence[Any], text: Callable[[Any], str]) -> Iterator[Row]:
    """The row, unless no scheme has a value."""
    if any(value is not None for value in values):
        yield [name, *("-" if value is None else text(value) for value in values)]


def _cost_rows(runs: list[Run]) -> Iterator[Row]:
    costs = [run.cost for run in runs]
    title = ", ".join(filter(None, ("Cost", currency(runs[0].plan.scenario))))
    yield from _row(title, [cost and cost.total for cost in costs], amount)
    for part in ("sites", "cores", "bandwidth"):
        yield from _row(f"  {part}", [c and getattr(c, part) for c in costs], amount)
    premiums = [None if r.scheme == "unprotected" else premium(r, runs) for r in runs]
    yield from _row("Over unprotected", premiums, signed_percent)
    yield ["Active nodes", *(str(len(run.plan.active_nodes)) for run in runs)]
    if any(costs):
        yield ["Cores", *(number(run.cores) for run in runs)]
    if runs[0].plan.scenario.resources[1:]:
        uses = [run.scarcest for run in runs]
        yield from _row("Runs out first", uses, lambda use: use.resource)
        yield from _row("  at", uses, lambda use: use.node)
        yield from _row("  used", uses, lambda use: out_of(use.needed, use.available))
    yield ["Reserved, Mbit/s", *(number(run.reserved_mbps, 0) for run in runs)]
    bounds = [run.reserved.bound_mbps for run in runs]
    if not all(bandwidth_is_least(run.plan) for run in runs):
        yield from _row("  proved bound", bounds, lambda mbps: number(mbps, 0))


def _level_rows(schemes: list[list[Run]]) -> Iterator[Row]:
    downtimes = [own[-1].downtime for own in schemes]
    yield from _row("Down a year, mean", downtimes, lambda d: duration(1000 * d.mean_s))
    yield from _row("  worst chain", downtimes, lambda d: duration(1000 * d.worst_s))
    if aiming := len(schemes[0][0].levels):
        missed = (min(run.targets_missed for run in own) for own in schemes)
        yield ["Targets met", *(f"{aiming - n:,} of {aiming:,}" for n in missed)]


def _worst_rows(schemes: list[list[Run]]) -> Iterator[Row]:
    for mode in MODES:
        if any(runs := [run_in(mode, own) for own in schemes]):
            cases = (r.worst_outage_by_mode.get(mode) if r else None for r in runs)
            yield [f"Worst outage {mode}, ms", *map(_outage, cases)]
    tightest = ([run.tightest_latency for run in own] for own in schemes)
    yield ["Latency headroom, ms", *(_text(min, cases) for cases in tightest)]
    peaks = [_most([run.busiest_link for run in own]) for own in schemes]
    yield from _row("Peak link load", peaks, percent)
    needs = [_most([run.largest_need for run in own]) for own in schemes]
    yield from _row("Link needs, Mbit/s", needs, lambda mbps: number(mbps, 0))
    yield ["Violations", *(f"{max(r.single_violations for r in s):,}" for s in schemes)]


def _most(cases: list[Case | None]) -> float | None:
    return max((case.value for case in cases if case), default=None)


def _survived(run: Run, kind: str) -> str:
    return str(run.survival.get(kind, "-"))


def _text(pick: Any, cases: list[Case | None]) -> str:
    return significant(pick((case.value for case in cases if case), default=math.nan))


def _outage(case: Case | None) -> str:
    if case is None:
        return "-"
    ends = dict.fromkeys(map(significant, (case.best, case.value)))
    return " to ".join(ends)


def _promise(own: list[Run]) -> str:
    broken = [run.mode for run in own if not run.faults["declared"].all()]
    if broken:
        return "broken" if len(broken) == len(own) else f"broken {broken[0]}"
    if any(run.only_misses_targets for run in own):
        return "off target"
    if own[0].verdict == "kept" and own[0].scheme == "unprotected":
        return "none made"
    return own[0].verdict


def _aligned(rows: list[list[str]]) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return [
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)])
        for name, *cells in rows
    ]


def _notes(plan: Plan) -> Iterator[str]:
    if not plan.found:
        yield f"{plan.scheme}: {status_phrase(plan)}. {plan.reason or ''}".strip()
    elif plan.status == "feasible":
        yield f"{plan.scheme}: {status_phrase(plan)}."
    if plan.unserved:
        first = plan.unserved[0]
        yield (
            f"{plan.scheme} leaves {counted(len(plan.unserved), 'chain')} unserved. "
            f"{first.id}: {first.reason.rstrip('.')}."
        )
