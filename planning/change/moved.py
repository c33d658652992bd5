"""Which chains run somewhere else in a new plan."""

from planning.plan import Plan


def moved_chains(old: Plan, new: Plan) -> tuple[str, ...]:
    """The chains of both plans that differ in a host or path of either side.

    They come in the new plan's order. New and departed chains have not moved.
    """
    before = {chain.id: (chain.primary, chain.backup) for chain in old.chains}
    return tuple(
        chain.id
        for chain in new.chains
        if chain.id in before and before[chain.id] != (chain.primary, chain.backup)
    )
