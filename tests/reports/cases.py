"""Results for the report's tests."""

import csv
import json
from pathlib import Path

from planning.plan import Plan
from planning.plan_file import plan_from_dict
from reports.write import write_report
from simulator.storage.store import save_results
from simulator.sweep.result import Results
from simulator.sweep.run import simulate
from tests.simulator.cases import VIA_A, diamond, diamond_data

SCRIPT, FORMULA, MATHS = "</script><b>", "=1+1", "$x^$"
IMAGE = '<!--<img src="x" onerror="document.title=1">'


def reported(results: list[Results], folder: Path) -> Path:
    save_results(results, folder, command="chainproof run")
    write_report(results, folder, command="chainproof run")
    return folder


def csv_rows(path: Path, **where: str) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if where.items() <= row.items()]


def no_plan(scheme: str, status: str = "infeasible") -> Results:
    scenario, reason = diamond().scenario, "Chain c1 needs 6 ms."
    return simulate(
        Plan(scheme=scheme, scenario=scenario, status=status, reason=reason)
    )


def unprotected_diamond() -> Plan:
    return diamond("unprotected", sides=[(VIA_A, None)])


def oddly_named() -> Plan:
    """The diamond, with names that HTML, a spreadsheet or mathtext would act on."""
    text = json.dumps(diamond_data(name=IMAGE))
    names = {"A": SCRIPT, "c1": FORMULA, "FW": MATHS, "S-A": "$a$ & #东京"}
    for old, new in names.items():
        text = text.replace(json.dumps(old), json.dumps(new))
    return plan_from_dict(json.loads(text))
