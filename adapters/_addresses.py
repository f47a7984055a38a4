"""The notation for sockets: unix:PATH, tcp:PORT and tcp:HOST:PORT.

An IPv6 host has colons of its own, so it is written in brackets, as in tcp:[::1]:7000.
"""

import re

from arandom._arguments import brief

LOOPBACK = "127.0.0.1"
_HIGHEST_PORT = 65535  # TCP's port numbers have 16 bits.
_TCP_ADDRESS = r"""(?x)
    tcp:
    (?://)?                                 # The slashes of a URL are allowed.
    (?:
        (?: \[ (?P<bracketed_host> [^\]]+ ) \] | (?P<host> [^:\[\]]* ) )
        :
    )?
    (?P<port> [0-9]{1,5} )
"""


def is_address(text: str) -> bool:
    """Whether an input names a socket rather than a file. The address may still be malformed."""
    return text.startswith(("unix:", "tcp:", "egd:"))


def parse_address(text: str) -> str | tuple[str, int]:
    """A Unix socket's path, or a host and a port, as the `socket` module takes them.

    The host defaults to loopback. Text that is in neither form is a `ValueError`.
    """
    if text.startswith("unix:") and text != "unix:":
        return text.removeprefix("unix:")
    parts = re.fullmatch(_TCP_ADDRESS, text)
    if not parts or int(parts["port"]) > _HIGHEST_PORT:
        raise ValueError(
            "an address must be unix:PATH, tcp:PORT or tcp:HOST:PORT with a port up to "
            f"{_HIGHEST_PORT}, got {brief(text)}"
        )
    host = parts["bracketed_host"] or parts["host"] or LOOPBACK
    return host, int(parts["port"])


def with_scheme(address: object) -> str:
    """An EGD server's address with unix: or tcp: before it. A string like [HOST:]PORT is TCP."""
    text = str(address)
    if text.startswith(("unix:", "tcp:")):
        return text
    if isinstance(address, str) and re.fullmatch(r"([^/]*:)?[0-9]+", text):
        return f"tcp:{text}"
    return f"unix:{text}"


def tcp_address(host: str, port: int) -> str:
    """The text that `parse_address` reads as this host and port."""
    if ":" in host:
        return f"tcp:[{host}]:{port}"
    return f"tcp:{host}:{port}"
