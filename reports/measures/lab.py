"""What the labs found, why they differ from the simulator, and what they rest on."""

from collections.abc import Sequence

import pandas as pd

from reports.words import duration
from scenarios.files.error_list import counted, joined
from simulator.engine.failures import protection
from simulator.lab.result import Lab

ON_SITE = "on-site standby's processing"
SIGNAL = "signal waits for a probe"
EXPLANATIONS = {
    ON_SITE: "Under 1:1 an on-site standby needs its processing time for the first "
    "packet. The simulator leaves that out, so trust the lab's longer outage.",
    SIGNAL: "Under 1:1 the switch's signal to the sender waits for the next probe, "
    "where the simulator's leaves at once. That adds up to one interval.",
}


def lab_summary(labs: Sequence[Lab]) -> list[dict]:
    """A row for each scheme and mode."""
    rows = []
    for lab in labs:
        for row in lab.agreement().to_dict("records"):
            trials = lab.trials[lab.trials["mode"] == row["mode"]]
            lost = lab.losses[lab.losses["mode"] == row["mode"]]
            counts = {
                "lost": lost["chain"].nunique(),
                "repeated": int((trials["attempts"] > 1).sum()),
                "slowdown": trials["slowdown"].median(),
            }
            rows.append(
                {"scheme": lab.plan.scheme, "extent": lab.extent} | row | counts
            )
    return rows


def disagreements(lab: Lab) -> pd.DataFrame:
    """Each with the known difference of the two models that would account for it."""
    rows = lab.disagreements
    return rows.assign(cause=[_cause(lab, row) for row in rows.to_dict("records")])


def _cause(lab: Lab, row: dict) -> str:
    plan, scenario = lab.plan, lab.plan.scenario
    placed = next(chain for chain in plan.chains if chain.id == row["chain"])
    scheme, mode = protection(plan, placed, row["mode"])
    excess_ms = row["outage_ms"] - row["simulated_outage_ms"] - lab.tolerance_ms
    slower_ms = abs(row["latency_after_ms"] - row["simulated_latency_after_ms"])
    recovered = row["outcome"] == row["simulated_outcome"] == "recovered"
    if mode != "1:1" or not recovered or excess_ms <= 0 or slower_ms > lab.tolerance_ms:
        return ""
    if scheme == "virtual-link" and row["kind"] == "vnf":
        requests = zip(
            scenario.chain_by_id[placed.id].functions, placed.primary.hosts, strict=True
        )
        crashed = (each for each in requests if "@".join(each) == row["element"])
        most_ms = sum(scenario.processing_ms(name, host) for name, host in crashed)
        return ON_SITE if excess_ms <= most_ms else ""
    return SIGNAL if excess_ms <= lab.interval_ms else ""


def caveats(lab: Lab) -> list[str]:
    """Why this run differs from the simulator, and from the scenario as it is given."""
    causes = set(disagreements(lab)["cause"])
    sentences = [text for cause, text in EXPLANATIONS.items() if cause in causes]
    if lab.rules is not None:
        sentences.append(
            f"The rules came from {lab.rules}. The simulator knows only the plan."
        )
    if lab.sessions_down:
        sentences.append(
            f"With nothing failed, {counted(lab.sessions_down, 'end')} of BFD sessions "
            "never came up. The switch does not use such a side."
        )
    if lab.plan.unserved:
        left_out = counted(len(lab.plan.unserved), "chain")
        sentences.append(f"The plan leaves out {left_out}, and so does the lab.")
    if lacking := _lacking(lab):
        sentences.append(
            f"The switch lacks the scenario's {joined(lacking)}, which the "
            "simulated figures here leave out too."
        )
    return sentences


def _lacking(lab: Lab) -> list[str]:
    scenario = lab.plan.scenario
    recovery = scenario.recovery
    used = {name for c in lab.chains for name in scenario.chain_by_id[c].functions}
    waking = any(f.activation_ms or f.state_mb for f in map(scenario.function, used))
    seen_ms = lab.multiplier * lab.interval_ms
    others = [k for k in lab.kinds if abs(recovery.detection_of(k) - seen_ms) > 1e-6]
    settings = {
        f"hold-off of {duration(recovery.hold_off_ms)}": recovery.hold_off_ms,
        f"switch time of {duration(recovery.switch_ms)}": recovery.switch_ms,
        f"detection time for {'/'.join(others)} failures": others,
        "waking of standbys": waking,
        "shared processing": scenario.planning.processing == "shared",
        "queues": scenario.queues,
    }
    return [name for name, present in settings.items() if present]
