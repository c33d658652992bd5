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
    from planning.check import check_plan
    from planning.new_links import suggest_links
    from planning.plan import Plan
    from planning.planfile import load_plan, save_plan
    from planning.solve import export_model
    from scenarios.errors import InputError
    from scenarios.load import example_scenario
    from scenarios.load import open_scenario as load_scenario
    from scenarios.model import Scenario
    from scenarios.settings import SCHEMES
    from simulator.availabilityresult import Availability
    from simulator.drillresult import DrillResult
    from simulator.results import Results
    from simulator.store import load_results
    from simulator.sweep import simulate
    from simulator.verdict import Verdict

__all__ = [
    "SCHEMES",
    "Availability",
    "DrillResult",
    "InputError",
    "Plan",
    "Results",
    "Scenario",
    "Verdict",
    "availability",
    "build_scenario",
    "check_plan",
    "drill",
    "example_scenario",
    "export_model",
    "load_plan",
    "load_results",
    "load_scenario",
    "plan",
    "plan_table",
    "report",
    "run",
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
    "SCHEMES": "scenarios.settings",
    "Availability": "simulator.availabilityresult",
    "DrillResult": "simulator.drillresult",
    "InputError": "scenarios.errors",
    "Plan": "planning.plan",
    "Results": "simulator.results",
    "Scenario": "scenarios.model",
    "Verdict": "simulator.verdict",
    "check_plan": "planning.check",
    "example_scenario": "scenarios.load",
    "export_model": "planning.solve",
    "load_plan": "planning.planfile",
    "load_results": "simulator.store",
    "load_scenario": "scenarios.load:open_scenario",
    "save_plan": "planning.planfile",
    "simulate": "simulator.sweep",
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
