"""The notation for sockets: unix:PATH and tcp:HOST:PORT."""

import re

from arandom._arguments import brief

LOOPBACK = "127.0.0.1"


def is_address(text: str) -> bool:
    return text.startswith(("unix:", "tcp:", "egd:"))


def parse_address(text: str) -> str | tuple[str, int]:
    """A Unix socket's path, or a host and a port. The host defaults to loopback."""
    if text.startswith("unix:") and text != "unix:":
        return text.removeprefix("unix:")
    parts = re.fullmatch(r"tcp:(?://)?(?:(?:\[([^\]]+)\]|([^:\[\]]*)):)?([0-9]{1,5})", text)
    if not parts or int(parts[3]) > 65535:
        raise ValueError(
            "an address must be unix:PATH, tcp:PORT or tcp:HOST:PORT with a port up to 65535, "
            f"got {brief(text)}"
        )
    return parts[1] or parts[2] or LOOPBACK, int(parts[3])


def tcp_address(host: str, port: int) -> str:
    return f"tcp:[{host}]:{port}" if ":" in host else f"tcp:{host}:{port}"
