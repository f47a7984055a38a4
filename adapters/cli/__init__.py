"""The command line. Data goes to standard output, and all else to standard error.

`_main` is the entry point, and each command has a module of its name. `convert`, `serve` and `feed`
run the stream that `_pipeline` builds. Only the library's public names are used, so a user's
program can do whatever the command line does.
"""
