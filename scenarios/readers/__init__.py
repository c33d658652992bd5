"""Readers of network files and tables, each of which makes a `RawNetwork`."""
