"""The outside world: files, devices, sockets and programs as streams, and streams into them.

Import it with `from arandom import adapters`.

| To | Use |
|---|---|
| read the operating system's entropy | `system` |
| read a file, standard input, a device or a program | `file`, `stdin`, `device`, `command` |
| read from a server or a connection | `tcp`, `unix`, `egd`, `byte_stream` |
| open a source again after each loss | `reconnect` |
| write a stream, or share it among clients | `write`, `serve` |
| get a model from text or from a file | `parse_spec`, `read_weights`, `read_chain` |

A source opens on `async with`, or else at its first read. A failure to open is raised by the first
read. See "Devices and formats" in the manual.
"""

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
