"""Operate two plans for 200 years, and compare each chain's availability.

The failure rates and repair times are the defaults, which are assumptions.

Run with: python scenarios/examples/how_many_nines.py
"""

import chainproof

scenario = chainproof.example_scenario()
for scheme in ("unprotected", "end-to-end"):
    years = chainproof.availability(
        chainproof.plan(scenario, scheme), years=200, seed=1, mode="1+1"
    )
    print(scheme)
    print(
        years.chains[
            ["chain", "availability", "availability_low", "availability_high"]
        ].to_string(index=False)
    )
