"""The outside world: files, devices, sockets and programs as streams, and streams into them."""

from ._command import command
from ._egd import egd
from ._formats.spec import parse_spec
from ._formats.weights import read_weights
from ._local import device, file, stdin, system
from ._network import byte_stream, tcp, unix
from ._reconnect import reconnect
from ._serving.server import serve
from ._sinks import write
from ._source import Source

__all__ = [
    "Source",
    "byte_stream",
    "command",
    "device",
    "egd",
    "file",
    "parse_spec",
    "read_weights",
    "reconnect",
    "serve",
    "stdin",
    "system",
    "tcp",
    "unix",
    "write",
]
