"""What is left of a deployed plan in today's scenario, by index."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from planning.clock import Budget
from planning.diagnosis.partial import exempted
from planning.embedding.least_shared import ANY_SHARING
from planning.model.demand import Demand, Fit
from planning.model.ledger import Ledger
from planning.model.names import route_of
from planning.model.problem import Problem
from planning.model.route import Embedding, Route
from planning.plan import ChainPlan, Miss, Plan


@dataclass
class Deployed:
    """By demand index, for the chains of both plans.

    `sides` has each old side, or None where the network no longer has it. `forms` has
    those in which a chain could stay as it is, were it alone, the nearest to its old
    one first. `unusable` has the chains that could not, whatever they gave up.
    """

    sides: dict[int, tuple[Route | None, ...]] = field(default_factory=dict)
    forms: dict[int, list[Fit]] = field(default_factory=dict)
    unusable: set[int] = field(default_factory=set)
    misses: dict[int, tuple[Miss, ...]] = field(default_factory=dict)
    counts: dict[tuple[int, int], int] = field(default_factory=dict)

    @property
    def intact(self) -> dict[int, Fit]:
        return {index: fits[0] for index, fits in self.forms.items()}

    @property
    def forced(self) -> int:
        """How many chains must move, whatever the others do."""
        return len(self.sides) - len(self.forms)

    def limit_to(self, problem: Problem) -> None:
        """Forget the chains that are no longer served."""
        served = {demand.index for demand in problem.demands}
        self.sides = {i: sides for i, sides in self.sides.items() if i in served}
        self.forms = {i: fits for i, fits in self.forms.items() if i in served}
        self.unusable &= served

    def allow(self, ledger: Ledger, forms: Iterable[Demand]) -> None:
        """Note each of these forms that the chain's old embedding has."""
        for form in forms:
            embedding = tuple(filter(None, self.sides[form.index]))
            if len(embedding) == len(self.sides[form.index]) and _fits(
                ledger, form, embedding
            ):
                self.forms.setdefault(form.index, []).append(Fit(form, embedding))

    def has_moved(self, index: int, embedding: Embedding) -> bool:
        return index in self.sides and self.sides[index] != embedding

    def upheaval(self, embeddings: dict[int, Embedding]) -> tuple[int, int]:
        """How many chains have moved, and how many of their primaries."""
        moved = [
            i for i, embedding in embeddings.items() if self.has_moved(i, embedding)
        ]
        return len(moved), sum(self.sides[i][0] != embeddings[i][0] for i in moved)


def _fits(ledger: Ledger, form: Demand, embedding: Embedding) -> bool:
    same_hosts = not form.on_site or embedding[0].hosts == embedding[-1].hosts
    return same_hosts and ledger.fits(form, embedding)


def survey(old: Plan, problem: Problem, budget: Budget) -> Deployed:
    ledger, deployed = Ledger(problem), Deployed()
    planned = {chain.id: chain for chain in old.chains}
    for demand in problem.demands:
        if (before := planned.get(demand.chain.id)) is None:
            continue
        budget.spend(100)
        copies = filter(None, (before.primary, before.backup))
        sides = tuple(route_of(problem, demand, copy) for copy in copies)
        deployed.sides[demand.index], embedding = sides, tuple(filter(None, sides))
        forms = sorted(
            problem.forms(demand),
            key=lambda f: (f.scheme != before.scheme, f.mode != before.mode),
        )
        if len(embedding) == len(sides):
            declared = (_as_declared(problem, f, before, embedding) for f in forms)
            deployed.allow(ledger, declared)
        if demand.index in deployed.forms:
            deployed.misses[demand.index] = before.misses if problem.partial else ()
            continue
        loose = (
            replace(f.without_targets(), sides=len(sides), extra=ANY_SHARING)
            for f in forms
        )
        if len(embedding) < len(sides) or not any(
            _fits(ledger, f, embedding) for f in loose
        ):
            deployed.unusable.add(demand.index)
    functions = {name: f for f, name in enumerate(problem.function_names)}
    deployed.counts = {
        (problem.graph.index[i.node], functions[i.function]): i.count
        for i in old.instances
        if i.node in problem.graph.index and i.function in functions
    }
    return deployed


def _as_declared(
    problem: Problem, form: Demand, before: ChainPlan, embedding: Embedding
) -> Demand:
    """In a partial plan, a chain may keep the shortfalls that it declared.

    One above the lowest priority may not, since lower chains may be their cause.
    """
    lowest = form.chain.priority == problem.priorities[-1]
    if not (problem.partial and lowest and before.scheme in (None, form.scheme)):
        return form
    form = exempted(form)
    points = form.single_points(embedding)
    if len(embedding) <= form.sides and len(points | form.exempt) <= max(
        len(before.single_points), len(form.exempt)
    ):
        form = replace(form, sides=len(embedding), extra=len(points))
    missed = {miss.target for miss in before.misses}
    if (
        "availability" in missed
        and before.availability is not None
        and form.most_down is not None
    ):
        form = replace(
            form, most_down=max(form.most_down, 1 - before.availability + 1e-13)
        )
    return replace(form, most_outage_ms=None) if "outage" in missed else form
