"""The verdict's table: a column for each scheme, and a row for each question."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from planning.plan import Plan
from reports.measures.advice import choose, swept_kinds
from reports.measures.contents import Contents
from reports.measures.runs import Case, Run, premium, run_in
from reports.page.explorer import address
from reports.words import (
    KIND_MEANINGS,
    KIND_NAMES,
    amount,
    bandwidth_phrase,
    duration,
    duration_range,
    failure_name,
    money,
    number,
    out_of,
    percent,
    rate,
    signed_percent,
    significant,
    status_phrase,
)
from scenarios.files.error_list import counted, joined
from scenarios.model.settings import MODES
from simulator.engine.failures import promised_kinds
from simulator.headroom.measure import judged_headroom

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
    aside: str = ""


# A row's name and meaning, and how one scheme's runs answer it.
Question = tuple[str, str, Callable[[Runs], Cell]]


class Row(NamedTuple):
    name: str
    meaning: str
    cells: list[Cell]


def comparison(contents: Contents) -> dict[str, list[Row]]:
    """The rows, under their headings. A scheme with no plan has empty cells."""
    runs = contents.runs
    if not runs:
        return {}
    columns = [[run for run in runs if run.plan is plan] for plan in contents.plans]
    questions = {
        "Cost": _cost_questions(runs),
        "Service": _service_questions(runs),
        "Failures survived": _survival_questions(runs),
        "Worst case": _worst_questions(runs),
    }
    return {
        heading: [
            Row(name, meaning, [cell(own) if own else Cell() for own in columns])
            for name, meaning, cell in asked
        ]
        for heading, asked in questions.items()
    }


def _cost_questions(runs: Runs) -> Iterator[Question]:
    if any(run.cost for run in runs):
        yield "Total", "at the assumed prices", partial(_total, runs)
        yield "Made up of", "sites + cores + bandwidth", _split
    yield "Active nodes", "sites that run functions", _nodes
    if runs[0].plan.scenario.resources[1:] and any(run.scarcest for run in runs):
        yield "Runs out first", "the fullest resource of a site", _scarcest
    yield "Reserved bandwidth", "on all links", _bandwidth
    if runs[0].plan.scenario.planning.objective == "load":
        yield "Fullest link", "share reserved", _fullest


def _service_questions(runs: Runs) -> Iterator[Question]:
    if any(run.downtime for run in runs):
        yield "Downtime a year", "expected, mean chain", _downtime
    if len(runs[0].levels):
        yield "Targets met", "chains that get their level", _targets


def _survival_questions(runs: Runs) -> Iterator[Question]:
    for kind in swept_kinds(runs):
        yield KIND_NAMES[kind], KIND_MEANINGS[kind], partial(_survival, runs, kind)
    if any(len(run.pairs) for run in runs):
        yield "Two at once", "beyond any promise", _pairs
    yield "Promise", "what the scheme claims", _promise


def _worst_questions(runs: Runs) -> Iterator[Question]:
    for mode in MODES:
        if any(mode in run.chain_modes for run in runs):
            yield f"Outage, {mode}", MODE_MEANINGS[mode], partial(_outage, mode)
    yield "Latency headroom", "left in the tightest budget", _headroom
    yield "Traffic lost", "until the repair", _loss
    if any(run.busiest_link for run in runs):
        yield "Link load", "share of capacity carried", _load
    if any(run.largest_need for run in runs):
        yield "Link capacity needed", "where none is given", _need
    if _has_limits(runs[0].plan):
        yield "Room to grow", "factor on all rates", _growth


def _proof(plan: Plan, objective: str) -> str:
    """The planner's claim, beside the figure that it minimised."""
    if plan.scenario.planning.objective != objective:
        return ""
    if plan.status == "feasible" and plan.gap and objective != "nodes":
        return f"best found; gap {percent(plan.gap, 1)}"
    return status_phrase(plan)


def _total(runs: Runs, own: Runs) -> Cell:
    run = own[0]
    if run.cost is None:
        return Cell(note="not priced")
    extra = None if run.scheme == "unprotected" else premium(run, runs)
    return Cell(
        money(run.cost.total, run.plan.scenario),
        _proof(run.plan, "cost"),
        aside="" if extra is None else signed_percent(extra),
    )


def _split(own: Runs) -> Cell:
    if (cost := own[0].cost) is None:
        return Cell()
    return Cell("", " + ".join(map(amount, (cost.sites, cost.cores, cost.bandwidth))))


def _nodes(own: Runs) -> Cell:
    plan = own[0].plan
    cores = f"with {number(own[0].cores)} cores" if own[0].cost else ""
    notes = filter(None, (cores, _proof(plan, "nodes")))
    return Cell(f"{len(plan.active_nodes):,}", "; ".join(notes))


def _scarcest(own: Runs) -> Cell:
    if (use := own[0].scarcest) is None:
        return Cell()
    note = f"{out_of(use.needed, use.available)} at {use.node}"
    return Cell(use.resource, note, tone="bad" if use.share > 1 else "")


def _fullest(own: Runs) -> Cell:
    plan = own[0].plan
    if plan.objective is None or plan.scenario.planning.objective != "load":
        return Cell()
    return Cell(percent(plan.objective), status_phrase(plan))


def _downtime(own: Runs) -> Cell:
    if (downtime := own[-1].downtime) is None:
        return Cell()
    served = ", of those served" * bool(own[0].plan.unserved)
    worst = f"worst {duration(1000 * downtime.worst_s)}{served}"
    return Cell(duration(1000 * downtime.mean_s), worst)


def _targets(own: Runs) -> Cell:
    best = min(own, key=lambda run: run.targets_missed)
    aiming, missed = len(best.levels), best.targets_missed
    differs = any(run.targets_missed > missed for run in own)
    return Cell(
        f"{aiming - missed:,} of {aiming:,}",
        f"under {best.mode}" if differs else "",
        tone="bad" if missed else "good",
    )


def _bandwidth(own: Runs) -> Cell:
    run, note = own[0], ""
    held, dedicated = run.reserved.backup_mbps, run.reserved.dedicated_backup_mbps
    if dedicated and run.plan.backup_capacity == "shared":
        saving = percent(1 - held / dedicated)
        note = f"backups share {rate(held)}, {saving} less than dedicated"
    elif dedicated and not held:
        note = "none for backups"
    proof = _proof(run.plan, "bandwidth")
    # Under `cost`, bandwidth is paid for: its bound says little more than the total's.
    if not proof and run.plan.scenario.planning.objective != "cost":
        proof = bandwidth_phrase(run.plan)
    return Cell(rate(run.reserved_mbps), "; ".join(filter(None, (proof, note))))


def _survival(runs: Runs, kind: str, own: Runs) -> Cell:
    if kind not in own[0].survival:
        return Cell(note="not tried")
    tally = own[0].survival[kind]
    degraded = max(run.survival[kind].degraded for run in own)
    tone = "bad" if tally.survived < tally.failures else "warn" if degraded else "good"
    cell = Cell(str(tally), tone=tone)
    if degraded:
        strained = [run.mode for run in own if run.survival[kind].degraded]
        under = f" under {strained[0]}" * (len(strained) < len(own))
        cell = replace(cell, note=f"{degraded:,} of them over a limit{under}")
    elif tone == "bad" and _loses_only_unpromised(own[0], kind):
        cell = replace(cell, note="as planned", tone="")
    elif tone == "good" and own[0].plan.unserved:
        cell = replace(cell, note="for the chains served", tone="warn")
    choice = choose(runs, [kind])
    if choice and choice.run in own and len(own) < len(runs):
        return replace(cell, tag="cheapest" if choice.withstands else "closest")
    return cell


def _loses_only_unpromised(run: Run, kind: str) -> bool:
    """A mixed plan leaves some chains exposed on purpose."""
    losses = run.breaches[run.breaches["cause"] == "lost"]
    return run.scheme == "mixed" and not (losses["kind"] == kind).any()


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
    run = run_in(mode, own)
    if run is None and not own[0].chain_modes:
        return Cell(note="no backup")
    if run is None:
        fixed = any(each.mode in (mode, "own") for each in own)
        return Cell(note="no chain runs in it" if fixed else "not simulated")
    if (case := run.worst_outage_by_mode.get(mode)) is None:
        return Cell(note="no chain switches")
    switches = run.recovered[run.recovered["chain_mode"] == mode]
    switching = duration(switches["switching_ms"].max())
    switching = f"up to {switching}" if case.best < case.value else switching
    return _linked(
        Cell(duration_range(case.best, case.value), f"{switching} after detection"),
        run,
        case,
    )


def _headroom(own: Runs) -> Cell:
    cases = [(run, run.tightest_latency) for run in own if run.tightest_latency]
    if not cases:
        return Cell(note="no budgets")
    run, case = min(cases, key=lambda pair: pair[1].value)
    value = round(case.value, 4)
    cell = Cell(f"{significant(value)} ms", tone="bad" if value < 0 else "")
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


def _need(own: Runs) -> Cell:
    cases = [(run, run.largest_need) for run in own if run.largest_need]
    if not cases:
        return Cell()
    run, case = max(cases, key=lambda pair: pair[1].value)
    return _linked(Cell(rate(case.value)), run, case)


def _has_limits(plan: Plan) -> bool:
    scenario = plan.scenario
    return any(link.least_mbps < math.inf for link in scenario.links) or any(
        function.throughput_mbps for function in scenario.functions.values()
    )


def _growth(own: Runs) -> Cell:
    """How far the plan keeps its promise as rates grow, and what fills first."""
    room = judged_headroom(own[0].results, own[0].sweep_verdict)
    if room.status == "broken":
        return Cell("none", "its promise is broken at any rate")
    if (first := room.bottleneck) is None:
        return Cell("unlimited")
    links = own[0].links
    names = links["link"][links["resource"] == first.resource]
    name = next(iter(names), first.resource.removesuffix(":throughput"))
    when = failure_name(first.kind, first.element) + " down" * (first.kind != "none")
    factor = math.floor(100 * first.factor + 1e-4) / 100  # So that it can be relied on.
    shown = factor if factor < 10 else math.floor(factor)
    value = f"{number(shown)} times" if factor > 1 else "none"
    notes = (
        f"it can carry {percent(factor)} of its rates" * (factor < 1),
        "as far as tried" * bool(room.untested),
        "by capacity alone, with no queues" * bool(own[0].plan.scenario.queues),
    )
    return Cell(
        value,
        "; ".join(filter(None, notes)),
        tone="bad" if first.factor < 1 - 1e-6 else "",
        cause=f"{name} full, {when}",
        href=address(own[0].scheme, first.mode, first.kind, first.element, ""),
    )


def _promise(own: Runs) -> Cell:
    run = own[0]
    if broken := [each for each in own if not each.faults["declared"].all()]:
        surprises = broken[0].faults[~broken[0].faults["declared"]]
        first = surprises.iloc[0]
        where = (first["kind"], first["element"], first["chain"])
        return Cell(
            "Broken" if len(broken) == len(own) else f"Broken under {broken[0].mode}",
            counted(len(surprises), "surprise"),
            tone="bad",
            cause=first["sentence"],
            href=address(run.scheme, broken[0].mode, *where),
        )
    if any(each.only_misses_targets for each in own):
        return Cell("Off target", "availability falls short", tone="bad")
    if run.verdict == "partial":
        return Cell("Partly kept", f"as declared: {_declared(run.plan)}", tone="warn")
    if run.scheme == "unprotected":
        return Cell("None made")
    if run.untested:
        left = joined([KIND_NAMES[kind].lower() for kind in run.untested])
        return Cell("Kept as far as tried", f"not tried: {left}", tone="warn")
    if run.scheme == "mixed":
        return Cell("Kept", "for each chain's own scheme", tone="good")
    kinds = joined([PROMISED_NAMES[kind] for kind in promised_kinds(run.plan)])
    return Cell("Kept", f"for {kinds}", tone="good")


def _declared(plan: Plan) -> str:
    def parts() -> Iterator[str]:
        if points := {point for chain in plan.chains for point in chain.single_points}:
            yield counted(len(points), "weak point")
        if misses := sum(len(chain.misses) for chain in plan.chains):
            yield counted(misses, "missed target")
        if plan.unserved:
            yield counted(len(plan.unserved), "unserved chain")

    return joined(list(parts()))
