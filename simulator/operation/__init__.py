"""A network in operation: chains come and go, fail, switch and are restored."""
