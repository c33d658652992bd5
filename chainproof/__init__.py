"""Plan protected service chains and test the plans by simulated failure.

    import chainproof

    plan = chainproof.plan(chainproof.example_scenario(), "end-to-end")
    print(chainproof.verify(plan).headline)

Each name is loaded when it is first used, so importing costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from chainproof.packages import claim_names

claim_names()

if TYPE_CHECKING:
    from chainproof.api import (
        availability,
        build_scenario,
        drill,
        plan,
        plan_table,
        report,
        run,
        save_scenario,
        study,
        summary,
        verify,
        with_settings,
    )
    from chainproof.operation import operate
    from planning.change.compare import diff
    from planning.change.result import Diff
    from planning.check import check_plan
    from planning.mend.solve import mend
    from planning.new_links import suggest_links
    from planning.plan import ChainPlan, Copy, Plan
    from planning.plan_file import load_plan, save_plan
    from planning.solve import export_model
    from scenarios.errors import InputError
    from scenarios.load import example_scenario
    from scenarios.load import open_scenario as load_scenario
    from scenarios.model.chain import Avoid, Chain
    from scenarios.model.scenario import Scenario
    from scenarios.model.settings import SCHEMES
    from simulator.availability.result import Availability
    from simulator.drills.result import DrillResult
    from simulator.export.folder import export_rules
    from simulator.headroom.measure import headroom, headroom_of
    from simulator.headroom.result import Headroom
    from simulator.lab.result import Lab
    from simulator.lab.run import lab
    from simulator.operation.protocol import Policy, View
    from simulator.operation.result import Operation
    from simulator.storage.store import (
        load_labs,
        load_operations,
        load_results,
        save_lab,
    )
    from simulator.sweep.result import Results
    from simulator.sweep.run import simulate
    from simulator.verdict.judge import Verdict

__all__ = [
    "SCHEMES",
    "Availability",
    "Avoid",
    "Chain",
    "ChainPlan",
    "Copy",
    "Diff",
    "DrillResult",
    "Headroom",
    "InputError",
    "Lab",
    "Operation",
    "Plan",
    "Policy",
    "Results",
    "Scenario",
    "Verdict",
    "View",
    "availability",
    "build_scenario",
    "check_plan",
    "diff",
    "drill",
    "example_scenario",
    "export_model",
    "export_rules",
    "headroom",
    "headroom_of",
    "lab",
    "load_labs",
    "load_operations",
    "load_plan",
    "load_results",
    "load_scenario",
    "mend",
    "operate",
    "plan",
    "plan_table",
    "report",
    "run",
    "save_lab",
    "save_plan",
    "save_scenario",
    "simulate",
    "study",
    "suggest_links",
    "summary",
    "verify",
    "with_settings",
]

# Where a name lives, unless that is `chainproof.api`.
_HOMES = {
    "__version__": "scenarios.version:VERSION",
    "SCHEMES": "scenarios.model.settings",
    "Availability": "simulator.availability.result",
    "Avoid": "scenarios.model.chain",
    "Chain": "scenarios.model.chain",
    "ChainPlan": "planning.plan",
    "Copy": "planning.plan",
    "Diff": "planning.change.result",
    "DrillResult": "simulator.drills.result",
    "Headroom": "simulator.headroom.result",
    "InputError": "scenarios.errors",
    "Lab": "simulator.lab.result",
    "Operation": "simulator.operation.result",
    "Plan": "planning.plan",
    "Policy": "simulator.operation.protocol",
    "Results": "simulator.sweep.result",
    "Scenario": "scenarios.model.scenario",
    "Verdict": "simulator.verdict.judge",
    "View": "simulator.operation.protocol",
    "check_plan": "planning.check",
    "diff": "planning.change.compare",
    "example_scenario": "scenarios.load",
    "export_model": "planning.solve",
    "export_rules": "simulator.export.folder",
    "headroom": "simulator.headroom.measure",
    "headroom_of": "simulator.headroom.measure",
    "lab": "simulator.lab.run",
    "load_labs": "simulator.storage.store",
    "load_operations": "simulator.storage.store",
    "load_plan": "planning.plan_file",
    "load_results": "simulator.storage.store",
    "load_scenario": "scenarios.load:open_scenario",
    "mend": "planning.mend.solve",
    "operate": "chainproof.operation",
    "save_lab": "simulator.storage.store",
    "save_plan": "planning.plan_file",
    "simulate": "simulator.sweep.run",
    "suggest_links": "planning.new_links",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES and name not in __all__:
        raise AttributeError(f"module 'chainproof' has no attribute {name!r}")
    api = import_module("chainproof.api")
    home, _, original = _HOMES.get(name, api.__name__).partition(":")
    globals()[name] = getattr(import_module(home), original or name)
    return globals()[name]


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
