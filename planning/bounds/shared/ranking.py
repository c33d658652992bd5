"""Listed sets of sites in the order of floors that count what shared backups add."""

from collections.abc import Iterator
from heapq import heappop, heappush

from planning.bounds.shared.by_host import HostFailures
from planning.bounds.site_floors import as_indices
from planning.bounds.site_sets import Listing
from planning.settings import EMBEDDING, SHARED


class SharedListing(Listing):
    def steps(self) -> Iterator[bool]:
        """Tune the lowest sets' prices bit by bit; propose one that stays lowest."""
        floors, heap, hosts = self.floors, self._heap, HostFailures(self.floors.table)
        while heap and heap[0][0] < floors.cutoff():
            lowest, sites = heap[0]
            if hosts.tuning(sites).turns >= SHARED.turns:
                self._taken = min(self._taken, heappop(heap)[0])
                floors.propose(sites, lowest)
                continue
            if hosts.tuning(sites).turns:
                floors.table.split(as_indices(sites), EMBEDDING.branches)
            near = [heappop(heap) for _ in heap[: SHARED.batch]]
            batch = [
                other
                for floor, other in near
                if floor <= SHARED.overshoot * lowest and len(other) == len(sites)
                if hosts.tuning(other).turns < SHARED.turns
            ]
            hosts.tune(batch, 2 + hosts.tuning(sites).turns // 4)
            for floor, other in near:
                heappush(heap, (max(floor, hosts.tuning(other).floor), other))
            yield True
