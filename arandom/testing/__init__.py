"""For the tests of programs that use arandom. Nothing here is fit for real randomness."""

from ._source import SeededSource, source

__all__ = ["SeededSource", "source"]
