"""Keeps users' pickles loadable when the library's modules move.

A pickle stores a class as the name of its module and its own name. So a class that users may pickle
is marked `@public`, which makes it give the public module from which they import it.

Some stored pickles name the private modules in `_MOVED` instead. Python cannot find those, so it
asks the finder below, which answers with an alias that looks each name up in its present module.
"""

import importlib
import sys
from collections.abc import Sequence
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import TypeVar

_Defined = TypeVar("_Defined")

# Each module that a stored pickle may name, and a module that has its classes.
_MOVED = {
    "arandom._alphabet": "arandom.models._alphabet",
    "arandom._distribution": "arandom.models._distribution",
    "arandom._models": "arandom",
    "arandom.evidence._diagnosis": "arandom",
    "arandom.evidence._min_entropy": "arandom",
    "arandom.protocols._figure": "arandom",
    "arandom.protocols._figures": "arandom",
    "arandom.protocols._figures.figure": "arandom",
    "arandom.streams._ownership": "arandom",
    "arandom.streams._weights": "arandom",
}


def public(defined: _Defined, module: str = "arandom") -> _Defined:
    """Have pickles and tracebacks name a class or function by the `module` that exports it."""
    defined.__module__ = module
    return defined


class _MovedModules:
    """The finder and the loader of the aliases, with the methods that `importlib` expects."""

    def find_spec(
        self, name: str, search: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name not in _MOVED:
            return None
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """Ask for an ordinary empty module."""

    def exec_module(self, alias: ModuleType) -> None:
        present = importlib.import_module(_MOVED[alias.__name__])
        vars(alias)["__getattr__"] = partial(getattr, present)


sys.meta_path.append(_MovedModules())
