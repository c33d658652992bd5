"""The results folder: CSV tables, plans and the manifests that tie them."""
