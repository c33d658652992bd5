"""The schemes side by side: summary.csv, and the comparison in the terminal."""

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from planning.plan import Plan
from reports.measures.advice import headline
from reports.measures.runs import Case, Run, in_order, runs_of
from reports.words import number, percent, status_phrase
from scenarios.files.error_list import counted
from scenarios.model.settings import FAILURE_KINDS
from simulator.sweep.result import Results

WIDTH = 80
TEXT, COUNT, AMOUNT = "str", "Int64", "float64"
COLUMNS = {
    **dict.fromkeys(["scheme", "mode", "status", "verdict"], TEXT),
    "active_nodes": COUNT,
    **dict.fromkeys(["objective", "bound", "gap", "reserved_mbps"], AMOUNT),
    **dict.fromkeys(["primary_mbps", "backup_mbps", "dedicated_backup_mbps"], AMOUNT),
    **dict.fromkeys(["chains_served", "chains_unserved"], COUNT),
    **{
        f"{kind}_{count}": COUNT
        for kind in (*FAILURE_KINDS, "pair")
        for count in ("failures", "survived")
    },
    "degraded_failures": COUNT,
    **dict.fromkeys(["worst_outage_ms", "mean_outage_ms"], AMOUNT),
    "worst_switching_ms": AMOUNT,
    **dict.fromkeys(["worst_outage_failure", "worst_outage_chain"], TEXT),
    "chains_lost": COUNT,
    **dict.fromkeys(["worst_repair_ms", "mean_repair_ms"], AMOUNT),
    **dict.fromkeys(["worst_latency_ms", "least_headroom_ms"], AMOUNT),
    **dict.fromkeys(["least_headroom_failure", "least_headroom_chain"], TEXT),
    "chains_over_budget": COUNT,
    "peak_link_load": AMOUNT,
    **dict.fromkeys(["violations", "declared_breaches", "surprises"], COUNT),
    "reason": TEXT,
}


def summary_table(results: Sequence[Results]) -> pd.DataFrame:
    """A row for each scheme and mode. A scheme with no plan has one, with no mode."""
    return summarise(results, runs_of(results))


def summarise(results: Sequence[Results], runs: Sequence[Run]) -> pd.DataFrame:
    """`summary_table`, for a caller that already has the runs."""
    rows = []
    for each in in_order(results):
        measured = [_measured(run) for run in runs if run.results is each]
        blank = {name: "" for name, kind in COLUMNS.items() if kind == TEXT}
        for row in measured or [{"verdict": "no plan"}]:
            rows.append(blank | _planned(each.plan) | row)
    return pd.DataFrame(rows, columns=list(COLUMNS)).astype(COLUMNS)


def _planned(plan: Plan) -> dict[str, Any]:
    return {
        "scheme": plan.scheme,
        "status": plan.status or "",
        "objective": plan.objective,
        "bound": plan.bound,
        "gap": plan.gap,
        "reason": plan.reason or "",
    }


def _measured(run: Run) -> dict[str, Any]:
    outcomes, declared = run.outcomes, run.breaches["declared"]
    too_slow = outcomes["latency_after_ms"].notna() & ~outcomes["within_budget"]
    always_slow = run.chains["chain"][~run.chains["within_budget"]]
    return {
        "mode": run.mode,
        "verdict": run.verdict,
        "active_nodes": len(run.plan.active_nodes),
        "reserved_mbps": round(run.reserved_mbps, 6),
        **vars(run.reserved),
        "chains_served": len(run.plan.chains),
        "chains_unserved": len(run.plan.unserved),
        **dict(_survival(run)),
        "degraded_failures": run.failures["degraded"].sum(),
        **_worst("worst_outage", run.worst_outage),
        "mean_outage_ms": round(run.recovered["outage_ms"].mean(), 6),
        "worst_switching_ms": run.recovered["switching_ms"].max(),
        "chains_lost": run.lost["chain"].nunique(),
        "worst_repair_ms": run.lost["outage_ms"].max(),
        "mean_repair_ms": round(run.lost["outage_ms"].mean(), 6),
        "worst_latency_ms": run.latencies["worst_ms"].max(),
        **_worst("least_headroom", run.tightest_latency),
        "chains_over_budget": len({*outcomes["chain"][too_slow], *always_slow}),
        "peak_link_load": round(run.link_loads["peak"].max(), 9),
        "violations": run.single_violations,
        "declared_breaches": declared.sum(),
        "surprises": (~declared).sum(),
    }


def _survival(run: Run) -> Iterator[tuple[str, int]]:
    for kind, row in (run.survival | {"pair": run.pair_survival}).items():
        if row.failures:
            yield f"{kind}_failures", row.failures
            yield f"{kind}_survived", row.survived


def _worst(name: str, case: Case | None) -> dict[str, Any]:
    if case is None:
        return {}
    return {
        f"{name}_ms": round(case.value, 6),
        f"{name}_failure": f"{case.kind} {case.element}".strip(),
        f"{name}_chain": case.chain,
    }


def comparison_text(results: Sequence[Results]) -> str:
    """The schemes in columns, the reasons for those with no plan, and the advice."""
    runs = runs_of(results)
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


def _text_rows(schemes: list[list[Run]]) -> Iterator[list[str]]:
    firsts = [own[0] for own in schemes]
    yield ["", *(run.scheme for run in firsts)]
    yield ["Active nodes", *(str(len(run.plan.active_nodes)) for run in firsts)]
    yield ["Reserved, Mbit/s", *(number(run.reserved_mbps, 0) for run in firsts)]
    for kind in FAILURE_KINDS:
        if any(kind in run.survival for run in firsts):
            yield [f"Survives {kind}", *(_survived(run, kind) for run in firsts)]
    for mode in dict.fromkeys(run.mode for own in schemes for run in own):
        if mode != "none":
            cases = ([r.worst_outage for r in own if r.mode == mode] for own in schemes)
            yield [f"Worst outage {mode}, ms", *(_text(max, each) for each in cases)]
    tightest = ([run.tightest_latency for run in own] for own in schemes)
    yield ["Latency headroom, ms", *(_text(min, cases) for cases in tightest)]
    peaks = (max(run.link_loads["peak"].max() for run in own) for own in schemes)
    yield ["Peak link load", *("-" if math.isnan(p) else percent(p) for p in peaks)]
    yield ["Violations", *(f"{max(r.single_violations for r in s):,}" for s in schemes)]
    yield ["Plan", *(run.plan.status or "given" for run in firsts)]
    yield ["Promise", *map(_promise, schemes)]


def _survived(run: Run, kind: str) -> str:
    return str(run.survival.get(kind, "-"))


def _text(pick: Any, cases: list[Case | None]) -> str:
    return number(pick((case.value for case in cases if case), default=math.nan))


def _promise(own: list[Run]) -> str:
    broken = [run.mode for run in own if run.verdict == "broken"]
    if broken:
        return "broken" if len(broken) == len(own) else f"broken {broken[0]}"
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
