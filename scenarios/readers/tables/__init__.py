"""Delimited text and workbooks: their cells, and the tables and matrices in them."""
