# Every public name. `__init__.py` reads this list too.
from ._collector import collector as collector
from ._failures import describe as describe
from ._sinks import write as write
from .formats._options import ReadingOptions as ReadingOptions
from .formats.weights._chain_file import read_chain as read_chain
from .formats.weights._spec import parse_spec as parse_spec
from .formats.weights._weight_file import read_weights as read_weights
from .inspection._advisor import Advisor as Advisor
from .inspection._inspection import Inspection as Inspection, inspect as inspect
from .server._server import serve as serve
from .server._traffic import ServerStats as ServerStats
from .sources._byte_source import Source as Source
from .sources._command import command as command
from .sources._egd import egd as egd
from .sources._files import device as device, file as file, stdin as stdin
from .sources._input import Input as Input
from .sources._network import byte_stream as byte_stream, tcp as tcp, unix as unix
from .sources._reconnect import probation as probation, reconnect as reconnect
from .sources._system import system as system
from .sources._typed import typed as typed
