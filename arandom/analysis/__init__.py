"""Verification, unfolding, trade-off curves and the diagnosis of a sample."""
