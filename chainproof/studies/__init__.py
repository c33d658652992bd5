"""Running grids of scenarios, and the bundled study of the paper."""
