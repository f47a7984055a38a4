"""Parsers and writers of symbols as people store them. Only the readers of weight files do I/O.

Input flows one way, through a chain of generators that `_chunks` describes:

    bytes -> format -> cells -> numbers or labels -> steps and intervals -> a model's symbols

`_options` has what the user may say about an input, `_formats` lists the formats, and `_reader`
joins the two. The parsers are in `binary` and `text`, which use `tables` for columns.
"""
