"""Protocols as async stages, on anyio: streams, their operators and the pool."""
