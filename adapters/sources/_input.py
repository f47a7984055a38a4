"""A source that is named by one piece of text, as the command line's INPUT is."""

import math
import os
import stat
from contextlib import suppress
from dataclasses import KW_ONLY, dataclass
from typing import Any

import arandom as ar
from arandom._arguments import integer
from arandom.models._distribution import Distribution, uniform
from arandom.models._model import Model
from arandom.models._unknown import MinEntropy
from arandom.streams._iterables import BYTES, stream
from arandom.streams._stream import Stream

from .._addresses import LOOPBACK, is_address, parse_address, with_scheme
from ..formats._messages import Message, option_name
from ..formats._options import ReadingOptions, declare, document, given, needs_of
from ._com_port import com_port_path
from ._serial_ports import PRESETS
from ._system import system

# Independent files of noise do not begin with this many equal bytes, even below a header.
_COMPARED_BYTES = 1024


@dataclass(frozen=True)
class Input(ReadingOptions):
    """A source as a user would name it, with the options for reading it.

    Use it in a program that takes its source from an argument or from a file of settings.

    Raises:
        TypeError: An option is unknown, or is of the wrong type.
        ValueError: An option is out of range, or does not suit the place.

    Examples:
        >>> from arandom import adapters
        >>> with adapters.Input("/dev/urandom", format="raw").open().blocking() as noise:
        ...     print(len(noise.take(32)))
        32
    """

    place: str | None = declare(
        "A path, unix:PATH, tcp:HOST:PORT, egd: before either of those two, or - for standard "
        "input. None is the system's entropy."
    )
    _: KW_ONLY
    preset: str | None = declare(
        "Start and stop this device. That of onerng is credited with its vendor's 7.5 bits a byte.",
        choices=tuple(PRESETS),
    )
    baudrate: int | None = declare(
        "A serial port's speed.", metavar="N", check=lambda name, x: integer(name, x, 1)
    )
    tls: bool = declare("Read a tcp: input over TLS.", False)

    def __post_init__(self) -> None:
        super().__post_init__()
        missing = dict.fromkeys([] if self.place else needs_of(self), "an input")
        if self.tls and not (self.place or "").startswith("tcp:"):
            missing["tls"] = "a tcp: input"
        if not self.is_device:
            missing |= {x: "a serial port" for x in ("preset", "baudrate") if getattr(self, x)}
        for name, what in missing.items():
            raise ValueError(Message(option_name(name), f" needs {what} to read"))

    @property
    def is_stdin(self) -> bool:
        """Whether it is standard input."""
        return self.place in ("-", "/dev/stdin")

    @property
    def is_device(self) -> bool:
        """Whether it is a character device, or is meant to be one once it is plugged in."""
        if self.is_stdin or not self.place or is_address(self.place):
            return False
        if com_port_path(self.place):
            return True
        try:
            return stat.S_ISCHR(os.stat(self.place).st_mode)
        except OSError:
            return bool(self.preset or self.baudrate)

    @property
    def file(self) -> str | int | None:
        """The path or the descriptor of the regular file that is read, or None if it is none."""
        path = 0 if self.is_stdin else self.place
        if path is None or com_port_path(str(path)):
            return None
        return path if os.path.isfile(path) else None

    def is_same_as(self, other: "Input") -> bool:
        """Whether both are one source under any names, or are files that begin alike, as copies do.

        Sources that are not the same may still depend on one another, which nothing here can tell.

        Args:
            other: The input to compare with. Its options for reading do not count.
        """
        return not _identifiers_of(self).isdisjoint(_identifiers_of(other))

    def usual_model(self, symbols: Distribution) -> Model:
        """The model to assume if nothing more is known: the vendor's credit, or else `symbols`.

        Args:
            symbols: What the input is said to hold.
        """
        bits_per_byte = PRESETS[self.preset].bits if self.preset else None
        if not bits_per_byte:
            return symbols
        bits = bits_per_byte * math.log2(symbols.size) / 8
        return MinEntropy(symbols.size, bits, labels=symbols.labels)

    def open(self, model: Model | None = None) -> Stream:
        """Make the source, which is a `Source` unless it is the system's entropy.

        Args:
            model: Which symbols there are, and what is assumed of their chances. The default is the
                `usual_model` of bytes.
        """
        model = model or self.usual_model(BYTES)
        place = self.place
        options = reading_options(self)
        if place is None:
            entropy = system()
            return stream(entropy | ar.to(uniform(2)) if self.bits_of else entropy, model)
        from .. import device, egd, file, stdin, tcp, unix  # These are slow to import.

        if place.startswith("egd:"):
            return egd(place.removeprefix("egd:"), model, **given(self))
        if is_address(place):
            address = parse_address(place)
            if isinstance(address, tuple):
                return tcp(*address, model, tls=self.tls, **options)
            return unix(address, model, **options)
        if self.is_stdin:
            return stdin(model, **options)
        if self.is_device:
            return device(place, model, preset=self.preset, baudrate=self.baudrate, **options)
        return file(place, model, **options)


document(Input)


def _identifiers_of(source: Input) -> set[object]:
    """What identifies a source. Two that share any one of these are the same."""
    if source.place is None:
        return {None}
    target: str | tuple[str, int] = source.place
    if source.place.startswith("egd:"):
        target = parse_address(with_scheme(source.place.removeprefix("egd:")))
    elif is_address(source.place):
        target = parse_address(source.place)
    if isinstance(target, tuple):
        host, port = target
        return {(LOOPBACK if host.lower() in ("localhost", "::1") else host.lower(), port)}
    if port_path := com_port_path(target):
        return {port_path}
    identifiers: set[object] = {"-" if source.is_stdin else os.path.realpath(target)}
    with suppress(OSError):  # A device may be absent for now. Opening it reports any other error.
        found = os.stat(0 if source.is_stdin else target)
        if found.st_ino:  # Windows gives every pipe and device the number 0.
            is_device = stat.S_ISCHR(found.st_mode)
            identifiers.add(found.st_rdev if is_device else (found.st_dev, found.st_ino))
        # Standard input is not looked at, since that would take its bytes.
        if found.st_size and isinstance(source.file, str):
            with open(source.file, "rb") as file:
                identifiers.add(file.read(_COMPARED_BYTES))
    return identifiers


def reading_options(source: Input) -> dict[str, Any]:
    """The arguments for its reader. A known device sends raw bytes, however they begin."""
    return {"format": "raw" if source.preset else "auto", **given(source)}
