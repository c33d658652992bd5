"""Formats that list nodes and edges: GraphML, GML, node-link JSON and others."""
