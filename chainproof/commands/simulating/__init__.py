"""The commands that put a plan to the test."""
