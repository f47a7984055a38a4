"""From the argument INPUT, and the options that say how to read it, to a stream."""

import math
import os
import stat
from dataclasses import dataclass, replace
from typing import Any

import click

import arandom as ar

from .. import device, egd, file, stdin, system, tcp, unix
from .._addresses import is_address, parse_address
from ..formats._messages import flag_for
from ..formats._reader import Reader
from ..sources._serial_ports import PRESETS
from ._options import Assumption, Spec

_STDIN = 0


@dataclass(frozen=True)
class Input:
    """INPUT and the options of `options.reading`, each under the name of its flag.

    `place` is INPUT itself: a path, an address, "-", or None for the system's entropy.
    """

    place: str | None
    format: str
    bit_order: str
    byte_order: str | None
    encoding: str | None
    column: str | int | None
    preset: str | None
    baudrate: int | None
    tls: bool
    step: str | None = None
    intervals: bool = False
    skip_bad: str | None = None

    @property
    def is_stdin(self) -> bool:
        return self.place in ("-", "/dev/stdin")

    @property
    def is_remote(self) -> bool:
        """Whether INPUT is the address of a server."""
        return self.place is not None and is_address(self.place)

    @property
    def is_device(self) -> bool:
        """Whether INPUT is a character device, or is meant to be one once it is plugged in."""
        if self.is_stdin:
            return False
        try:
            return stat.S_ISCHR(os.stat(self.place or "").st_mode)
        except OSError:
            return bool(self.preset or self.baudrate)

    @property
    def files(self) -> list[str | int]:
        """The path or descriptor that is read, which no output may replace."""
        if self.is_stdin:
            return [_STDIN]
        return [self.place] if self.place else []

    @property
    def file_size(self) -> int | None:
        """The size of INPUT in bytes if it is a regular file, or else None."""
        for path in self.files:
            if os.path.isfile(path):
                return os.path.getsize(path) or None  # Files in /proc claim to be empty.
        return None

    @property
    def actual_format(self) -> str:
        """The format to read in. A known device sends raw bytes, whatever its first look like."""
        return "raw" if self.format == "auto" and self.preset else self.format

    def credit(self, spec: Spec) -> Assumption | None:
        """The min-entropy that the device's vendor claims for a symbol of `spec`, if any."""
        if not self.preset:
            return None
        bits_per_byte = PRESETS[self.preset].bits
        if not bits_per_byte:
            return None
        return Assumption(bits=float(bits_per_byte) * math.log2(spec.distribution.size) / 8)

    def reader(self, model: ar.Model) -> Reader:
        """A reader with these options, for bytes that were already collected."""
        return Reader(model, self.actual_format, self.bit_order, **self._reader_options)

    @property
    def _reader_options(self) -> dict[str, Any]:
        names = "column", "byte_order", "encoding", "step", "intervals", "skip_bad"
        return {name: getattr(self, name) for name in names}

    def as_bytes(self) -> ar.Stream:
        """A stream of the input's own bytes, with any header."""
        no_table = replace(self, column=None, step=None, intervals=False, skip_bad=None)
        verbatim = replace(no_table, format="verbatim", byte_order=None)
        return verbatim.open(ar.uniform(256))

    def open(self, model: ar.Model) -> ar.Stream:
        """A stream of the input's symbols. Options that do not suit INPUT are a `UsageError`."""
        self._refuse_misplaced_options()
        if self.place is None:
            return self._open_system(model)
        if self.place.startswith("egd:"):
            return self._open_egd(self.place.removeprefix("egd:"), model)
        if self.is_remote:
            return self._open_socket(self.place, model)
        return self._open_local(self.place, model)

    def _refuse_misplaced_options(self) -> None:
        is_tcp = self.place is not None and self.place.startswith("tcp:")
        if self.tls and not is_tcp:
            raise click.UsageError("--tls needs a tcp: input as INPUT")
        if self.preset and not self.is_device:
            raise click.UsageError("--preset needs a serial port as INPUT")
        if self.baudrate and not self.is_device:
            raise click.UsageError("--baudrate needs a serial port as INPUT")
        for name in "column", "step", "intervals", "skip_bad":
            value = getattr(self, name)
            if value and (not self.place or self.is_remote):
                raise click.UsageError(f"{flag_for(name)} needs a file or a device as INPUT")

    def _open_system(self, model: ar.Model) -> ar.Stream:
        if model.size != 256 or self.format not in ("auto", "raw"):
            raise click.UsageError(
                "--from and --format describe an INPUT, and none was given; name a file, "
                "or - for standard input"
            )
        return ar.stream(system(), model)

    def _open_egd(self, address: str, model: ar.Model) -> ar.Stream:
        if self.format not in ("auto", "raw", "verbatim") or self.byte_order:
            raise click.UsageError("egd: gives raw bytes, so leave out --format and --byte-order")
        return egd(address, model, bit_order=self.bit_order)

    def _open_socket(self, place: str, model: ar.Model) -> ar.Stream:
        orders: dict[str, Any] = {"bit_order": self.bit_order, "byte_order": self.byte_order}
        address = parse_address(place)
        if isinstance(address, tuple):
            host, port = address
            return tcp(host, port, model, self.actual_format, tls=self.tls, **orders)
        return unix(str(address), model, self.actual_format, **orders)

    def _open_local(self, path: str, model: ar.Model) -> ar.Stream:
        options: dict[str, Any] = {
            "format": self.actual_format,
            "bit_order": self.bit_order,
            **self._reader_options,
        }
        if self.is_stdin:
            return stdin(model, **options)
        if self.is_device:
            return device(path, model, preset=self.preset, baudrate=self.baudrate, **options)
        return file(path, model, **options)
