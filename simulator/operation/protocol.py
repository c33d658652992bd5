"""What passes between the simulator and a placement policy."""

from collections.abc import Callable, Collection, Mapping, Set
from random import Random
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from planning.plan import ChainPlan, Failure
from scenarios.model.scenario import Chain, Scenario
from scenarios.model.settings import PlanScheme

Vector = NDArray[np.float64]
# A placement; or why there is none, in a word or two; or None, for no stated cause.
Answer = ChainPlan | str | None


class Objection(NamedTuple):
    """Why a placement would be refused.

    `cause` is the first that applies of `form`, `route`, `latency`, `target`,
    `failure`, `avoid`, `hosts`, `cores` or `resources:NAME`, `bandwidth` and
    `max_utilisation`. `directions` are those that it would fill past what is usable.
    """

    cause: str
    text: str
    directions: tuple[int, ...] = ()


class Held(Protocol):
    """What is reserved on a row of like resources."""

    @property
    def total(self) -> Vector: ...

    def at(self, index: int) -> float:
        """One entry of `total`."""

    def cover(self, index: int, failures: Collection[Failure]) -> float:
        """What a shared backup, used under these failures, gets without adding."""


class View(Protocol):
    """The residual network: what is up and free. It is always current, and read-only.

    Link `i` of the scenario has the directions `2 i`, from a to b, and `2 i + 1`. The
    slot of `functions[f]` on node `v` of the scenario is `v * len(functions) + f`.
    While a chain is being restored, what it holds counts as free, though its
    instances still run.

    The rules that never change are the scenario's and the chain's: a function's
    `takes(resource)` and `may_run_on(node)`, and a chain's `avoid` and `return_mbps`.
    """

    @property
    def scenario(self) -> Scenario: ...

    @property
    def scheme(self) -> PlanScheme: ...

    @property
    def rng(self) -> Random:
        """The policy's own random stream, seeded by the run and the replication."""

    @property
    def hours(self) -> float:
        """The time since measuring began, which is negative during the warm-up."""

    @property
    def down(self) -> Set[Failure]:
        """The failures under way, and the host of each site that is retired."""

    def usable_mbps(self, link: str, start: str) -> float:
        """A link's capacity from one of its ends, times `max_utilisation`."""

    def free_mbps(self, link: str, start: str) -> float:
        """What is left of that; 0 while the link is down."""

    def free(self, node: str, resource: str) -> float:
        """What no instance takes of a resource; 0 while the node cannot host."""

    def free_cores(self, node: str) -> float:
        """The same of its cores."""

    def objection(self, placement: ChainPlan) -> Objection | None:
        """The simulator's check of an answer for the chain at hand; None if it fits."""

    @property
    def functions(self) -> tuple[str, ...]:
        """Those that any chain uses, sorted."""

    @property
    def links(self) -> Held:
        """Mbit/s, by direction, replies included."""

    @property
    def requests(self) -> Held:
        """By slot."""

    @property
    def intake(self) -> Held:
        """Mbit/s, by slot, of the functions that have a throughput; replies too."""

    @property
    def use(self) -> Mapping[str, Vector]:
        """By slot, `instances` and the requests `present`; by node, `cores`."""

    @property
    def taken(self) -> Mapping[str, Vector]:
        """By node, what instances take of each of `scenario.resources`."""

    @property
    def running(self) -> Mapping[int, int]:
        """The instances on each node that counts against `max_active_nodes`."""


class Policy(Protocol):
    """Places arrivals. One is made for each replication, from its `View`."""

    def place(self, chain: Chain) -> Answer: ...


class Restorer(Policy, Protocol):
    """A policy that also places broken sides anew."""

    def restore(
        self, chain: Chain, placed: ChainPlan, broken: Set[tuple[int, int]], cut: bool
    ) -> Answer:
        """The chain's whole placement, with some or all of what is broken moved.

        `broken` has the side, 0 for the primary, and the segment of each path that
        may move; a whole side's hosts move with it. If the chain is `cut`, with no
        intact side in some span, anything may move.
        """


PolicyMaker = Callable[[View], Policy]
RestorerMaker = Callable[[View], Restorer]
