"""Symbols as people store them. Nothing here does I/O except the readers of weight files.

Input passes through these steps, in one direction:

    bytes -> format -> cells -> numbers or labels -> steps and intervals -> a model's symbols

`_options` has what the user may say about an input, `_formats` lists the formats, and `_reader`
joins the two. The readers themselves are in `binary` and `text`, which use `tables` for columns.
"""
