"""Tests of `scenarios.readers`."""
