"""Dice at a terminal: an input that is asked for line by line, and tested once it is enough.

The health tests hold symbols back until a window is full or the input ends. Here the input should
end when the result is complete, which only the conversion can tell. So the order is reversed. The
rolls go straight to the conversion, its output is held back, and the tests then see all the rolls
as they would see a file of them.
"""

import random
from bisect import bisect_left
from collections.abc import AsyncIterator, Callable
from typing import Any

import click

import arandom as ar

from .. import Input, typed
from ._checked_input import CheckedInput
from ._stdio import STDIN, is_terminal

# No one types more rolls than this, so the estimate of those that remain goes no further.
_MAX_ESTIMATED = 5000
_MAX_READY = 1 << 32  # `Stream.ready` waits for at most this many symbols.


def is_typed(given: Input) -> bool:
    """Whether the input is standard input, and that is a terminal."""
    return given.is_stdin and is_terminal(STDIN)


def has_plain_labels(given: Input) -> bool:
    """Whether no option asks for the input to be read as anything but labels in text."""
    return given in (Input(given.place), Input(given.place, format="text"))


class TypedInput(CheckedInput):
    """Its `stream` is not tested, so the output must pass through `after_health_tests`."""

    def __init__(self, *arguments: Any) -> None:
        self._rolls: list[int] = []
        # It gives the percentage of the result that is made, and about how many rolls remain.
        self._progress: Callable[[], tuple[int, int]] | None = None
        super().__init__(*arguments)

    def _open(self) -> ar.Stream:
        self.source = typed(
            self.model, self._prompt, lambda symbols: self._rolls.extend(symbols.tolist())
        )
        timeout = self._shared.timeout
        return self.source | ar.timeout(timeout) if timeout else self.source

    def count_down(self, protocol: ar.Protocol, wanted: int) -> None:
        """Have the prompt say about how many more rolls `protocol` needs for `wanted` outputs.

        That depends on the rolls to come, so the protocol is tried on made-up ones. Only the length
        of its output is looked at.
        """
        seeded = random.Random(0).randbytes(_MAX_ESTIMATED * self._claimed.size.bit_length())
        made_up = ar.convert(ar.uniform(256), self._claimed).run(seeded)[:_MAX_ESTIMATED].tolist()

        def is_enough(more: int) -> bool:
            return len(protocol.run(self._rolls + made_up[:more])) >= wanted

        def remaining() -> int:
            # The search begins with few rolls, since each may be worth very many outputs.
            enough = 1
            while enough < _MAX_ESTIMATED and not is_enough(enough):
                enough = min(2 * enough, _MAX_ESTIMATED)
            return bisect_left(range(enough), True, lo=enough // 2 + 1, key=is_enough)

        def percent() -> int:
            return 100 * len(protocol.run(self._rolls)) // wanted

        self._progress = lambda: (min(percent(), 99), remaining())

    def _prompt(self) -> str:
        count = len(self._rolls)
        if self._progress is None:
            return f"{count:,} typed> "
        percent, remaining = self._progress()
        if remaining == _MAX_ESTIMATED:
            return f"{count:,} typed, over {remaining:,} rolls to go> "
        rolls = "roll" if remaining == 1 else "rolls"
        return f"{count:,} typed ({percent}%), about {remaining:,} {rolls} to go> "

    async def after_health_tests(self, output: ar.Stream, n: int | None) -> AsyncIterator[Any]:
        """Give the labels of `output` once there are `n` and the rolls have passed, or else none.

        If `n` is None, it waits for the end of the input.
        """
        how_to_end = "End with Ctrl-D." if n is None else "It stops by itself."
        click.echo(f"Type the rolls, one or several to a line. {how_to_end}", err=True)
        is_complete = await output.ready(_MAX_READY if n is None else n)
        # Pasted lines were echoed before their prompts, so the cursor may stand after one.
        click.echo(err=True)
        await self._test_rolls()
        if is_complete or n is None:
            async for labels in output.chunks():
                yield labels

    async def _test_rolls(self) -> None:
        async with self._tested(ar.stream(self._rolls, self.model)) as rolls:
            try:
                await rolls.ready(len(self._rolls) + 1)
            except ar.HealthError as error:
                self.error = error
                raise
