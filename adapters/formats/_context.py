"""The state that the generators of one reader share."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction

from arandom.models._model import Model

from ._options import ReadingOptions, Wanted


@dataclass
class Context:
    """What is known of one input beforehand, and below that, what parsing has found out."""

    options: ReadingOptions
    #: The symbols to look for. Without a model, a reader yields the numbers or bytes that it finds.
    model: Model | None
    #: Whether each symbol depends on earlier ones, so that none may be left out.
    is_chain: bool = False
    #: The input's size in bytes, if that is known.
    size: int | None = None
    #: Whether it is a device, which was perhaps sending before anyone listened.
    is_device: bool = False
    #: It takes the arguments of `Logger.warning`.
    warn: Callable[..., object] = logging.getLogger("arandom").warning

    format: str = "auto"
    #: While the format is "auto", how many more bytes the next try at detection needs.
    bytes_to_detect: int = 1
    byte_order: str | None = None
    #: What is read and what is left out, in words that follow the format's name.
    notes: list[str] = field(default_factory=list)
    #: The size of a number, if a header gives it.
    sample_bits: int | None = None
    #: Whether the symbols are unpacked from bytes, which could as well be read as bits.
    is_packed: bool = False
    #: Whether the format is hex beside a timestamp, which the rules for tables must leave out.
    is_hex_log: bool = False
    #: What a user would give to read the same column, and its number if it is one among others.
    column: Wanted = None
    column_number: int | None = None
    #: The question to ask if another column could be meant. A reader only warns of that.
    ambiguity: Exception | None = None
    #: What decimal readings are counted in. Without a model, those that are no multiple of it are
    #: rounded and noted, so that the caller can look for a finer step.
    step: Fraction | None = None
    off_step: set[Fraction | int] = field(default_factory=set)
    lines: int = 0
    bad_lines: int = 0
    first_bad_line: Exception | None = None
    empty_cells: int = 0
    #: If a device's bytes have a gap, and the text `can_resume` after it, these are called.
    can_resume: bool = False
    on_gap: list[Callable[[], None]] = field(default_factory=list)
