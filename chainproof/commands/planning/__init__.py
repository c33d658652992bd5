"""The commands that make plans."""
