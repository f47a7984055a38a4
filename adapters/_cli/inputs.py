"""From INPUT and its options to a stream."""

import os
import stat
from dataclasses import dataclass, replace

import click

import arandom as ar

from .. import device, file, stdin, system, tcp, unix
from .._addresses import is_address, parse_address


@dataclass(frozen=True)
class Input:
    place: str | None
    format: str
    bit_order: str
    column: str | int | None
    preset: str | None
    baudrate: int | None
    tls: bool

    @property
    def is_stdin(self) -> bool:
        return self.place in ("-", "/dev/stdin")

    @property
    def files(self) -> list[str | int]:
        """The path or descriptor that is read, which no output may replace."""
        return [0] if self.is_stdin else [self.place] if self.place else []

    @property
    def is_device(self) -> bool:
        try:
            return not self.is_stdin and stat.S_ISCHR(os.stat(self.place or "").st_mode)
        except OSError:
            return bool(self.preset or self.baudrate)

    @property
    def actual_format(self) -> str:
        """A device's first bytes must not decide how all the rest are read."""
        return "raw" if self.format == "auto" and self.is_device else self.format

    def as_bytes(self) -> ar.Stream:
        return replace(self, format="raw", column=None).open(ar.uniform(256))

    def open(self, model: ar.Model) -> ar.Stream:
        place, format, order = self.place, self.actual_format, self.bit_order
        remote = place is not None and is_address(place)
        for flag, given, applies, kind in (
            ("--tls", self.tls, (place or "").startswith("tcp:"), "a tcp: input"),
            ("--preset", self.preset, self.is_device, "a serial port"),
            ("--baudrate", self.baudrate, self.is_device, "a serial port"),
            ("--column", self.column, place and not (remote or self.is_device), "a file"),
        ):
            if given and not applies:
                raise click.UsageError(f"{flag} needs {kind} as INPUT")
        if place is None:
            return self._system(model)
        if self.is_stdin:
            return stdin(model, format, bit_order=order, column=self.column)
        if remote and isinstance(address := parse_address(place), tuple):
            return tcp(*address, model, format, bit_order=order, tls=self.tls)
        if remote:
            return unix(str(address), model, format, bit_order=order)
        if self.is_device:
            return device(
                place, model, format, bit_order=order, preset=self.preset, baudrate=self.baudrate
            )
        return file(place, model, format, bit_order=order, column=self.column)

    def _system(self, model: ar.Model) -> ar.Stream:
        if model.size != 256 or self.format not in ("auto", "raw"):
            raise click.UsageError(
                "--from and --format describe an INPUT, and none was given; name a file, "
                "or - for standard input"
            )
        return ar.stream(system(), model)
