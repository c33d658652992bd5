"""Tests of a network in operation."""
