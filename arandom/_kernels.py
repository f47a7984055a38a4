"""Finds the compiled kernels, and does without them where they were not built.

A kernel is a Cython module that speeds up the Python beside it, and gives the same output. Setting
the environment variable ARANDOM_NO_KERNELS to 1 turns them all off. It must be set early, since a
module loads its kernel once, when it is itself imported.

In a source checkout, the kernels may have been built before their source was last edited, or from
another copy of it. Such stale kernels are not used.
"""

import importlib
import os
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from ._checkout import IS_CHECKOUT
from ._source_digest import source_digest


def load(name: str) -> Any:
    """The kernel module with this full name, or None if the caller must use its Python version."""
    turned_off = os.environ.get("ARANDOM_NO_KERNELS", "0") not in ("", "0")
    if turned_off:
        return None
    try:
        kernel = importlib.import_module(name)
    except ImportError:
        return None
    if IS_CHECKOUT and not _is_current(getattr(kernel, "SOURCE_DIGEST", None)):
        return None
    return kernel


@cache
def _is_current(built_from: str | None) -> bool:
    """Whether a kernel's digest is that of the checkout's sources. If not, it warns once."""
    package = Path(__file__).parent
    if built_from == source_digest(package):
        return True
    message = (
        f"arandom's compiled kernels were built from other sources than those in {package}, so it "
        "runs without them; to build them anew, run make, or pip install -e ."
    )
    warnings.warn(message, RuntimeWarning, stacklevel=1)
    return False


def compiled() -> bool:
    """Tell whether the compiled kernels are in use.

    A kernel is an inner loop of arandom that is compiled to machine code. Each has a version in
    Python with the same output, which is slower. So this is the first thing to check if arandom is
    slower than you expect.

    Returns:
        False if the package was installed without a C compiler, or if the environment variable
        `ARANDOM_NO_KERNELS` is 1. Set that before you import arandom. In a clone, it is also False
        if the kernels' source has changed since they were built.
    """
    # The kernels are built together, so it is enough to check one.
    return load("arandom.protocols.samplers._recycler_kernel") is not None
