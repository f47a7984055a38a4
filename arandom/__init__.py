"""Turn one random stream into another exactly, wasting almost none of its entropy.

Each part is imported when first used, so a program pays only for what it needs.
"""

import importlib as _importlib
import typing as _typing

from . import _checkout as _checkout
from ._version import __version__ as __version__

if _typing.TYPE_CHECKING:
    from . import protocols as protocols
    from ._distribution import Distribution as Distribution, uniform as uniform
    from ._errors import (
        ArandomError as ArandomError,
        Exhausted as Exhausted,
        FormatError as FormatError,
        HealthError as HealthError,
        SourceError as SourceError,
        StreamTimeout as StreamTimeout,
        SymbolError as SymbolError,
    )
    from ._kernels import compiled as compiled
    from ._models import (
        Biased as Biased,
        Markov as Markov,
        MinEntropy as MinEntropy,
        Model as Model,
    )
    from .analysis._behaviour import (
        Behaviour as Behaviour,
        Equivalence as Equivalence,
        equivalent as equivalent,
        to_dot as to_dot,
        unfold as unfold,
    )
    from .analysis._measure import measure as measure
    from .analysis._tradeoffs import Tradeoffs as Tradeoffs, tradeoffs as tradeoffs
    from .analysis._verify import Verification as Verification, verify as verify
    from .evidence._credit import credit as credit
    from .evidence._diagnosis import Diagnosis as Diagnosis, diagnose as diagnose
    from .evidence._min_entropy import Assessment as Assessment, min_entropy as min_entropy
    from .protocols._convert import convert as convert
    from .protocols._figure import Figure as Figure
    from .protocols._protocol import Protocol as Protocol
    from .streams._iterables import stream as stream
    from .streams._operator import Operator as Operator
    from .streams._operators.checking import health as health
    from .streams._operators.conditioning import condition as condition
    from .streams._operators.converting import to as to
    from .streams._operators.mixing import (
        chain as chain,
        fallback as fallback,
        interleave as interleave,
        merge as merge,
    )
    from .streams._operators.pairing import add as add, zip as zip
    from .streams._operators.selecting import map as map, observe as observe, take as take
    from .streams._operators.sharing import buffer as buffer, split as split
    from .streams._operators.timing import throttle as throttle, timeout as timeout
    from .streams._ownership import ClosedError as ClosedError
    from .streams._pool import Pool as Pool
    from .streams._stats import Stats as Stats
    from .streams._stream import Stream as Stream
    from .streams._weights import Weights as Weights
else:
    _EXPORTS = {
        "._distribution": "Distribution uniform",
        "._errors": "ArandomError Exhausted FormatError HealthError SourceError StreamTimeout "
        "SymbolError",
        "._kernels": "compiled",
        "._models": "Biased Markov MinEntropy Model",
        ".analysis._behaviour": "Behaviour Equivalence equivalent to_dot unfold",
        ".evidence._diagnosis": "Diagnosis diagnose",
        ".analysis._measure": "measure",
        ".analysis._tradeoffs": "Tradeoffs tradeoffs",
        ".analysis._verify": "Verification verify",
        ".evidence._credit": "credit",
        ".evidence._min_entropy": "Assessment min_entropy",
        ".protocols._convert": "convert",
        ".protocols._figure": "Figure",
        ".protocols._protocol": "Protocol",
        ".streams._iterables": "stream",
        ".streams._operator": "Operator",
        ".streams._operators.checking": "health",
        ".streams._operators.conditioning": "condition",
        ".streams._operators.converting": "to",
        ".streams._operators.mixing": "chain fallback interleave merge",
        ".streams._operators.pairing": "add zip",
        ".streams._operators.selecting": "map observe take",
        ".streams._operators.sharing": "buffer split",
        ".streams._operators.timing": "throttle timeout",
        ".streams._ownership": "ClosedError",
        ".streams._pool": "Pool",
        ".streams._stats": "Stats",
        ".streams._stream": "Stream",
        ".streams._weights": "Weights",
    }
    _HOMES = {name: module for module, names in _EXPORTS.items() for name in names.split()}
    __all__ = sorted([*_HOMES, "protocols"])

    def __getattr__(name: str) -> object:
        if name in ("adapters", "protocols"):
            return _importlib.import_module(f".{name}", __name__)
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(_importlib.import_module(_HOMES[name], __name__), name)
        return value

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
