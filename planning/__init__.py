"""Scenario to plan: the ILPs, their bounds, the heuristic and the plan checker."""
