"""Parsing of tables: split the text into cells, classify each column, and choose among them."""
