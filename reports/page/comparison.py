"""The verdict's table: a column for each scheme, and a row for each question."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from planning.plan import Plan
from reports.measures.advice import choose, swept_kinds
from reports.measures.contents import Contents
from reports.measures.runs import Case, Run
from reports.page.explorer import address
from reports.words import (
    KIND_MEANINGS,
    KIND_NAMES,
    duration,
    failure_name,
    number,
    percent,
    rate,
    status_phrase,
)
from scenarios.files.error_list import counted, joined
from scenarios.model.settings import MODES
from simulator.engine.failures import promised_kinds

MODE_MEANINGS = {"1+1": "both sides always send", "1:1": "the backup waits, idle"}
PROMISED_NAMES = {
    "link": "links",
    "node": "sites",
    "host": "servers",
    "vnf": "functions",
    "group": "risk groups",
}
Runs = Sequence[Run]


@dataclass(frozen=True)
class Cell:
    """`tone` is good, warn, bad or empty. `cause` names the worst case at `href`."""

    value: str = "-"
    note: str = ""
    tone: str = ""
    tag: str = ""
    cause: str = ""
    href: str = ""


class Row(NamedTuple):
    name: str
    meaning: str
    cells: list[Cell]


def comparison(contents: Contents) -> dict[str, list[Row]]:
    """The rows, under their headings. A scheme with no plan has empty cells."""
    runs, plans = contents.runs, contents.plans
    if not runs:
        return {}

    def row(name: str, meaning: str, cell: Callable[[Runs], Cell]) -> Row:
        columns = ([run for run in runs if run.plan is plan] for plan in plans)
        return Row(name, meaning, [cell(own) if own else Cell() for own in columns])

    cost = [
        row("Active nodes", "sites that run functions", _nodes),
        row("Reserved bandwidth", "on all links", _bandwidth),
    ]
    if contents.scenario.planning.objective == "load":
        cost.append(row("Fullest link", "share reserved", _objective))
    survival = [
        row(KIND_NAMES[kind], KIND_MEANINGS[kind], partial(_survival, runs, kind))
        for kind in swept_kinds(runs)
    ]
    if any(len(run.pairs) for run in runs):
        survival.append(row("Two at once", "beyond any promise", _pairs))
    worst = [
        row(f"Outage, {mode}", MODE_MEANINGS[mode], partial(_outage, mode))
        for mode in MODES
        if any(run.mode == mode for run in runs)
    ]
    worst += [
        row("Latency headroom", "left in the tightest budget", _headroom),
        row("Traffic lost", "until the repair", _loss),
        row("Link load", "share of capacity carried", _load),
    ]
    survival.append(row("Promise", "what the scheme claims", _promise))
    return {"Cost": cost, "Failures survived": survival, "Worst case": worst}


def _nodes(own: Runs) -> Cell:
    plan = own[0].plan
    minimised = plan.scenario.planning.objective == "nodes"
    return Cell(f"{len(plan.active_nodes):,}", status_phrase(plan) if minimised else "")


def _objective(own: Runs) -> Cell:
    plan = own[0].plan
    if plan.objective is None or plan.scenario.planning.objective != "load":
        return Cell()
    return Cell(percent(plan.objective), status_phrase(plan))


def _bandwidth(own: Runs) -> Cell:
    run, note = own[0], ""
    held, dedicated = run.reserved.backup_mbps, run.reserved.dedicated_backup_mbps
    if dedicated and run.plan.backup_capacity == "shared":
        saving = percent(1 - held / dedicated)
        note = f"backups share {rate(held)}, {saving} less than dedicated"
    elif dedicated and not held:
        note = "none for backups"
    return Cell(rate(run.reserved_mbps), note)


def _survival(runs: Runs, kind: str, own: Runs) -> Cell:
    if kind not in own[0].survival:
        return Cell(note="not tried")
    tally = own[0].survival[kind]
    degraded = max(run.survival[kind].degraded for run in own)
    tone = "bad" if tally.survived < tally.failures else "warn" if degraded else "good"
    cell = Cell(str(tally), tone=tone)
    if degraded:
        cell = replace(cell, note=f"{degraded:,} of them over a limit")
    elif tone == "good" and own[0].plan.unserved:
        cell = replace(cell, note="for the chains served", tone="warn")
    choice = choose(runs, [kind])
    if choice and choice.run in own and len(own) < len(runs):
        return replace(cell, tag="cheapest" if choice.withstands else "closest")
    return cell


def _pairs(own: Runs) -> Cell:
    if own[0].pairs.empty:
        return Cell(note="not tried")
    note = "" if own[0].results.sample is None else "a random sample"
    return Cell(str(own[0].pair_survival), note)


def _linked(cell: Cell, run: Run, case: Case) -> Cell:
    when = failure_name(case.kind, case.element)
    links = run.links["link"][run.links["resource"] == case.resource]
    subject = case.chain or f"on {links.iloc[0]}"
    href = address(run.scheme, run.mode, case.kind, case.element, case.chain)
    verb = "" if case.kind == "none" else " down"
    return replace(cell, cause=f"{subject}, {when}{verb}", href=href)


def _outage(mode: str, own: Runs) -> Cell:
    run = next((run for run in own if run.mode == mode), None)
    if run is None:
        return Cell(note="no backup" if own[0].mode == "none" else "not simulated")
    if run.worst_outage is None:
        return Cell(note="no chain switches")
    switching = duration(run.recovered["switching_ms"].max())
    cell = Cell(duration(run.worst_outage.value), f"{switching} after detection")
    return _linked(cell, run, run.worst_outage)


def _headroom(own: Runs) -> Cell:
    cases = [(run, run.tightest_latency) for run in own if run.tightest_latency]
    if not cases:
        return Cell(note="no budgets")
    run, case = min(cases, key=lambda pair: pair[1].value)
    value = round(case.value, 4)
    cell = Cell(f"{number(value)} ms", tone="bad" if value < 0 else "")
    return _linked(cell, run, case)


def _loss(own: Runs) -> Cell:
    run = own[0]
    if (case := run.worst_loss) is None:
        return Cell("none")
    victims = run.lost[run.lost["failure"] == case.failure]
    repair = duration(victims["outage_ms"].max())
    cell = Cell(rate(case.value), f"{counted(len(victims), 'chain')}, for {repair}")
    return _linked(cell, run, case)


def _load(own: Runs) -> Cell:
    cases = [(run, run.busiest_link) for run in own if run.busiest_link]
    if not cases:
        return Cell()
    run, case = max(cases, key=lambda pair: pair[1].value)
    cell = Cell(percent(case.value), tone="bad" if case.value > 1 + 1e-6 else "")
    return _linked(cell, run, case)


def _promise(own: Runs) -> Cell:
    run = own[0]
    if broken := [each for each in own if each.verdict == "broken"]:
        surprises = broken[0].breaches[~broken[0].breaches["declared"]]
        first = surprises.iloc[0]
        where = (first["kind"], first["element"], first["chain"])
        return Cell(
            "Broken" if len(broken) == len(own) else f"Broken under {broken[0].mode}",
            counted(len(surprises), "surprise"),
            tone="bad",
            cause=first["sentence"],
            href=address(run.scheme, broken[0].mode, *where),
        )
    if run.verdict == "partial":
        return Cell("Partly kept", f"as declared: {_declared(run.plan)}", tone="warn")
    if run.scheme == "unprotected":
        return Cell("None made")
    if run.untested:
        left = joined([KIND_NAMES[kind].lower() for kind in run.untested])
        return Cell("Kept as far as tried", f"not tried: {left}", tone="warn")
    kinds = joined([PROMISED_NAMES[kind] for kind in promised_kinds(run.plan)])
    return Cell("Kept", f"for {kinds}", tone="good")


def _declared(plan: Plan) -> str:
    def parts() -> Iterator[str]:
        if points := {point for chain in plan.chains for point in chain.single_points}:
            yield counted(len(points), "weak point")
        if plan.unserved:
            yield counted(len(plan.unserved), "unserved chain")

    return joined(list(parts()))
