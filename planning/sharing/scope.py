"""Where the bound for shared backups applies, found without loading it."""

from planning.siting.table import SiteTable

# Primaries times arcs in all; and the fewest and the most primaries of one span.
MOST_LOOKUPS, FEWEST, MOST = 24_000_000, 12, 1500


def sharing_chains(table: SiteTable) -> list[int]:
    """The table's rows whose floors this can raise; none if there are too many."""
    problem = table.problem
    if (
        problem.mixed
        or problem.published
        or not any(problem.prices.arc)
        or not len(table.sites)
    ):
        return []
    chains = [
        c
        for c, d in enumerate(table.demands)
        if d.backup == "shared"
        and d.sides == 2
        and not d.extra
        and (d.on_site or table.pair is not None)
    ]
    size = (
        len(problem.nodes) * len(table.sites)
        if problem.scheme == "virtual-link"
        else len(chains)
    )
    return (
        chains
        if size * max(FEWEST, len(table.sites)) * len(problem.capacity)
        <= 2 * MOST_LOOKUPS
        else []
    )
