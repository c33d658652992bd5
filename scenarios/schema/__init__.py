"""The keys of a scenario file: checking them, publishing them and writing them."""
