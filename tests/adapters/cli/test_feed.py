"""`arandom feed`, as far as it can be tested without a kernel to feed. tests/vm has the rest."""

import ctypes
import os
from functools import partial

import anyio
import pytest

import arandom as ar
from arandom import adapters
from arandom.adapters.cli._feed import feed_periodically, is_own_output
from rig import MOCK_CLOCK
from support import cli, noise

on_mock_clock = pytest.mark.parametrize("anyio_backend", [MOCK_CLOCK], ids=["mock clock"])
PR_CAPBSET_DROP = 24
CAP_SYS_ADMIN = 21


def test_a_missing_capability_is_told_at_once(tmp_path):
    # No byte ever comes from this FIFO, so the machine's generator could not be fed in any case.
    os.mkfifo(fifo := tmp_path / "silent")
    prctl = ctypes.CDLL(None).prctl  # It fails, and need not work, for any user but root.
    done = cli("feed", fifo, preexec_fn=lambda: prctl(PR_CAPBSET_DROP, CAP_SYS_ADMIN, 0, 0, 0))
    [line] = done.stderr.splitlines()
    assert (done.returncode, "needs the capability CAP_SYS_ADMIN" in line) == (1, True)


def test_the_kernels_own_output_is_known_under_any_name(tmp_path):
    (tmp_path / "link").symlink_to("/dev/urandom")
    names = "/dev/random", tmp_path / "link", "/dev/zero", tmp_path, "egd:absent"
    assert [is_own_output(str(name)) for name in names] == [True, True, False, False, False]


def recorder():
    given = []
    began = anyio.current_time()
    return given, lambda data: given.append((round(anyio.current_time() - began), data))


@pytest.mark.anyio
@on_mock_clock
async def test_a_server_spends_just_what_is_fed(tmp_path):
    given, give = recorder()
    source = ar.stream(data := noise(10_000))
    async with source, anyio.create_task_group() as group:
        serve = partial(adapters.serve, protocol="egd")
        address = await group.start(serve, source, f"unix:{tmp_path / 's'}")
        async with adapters.reconnect(lambda: adapters.egd(address)) as client:
            with anyio.move_on_after(200):
                await feed_periodically(client, give, 64, 60)
        group.cancel_scope.cancel()
    assert given == [(60 * turn, data[64 * turn : 64 * turn + 64]) for turn in range(4)]
    assert source.stats.delivered == 4 * 64


@pytest.mark.anyio
@on_mock_clock
async def test_missed_periods_are_not_made_up_for_and_the_rest_is_fed_at_the_end():
    async def with_an_outage():
        yield b"aa"
        await anyio.sleep(150)
        yield b"bbccd"

    given, give = recorder()
    async with ar.stream(with_an_outage(), ar.uniform(256)) as stream:
        await feed_periodically(stream, give, 2, 60)
    assert given == [(0, b"aa"), (210, b"bb"), (240, b"cc"), (300, b"d")]
