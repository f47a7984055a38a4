"""Symbols that a person types at a terminal, who can be asked again for a mistyped line."""

import os
import re
import sys
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from contextlib import aclosing, suppress

from arandom._arguments import brief, plain_function
from arandom._errors import FormatError, SymbolError
from arandom.models._alphabet import Array
from arandom.models._distribution import Label
from arandom.models._model import Model, ModelOf, require_model
from arandom.models._symbols import as_array, check
from arandom.streams._background import Background
from arandom.streams._stream import Stream

from .._failures import describe, explain
from ..formats._context import Context
from ..formats._lines import Comments, TextBlock
from ..formats._messages import Message
from ..formats._numbers import expected
from ..formats._options import ReadingOptions
from ..formats.text._label_spellings import LabelTokenizer
from ._byte_source import ReadBytes
from ._files import STDIN, open_stdin

_NAME = "standard input"
_LONGEST_LINE = 4096  # This is all that a terminal on Linux keeps of one line.


def typed(
    model: ModelOf[Label],
    prompt: Callable[[], str] = lambda: "> ",
    on_line: Callable[[Array], object] = lambda symbols: None,
) -> Stream[Label]:
    """Ask a person for symbols, such as the rolls of a die, one line of standard input at a time.

    A line is asked for only once the earlier ones are used up. It may hold any number of labels,
    written as in a text file. If one is mistyped, none of that line is used, and a message asks for
    it again. Since pasted lines cannot answer that, such lines are listed once more at the end.
    Prompts and messages go to standard error. Ctrl-D ends the stream.

    Put `ar.to(target, eager=True)` after it, so that no more is asked for than is needed. When the
    stream is closed, what was typed ahead is discarded, so that the shell does not run it.

    Args:
        model: Which symbols there are, and what is assumed of their chances.
        prompt: A function that gives the text to show before each line. By default that is "> ".
        on_line: A function that is shown each accepted line, as an array of symbol numbers. They go
            to the reader too, so it may count or test them, but must not use them as randomness.

    Raises:
        TypeError: An argument is of the wrong type.
        ValueError: The model has too many labels to be written as text.
        SourceError: Standard input cannot be read. A read raises this.

    Examples:
        This function asks for rolls until it has a number from 1 to 100.

        >>> import arandom as ar
        >>> from arandom import adapters
        >>> def main():
        ...     rolls = adapters.typed(ar.uniform(range(1, 7)))
        ...     with (rolls | ar.to(ar.uniform(range(1, 101)), eager=True)).blocking() as numbers:
        ...         print(numbers.receive())
    """
    require_model("model", model)
    plain_function("prompt", prompt)
    plain_function("on_line", on_line)
    return Stream(_Typed(model, prompt, on_line))


class _Typed(Background):
    def __init__(
        self, model: Model, prompt: Callable[[], str], on_line: Callable[[Array], object]
    ) -> None:
        self._labels = LabelTokenizer(Context(ReadingOptions(), model))
        self._prompt = prompt
        self._on_line = on_line
        self._mistyped: list[str] = []
        super().__init__(model)

    @property
    def source_names(self) -> list[str]:
        return [_NAME]

    async def run(self) -> None:
        try:
            async with open_stdin() as read, aclosing(_lines(read)) as lines:
                await self._ask_for(lines)
        except OSError as error:
            raise explain(_NAME, error) from error
        finally:
            _discard_type_ahead()
            for line in self._mistyped:
                _say(f"note: this line was mistyped, and none of it was used: {line!r}\n")

    async def _ask_for(self, lines: AsyncIterator[str]) -> None:
        while await self.wait_for_demand():
            _say(self._prompt())
            line = await anext(lines, None)
            if line is None:
                _say("\n")  # Ctrl-D leaves the cursor after the prompt.
                return
            try:
                symbols = self._parse(line)
            except (FormatError, SymbolError) as error:
                _say(f"{describe(error)}; none of that line was used, so type it again\n")
                self._mistyped.append(line)
                continue
            if len(symbols):
                self.publish(symbols)
                # A reader may have asked for more than it needs, and will ask again if it must.
                self._wanted = 0
                self._on_line(symbols.copy())

    def _parse(self, line: str) -> Array:
        labels = self._labels
        if labels.has_comments:
            line = Comments().strip(TextBlock(line, line=1, column=1)).text
        values = []
        for word in labels.word.findall(line):
            found = labels.symbols(word)
            if found is None:
                # Of the advice for files, only that for a die that counts from 0 applies here.
                reason = expected(labels.labels, word if word == "0" else "")
                raise FormatError(Message(f"{brief(word)} is mistyped, as ", reason))
            values += found
        symbols, error = check(as_array(values), self.model, self.outbox.passed + self.ready)
        if error:
            raise error
        return symbols


async def _lines(read: ReadBytes) -> AsyncGenerator[str, None]:
    """Each line as soon as it has ended. A terminal that is in raw mode ends one with \\r."""
    unfinished = b""
    has_ended = False
    while not has_ended:
        data = await read(_LONGEST_LINE)
        has_ended = not data
        *lines, unfinished = re.split(rb"\r\n?|\n", unfinished + data)
        if has_ended and unfinished:
            lines.append(unfinished)
        for line in lines:
            yield line.decode(errors="replace")


def _say(text: str) -> None:
    print(text, end="", file=sys.stderr, flush=True)


def _discard_type_ahead() -> None:
    if sys.platform != "win32" and os.isatty(STDIN):
        import termios

        with suppress(termios.error):
            termios.tcflush(STDIN, termios.TCIFLUSH)
