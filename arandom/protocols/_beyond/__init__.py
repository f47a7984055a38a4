"""Constructions that are not the paper's."""
