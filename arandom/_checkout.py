"""Keeps the package whole when Python is started in a source checkout.

There the source folder hides the installed package, and it lacks two things: `adapters`, which
lies beside it, and after a plain `pip install .` the compiled kernels.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from os import path

_ROOT = path.dirname(path.dirname(path.abspath(__file__)))
_ADAPTERS = path.join(_ROOT, "adapters", "__init__.py")


class _Finder:
    @staticmethod
    def find_spec(
        name: str, search: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name == "arandom.adapters":
            return spec_from_file_location(name, _ADAPTERS)
        if not name.startswith("arandom."):
            return None
        folders = [path.join(entry, *name.split(".")[:-1]) for entry in sys.path]
        spec = PathFinder.find_spec(name, folders)
        return spec if spec and isinstance(spec.loader, ExtensionFileLoader) else None


if path.isfile(_ADAPTERS) and path.isfile(path.join(_ROOT, "pyproject.toml")):
    sys.meta_path.append(_Finder())
