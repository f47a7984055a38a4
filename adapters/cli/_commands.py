"""The commands that `inspect` advises, as they would be typed."""

import math
import shlex
from dataclasses import asdict, replace

from ..formats._messages import flag_for
from ..formats.tables._columns import MANY_ROWS
from . import _options as options
from ._advice import Advice
from ._damage import LEAST_SHARE
from ._inputs import Input
from ._trials import Reading

# An advised command leaves out an option that has its default.
_DEFAULTS = {"format": "auto", "bit_order": "big"}
_LEAST_TIMEOUT_SECONDS = 5  # Many boards start again when their port is opened, which takes 2 s.
# After each opening, a table's first rows are held back. A timeout must outlast that, with margin.
_SYMBOLS_IN_TIMEOUT = 2 * MANY_ROWS


def to_convert(reading: Reading, advice: Advice | None) -> str | None:
    """The command that follows the `advice`, or None if there is none that would give a byte."""
    if advice is None:
        return None
    if reading.whole and not advice.yields_from(reading.symbols):
        return None
    words = _source_words(reading, advice)
    return shlex.join(["arandom", "convert", *words, "--to", "bytes", "--output-format", "hex"])


def to_serve(reading: Reading, advice: Advice | None, data: bytes, seconds: float) -> str | None:
    """The command for a server on a device that sent the `data` in so many `seconds`."""
    given = reading.given
    if advice is None or not given.is_device:
        return None
    # A short sample may have no garbled line, but a year's output will.
    if _is_in_lines(reading, data) and not advice.is_chain:
        reading = replace(reading, given=replace(given, skip_bad=given.skip_bad or LEAST_SHARE))
    seconds_per_symbol = seconds / len(reading.symbols)
    timeout = max(math.ceil(_SYMBOLS_IN_TIMEOUT * seconds_per_symbol), _LEAST_TIMEOUT_SECONDS)
    words = ["arandom", "serve", *_source_words(reading, advice)]
    words += ["--listen", "unix:arandom.sock", "--protocol", "egd"]
    return shlex.join([*words, "--reconnect", "--timeout", str(timeout)])


def _is_in_lines(reading: Reading, data: bytes) -> bool:
    """Whether it is text that has lines. Those of the first half may be only a board's junk."""
    later_half = data[len(data) // 2 :]
    return reading.reader.format in ("text", "hex") and len(later_half.splitlines()) > 2


def _source_words(reading: Reading, advice: Advice) -> list[str]:
    """INPUT, and the options that say how to read it and what to assume of it."""
    given = reading.given
    if advice.bit_order:
        # As bits, the input might be taken for another format, so the command names this one.
        given = replace(given, format=reading.reader.format, bit_order=advice.bit_order)
        given = replace(given, column=given.column or reading.reader.column)
    place = given.place or ""
    if place.startswith("-") and place != "-":
        place = f"./{place}"  # It would be taken for an option.
    words = [place, "--from", advice.spec.text, "--assume", advice.assume]
    if advice.as_bits:
        words.append("--as-bits")
    return [*words, *options.weight_column_flags(), *_flags(given)]


def _flags(given: Input) -> list[str]:
    """The words on a command line that give these options."""
    words = []
    for name, value in asdict(given).items():
        if name == "place" or not value or value == _DEFAULTS.get(name):
            continue
        words.append(flag_for(name))
        if value is not True:
            words.append(str(value))
    return words
