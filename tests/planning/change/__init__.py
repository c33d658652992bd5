"""Tests of the steps from one plan to another."""
