"""The outside world: files, devices, sockets and programs as streams, and streams into them.

Import it with `from arandom import adapters`.

| To | Use |
|---|---|
| read the operating system's entropy | `system` |
| read a file, standard input, a device or a program | `file`, `stdin`, `device`, `command` |
| read from a server or a connection | `tcp`, `unix`, `egd`, `byte_stream` |
| read what a user has named, as the command line does | `Input`, `ReadingOptions` |
| learn how to read an input, and what to assume of it | `inspect`, `Advisor` |
| open a source again after each loss | `reconnect`, `probation` |
| write a stream, or share it among clients | `write`, `serve`, `ServerStats` |
| get a model from text or from a file | `parse_spec`, `read_weights`, `read_chain` |
| word an error for a command line | `describe` |

A source opens on `async with`, or else at its first read. A failure to open is raised by the first
read. See "Devices and formats" in the manual.
"""

import lazy_loader as _lazy_loader

# The public names are listed in `__init__.pyi`. Each is imported when it is first used, so a
# program pays only for what it needs.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
