# Every public name. `__init__.py` reads this list too.
from . import protocols as protocols, testing as testing
from ._errors import (
    ArandomError as ArandomError,
    Exhausted as Exhausted,
    FormatError as FormatError,
    HealthError as HealthError,
    NoChoice as NoChoice,
    SourceError as SourceError,
    StreamTimeout as StreamTimeout,
    SymbolError as SymbolError,
)
from ._kernels import compiled as compiled
from ._version import __version__ as __version__
from .analysis._behaviour import (
    Behaviour as Behaviour,
    Equivalence as Equivalence,
    equivalent as equivalent,
    to_dot as to_dot,
    unfold as unfold,
)
from .analysis._measure import measure as measure
from .analysis._tradeoffs import Point as Point, Tradeoffs as Tradeoffs, tradeoffs as tradeoffs
from .analysis._verification import Verification as Verification
from .analysis._verify import verify as verify
from .evidence.advice._credit import credit as credit
from .evidence.advice._diagnosis import Diagnosis as Diagnosis, diagnose as diagnose
from .evidence.sp800_90b._min_entropy import Assessment as Assessment, min_entropy as min_entropy
from .models._chain import MarkovChain as MarkovChain
from .models._counts import (
    binomial as binomial,
    discrete_gaussian as discrete_gaussian,
    discrete_laplace as discrete_laplace,
    geometric as geometric,
    poisson as poisson,
)
from .models._distribution import Distribution as Distribution, uniform as uniform
from .models._model import Model as Model
from .models._unknown import Biased as Biased, Markov as Markov, MinEntropy as MinEntropy
from .pool._blocking_pool import BlockingPool as BlockingPool
from .pool._pool import Pool as Pool
from .pool._status import PoolStatus as PoolStatus
from .pool._weights import Weights as Weights
from .protocols._convert import convert as convert
from .protocols._protocol import Protocol as Protocol
from .protocols.metrics._figure import Figure as Figure
from .streams._blocking_stream import BlockingStream as BlockingStream
from .streams._iterables import stream as stream
from .streams._stage import Stage as Stage
from .streams._stats import Stats as Stats
from .streams._stream import Operator as Operator, Stream as Stream
from .streams.operators._add import add as add
from .streams.operators._buffer import buffer as buffer
from .streams.operators._chain import chain as chain
from .streams.operators._condition import condition as condition
from .streams.operators._fallback import fallback as fallback
from .streams.operators._filter import filter as filter
from .streams.operators._health import health as health
from .streams.operators._interleave import interleave as interleave
from .streams.operators._map import map as map
from .streams.operators._merge import merge as merge
from .streams.operators._observe import observe as observe
from .streams.operators._operator import operator as operator
from .streams.operators._split import split as split
from .streams.operators._take import take as take
from .streams.operators._throttle import throttle as throttle
from .streams.operators._timeout import timeout as timeout
from .streams.operators._to import to as to
from .streams.operators._zip import zip as zip
from .streams.runtime._ownership import ClosedError as ClosedError
