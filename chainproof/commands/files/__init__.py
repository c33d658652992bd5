"""The commands that describe, start or present files."""
