# In a checkout the adapters lie beside this package, and this file leads a type checker to them.
# It would otherwise find an installed copy, or none. The file itself is not installed.
from adapters import *  # noqa: F403
