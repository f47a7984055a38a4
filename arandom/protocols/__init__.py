"""State machines from one random stream to another. They do no I/O and hold no randomness.

A construction from the paper gives the same output for the same parameters in every release.
"""

from arandom._pickles import public as _public

from ._family import Family
from ._protocol import Protocol
from ._restart import Restart
from ._serial import Serial
from .conditioners._toeplitz import Toeplitz
from .extractors._eager import Eager
from .extractors._markov_to_uniform import MarkovToUniform
from .extractors._peres import Peres
from .extractors._two_level import TwoLevel
from .extractors._von_neumann import VonNeumann
from .paper._4_1_uniform_to_uniform import UniformToUniform
from .paper._4_2_uniform_to_rational import UniformToRational
from .paper._4_3_uniform_to_arbitrary import UniformToArbitrary
from .paper._4_4_arbitrary_to_uniform import ArbitraryToUniform
from .paper._4_5_coin_to_uniform import CoinToUniform
from .samplers._bounded_interval import BoundedInterval
from .samplers._interval import Interval
from .samplers._recycler import Recycler

__all__ = [
    "ArbitraryToUniform",
    "BoundedInterval",
    "CoinToUniform",
    "Eager",
    "Family",
    "Interval",
    "MarkovToUniform",
    "Peres",
    "Protocol",
    "Recycler",
    "Restart",
    "Serial",
    "Toeplitz",
    "TwoLevel",
    "UniformToArbitrary",
    "UniformToRational",
    "UniformToUniform",
    "VonNeumann",
]

for _name in __all__:
    _public(globals()[_name], __name__)
