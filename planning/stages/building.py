"""Building a whole plan on chosen sites, from the embeddings already known."""

from collections.abc import Mapping

from planning.pricing.placer import Placer, Terms
from planning.pricing.tariff import Indices, hosting_sites
from planning.siting.table import Option
from planning.stages.attempt import Attempt

BRANCHES = 30


def place_all(
    attempt: Attempt,
    placer: Placer,
    sites: Indices,
    options: Mapping[int, Option],
    first: bool = False,
) -> bool:
    """The heaviest first; but if `first`, all whose options fit before any other."""
    ledger, whole = placer.ledger, True
    here = Terms(sites=sites, whole=False)
    anywhere = Terms(sites=hosting_sites(attempt.problem), branches=BRANCHES)
    demands = sorted(attempt.problem.demands, key=lambda d: -max(d.rates))
    for demand in demands if first else ():
        if option := options.get(demand.index):
            ledger.try_add(option.form, option.embedding)
    for demand in (d for d in demands if d.index not in ledger.embeddings):
        attempt.deadline.check()
        option = options.get(demand.index)
        known = [
            option and (option.form, option.embedding),
            attempt.fallbacks.get(demand.index),
        ]
        # No way is cheaper than an option, unless backups share or rates expand.
        exact = (
            option
            and option.form.backup == "dedicated"
            and demand.rates[-1] <= min(demand.rates)
        )
        whole &= (
            bool(
                option
                and exact
                and ledger.try_add(option.form, option.embedding) is None
            )
            or placer.place_somehow(demand, here)
            or placer.place(demand, anywhere)
            or any(ledger.try_add(*way) is None for way in known if way)
        )
        if not whole and attempt.best is not None:
            break
    return whole
