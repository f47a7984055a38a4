"""State machines from one random stream to another. They do no I/O and hold no randomness.

A construction from the paper gives the same output for the same parameters in every release.
"""

from ._arbitrary_to_uniform import ArbitraryToUniform
from ._coin_to_uniform import CoinToUniform
from ._family import Family
from ._interval import Interval
from ._markov_to_uniform import MarkovToUniform
from ._peres import Peres
from ._protocol import Protocol
from ._recycler import Recycler
from ._restart import Restart
from ._serial import Serial
from ._toeplitz import Toeplitz
from ._uniform_to_arbitrary import UniformToArbitrary
from ._uniform_to_rational import UniformToRational
from ._uniform_to_uniform import UniformToUniform
from ._von_neumann import VonNeumann

__all__ = [
    "ArbitraryToUniform",
    "CoinToUniform",
    "Family",
    "Interval",
    "MarkovToUniform",
    "Peres",
    "Protocol",
    "Recycler",
    "Restart",
    "Serial",
    "Toeplitz",
    "UniformToArbitrary",
    "UniformToRational",
    "UniformToUniform",
    "VonNeumann",
]
