"""What can fail in a plan, what its chains are promised, and which pairs to try."""

import math
from collections.abc import Collection, Sequence
from itertools import combinations
from random import Random

from planning.plan import PROMISED_KINDS, ChainPlan, Failure, Plan, promised_groups
from scenarios.errors import InputError
from scenarios.model.settings import (
    FAILURE_KINDS,
    MODES,
    SCHEMES,
    FailureKind,
    Mode,
    Scheme,
)

Trial = tuple[int, ...]
OWN_MODES = "own"


def modes_of(plan: Plan, mode: Mode | None = None) -> tuple[str, ...]:
    """The modes to simulate: 1+1 is a default only where its capacity is reserved.

    A mixed plan that fixes the mode of each protected chain needs one run only.
    """
    if mode is not None and mode not in MODES:
        raise InputError(f"mode: give 1+1 or 1:1, not {mode!r}.")
    if plan.scheme == "unprotected":
        return ("none",)
    if plan.scheme == "mixed" and all(
        plan.mode_of(chain) or plan.scheme_of(chain) == "unprotected"
        for chain in plan.chains
    ):
        return (OWN_MODES,)
    if mode is not None:
        return (mode,)
    return MODES if plan.backup_capacity == "dedicated" else ("1:1",)


def protection(plan: Plan, chain: ChainPlan, mode: str) -> tuple[Scheme, str]:
    """A chain's scheme, and the mode that it takes in a run under `mode`."""
    scheme = plan.scheme_of(chain)
    return scheme, "none" if scheme == "unprotected" else plan.mode_of(chain) or mode


def schemes_in(plan: Plan) -> tuple[Scheme, ...]:
    """The plan's one scheme, or those that the chains of a mixed plan have."""
    if plan.scheme != "mixed":
        return (plan.scheme,)
    used = set(map(plan.scheme_of, plan.chains))
    return tuple(scheme for scheme in SCHEMES if scheme in used)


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


def placed_functions(plan: Plan) -> set[tuple[str, str]]:
    """Each function and node where the plan has an instance or a request."""
    placed = {(i.function, i.node) for i in plan.instances if i.count}
    for chain in plan.chains:
        functions = plan.scenario.chain_by_id[chain.id].functions
        for copy in filter(None, (chain.primary, chain.backup)):
            placed.update(zip(functions, copy.hosts, strict=True))
    return placed


def single_failures(
    plan: Plan, kinds: Collection[FailureKind] = FAILURE_KINDS
) -> list[Failure]:
    """Every link, node and group, and each host and function that the plan uses."""
    scenario = plan.scenario
    placed = placed_functions(plan)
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
    """The kinds of which some chain is promised to survive at least one element."""
    kinds: set[FailureKind] = set()
    for scheme in schemes_in(plan):
        kinds.update(PROMISED_KINDS[scheme])
        if promised_groups(plan.scenario, scheme):
            kinds.add("group")
    return chosen_kinds(kinds)


def are_promised(
    plan: Plan, failures: Sequence[Failure], scheme: Scheme | None = None
) -> list[bool]:
    """Whether `scheme` promises to survive each failure; by default, any chain's."""
    schemes = schemes_in(plan) if scheme is None else (scheme,)
    kinds = {kind for each in schemes for kind in PROMISED_KINDS[each]}
    groups = {g for each in schemes for g in promised_groups(plan.scenario, each)}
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
