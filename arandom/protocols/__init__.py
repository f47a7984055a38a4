"""State machines from one random stream to another. They do no I/O and hold no randomness.

A construction from the paper gives the same output for the same parameters in every release.
"""

from ._2_1_protocol import Protocol
from ._2_2_restart import Restart
from ._3_2_family import Family
from ._3_3_serial import Serial
from ._4_1_uniform_to_uniform import UniformToUniform
from ._4_2_uniform_to_rational import UniformToRational
from ._4_3_uniform_to_arbitrary import UniformToArbitrary
from ._4_4_arbitrary_to_uniform import ArbitraryToUniform
from ._4_5_coin_to_uniform import CoinToUniform
from ._beyond.interval import Interval
from ._beyond.markov_to_uniform import MarkovToUniform
from ._beyond.peres import Peres
from ._beyond.recycler import Recycler
from ._beyond.toeplitz import Toeplitz
from ._beyond.two_level import TwoLevel
from ._beyond.von_neumann import VonNeumann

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
    "TwoLevel",
    "UniformToArbitrary",
    "UniformToRational",
    "UniformToUniform",
    "VonNeumann",
]
