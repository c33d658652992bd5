"""The fewest moves by proof: the plain ILP, with one goal after another."""

import math

from pulp import lpSum

from planning.ilp.formulate import plain_model
from planning.ilp.model import Expr, Model, Var
from planning.ilp.objectives import priced
from planning.ilp.targets import of_embedding
from planning.mend.deployed import Deployed
from planning.model.demand import Demand
from planning.model.ledger import Ledger
from planning.model.route import Embedding
from planning.search.milp import minimise
from planning.search.state import SearchState


def _stays(model: Model, demand: Demand, sides: Embedding) -> Var:
    """A binary that is 1 only if the first sides are exactly these."""
    stays, marks = model.variable("stays"), of_embedding(model, demand, sides)
    for mark in (model.pick(demand), *marks):
        model.add("stays", stays <= mark)
    names = {mark.name for mark in marks}
    flows = (
        model.flow[demand.index, side, k]
        for side in range(len(sides))
        for k in range(len(demand.rates))
    )
    others = [x for flow in flows for x in flow.values() if x.name not in names]
    model.add("stays", lpSum(others) <= len(others) * (1 - stays))
    return stays


def _upheaval(model: Model, deployed: Deployed) -> tuple[Expr, Expr]:
    """The chains moved, and the primaries moved."""
    whole, primaries = [], []
    for demand in model.demands:
        index = model.form[demand.index].index
        primary, *_ = deployed.sides.get(index, (None,))
        home, *_ = deployed.forms.get(index, (None,))
        if primary and model.problem.can_host_all(demand, (primary,)):
            primaries.append(_stays(model, demand, (primary,)))
        if home and len(home.embedding) == demand.sides:
            same_hosts = (
                not demand.on_site
                or home.embedding[0].hosts == home.embedding[-1].hosts
            )
            whole += [_stays(model, demand, home.embedding)] if same_hosts else []
    chains = sum(demand.index in deployed.sides for demand in model.problem.demands)
    return chains - lpSum(whole), chains - lpSum(primaries)


def fewest_moves(
    state: SearchState, deployed: Deployed, most_moves: int | None
) -> tuple[Ledger | None, float]:
    """The best mending found, and a bound on the moves; infinite with no plan."""
    problem = state.problem
    model = plain_model(problem, state.budget.deadline, metered=True)
    objective = model.lp.objective.copy()
    moves, primaries = _upheaval(model, deployed)
    bandwidth = priced(model, problem.minimising("bandwidth").prices)
    weight = len(deployed.sides) + 1
    goals = [weight * moves + primaries, objective, bandwidth]
    if most_moves is not None:
        goals = [moves, objective, goals[0], bandwidth]
    best, least_moves = None, 0.0
    for number, goal in enumerate(goals):
        model.lp.setObjective(goal)
        solution, bound = minimise(
            model, state.solver, state.budget.deadline, state.seed
        )
        if not number and bound > -math.inf:
            scale = weight if most_moves is None else 1
            least_moves = (
                bound if bound == math.inf else math.ceil(bound - 1e-3) // scale
            )
        if solution is None:
            break
        ledger = Ledger(problem, solution)
        ledger.drop_idle_instances()
        if not ledger.keeps_limits():
            break
        best, (moved, moved_primaries) = ledger, deployed.upheaval(ledger.embeddings)
        if goal is moves:
            model.add("goal", moves <= max(moved, most_moves or 0))
        elif goal is objective:
            model.add("goal", goal <= ledger.value() * (1 + 1e-8))
        elif goal is not bandwidth:
            model.add("goal", goal <= weight * moved + moved_primaries)
    return best, least_moves
