"""Plan every scheme for the NSFNET example, simulate each plan and write the report.

Run with: python scenarios/examples/compare_schemes.py
"""

import chainproof

scenario = chainproof.example_scenario()
plans = [chainproof.plan(scenario, scheme) for scheme in chainproof.SCHEMES]
results = [chainproof.simulate(plan) for plan in plans]

for plan, result in zip(plans, results, strict=True):
    lost = result.outcomes.query("outcome == 'lost'")
    print(
        f"{plan.scheme:<13} active nodes: {len(plan.active_nodes)}   "
        f"failures that lose a chain: {lost['failure'].nunique()}"
    )
print("Report:", chainproof.report(results, "results/compare-schemes"))
