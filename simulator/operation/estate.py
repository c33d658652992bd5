"""The chains in service, kept in step across the network, the books and the meters."""

from collections.abc import Iterable
from itertools import count

from scenarios.model.scenario import Chain
from simulator.operation.booking.books import Books
from simulator.operation.booking.claims import Claim
from simulator.operation.booking.desk import Checked
from simulator.operation.meters import Meters
from simulator.operation.wiring import Guest, OpenNetwork


class Estate:
    """`held` has what each chain reserves now."""

    def __init__(self, network: OpenNetwork, books: Books, meters: Meters) -> None:
        self.network, self.books, self.meters = network, books, meters
        self.held: dict[Guest, Claim] = {}
        self._numbers = count()
        self._sizes: dict[int, tuple[float, int]] = {}

    def admit(self, spec: Chain, answer: Checked) -> Guest:
        chain = Guest(self.network, next(self._numbers), spec, *answer[:2])
        self.meters.before_change()
        self.meters.join(chain)
        self.held[chain] = answer.claim
        self.books.book(answer.claim)
        self.resize(answer.claim.present)
        self.network.admit(chain)
        return chain

    def dismiss(self, chain: Guest) -> None:
        self.meters.before_change()
        self.meters.part(chain)
        self.network.dismiss(chain)
        claim = self.held.pop(chain)
        self.books.replace(claim, None)
        self.resize(claim.present)

    def grow(self, chain: Guest, claim: Claim) -> None:
        """Let the chain hold a claim that covers its present one."""
        self.meters.before_change()
        self.books.enter(self.held[chain], -1)
        self.books.book(claim)
        self.held[chain] = claim
        self.resize(claim.present)

    def shrink(self, chain: Guest, claim: Claim) -> None:
        """Let the chain hold a claim that its present one covers."""
        self.meters.before_change()
        old, self.held[chain] = self.held[chain], claim
        self.books.replace(old, claim)
        self.resize(old.present)

    def resize(self, slots: Iterable[int]) -> None:
        """Tell the engine's loads of the instances that have started or stopped."""
        network, books = self.network, self.books
        for number in slots if network.metering else ():
            size = int(books.count[number]), books.standbys[number]
            if size != self._sizes.get(number, (0, 0)):
                self._sizes[number] = size
                for resource in network.wiring.set_instances(
                    books.slots[number], *size
                ):
                    network.loads.resize(resource)
