"""What tells a stale kernel from a current one. `setup.py` builds it into each kernel."""

import zlib
from pathlib import Path

_SUFFIXES = (".pyx", ".pxd", ".pxi", ".h")


def source_digest(package: Path) -> str:
    """A checksum of all that the kernels are compiled from, whatever the system's line ends."""
    sources = [path for path in package.rglob("*") if path.suffix in _SUFFIXES]
    checksum = 0
    for source in sorted(sources, key=Path.as_posix):
        checksum = zlib.crc32(source.read_bytes().replace(b"\r\n", b"\n"), checksum)
    return f"{checksum:08x}"
