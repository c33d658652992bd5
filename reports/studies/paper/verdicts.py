"""Each claim's figure under every reading of the paper, and its verdict."""

from dataclasses import replace

import pandas as pd

from reports.studies.paper.claims import CLAIMS, Claim
from reports.studies.paper.measures import Finding
from reports.studies.paper.readings import READINGS, reading


def verdict(claim: Claim, findings: dict[tuple[str, str], Finding]) -> str:
    """Judge by all the readings; where they differ, say what the text leaves open."""
    allowed = {key: agrees for key, (_, agrees) in findings.items()}
    results = set(allowed.values())
    if claim.rests_on in ("the solver", "its wording"):
        return f"not decidable: {claim.rests_on}"
    if results == {True}:
        return "reproduced"
    if results == {False}:
        return (
            f"not decidable: {claim.rests_on}" if claim.rests_on else "not reproduced"
        )
    if None in results:
        return "not decidable: too few plans"
    by_source = all(allowed[v, "fixed"] == allowed[v, "shared"] for v, _ in allowed)
    return (
        f"not decidable: {'Table 3 or 6.4.2' if by_source else 'the reading of (7d)'}"
    )


def least_bandwidth_proved(table: pd.DataFrame) -> "pd.Series[bool]":
    return (table["status"] == "optimal") & (table["least_bandwidth_proved"] == 1)


def least_bandwidth_rows(table: pd.DataFrame) -> pd.DataFrame:
    """The optima with the proved least bandwidth, where most of a grid's plans are."""
    planned = table[table["active_nodes"].notna()]
    proved = least_bandwidth_proved(planned)
    return planned[proved & (proved.groupby(planned["study"]).transform("mean") > 0.5)]


def claims_table(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each claim: our figure under each reading, and the verdict."""
    readings = {key: reading(table, *key) for key in READINGS}
    proved = least_bandwidth_rows(table)
    untied = {key: reading(proved, *key) for key in READINGS}
    rows = []
    for claim in CLAIMS:
        findings = {key: claim.measure(data) for key, data in readings.items()}
        if claim.by_routes:
            settled = {key: claim.measure(data) for key, data in untied.items()}
            if all(agrees is not None for _, agrees in settled.values()):
                claim, findings = replace(claim, rests_on=""), settled
        figures = {
            ", ".join(key): f"{text} ✓" if agrees else text
            for key, (text, agrees) in findings.items()
        }
        rows.append(
            {
                "section": claim.section,
                "claim": claim.text,
                **figures,
                "verdict": verdict(claim, findings),
            }
        )
    return pd.DataFrame(rows)
