"""Checking that `reliability` and `drills` name elements that the scenario has."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from scenarios.model.operations import Drill
from scenarios.model.scenario import Scenario
from scenarios.model.settings import FailureKind


def reference_problems(scenario: Scenario) -> list[tuple[str, str]]:
    """The place and cause of each wrong reference in `reliability` and `drills`."""
    problems = []
    seen = set()
    for index, own in enumerate(scenario.reliability.elements):
        place = f"reliability.elements[{index}].element"
        if message := _unknown_element(scenario, own.kind, own.element):
            problems.append((place, message))
        elif (own.kind, own.element) in seen:
            problems.append((place, f"{own.kind} {own.element!r} is listed twice."))
        seen.add((own.kind, own.element))
    return [*problems, *drill_problems(scenario, scenario.drills)]


def drill_problems(
    scenario: Scenario, drills: Iterable[Drill]
) -> Iterator[tuple[str, str]]:
    """The place and cause of each mistake that only the whole timeline shows."""
    ids = set()
    for index, drill in enumerate(drills):
        if drill.id in ids:
            yield f"drills[{index}].id", f"another drill is named {drill.id!r}."
        ids.add(drill.id)
        starts = drill.starts_ms()
        failed = set()
        for number in sorted(range(len(starts)), key=starts.__getitem__):
            step, place = drill.steps[number], f"drills[{index}].steps[{number}]"
            target = (step.kind, step.element)
            if message := _unknown_element(scenario, *target):
                yield f"{place}.element", message
            elif drill.until_s is not None and starts[number] > drill.until_s * 1000:
                yield place, "it starts after the drill's `until_s`."
            elif step.action != "repair":
                failed.add(target)
            elif target not in failed:
                yield place, f"no earlier step fails {step.kind} {step.element!r}."


def _unknown_element(scenario: Scenario, kind: FailureKind, element: str) -> str:
    """Why `element` names nothing of its kind; empty if it does."""
    if kind == "vnf":
        used = (name for chain in scenario.every_chain for name in chain.functions)
        functions = sorted({*scenario.functions, *used})
        known = [f"{name}@{node.id}" for name in functions for node in scenario.nodes]
    elif kind == "group":
        known = [group.id for group in scenario.risk_groups]
    else:
        known = list(scenario.link_by_id if kind == "link" else scenario.node_by_id)
    if element in known:
        return ""
    noun = {"host": "node", "group": "risk group", "vnf": "FUNCTION@NODE"}.get(
        kind, kind
    )
    close = get_close_matches(element, known, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return f"no {noun} is named {element!r}.{hint}"
