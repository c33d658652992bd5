"""The scenario for a bare network file: its presets, and its text for `init`."""
