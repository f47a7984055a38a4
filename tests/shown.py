"""Runs the samples of the manual and of the docstrings, and compares what they print."""

import ast
import contextlib
import doctest
import inspect
import io
import re
from typing import NamedTuple

FENCED = re.compile(r"""^```(\w*)(?: title="(.*?)")?\n(.*?)^```""", re.M | re.S)


class Block(NamedTuple):
    language: str
    title: str
    text: str


def blocks(page):
    return [Block(*parts) for parts in FENCED.findall(page.read_text())]


def exchanges(console_blocks):
    """Each command in some `console` blocks, with the output that is shown for it."""
    session = "".join(block.text for block in console_blocks)
    session = session.replace("\\\n", "")  # A backslash continues a command on the next line.
    _, *after_prompts = re.split(r"^\$ ", session, flags=re.M)
    return [tuple(text.split("\n", 1)) for text in after_prompts]


def printed_by(source, names, runner, mode="exec"):
    """Run code, and return what it prints. A top-level `await` uses the `asyncio.Runner`'s loop.

    In the mode "single", the value of an expression is printed too, as at Python's prompt.
    """
    code = compile(source, "<sample>", mode, ast.PyCF_ALLOW_TOP_LEVEL_AWAIT)
    with contextlib.redirect_stdout(io.StringIO()) as output:
        result = eval(code, names)
        if code.co_flags & inspect.CO_COROUTINE:
            runner.run(result)
    return output.getvalue()


def assert_shown(shown, printed, source):
    """Compare output with what is shown of it, in which `...` stands for any text."""
    rules = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    agrees = doctest.OutputChecker().check_output(shown, printed, rules)
    assert agrees, f"{source}\nis shown to print\n{shown}\nbut printed\n{printed}"
