"""Turn one random stream into another exactly, wasting almost none of its entropy.

Say what you know of a source, such as "a fair die" or "a coin of unknown bias", and what you want
instead. If the source fits that model, each result has precisely the probability that you asked
for.

| To | Start with |
|---|---|
| describe a source or a target | `uniform`, `Distribution`, `Biased`, `Markov`, `MinEntropy` |
| describe a count | `binomial`, `poisson`, `geometric`, `discrete_gaussian`, `discrete_laplace` |
| read a file, a device or a socket | the module `adapters` |
| read your own data | `stream` |
| test a stream, and convert it | `health`, `to` |
| combine or share streams | `add`, `chain`, `fallback`, `interleave`, `merge`, `zip`, `split` |
| make single draws, such as `randint` | `Pool` |
| do without `await` | `Stream.blocking`, `Pool.blocking` |
| choose or check a conversion | `convert`, `verify`, the module `protocols` |
| test your own program, outages included | the module `testing` |

The names in `dir(arandom)` are public, and so are those that `adapters`, `protocols`, `models` and
`testing` export. Later releases keep them working. What begins with one underscore is private.
`Distribution`, `Weights`, `Stream` and `BlockingStream` are generic in the type of their labels,
which is `Any` unless you name it.

A bad argument raises `ValueError` or `TypeError`. An error from your own iterable or callback
arrives as itself, and a failure to write arrives as an `OSError`. All other errors derive from
`ArandomError`.

Examples:
    Turn ten rolls of a fair die into flips of a fair coin.

    >>> import arandom as ar
    >>> rolls = ar.stream([3, 1, 4, 1, 5, 2, 6, 5, 3, 5], ar.uniform(range(1, 7)), labels=True)
    >>> with (rolls | ar.to(ar.uniform(["H", "T"]))).blocking() as flips:
    ...     print("".join(flips))
    HHHTHTTTTTTTTHTTHHHHHHTHT

    Draw from the system's entropy in async code. The examples use `await` at the top level, as
    `python -m asyncio` allows.

    >>> from arandom import adapters
    >>> async with ar.Pool(adapters.system()) as pool:
    ...     roll = await pool.randint(1, 6)
    ...     backend = await pool.choice({"a": 5, "b": 7, "c": 12})
"""

# Imports get a leading underscore here, so that they do not look like public names.
import importlib as _importlib

import lazy_loader as _lazy_loader

# Each of these adds a finder to Python's import system, which must be there before any other
# module of the package is asked for.
from . import _checkout as _checkout, _pickles as _pickles

# The public names are listed in `__init__.pyi`. Each is imported when it is first used, so a
# program pays only for what it needs.
_load, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
# Otherwise `from arandom import *` would overwrite the importing module's own version.
__all__.remove("__version__")


def __getattr__(name: str) -> object:
    """Import a public name on its first use, and keep it so that Python does not ask again."""
    # In a checkout the adapters lie outside this folder, where the stub cannot name them.
    found = _importlib.import_module(".adapters", __name__) if name == "adapters" else _load(name)
    globals()[name] = found
    return found
