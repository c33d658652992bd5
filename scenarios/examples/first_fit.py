"""A placement policy for the four schemes: each copy on the nearest host that fits.

chainproof operate scenarios/examples/operation.yaml --hours 200 --out results \\
    --scheme end-to-end --policy scenarios.examples.first_fit:FirstFit
"""

from collections.abc import Iterator
from itertools import pairwise

import networkx as nx

from chainproof import Chain, ChainPlan, Copy, View


class FirstFit:
    def __init__(self, network: View) -> None:
        self.network, self.protected = network, network.scheme != "unprotected"

    def place(self, chain: Chain) -> ChainPlan | str:
        for primary in self.copies(chain, ()):
            used = sum(primary.segments, ())
            for backup in self.copies(chain, used) if self.protected else [None]:
                answer = ChainPlan(id=chain.id, primary=primary, backup=backup)
                if self.network.objection(answer) is None:
                    return answer
        return "no fit"

    def copies(self, chain: Chain, used: tuple[str, ...]) -> Iterator[Copy]:
        graph, count = nx.DiGraph(), len(chain.functions)
        free, barred = self.network.free_mbps, {*used, *chain.avoid.links}
        for link in (k for k in self.network.scenario.links if k.id not in barred):
            for a, b in ((link.a, link.b), (link.b, link.a)):
                ahead, back = free(link.id, a), free(link.id, b)
                if ahead >= chain.rate_mbps and back >= chain.return_mbps:
                    graph.add_edge(a, b, id=link.id)
        graph.remove_nodes_from(chain.avoid.nodes)
        graph.add_nodes_from((chain.source, chain.target))
        out = nx.shortest_path(graph, source=chain.source)
        home = nx.shortest_path(graph, target=chain.target)
        kinds = list(map(self.network.scenario.function, chain.functions))
        hosts = [v for v in out.keys() & home if all(f.may_run_on(v) for f in kinds)]
        for host in sorted(hosts, key=lambda v: (len(out[v] + home[v]), v)):
            legs = out[host], *[()] * (count - 1), home[host]
            paths = [[graph.edges[e]["id"] for e in pairwise(leg)] for leg in legs]
            yield Copy(hosts=(host,) * count, segments=tuple(map(tuple, paths)))
