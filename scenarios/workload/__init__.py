"""A scenario's chains: listed, read from tables and demands, or generated."""
