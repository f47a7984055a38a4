"""`python -m arandom` is the command line."""

from importlib import import_module

import_module("arandom.adapters._cli").main()
