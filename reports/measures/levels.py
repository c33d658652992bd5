"""Each chain's service level beside what a plan gives it."""

import numpy as np
import pandas as pd

from planning.plan import PROMISED_KINDS, ChainPlan, Plan
from reports.words import SECONDS_A_YEAR
from scenarios.model.scenario import Chain

COLUMNS = {
    **dict.fromkeys(["chain", "service", "chain_scheme", "chain_mode"], "str"),
    **dict.fromkeys(["min_availability", "availability"], "float64"),
    **dict.fromkeys(["downtime_s_per_year", "margin_s_per_year"], "float64"),
    "max_outage_ms": "float64",
    **dict.fromkeys(["met", "declared"], "bool"),
    "reason": "str",
}


def service_levels(
    plan: Plan, chains: pd.DataFrame, breaches: pd.DataFrame
) -> pd.DataFrame:
    """A row for each chain with a `min_availability`, `max_outage_ms` or `scheme`.

    `chains` and `breaches` are one run's, so the figures are the simulator's. The
    margin is the downtime that the target allows, less that expected. A miss is
    `declared` if the plan owns up to it. Empty if the scenario has no service levels.
    """
    scenario = plan.scenario
    aiming = filter(_has_target, scenario.chains) if scenario.has_service_levels else ()
    wanted = {chain.id: chain for chain in aiming}
    own = breaches[breaches["chain"].isin(list(wanted))]
    own = own.sort_values("declared", kind="stable").drop_duplicates(["chain", "cause"])
    found = {(row.chain, row.cause): row for row in own.itertuples()}
    routed = {chain.id: chain for chain in plan.chains}
    rows = [
        (
            name,
            chain.service or "",
            chain.min_availability,
            chain.max_outage_ms,
            *_judged(plan, chain, routed.get(name), found),
        )
        for name, chain in wanted.items()
    ]
    names = ["chain", "service", "min_availability", "max_outage_ms"]
    table = pd.DataFrame(rows, columns=[*names, "chain_scheme", "declared", "reason"])
    measured = chains.set_index("chain").reindex(table["chain"])
    allowed_s = (1 - table["min_availability"].astype(float)) * SECONDS_A_YEAR
    downtime_s = measured["downtime_s_per_year"].to_numpy()
    return table.assign(
        chain_mode=measured["chain_mode"].fillna("").to_numpy(),
        availability=measured["availability"].to_numpy(),
        downtime_s_per_year=downtime_s,
        margin_s_per_year=np.round(allowed_s - downtime_s, 3),
        met=table["reason"] == "",
    )[list(COLUMNS)].astype(COLUMNS)


def _has_target(chain: Chain) -> bool:
    return (
        bool(chain.min_availability or chain.scheme) or chain.max_outage_ms is not None
    )


def _judged(
    plan: Plan, chain: Chain, routed: ChainPlan | None, found: dict
) -> tuple[str, bool, str]:
    """The chain's scheme, whether a miss is declared, and the reason for any."""
    if routed is None:
        return "", True, "It is not served."
    scheme = plan.scheme_of(routed)
    needs_backup = chain.max_outage_ms is not None and chain.scheme != "unprotected"
    # A declared weak point is a miss only where protection itself was asked for.
    protected = needs_backup or chain.scheme not in (None, "unprotected")
    causes = ["availability", "outage", *["lost"] * protected]
    breaches = [
        found[chain.id, cause] for cause in causes if (chain.id, cause) in found
    ]
    if breaches:
        declared = all(breach.declared for breach in breaches)
        reasons = [miss.reason for miss in routed.misses] if declared else []
        return scheme, declared, " ".join(reasons) or breaches[0].sentence
    if chain.scheme and set(PROMISED_KINDS[chain.scheme]) - set(PROMISED_KINDS[scheme]):
        return scheme, False, f"It asks for {chain.scheme}."
    if needs_backup and scheme == "unprotected":
        why = " ".join(miss.reason for miss in routed.misses)
        return scheme, bool(why), why or "It limits its outage, but has no backup."
    return scheme, False, ""
