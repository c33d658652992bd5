"""What does each further nine cost? Plan the same traffic to rising availability.

The prices are the operator preset's, and the failure rates and repair times are the
defaults. All are assumptions.

Run with: python scenarios/examples/cost_of_nines.py
"""

from collections import Counter

import chainproof

scenario = chainproof.load_scenario(
    "nsfnet", preset="operator", settings={"workload.generate.count": 12}
)
before = None
for target in ("90%", "99%", "99.9%", "99.99%", "99.999%"):
    asked = chainproof.with_settings(scenario, {"chains.*.min_availability": target})
    plan = chainproof.plan(asked, "mixed", time_limit_s=20)
    if plan.cost is None:
        print(f"{target:<8} {plan.status}: {plan.reason}")
        continue
    step = "" if before is None else f"{plan.cost.total / before - 1:+.0%}"
    before = plan.cost.total
    schemes = Counter(plan.scheme_of(chain) for chain in plan.chains)
    mix = ", ".join(f"{count} {scheme}" for scheme, count in schemes.most_common())
    print(f"{target:<8} cost {before:>7,.0f} {step:>5}  gap {plan.gap:.1%}  {mix}")
    if missed := [chain for chain in plan.chains if chain.misses]:
        print(f"  {len(missed)} miss it. {missed[0].id}: {missed[0].misses[0].reason}")
        break  # Further nines are out of these chains' reach too.
