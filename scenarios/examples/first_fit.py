"""A placement policy: each copy on one host, by the fewest hops that have room.

    chainproof operate scenarios/examples/operation.yaml --hours 500 --out results \\
        --policy scenarios.examples.first_fit:FirstFit
"""

from itertools import pairwise, product

import networkx as nx

from chainproof import Chain, ChainPlan, Copy, View


class FirstFit:
    def __init__(self, network: View) -> None:
        self.network = network

    def place(self, chain: Chain) -> ChainPlan | str:
        protected = self.network.scheme != "unprotected"
        for primary in self.copies(chain, set()):
            used = {link for path in primary.segments for link in path}
            for backup in self.copies(chain, used) if protected else [None]:
                answer = ChainPlan(id=chain.id, primary=primary, backup=backup)
                if self.network.objection(answer) is None:
                    return answer
        return "no fit"

    def copies(self, chain: Chain, avoid: set[str]) -> list[Copy]:
        graph, count = nx.DiGraph(), len(chain.functions)
        graph.add_nodes_from(self.network.scenario.node_by_id)
        for link, way in product(self.network.scenario.links, (1, -1)):
            a, b = (link.a, link.b)[::way]
            if (
                link.id not in avoid
                and self.network.free_mbps(link.id, a) >= chain.rate_mbps
            ):
                graph.add_edge(a, b, id=link.id)
        out = nx.shortest_path(graph, source=chain.source)
        home = nx.shortest_path(graph, target=chain.target)
        found = []
        for host in sorted(out.keys() & home, key=lambda v: (len(out[v] + home[v]), v)):
            there, back = (
                tuple(graph.edges[e]["id"] for e in pairwise(p[host]))
                for p in (out, home)
            )
            found.append(
                Copy(hosts=(host,) * count, segments=(there, *[()] * (count - 1), back))
            )
        return found
