"""From any input's bytes to a model's symbols, a piece at a time.

A `Reader` does no I/O. Its owner asks it how many bytes to read, and feeds it what came. If the
format is "auto", a `Detector` holds the first bytes back until it knows the format. From then on,
the bytes take one of these routes:

| Format                | Route                                                        |
|-----------------------|--------------------------------------------------------------|
| raw                   | `Packed` if bytes divide into the symbols, else as "samples" |
| samples, int16, ...   | `Words`, then `Matched`                                      |
| wav, npy, json        | `Wav`, `Npy` or `Json`, then `Matched`                       |
| text                  | `Text`, which looks words up as labels                       |
| dieharder             | `Dieharder`, which ends in `Packed` or in `Matched`          |
| hex, base64, xxd      | an `Encoded` turns the text into bytes, then as "raw"        |

Every part has a method `feed(data, final)`, where `final` says that the input ends with `data`. It
is a generator, so that it can yield what is good before it raises for what is not. A part keeps an
unfinished word or line for the next call, since the symbols must not depend on where the reads
happened to cut the input.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple, Protocol

from arandom._arguments import brief, integer
from arandom._errors import FormatError
from arandom._integers import divide_up
from arandom.models._alphabet import Array
from arandom.models._model import Model, order_of, require_model

from ._containers import HEAD, headed_format, refuse_container
from ._detect import Detector
from ._messages import Option, spell
from ._numbers import Matched
from .binary._headed import Headed
from .binary._headerless import WORD_FORMATS, Packed, Words, can_pack, is_signed, least_width
from .binary._npy import Npy
from .binary._wav import Wav
from .tables._choice import Choice
from .tables._columns import Wanted
from .tables._layout import Request
from .tables._scaled import Scaled
from .tables._steps import Step, require_step, written
from .tables._table import Start
from .text._bad_lines import BadLines, Share, require_share
from .text._dieharder import Dieharder
from .text._dumps import Dump
from .text._encoded_bytes import Base64, Encoded, Hex
from .text._json_values import Json
from .text._label_text import Text
from .text._lines import require_encoding

ENCODED_FORMATS = ("hex", "base64", "xxd")
_TEXT_FORMATS = ("text", "json", "dieharder", *ENCODED_FORMATS)
_HEADED_FORMATS = ("wav", "npy")
_FORMATS_WITH_COLUMNS = ("auto", "text", "json", "wav", "npy", "hex")
_FORMATS_WITH_DECIMALS = ("auto", "text", "json", "npy")
_FORMATS_WITH_LINES = ("auto", "text", "hex")
FORMATS = ("auto", "raw", "samples", *WORD_FORMATS, *_HEADED_FORMATS, *_TEXT_FORMATS)
ORDERS = ("big", "little")

# The most bytes to ask for at once. For binary data it is the limit on read-ahead in
# docs/guarantees.md. For text it is less, since parsing is slow and holds the event loop.
_MOST_BINARY = 1 << 16
_MOST_TEXT = 1 << 15
# Where the size of a symbol in the input is not known, these are rough guesses. Smaller ones would
# take more reads, and larger ones would read further ahead.
_GUESSED_BYTES_PER_SYMBOL = 2
_GUESSED_BYTES_PER_LINE = 8
_LEAST_GUESSED_BYTES = 256
_FIRST_LABELS = 5


class _SymbolReader(Protocol):
    """The last part of a route."""

    @property
    def details(self) -> str:
        """What was found out about the input, in words that follow the format's name."""

    def feed(self, data: bytes, final: bool) -> Iterator[Array]: ...


class _Route(NamedTuple):
    """The parts that read one format.

    The last three are inside the others: the part that has a header, the one that chooses a
    column, and the one that counts decimals in steps.
    """

    symbols: _SymbolReader
    decoder: Encoded | None = None
    headed: Headed | None = None
    chooser: Text | Json | Headed | Hex | None = None
    stepper: Text | Scaled | None = None


class _Options(NamedTuple):
    """What the caller has said about the input. The detector may fill in the `byte_order`."""

    format_is_stated: bool
    refuses_headers: bool
    bit_order: str
    byte_order: str | None
    request: Request
    encoding: str | None


def require_choice(name: str, value: object, choices: tuple[str, ...]) -> None:
    """Raise `ValueError` if the argument `name` has a `value` that is not one of the `choices`."""
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, got {brief(value)}")


class Reader:
    """Turns the bytes of one input into the symbols of `model`.

    The arguments are those of `adapters.file`. The format "verbatim" is "raw" without the refusal
    of inputs that begin with a known header. Arguments that cannot work raise `ValueError`.

    Before the first `request`, whoever opens the input may set its `size` in bytes, or say that
    it is `live`: a device, which was perhaps sending before anyone listened. The attribute
    `format` changes from "auto" to the format's name once that is found.
    """

    def __init__(
        self,
        model: Model,
        format: str = "auto",
        bit_order: str = "big",
        column: Wanted = None,
        byte_order: str | None = None,
        encoding: str | None = None,
        step: Step = None,
        intervals: bool = False,
        skip_bad: Share = None,
    ) -> None:
        require_choice("format", format, (*FORMATS, "verbatim"))
        require_choice("bit_order", bit_order, ORDERS)
        if byte_order is not None:
            require_choice("byte_order", byte_order, ORDERS)
        require_encoding(encoding)
        self.model = require_model("model", model)
        self.format = "raw" if format == "verbatim" else format
        self.size: int | None = None
        self.live = False
        #: The first values that were read, by which a user can check the choice of column.
        self.first_labels: list[str] = []
        request = Request(
            column=_require_column(column, self.format),
            step=require_step(step),
            intervals=bool(intervals),
            skip_bad=require_share(skip_bad),
        )
        _require_fit(request, self.format, self.model)
        self.bad_lines = BadLines(request.skip_bad) if request.skip_bad else None
        self._options = _Options(
            format_is_stated=format != "auto",
            refuses_headers=format != "verbatim",
            bit_order=bit_order,
            byte_order=byte_order,
            request=request,
            encoding=encoding,
        )
        self._head = b""
        self._detector = Detector(self.model, self._options.request, byte_order)
        self._route: _Route | None = None
        if self._options.format_is_stated:
            # This route is built only to refuse now what can never work. The one that is used
            # must wait for `size` and `live`.
            self._build_route()

    @property
    def description(self) -> str:
        """The format, and what was left out as not being data. It is only for people to read."""
        notes = [self.format, self._symbols.details if self._symbols else ""]
        if self._options.request.intervals:
            notes.append("as intervals")
        return ", ".join(filter(None, notes))

    @property
    def skipped_lines(self) -> int:
        return self.bad_lines.skipped if self.bad_lines else 0

    @property
    def is_packed(self) -> bool:
        """Whether the same input can be read as symbols of another width."""
        if isinstance(self._symbols, Dieharder):
            return self._symbols.gives_bytes
        # Until its first numbers show otherwise, a file of dieharder's is taken to be packed.
        return isinstance(self._symbols, Packed) or self.format == "dieharder"

    @property
    def sample_bits(self) -> int | None:
        """The size of a value in a WAV or .npy file, once its header has been read."""
        if self._route and self._route.headed:
            return self._route.headed.sample_bits
        return None

    @property
    def choice(self) -> Choice | None:
        """The columns that are read, if the input is a table."""
        return self._route.chooser.choice if self._route and self._route.chooser else None

    @property
    def column(self) -> Wanted:
        """What a user would give to read the same column, or None if nothing is left out."""
        choice = self.choice
        if self._options.request.column is not None or not choice or choice.is_everything:
            return self._options.request.column
        return choice.columns[0].option if len(choice.columns) == 1 else "all"

    @property
    def step(self) -> Fraction | None:
        """What a decimal column is counted in."""
        return self._route.stepper.step if self._route and self._route.stepper else None

    @property
    def _symbols(self) -> _SymbolReader | None:
        return self._route.symbols if self._route else None

    def request(self, want: int) -> int:
        """How many bytes to read next, if `want` more symbols are needed."""
        # A file's whole head is read at once, so that it can be refused before any symbol is made.
        if self.size is not None and len(self._head) < min(HEAD, self.size):
            return HEAD
        if self.format == "auto":
            return self._detector.shortfall
        if self.format in _TEXT_FORMATS or self.format in _HEADED_FORMATS:
            guess = max(self._guessed_bytes_per_symbol * want, _LEAST_GUESSED_BYTES)
            most = _MOST_TEXT if self.format in _TEXT_FORMATS else _MOST_BINARY
            return min(guess, most)
        symbols = self._settled_route().symbols
        bits = symbols.bits if isinstance(symbols, Packed) else 8 * self._word_width()
        return min(divide_up(want * bits, 8), _MOST_BINARY)

    @property
    def _guessed_bytes_per_symbol(self) -> int:
        """A port gives only what it has, so to ask it for more costs nothing, and saves turns."""
        return _GUESSED_BYTES_PER_LINE if self.live else _GUESSED_BYTES_PER_SYMBOL

    def feed(self, data: bytes, final: bool = False) -> Iterator[Array]:
        """Yield the symbols that `data` completes. `final` says that the input ends with it.

        Bad input raises `FormatError`, after the last good symbol.
        """
        for symbols in self._decode(data, final):
            for symbol in symbols[: _FIRST_LABELS - len(self.first_labels)].tolist():
                if symbol < self.model.size:
                    self.first_labels.append(_shown(self.model.labels[symbol], self.step))
            yield symbols
        if final and self.bad_lines:
            self.bad_lines.finish()

    def resynchronise(self) -> bool:
        """Prepare for a gap in a device's bytes, and return whether this format can begin anew."""
        if self.format == "auto":
            self._detector.start_again()
            return True
        route = self._settled_route()
        first_step = route.decoder or route.symbols
        return isinstance(first_step, Text | Hex) and first_step.resynchronise()

    @property
    def was_hasty(self) -> bool:
        """Whether a device was taken to send raw bytes, and has turned out to print text."""
        return self._detector.was_hasty

    def _decode(self, data: bytes, final: bool) -> Iterator[Array]:
        if len(self._head) < HEAD:
            self._head += data[: HEAD - len(self._head)]
            self._refuse_headers()
        if self.format == "auto":
            detected = self._detector.feed(data, final, self.live)
            if detected is None:
                return
            # The detector gives back all that it has held, and not only this piece.
            self.format, byte_order, data = detected
            self._options = self._options._replace(byte_order=byte_order)
            _require_fit(self._options.request, self.format, self.model)
        else:
            self._detector.check_later_bytes(data)
        route = self._settled_route()
        if route.decoder:
            for decoded in route.decoder.feed(data, final):
                yield from route.symbols.feed(decoded, final=False)
            yield from route.symbols.feed(b"", final)
        else:
            yield from route.symbols.feed(data, final)

    def _refuse_headers(self) -> None:
        """A header is not random, so it must not become output, whatever format was stated."""
        if not self._options.refuses_headers:
            return
        refuse_container(self._head)
        actual = headed_format(self._head)
        if actual and self.format not in ("auto", actual):
            raise FormatError(f"this is a {actual.upper()} file; leave out {Option('format')}")

    def _settled_route(self) -> _Route:
        if self._route is None:
            self._route = self._build_route()
        return self._route

    def _build_route(self) -> _Route:
        model = self.model
        options = self._options
        request = options.request
        match self.format:
            case "text":
                text = Text(model, request, options.encoding, self._start(), self.bad_lines)
                return _Route(text, chooser=text, stepper=text)
            case "json":
                values = Json(model, request, options.encoding)
                scaled = Scaled(values, request)
                return _Route(Matched(scaled, model), chooser=values, stepper=scaled)
            case "wav":
                sound = Wav(model, request.column, self.size)
                return _Route(Matched(sound, model), headed=sound)
            case "npy":
                array = Npy(model, request.column, self.size)
                array.reads_clock = request.intervals
                scaled = Scaled(array, request)
                return _Route(Matched(scaled, model), headed=array, chooser=array, stepper=scaled)
            case "dieharder":
                return _Route(Dieharder(model, options.bit_order))
            case "hex":
                decoder = Hex(
                    request.column, options.format_is_stated, self._detector.is_log, self.bad_lines
                )
                return _Route(self._headerless_reader(), decoder, chooser=decoder)
            case "base64":
                return _Route(self._headerless_reader(), Base64())
            case "xxd":
                return _Route(self._headerless_reader(), Dump())
            case _:
                return _Route(self._headerless_reader())

    def _start(self) -> Start:
        if not self.live:
            return Start.CLEAN
        return Start.NOISY if self._options.format_is_stated else Start.JOINED

    def _headerless_reader(self) -> _SymbolReader:
        model = self.model
        byte_order = self._options.byte_order
        width = self._word_width()
        is_word_format = self.format == "samples" or self.format in WORD_FORMATS
        # Packed symbols follow `bit_order`, so a byte order shows that each word is one number.
        is_ordered_word = width > 1 and byte_order is not None
        if can_pack(model) and not is_word_format and not is_ordered_word:
            return Packed(model, self._options.bit_order)
        if width > 1 and byte_order is None:
            raise FormatError(
                f"words of {8 * width} bits for {model} need a byte order; give "
                f"{Option('byte_order', 'little')}, as most machines write them, or {spell('big')}"
            )
        signed = is_signed(model) and (width > 1 or self.format == "samples")
        return Matched(Words(width, byte_order or "big", signed), model, may_count_from_0=True)

    def _word_width(self) -> int:
        """The bytes in a word: as many as the format says, or else as few as the model allows."""
        if self.format in WORD_FORMATS:
            return WORD_FORMATS[self.format]
        return least_width(self.model)


def _shown(label: object, step: Fraction | None) -> str:
    """A label as the input has it. `brief` guards against an integer too long to write."""
    if step and isinstance(label, int):
        return written(label * step)
    return label if isinstance(label, str) else brief(label)


def _require_fit(request: Request, format: str, model: Model) -> None:
    for name in "step", "intervals":
        if getattr(request, name) and format not in _FORMATS_WITH_DECIMALS:
            raise FormatError(f"{Option(name)} needs text, JSON or a .npy file, got {format!r}")
    if request.skip_bad and format not in _FORMATS_WITH_LINES:
        raise FormatError(f"{Option('skip_bad')} needs lines of text or of hex, got {format!r}")
    if request.skip_bad and order_of(model):
        raise ValueError(
            f"{Option('skip_bad')} would leave gaps in {model}, and a chain with gaps fits no model"
        )


def _require_column(column: Wanted, format: str) -> Wanted:
    if column is None:
        return None
    if not isinstance(column, str):
        column = integer("column", column, 1)
    if format not in _FORMATS_WITH_COLUMNS:
        raise ValueError(f"column needs format 'text', 'json', 'wav' or 'npy', got {format!r}")
    return column
