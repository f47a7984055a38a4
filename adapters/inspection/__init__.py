"""Advice on an input: how to read it, and what to assume of it. Start with `_inspection`."""
