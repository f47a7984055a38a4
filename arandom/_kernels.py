"""Finds the compiled kernels, and does without them where they were not built.

A kernel is a Cython module that speeds up the Python beside it, and gives the same output. Setting
the environment variable ARANDOM_NO_KERNELS to 1 turns them all off. It must be set early, since a
module loads its kernel once, when it is itself imported.
"""

import importlib
import os
from typing import Any


def load(name: str) -> Any:
    """The kernel module with this full name, or None if the caller must use its Python version."""
    turned_off = os.environ.get("ARANDOM_NO_KERNELS", "0") not in ("", "0")
    if turned_off:
        return None
    try:
        return importlib.import_module(name)
    except ImportError:
        return None


def compiled() -> bool:
    """Tell whether the compiled kernels are in use.

    A kernel is an inner loop of arandom that is compiled to machine code. Each has a version in
    Python with the same output, which is slower. So this is the first thing to check if arandom is
    slower than you expect.

    Returns:
        False if the package was installed without a C compiler, or if the environment variable
        `ARANDOM_NO_KERNELS` is 1. Set that before you import arandom.
    """
    # The kernels are built together, so one is taken to speak for all.
    return load("arandom.protocols.samplers._recycler_kernel") is not None
