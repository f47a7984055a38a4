"""The command line. Data goes to standard output, and all else to standard error.

`_main` is the entry point. Each command has a module of its name: `_convert`, `_inspect`,
`_analyze` and `_serve`. The first and the last of those run the stream that `_pipeline` builds.
It uses only the library's public names, so a user's program can do whatever it does.
"""
