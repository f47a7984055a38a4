from . import _checkout, protocols
from ._distribution import Distribution, uniform
from ._errors import *
from ._models import Biased, Markov
from .protocols._convert import convert
from .protocols._protocol import Protocol
