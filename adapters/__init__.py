"""The outside world: files, devices, sockets and programs as streams, and streams into them."""

from ._sinks import write
from .formats.weights._chain_file import read_chain
from .formats.weights._spec import parse_spec
from .formats.weights._weight_file import read_weights
from .server._server import serve
from .sources._byte_source import Source
from .sources._command import command
from .sources._egd import egd
from .sources._files import device, file, stdin
from .sources._network import byte_stream, tcp, unix
from .sources._reconnect import reconnect
from .sources._system import system

__all__ = [
    "Source",
    "byte_stream",
    "command",
    "device",
    "egd",
    "file",
    "parse_spec",
    "read_chain",
    "read_weights",
    "reconnect",
    "serve",
    "stdin",
    "system",
    "tcp",
    "unix",
    "write",
]
