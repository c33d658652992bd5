"""All contact with solvers: HiGHS, CP-SAT and whatever else PuLP can call.

PuLP reports "Optimal" after a time limit or an interrupt, so each solver's own status
is read here instead.
"""
