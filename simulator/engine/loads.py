"""The load on each link direction and function, its peaks and its overloads."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from simulator.engine.clock import Clock
from simulator.engine.wiring import Route, Wiring

# Planned plans sit exactly on their limits, to a solver's precision.
CAPACITY_TOLERANCE = 1e-6
LATENCY_TOLERANCE_MS = 1e-4


@dataclass(slots=True)
class Overload:
    """An unbroken time over capacity; `end` is None while it lasts."""

    resource: int
    start: int
    peak: float
    end: int | None = None


class Loads:
    """Adds up the sides that are intact and sending.

    A load counts only once time moves on, so the order of changes within one
    instant cannot invent a peak. A resource that is over capacity with nothing
    failed is `standing`, and makes an `Overload` only by rising further.
    """

    def __init__(self, env: Clock, wiring: Wiring, sending: Iterable[Route]) -> None:
        self._env = env
        self._resources = wiring.resources
        self.load = [0.0] * len(wiring.resources)
        for route in sending:
            for resource, amount in route.uses.items():
                self.load[resource] += amount
        self.healthy = self.load.copy()
        self._full = [r.capacity * (1 + CAPACITY_TOLERANCE) for r in wiring.resources]
        self._limit = list(map(max, self._full, self.healthy))
        self.standing = [r for r, v in enumerate(self.load) if v > self._full[r]]
        self.overloads: list[Overload] = []
        self.open: dict[int, Overload] = {}
        self.label = -1
        self._risen: list[int] = []
        self._changed_at = env.now
        self.forget_peaks()

    def forget_peaks(self) -> None:
        """Start `peaks` afresh. It maps a resource to its peak and the `label` then."""
        self.peaks: dict[int, tuple[float, int]] = {}
        self._watch = self.healthy.copy()

    def add(self, route: Route) -> None:
        if self._env.now != self._changed_at:
            self.settle()
        load, watch = self.load, self._watch
        for resource, amount in zip(route.resources, route.amounts):  # noqa: B905
            load[resource] = value = load[resource] + amount
            if value > watch[resource]:
                self._risen.append(resource)

    def remove(self, route: Route) -> None:
        if self._env.now != self._changed_at:
            self.settle()
        load = self.load
        for resource, amount in zip(route.resources, route.amounts):  # noqa: B905
            load[resource] -= amount

    def settle(self) -> None:
        """Record the loads as they have stood since the last change."""
        for resource in self._risen:
            load, limit = self.load[resource], self._limit[resource]
            if load <= self._watch[resource]:
                continue
            self._watch[resource] = min(load, limit)
            if resource not in self.peaks or load > self.peaks[resource][0]:
                self.peaks[resource] = (load, self.label)
            if resource in self.open:
                self.open[resource].peak = max(self.open[resource].peak, load)
            elif load > limit:
                self.open[resource] = Overload(resource, self._changed_at, load)
                self.overloads.append(self.open[resource])
        self._risen.clear()
        if self.open:
            for resource in [r for r in self.open if self.load[r] <= self._limit[r]]:
                self.open.pop(resource).end = self._changed_at
        self._changed_at = self._env.now

    def take_overloads(self) -> list[Overload]:
        """Every overload since the last call; those that last have no `end`."""
        self.settle()
        overloads, self.overloads, self.open = self.overloads, [], {}
        return overloads

    def overloaded(self) -> list[int]:
        """The resources over capacity now, standing ones included."""
        self.settle()
        still = (r for r in self.standing if self.load[r] > self._full[r])
        return sorted({*self.open, *still})

    def slowed(self, resource: int) -> bool:
        """Whether a function's requests wait longer than with nothing failed."""
        instances = self._resources[resource].instances
        now, before = self.load[resource], self.healthy[resource]
        return math.ceil(now / instances) > math.ceil(before / instances)

    def shared_latency_ms(
        self, route: Route, joining: Mapping[int, float] | None = None
    ) -> float:
        """A route's latency at the present requests, plus any about to be `joining`."""
        latency_ms = route.delay_ms
        for index in route.requests:
            resource = self._resources[index]
            requests = self.load[index] + (joining.get(index, 0) if joining else 0)
            turns = math.ceil(requests / resource.instances)
            latency_ms += resource.processing_ms * turns
        return latency_ms
