"""Delimited text and workbooks: their cells, and the tables that these make."""
