"""From any input's bytes to a model's symbols, a chunk at a time.

A `Reader` does no I/O. Its caller asks it how many bytes to read, and feeds it what came. It passes
them to the parser of their format. If that is "auto", they are buffered until it is detected.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pkgutil import resolve_name
from typing import Any

from arandom._arguments import brief
from arandom._errors import FormatError
from arandom._integers import divide_up
from arandom.models._alphabet import Array
from arandom.models._model import Model, order_of
from arandom.models._symbols import to_bits, width_of

from ._chunks import Chunks
from ._containers import HEAD, headed_format, refuse_container
from ._context import Context
from ._formats import FORMATS, FormatFeature
from ._grammar import written
from ._messages import BASE_HINT, Message, extend, format_error, option_name
from ._options import ReadingOptions, exact_step, needs_of
from .binary._headerless import bits_per_symbol

# The most bytes to ask for at once. For binary data it is the limit on read-ahead in
# docs/guarantees.md. For text it is less, since parsing is slow and holds the event loop.
_MAX_BINARY = 1 << 16
_MAX_TEXT = 1 << 15
# Where the size of a symbol in the input is not known, these are rough guesses. Smaller ones would
# take more reads, and larger ones would read further ahead.
_GUESSED_BYTES_PER_SYMBOL = 2
_GUESSED_BYTES_PER_LINE = 8
_MIN_GUESSED_BYTES = 256
_FIRST_LABELS = 5
# A number that can only be hex. 1e5 may be a decimal one, and A0 the name of a pin.
_HEX_NUMBER = rb"(?i)\b(?:0x[0-9a-f]+|\d+[a-df][0-9a-f]*|[a-f]+\d[0-9a-f]+)\b"


class Reader:
    """Turns the bytes of one input into the symbols of `model`, or without one into numbers.

    The `options` are the fields of `ReadingOptions`. Those that cannot work raise `ValueError`.
    Before the first `request`, whoever opens the input may set the `size`, `is_device` and `warn`
    of the `context`. That also tells what has been found out about the input.
    """

    def __init__(self, model: Model | None, **options: Any) -> None:
        self.model = model
        chosen = ReadingOptions(**options)
        is_chain = bool(model and order_of(model))
        if chosen.skip_bad and is_chain:
            gaps = f" would leave gaps in {model}, and a chain with gaps fits no model"
            raise ValueError(Message(option_name("skip_bad"), gaps))
        if chosen.bits_of and (not model or model.size != 2):
            raise ValueError(f"bits_of needs a model of two symbols, got {model}")
        self.context = Context(
            chosen,
            chosen.bits_of or model,
            is_chain=is_chain,
            format="raw" if chosen.format == "verbatim" else chosen.format,
            byte_order=chosen.byte_order,
            column=chosen.column,
            step=None if chosen.step is None else exact_step(chosen.step),
        )
        #: The first values that were read, by which a user can check the choice of column.
        self.first_labels: list[str] = []
        # How many symbols are made of each that the input holds.
        self._bits_per_word = width_of(chosen.bits_of.size) if chosen.bits_of else 1
        self._head = b""
        self._unread = b""
        self._has_ended = False
        if self.context.format != "auto":
            # This trial run only refuses what can never work. The real parser must not start until
            # it is known whether the input is a file or a device.
            next(_read(iter([None]), replace(self.context, notes=[], on_gap=[])))
        self._symbols = _read(self._bytes(), self.context)

    @property
    def description(self) -> str:
        """The format, and what was left out as not being data. It is only for people to read."""
        intervals = ["as intervals"] if self.context.options.intervals else []
        return ", ".join([self.context.format, *self.context.notes, *intervals])

    def request(self, want: int) -> int:
        """How many bytes to read next, if `want` more symbols are needed."""
        context = self.context
        # A file's whole head is read at once, so that it can be refused before any symbol is made.
        if context.size is not None and len(self._head) < min(HEAD, context.size):
            return HEAD
        if context.format == "auto":
            return context.bytes_to_detect
        want = divide_up(want, self._bits_per_word)
        features = FORMATS[context.format].features
        if not features:
            return min(divide_up(want * bits_per_symbol(context), 8), _MAX_BINARY)
        # A port gives only what it has, so to ask it for more costs nothing, and saves reads.
        guess = want * (_GUESSED_BYTES_PER_LINE if context.is_device else _GUESSED_BYTES_PER_SYMBOL)
        most = _MAX_TEXT if FormatFeature.TEXT in features else _MAX_BINARY
        return min(max(guess, _MIN_GUESSED_BYTES), most)

    def feed(self, data: bytes, final: bool = False) -> Iterator[Array]:
        """Yield the symbols that `data` completes. `final` says that the input ends with it.

        Bad input raises `FormatError`, after the last good symbol.
        """
        if len(self._head) < HEAD:
            self._head += data[: HEAD - len(self._head)]
            self._refuse_headers()
        self._unread = data
        self._has_ended = final
        try:
            for symbols in self._symbols:
                if symbols is None:
                    return
                if len(self.first_labels) < _FIRST_LABELS:
                    self._note_first(symbols)
                yield to_bits(symbols, self._bits_per_word) if self._bits_per_word > 1 else symbols
        except FormatError as error:
            # Readings in hex may fail in many ways: as text, as titles, or as bad lines.
            may_be_hex = self.context.format in ("text", "json") and not self.context.options.base
            if may_be_hex and len(set(re.findall(_HEX_NUMBER, self._head))) > 1:
                extend(error, BASE_HINT)
            raise

    def resynchronise(self) -> bool:
        """Prepare for a gap in a device's bytes, and return whether this format can begin anew."""
        if self.context.format == "auto":
            self._symbols = _read(self._bytes(), self.context)
            return True
        if self.context.can_resume:
            for prepare in self.context.on_gap:
                prepare()
        return self.context.can_resume

    def _bytes(self) -> Chunks[bytes]:
        """The first generator of the chain, which yields what has been fed."""
        while self._unread or not self._has_ended:
            data = self._unread
            self._unread = b""
            yield data or None

    def _note_first(self, symbols: Array) -> None:
        model = self.context.model
        step = self.context.step
        for symbol in symbols[: _FIRST_LABELS - len(self.first_labels)].tolist():
            label = model.labels[symbol] if model else symbol
            if step and isinstance(label, int):
                label = written(label * step)
            # `brief` guards against an integer that is too long to write.
            self.first_labels.append(label if isinstance(label, str) else brief(label))

    def _refuse_headers(self) -> None:
        """A header is not random, so it must not become output, whatever format was stated."""
        if self.context.options.format == "verbatim":
            return
        refuse_container(self._head)
        actual = headed_format(self._head)
        if actual and self.context.format not in ("auto", actual):
            raise format_error(
                f"this is a {actual.upper()} file; leave out ", option_name("format")
            )


def _read(data: Chunks[bytes], context: Context) -> Chunks[Array]:
    if context.format == "auto":
        from ._detect import detect  # It imports many parsers, which a stated format does not need.

        data = yield from detect(data, context)
    format = FORMATS[context.format]
    for name, needed in needs_of(context.options).items():
        if needed not in format.features:
            raise format_error(option_name(name), f" needs {needed.value}, got {context.format!r}")
    yield from resolve_name(f"{__package__}.{format.reader}")(data, context)
