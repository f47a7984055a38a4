"""Keeps the package complete when Python is started in a source checkout.

There the source folder `arandom/` hides the installed package, and it lacks two things:

- `arandom.adapters`, whose source lies beside the package and is only installed inside it;
- the compiled kernels, which a plain `pip install .` puts only into the installed package.

So in a checkout, importing this module adds a finder that supplies both. It goes last in
`sys.meta_path`, where Python asks it only for modules that it has not found in the usual way.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ExtensionFileLoader, ModuleSpec, PathFinder
from importlib.util import spec_from_file_location
from os import path

_ROOT = path.dirname(path.dirname(path.abspath(__file__)))
_ADAPTERS = path.join(_ROOT, "adapters", "__init__.py")
# The adapters alone prove nothing, since an unrelated package on PyPI has that name too.
IS_CHECKOUT = path.isfile(_ADAPTERS) and path.isfile(path.join(_ROOT, "pyproject.toml"))


class _CheckoutFinder:
    """Finds what the source folder lacks, by the method that `importlib` expects of a finder."""

    @staticmethod
    def find_spec(
        name: str, search: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        if name == "arandom.adapters":
            return spec_from_file_location(name, _ADAPTERS)
        if name.startswith("arandom."):
            return _find_installed_kernel(name)
        return None


def _find_installed_kernel(name: str) -> ModuleSpec | None:
    """Look for a compiled module in every copy of the package on `sys.path`."""
    packages = name.split(".")[:-1]
    folders = [path.join(entry, *packages) for entry in sys.path]
    spec = PathFinder.find_spec(name, folders)
    # Python files are refused, or one that the checkout has dropped would come from the other copy.
    if spec and isinstance(spec.loader, ExtensionFileLoader):
        return spec
    return None


if IS_CHECKOUT:
    sys.meta_path.append(_CheckoutFinder())
