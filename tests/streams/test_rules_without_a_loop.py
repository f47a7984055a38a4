"""The rest of the conformance suite: every operator with no event loop, and across a fork."""

import gc
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import anyio
import pytest

import arandom as ar
from arandom import adapters
from operators import GENERATORS, OPERATORS, attach
from support import noise


def draws_until_an_error(stream, unbounded):
    pool, found = ar.Pool(stream), []
    try:
        while True:
            with suppress(anyio.WouldBlock if unbounded else ()):
                found.append(pool.randbelow_nowait(256))
    except ar.ArandomError as error:
        return found, type(error)


async def the_same_with_a_loop(stream):
    found = []
    async with ar.Pool(stream) as pool:
        try:
            while True:
                found.append(await pool.randbelow(256))
        except ar.ArandomError as error:
            return found, type(error)


@pytest.mark.parametrize("name", [name for name in OPERATORS if name not in GENERATORS])
@pytest.mark.parametrize(("ending", "error"), [([], ar.Exhausted), ([999], ar.SymbolError)])
def test_an_end_or_an_error_arrives_with_or_without_a_loop(name, ending, error):
    streams = [attach(name, ar.stream([noise(3000), *ending])) for _ in range(2)]
    if name == "step":
        with pytest.raises(ValueError, match="not stop-safe"):
            ar.Pool(streams[0])
        return
    found = draws_until_an_error(streams[0], unbounded=name == "throttle")
    assert found == anyio.run(the_same_with_a_loop, streams[1])
    assert (len(found[0]) > 99, found[1]) == (True, error)


FORKING = """
import asyncio, os, arandom as ar
from operators import OPERATORS, attach

refusals = []
for build in lambda: ar.Pool(None), lambda: ar.adapters.system() | ar.health(9):
    try:
        build()
    except (TypeError, ValueError) as error:
        refusals.append(error)  # which keeps something half made alive
fresh = [attach(name, ar.adapters.system()) for name in OPERATORS]
fixed = [attach(name, ar.stream(os.urandom(99_999))) for name in OPERATORS]
views = [ar.Pool(ar.adapters.system()).as_random() for _ in range(20)]

async def draw():
    lines = [repr(view.gauss()) for view in views] + [view.randbytes(9).hex() for view in views]
    for stream in fresh + fixed:
        try:
            lines.append(repr([await stream.receive() for _ in range(99)]))
        except ar.SourceError:
            lines.append("refused")
    print(*lines, sep="\\n", flush=True)

async def main():
    await draw()
    if os.fork() == 0:
        asyncio.run(draw())
        os._exit(0)
    os.wait()
    await draw()

asyncio.run(main())
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_nothing_survives_a_fork():
    command, folder = [sys.executable, "-c", FORKING], Path(__file__).parents[1]
    lines = subprocess.check_output(command, cwd=folder, text=True).splitlines()
    child, parent = lines[len(lines) // 3 : len(lines) * 2 // 3], lines[len(lines) * 2 // 3 :]
    assert not {line[:99] for line in child} & {line[:99] for line in parent}
    assert child[-len(OPERATORS) :] == ["refused"] * len(OPERATORS)
    # These also read a fixed source of their own.
    pairs = zip(OPERATORS, child[40:], strict=False)
    assert {name for name, line in pairs if line == "refused"} <= {
        "interleave",
        "merge",
        "zip",
        "add",
    }


@pytest.mark.anyio
async def test_a_dropped_pool_stops_its_task():
    gc.collect()
    before, pool = len(anyio.get_running_tasks()), await ar.Pool(adapters.system()).__aenter__()
    with pytest.warns(ResourceWarning, match="dropped unclosed"):
        del pool
    await anyio.wait_all_tasks_blocked()
    assert len(anyio.get_running_tasks()) == before
