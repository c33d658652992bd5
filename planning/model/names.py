"""Between a chain's routes by index and by the scenario's names."""

from planning.model.demand import Demand
from planning.model.problem import Problem
from planning.model.route import Embedding, Route
from planning.plan import ChainPlan, Copy


def named(problem: Problem, form: Demand, embedding: Embedding) -> ChainPlan:
    nodes, links = problem.graph.names, problem.graph.link_ids
    primary, *backup = (
        Copy(
            hosts=tuple([nodes[v] for v in hosts]),
            segments=tuple([tuple([links[arc >> 1] for arc in p]) for p in paths]),
        )
        for hosts, paths in embedding
    )
    return ChainPlan(
        id=form.chain.id,
        primary=primary,
        backup=backup[0] if backup else None,
        scheme=form.scheme if problem.mixed else None,
        mode=form.mode,
    )


def route_of(problem: Problem, demand: Demand, copy: Copy) -> Route | None:
    """The copy by index, if it still leads through its hosts with no loop."""
    graph, whole = demand.graph, len(copy.hosts) == len(demand.functions)
    if not (whole and graph.index.keys() >= set(copy.hosts)):
        return None
    hosts, paths = tuple(graph.index[name] for name in copy.hosts), []
    stops = demand.stops(hosts)
    for start, end, names in zip(stops, stops[1:], copy.segments, strict=False):
        visited, path = [start], []
        for name in names:
            leaving = graph.out[visited[-1]]
            path += [arc for arc, _ in leaving if graph.link_ids[arc >> 1] == name]
            if len(path) < len(visited):
                return None
            visited.append(graph.head[path[-1]])
        if visited[-1] != end or len(set(visited)) < len(visited):
            return None
        paths.append(tuple(path))
    return Route(hosts, tuple(paths))
