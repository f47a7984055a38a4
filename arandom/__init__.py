"""Turn one random stream into another exactly, wasting almost none of its entropy."""

from . import _checkout as _checkout
from . import protocols
from ._distribution import Distribution, uniform
from ._errors import (
    ArandomError,
    Exhausted,
    FormatError,
    HealthError,
    SourceError,
    StreamTimeout,
    SymbolError,
)
from ._kernels import compiled
from ._models import Biased, Markov, Model
from ._version import __version__
from .analysis._behaviour import Behaviour, Equivalence, equivalent, to_dot, unfold
from .analysis._diagnosis import Diagnosis, diagnose
from .analysis._measure import measure
from .analysis._tradeoffs import Tradeoffs, tradeoffs
from .analysis._verify import Verification, verify
from .protocols._convert import convert
from .protocols._figure import Figure
from .protocols._protocol import Protocol
from .streams._iterables import stream
from .streams._operator import Operator
from .streams._operators.checking import health
from .streams._operators.converting import to
from .streams._operators.mixing import chain, fallback, interleave, merge
from .streams._operators.pairing import add, zip
from .streams._operators.selecting import map, observe, take
from .streams._operators.sharing import buffer, split
from .streams._operators.timing import throttle, timeout
from .streams._ownership import ClosedError
from .streams._pool import Pool
from .streams._stats import Stats
from .streams._stream import Stream
from .streams._weights import Weights

__all__ = [
    "ArandomError",
    "Behaviour",
    "Biased",
    "ClosedError",
    "Diagnosis",
    "Distribution",
    "Equivalence",
    "Exhausted",
    "Figure",
    "FormatError",
    "HealthError",
    "Markov",
    "Model",
    "Operator",
    "Pool",
    "Protocol",
    "SourceError",
    "Stats",
    "Stream",
    "StreamTimeout",
    "SymbolError",
    "Tradeoffs",
    "Verification",
    "Weights",
    "__version__",
    "add",
    "buffer",
    "chain",
    "compiled",
    "convert",
    "diagnose",
    "equivalent",
    "fallback",
    "health",
    "interleave",
    "map",
    "measure",
    "merge",
    "observe",
    "protocols",
    "split",
    "stream",
    "take",
    "throttle",
    "timeout",
    "to",
    "to_dot",
    "tradeoffs",
    "unfold",
    "uniform",
    "verify",
    "zip",
]
