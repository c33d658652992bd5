"""Plans by construction and large-neighbourhood search."""
