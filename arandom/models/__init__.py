"""What is known or assumed of a stream's symbols: distributions, unknown sources and labels.

Every stream has a *model*, which says what values it yields and what is promised of their chances.
From the strongest promise to the weakest, the five kinds are `Distribution`, `MarkovChain`,
`Biased`, `Markov` and `MinEntropy`. `Model` is their union, and its entry in the API reference
compares them.

Inside the library a *symbol* is always a number from 0 to the model's `size` - 1. Its *label* is
what the user sees in its place: `uniform("HT")` has the symbols 0 and 1, labelled "H" and "T".
"""

from arandom._pickles import public as _public

from ._alphabet import Tuples

# `Tuples` holds the labels of the model that `ar.zip` makes. It has a public name only so that
# pickles can use it.
__all__ = ["Tuples"]
_public(Tuples, __name__)
