"""Mending a deployed plan for today's scenario, with as few chains moved as can be."""
