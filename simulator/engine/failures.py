"""What can fail in a plan, what its scheme promises, and which pairs to try."""

import math
from collections.abc import Collection, Sequence
from itertools import combinations
from random import Random

from planning.plan import PROMISED_KINDS, Failure, Plan, promised_groups
from scenarios.errors import InputError
from scenarios.model.settings import FAILURE_KINDS, MODES, FailureKind, Mode

Trial = tuple[int, ...]


def modes_of(plan: Plan, mode: Mode | None = None) -> tuple[str, ...]:
    """The modes to simulate: 1+1 is a default only where its capacity is reserved."""
    if mode is not None and mode not in MODES:
        raise InputError(f"mode: give 1+1 or 1:1, not {mode!r}.")
    if plan.scheme == "unprotected":
        return ("none",)
    if mode is not None:
        return (mode,)
    return MODES if plan.backup_capacity == "dedicated" else ("1:1",)


def chosen_kinds(kinds: Collection[str] | None) -> tuple[FailureKind, ...]:
    """`kinds` in the usual order; None means all."""
    if kinds is None:
        return FAILURE_KINDS
    kinds = [kinds] if isinstance(kinds, str) else kinds
    if unknown := [kind for kind in kinds if kind not in FAILURE_KINDS]:
        raise InputError(
            f"kinds: {unknown[0]!r} is no kind of failure. "
            f"Choose from {', '.join(FAILURE_KINDS)}."
        )
    return tuple(kind for kind in FAILURE_KINDS if kind in kinds)


def single_failures(
    plan: Plan, kinds: Collection[FailureKind] = FAILURE_KINDS
) -> list[Failure]:
    """Every link, node and group, and each host and function that the plan uses."""
    scenario = plan.scenario
    placed = {(i.function, i.node) for i in plan.instances if i.count}
    for chain in plan.chains:
        functions = scenario.chain_by_id[chain.id].functions
        for copy in filter(None, (chain.primary, chain.backup)):
            placed.update(zip(functions, copy.hosts, strict=True))
    order = {node.id: index for index, node in enumerate(scenario.nodes)}
    by_node = sorted(placed, key=lambda pair: (order[pair[1]], pair[0]))
    elements = {
        "link": list(scenario.link_by_id),
        "node": list(scenario.node_by_id),
        "host": [node for _, node in by_node],
        "vnf": [f"{function}@{node}" for function, node in by_node],
        "group": [group.id for group in scenario.risk_groups],
    }
    return [
        Failure(kind, element)
        for kind in FAILURE_KINDS
        if kind in kinds
        for element in dict.fromkeys(elements[kind])
    ]


def promised_kinds(plan: Plan) -> tuple[FailureKind, ...]:
    """The kinds of which the scheme promises to survive at least one element."""
    kinds = PROMISED_KINDS[plan.scheme]
    return (*kinds, "group") if promised_groups(plan.scenario, plan.scheme) else kinds


def are_promised(plan: Plan, failures: Sequence[Failure]) -> list[bool]:
    """Whether the scheme promises to survive each failure."""
    kinds = PROMISED_KINDS[plan.scheme]
    groups = set(promised_groups(plan.scenario, plan.scheme))
    return [
        kind in kinds or (kind == "group" and element in groups)
        for kind, element in failures
    ]


def pairs(count: int, sample: int | None, seed: int) -> list[Trial]:
    """Every pair of `count` failures, or `sample` of them drawn without repeats."""
    total = math.comb(count, 2)
    if sample is None or sample >= total:
        return list(combinations(range(count), 2))
    drawn = []
    for rank in Random(seed).sample(range(total), sample):
        second = (1 + math.isqrt(1 + 8 * rank)) // 2
        drawn.append((rank - math.comb(second, 2), second))
    return sorted(drawn)
