"""Parsers of binary data: packed symbols, words, sound files and arrays."""
