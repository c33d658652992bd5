"""The optimum by trying every plan, written from the rules and not from the planner."""

import math
import sys
from collections import Counter
from dataclasses import replace
from functools import cache, partial
from itertools import islice, pairwise, product
from typing import NamedTuple

import networkx as nx

NO_PLAN = (math.inf, math.inf)


class Side(NamedTuple):
    hosts: tuple
    paths: tuple  # For each segment, its (from, to, link) steps.


def sides_of(scenario, chain):
    graph = nx.MultiGraph()
    graph.add_nodes_from(node.id for node in scenario.nodes)
    graph.add_edges_from(
        (link.a, link.b, link.id)
        for link in scenario.links
        if link.id not in chain.avoid.links
        and {link.a, link.b}.isdisjoint(chain.avoid.nodes)
    )
    barred = () if scenario.planning.host_on_endpoints else (chain.source, chain.target)
    options = [
        [
            node.id
            for node in scenario.nodes
            if node.id not in barred
            and node.id in (kind.hosts or [node.id])
            and node.cores >= kind.cores
            and all(node.resources.get(r, 0) >= x for r, x in kind.resources.items())
        ]
        for kind in map(scenario.function, chain.functions)
    ]
    for hosts in product(*options):
        choices = [
            [tuple(p) for p in nx.all_simple_edge_paths(graph, a, b)]
            if a != b
            else [()]
            for a, b in pairwise((chain.source, *hosts, chain.target))
        ]
        for paths in product(*choices):
            yield Side(hosts, paths)


def stoppers(scenario, scheme, chain, side, segment):
    """The promised failures that stop the span that holds this segment."""
    ends = {chain.source, chain.target}
    paths = (
        side.paths[segment : segment + 1] if scheme == "virtual-link" else side.paths
    )
    links = {link for path in paths for _, _, link in path}
    nodes = {node for path in paths for step in path for node in step[:2]}
    found = set()
    if scheme != "virtual-node":
        found |= {("link", link) for link in links}
        found |= {
            ("group", group.id)
            for group in scenario.risk_groups
            if (links & set(group.links) or nodes & set(group.nodes))
            and not ends & set(group.nodes)
            and (scheme == "end-to-end" or not group.nodes)
        }
    if scheme == "end-to-end":
        found |= {("node", node) for node in nodes - ends}
    if scheme != "virtual-link":
        found |= {("host", node) for node in side.hosts}
        found |= {
            ("vnf", f"{f}@{v}")
            for f, v in zip(chain.functions, side.hosts, strict=True)
        }
    return found


def shared_points(scenario, scheme, chain, one, other):
    return _common(partial(stoppers, scenario, scheme, chain), scheme, one, other)


def _common(stopping, scheme, one, other):
    spans = range(len(one.paths) if scheme == "virtual-link" else 1)
    return set().union(*(stopping(one, s) & stopping(other, s) for s in spans))


def pairs_of(scenario, scheme, chain):
    sides = list(sides_of(scenario, chain))
    for one, other in product(sides, sides):
        if scheme != "virtual-link" or one.hosts == other.hosts:
            yield one, other


def embeddings(scenario, scheme, chain):
    if scheme == "unprotected":
        yield from ((side,) for side in sides_of(scenario, chain))
        return
    stopping = cache(partial(stoppers, scenario, scheme, chain))
    for one, other in pairs_of(scenario, scheme, chain):
        shared = _common(stopping, scheme, one, other)
        if scenario.planning.rules == "published" and scheme != "virtual-link":
            shared = {point for point in shared if point[0] in ("link", "group")}
            shared |= {a for a, b in zip(one.hosts, other.hosts, strict=True) if a == b}
        if not shared:
            yield one, other


def scheme_of(scheme, chain):
    """In a mixed choice, each chain names the scheme and mode that it was given."""
    return chain.scheme if scheme == "mixed" else scheme


def _callers(scenario, scheme, chain, primary, segment):
    """The failures that use the backup: in a mixed plan, whatever stops the primary."""
    if scheme != "mixed":
        return stoppers(scenario, scheme, chain, primary, segment)
    if chain.scheme == "virtual-link":
        chain, primary = (
            replace(chain, functions=()),
            Side((), primary.paths[segment : segment + 1]),
        )
    return stoppers(scenario, "end-to-end", chain, primary, 0)


def _reserved(scenario, scheme, choice):
    """The worst Mbit/s on each (from, to, link), requests on each (function, node), and
    Mbit/s into each ((function, node),).
    """
    firm, by_failure = Counter(), {}
    for chain, sides in choice:
        own, how = scheme_of(scheme, chain), scenario.planning.backup_capacity
        if own == "virtual-node" and scenario.planning.rules == "published":
            how = "none"
        for number, side in enumerate(sides):
            for segment, path in enumerate(side.paths):
                needs = Counter(dict.fromkeys(path, chain.segment_rates_mbps[segment]))
                if chain.return_mbps:
                    needs.update(
                        {(b, a, link): chain.return_mbps for a, b, link in path}
                    )
                if segment and not (number and own == "virtual-link"):
                    request = chain.functions[segment - 1], side.hosts[segment - 1]
                    needs[request] = 1
                    needs[request,] = (
                        chain.segment_rates_mbps[segment - 1] + chain.return_mbps
                    )
                if (
                    not number
                    or how == "dedicated"
                    or (how, chain.mode) == ("shared", "1+1")
                ):
                    firm.update(needs)
                elif how == "shared":
                    for failure in _callers(scenario, scheme, chain, sides[0], segment):
                        by_failure.setdefault(failure, Counter()).update(needs)
    worst = Counter(firm)
    for extra in by_failure.values():
        worst |= firm + extra
    return worst


def _in_time(scenario, scheme, choice, present, counts):
    for chain, sides in choice:
        delays = [
            [
                sum(scenario.link_by_id[step[2]].latency_ms for step in p)
                for p in side.paths
            ]
            for side in sides
        ]
        if scheme_of(scheme, chain) == "virtual-link":
            join = sum if scenario.planning.rules == "published" else max
            delays = [list(map(join, zip(*delays, strict=True)))] * 2
        for side, segments in zip(sides, delays, strict=True):
            total = sum(segments)
            for request in zip(chain.functions, side.hosts, strict=True):
                queue = math.ceil(present[request] / max(1, counts[request]))
                queue = queue if scenario.planning.processing == "shared" else 1
                own = scenario.function(request[0]).processing_ms
                host = scenario.node_by_id[request[1]].processing_ms
                total += (host if own is None else own) * queue
            if total > chain.max_latency_ms + 1e-9:
                return False
    return True


def _capacity(scenario, start, _, name):
    link = scenario.link_by_id[name]
    return (start == link.b and link.reverse_capacity_mbps) or link.capacity_mbps


def _objective(scenario, loads, cores):
    links, nodes, costs = scenario.link_by_id, scenario.node_by_id, scenario.costs
    if scenario.planning.objective == "nodes":
        return len(cores)
    if scenario.planning.objective == "load":
        return max(x / _capacity(scenario, *k) for k, x in loads.items())
    if scenario.planning.objective == "bandwidth":
        return sum(loads.values())

    def own(price, usual):
        return usual if price is None else price

    return sum(
        own(nodes[name].site_cost, costs.site)
        + own(nodes[name].core_cost, costs.core) * used
        for name, used in cores.items()
    ) + sum(
        x
        * own(
            links[k[2]].mbps_cost,
            costs.mbps_link + costs.mbps_km * links[k[2]].latency_ms * 200,
        )
        for k, x in loads.items()
    )


def least_instances(scenario, name, requests, mbps):
    kind, mbps = scenario.function(name), mbps / scenario.planning.max_utilisation
    by_rate = math.ceil(mbps / (kind.throughput_mbps or math.inf) - 1e-9)
    return max(by_rate, math.ceil(requests / (kind.max_requests or 1000)))


def priced(scenario, reserved, counts, standbys):
    """The objective and bandwidth with these instances; inf if something overflows."""
    loads, cores = {k: x for k, x in reserved.items() if len(k) == 3}, Counter()
    others = Counter()
    for (function, node), count in counts.items():
        count += standbys[function, node] * (scenario.planning.standbys == "counted")
        cores[node] += count * scenario.function(function).cores
        for name, amount in scenario.function(function).resources.items():
            others[node, name] += count * amount
    share = scenario.planning.max_utilisation * (1 + 1e-9)
    cores, most = +cores, scenario.planning.max_active_nodes
    if (
        all(used <= scenario.node_by_id[n].cores for n, used in cores.items())
        and all(
            x <= scenario.node_by_id[n].resources.get(r, 0)
            for (n, r), x in others.items()
        )
        and all(x <= _capacity(scenario, *k) * share for k, x in loads.items())
        and (most is None or len(cores) <= most)
    ):
        return round(_objective(scenario, loads, cores), 9), sum(loads.values())
    return NO_PLAN


def _standbys(scenario, scheme, choice):
    """Enough for the `virtual-link` chains of a mixed plan, under fixed processing."""
    on_site = [
        (c, sides[:1]) for c, sides in choice if scheme_of(scheme, c) == "virtual-link"
    ]
    held = _reserved(scenario, "unprotected", on_site)
    return {
        key: least_instances(scenario, key[0], held[key], held[key,])
        for key in list(held)
        if len(key) == 2
    }


def standing_of(scenario, scheme, choice):
    """The objective and bandwidth of these (chain, sides) with the best instances."""
    reserved = _reserved(scenario, scheme, choice)
    present = Counter(
        request
        for chain, sides in choice
        for side in sides[: 1 if scheme_of(scheme, chain) == "virtual-link" else 2]
        for request in zip(chain.functions, side.hosts, strict=True)
    )
    ranges, best = [], NO_PLAN
    for request in present:
        kind = scenario.function(request[0])
        least = least_instances(
            scenario, request[0], reserved[request], reserved[request,]
        )
        most = max(least, present[request] * (scenario.planning.processing == "shared"))
        ranges.append(range(least, min(kind.max_instances or most, most) + 1))
    for numbers in product(*ranges):
        counts = dict(zip(present, numbers, strict=True))
        standbys = Counter(
            counts if scheme == "virtual-link" else _standbys(scenario, scheme, choice)
        )
        standing = priced(scenario, reserved, counts, standbys)
        if standing < best and _in_time(scenario, scheme, choice, present, counts):
            best = standing
    return best


def value_of(scenario, scheme, choice):
    return standing_of(scenario, scheme, choice)[0]


def choices(scenario, scheme, most=math.inf):
    """Every way to embed all the chains, or None past `most` of them."""
    options, number = [], 1
    for chain in scenario.chains:
        found = embeddings(scenario, scheme, chain)
        options.append([(chain, e) for e in islice(found, min(most + 1, sys.maxsize))])
        number *= len(options[-1])
    return product(*options) if number <= most else None


def optimum(scenario, scheme, most=math.inf):
    """The least objective and then bandwidth; None past `most` candidates."""
    if (every := choices(scenario, scheme, most)) is None:
        return None
    return min((standing_of(scenario, scheme, c) for c in every), default=NO_PLAN)
