"""A board that talks whether or not anyone listens: what is read, discarded and noticed."""

import itertools
import json
import math
import signal
from collections import defaultdict
from contextlib import asynccontextmanager
from fractions import Fraction
from functools import partial

import anyio
import numpy as np
import pytest

import arandom as ar
from arandom import adapters
from arandom.adapters.server import _idle_reader
from arandom.adapters.server._idle_reader import discard_excess, find_discard_node
from arandom.streams._node import pipeline_nodes
from arandom.streams._stream import node_of
from rig import (
    Board,
    Device,
    Served,
    ask,
    connect,
    count_gaps,
    eventually,
    scrape,
    serving,
    wait_until,
)
from support import cli, collect, every_backend, noise, words_of

pytestmark = pytest.mark.anyio
ADC = ar.MinEntropy(1024, 2.6)
FAST = 100_000  # At this many bytes a second, a pty is full within a second.
OPTIONS = "--from", "0..1023", "--assume", "entropy:2.6", "--protocol", "egd", "--reconnect"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s"


@asynccontextmanager
async def served(stream, path):
    async with stream, anyio.create_task_group() as group:
        await group.start(partial(adapters.serve, stream, f"unix:{path}"))
        yield
        group.cancel_scope.cancel()


async def until_it_overflows(board):
    await eventually(lambda: board.lost_bytes > FAST // 2)


@every_backend
async def test_a_source_that_was_left_unread_goes_on_at_a_whole_line(tmp_path, anyio_backend):
    with Board(tmp_path / "adc", FAST) as board:
        async with adapters.device(board.path, ADC) as source:
            found = (await source.take(100)).tolist()
            await until_it_overflows(board)
            found += (await source.take(30_000)).tolist()
    assert count_gaps(found, board.readings) >= 1


async def test_a_chain_that_was_left_unread_fails_before_the_gap(tmp_path):
    with Board(tmp_path / "adc", FAST) as board:
        async with adapters.device(board.path, ar.Markov(1024, order=1)) as source:
            found = (await source.take(100)).tolist()
            await until_it_overflows(board)
            rest, error = await collect(source)
    assert (type(error), "overflowed" in str(error)) == (ar.SourceError, True)
    assert count_gaps(found + rest, board.readings) == 0


@every_backend
async def test_an_idle_server_keeps_the_first_symbols_and_discards_the_rest(
    tmp_path, path, monkeypatch, anyio_backend
):
    monkeypatch.setattr(_idle_reader, "STOCK", 5000)
    with Device(tmp_path / "rng") as device:
        stream = adapters.device(device.path) | ar.health()
        async with served(stream, path):
            await eventually(lambda: stream.stats.consumed > 200_000)
            stock = (await stream.take(5000)).tobytes()
            assert device.good.index(stock) < 100_000
            assert node_of(stream).ready < 100_000


async def test_a_client_of_a_raw_chain_is_disconnected_at_a_gap(tmp_path, path, monkeypatch):
    monkeypatch.setattr(_idle_reader, "STOCK", 5000)
    with Device(tmp_path / "rng", rate=50_000) as device:
        stream = adapters.device(device.path, ar.Markov(256, order=1))
        async with served(stream, path), await anyio.connect_unix(path) as client:
            await eventually(lambda: stream.stats.delivered > 20_000)
            output = b"".join([part async for part in client])
    assert output
    assert output in device.good


@pytest.mark.parametrize("kind", ["file", "system", "egd"])
async def test_an_idle_server_spends_nothing_of_a_source_that_can_wait(tmp_path, path, kind):
    (file := tmp_path / "noise").write_bytes(noise(100_000))
    with serving(tmp_path / "egd", "--protocol", "egd"):
        sources = {
            "file": partial(adapters.file, file),
            "system": adapters.system,
            "egd": partial(adapters.reconnect, partial(adapters.egd, f"unix:{tmp_path}/egd")),
        }
        stream = sources[kind]() | ar.health()
        async with served(stream, path):
            await anyio.sleep(0.6)  # This only gives a faulty server time to read.
            assert stream.stats.consumed == 0


class SlowAfterOne(ar.Protocol):
    """Passes on fair bits, and drops one after each 1. It is stop-safe, yet its rate tells."""

    source = target = ar.uniform(2)
    start = False

    def step(self, must_drop, bit):
        return (False, ()) if must_drop else (bit == 1, (bit,))


def served_words(protocol, chance_of_one, discard):
    """The chance of each output, if a stock of two is emptied after the 5th and the 9th input."""
    chances = defaultdict(Fraction)
    for bits in itertools.product((0, 1), repeat=9):
        node = node_of(ar.stream([], ar.uniform(2)))
        state = protocol.start
        output = []
        for time, bit in enumerate(bits, 1):
            state, emitted = protocol.step(state, bit)
            node.outbox.push(np.array(emitted, np.uint8))
            discard(node, 2)
            if time in (5, 9) and node.ready:
                output += node.outbox.pop(node.ready).tolist()
        chances[tuple(output)] += math.prod(chance_of_one if x else 1 - chance_of_one for x in bits)
    return chances


def is_fair(chances):
    """Whether each bit is fair, given those before it and that it came."""
    following = defaultdict(lambda: [0, 0])
    for word, chance in chances.items():
        for place, bit in enumerate(word):
            following[word[:place]][bit] += chance
    return len(following) > 3 and all(zero == one for zero, one in following.values())


def test_discarding_the_newest_is_exact():
    assert is_fair(served_words(ar.protocols.VonNeumann(), Fraction(1, 3), discard_excess))
    assert is_fair(served_words(SlowAfterOne(), Fraction(1, 2), discard_excess))


def test_discarding_the_oldest_would_not_be():
    def discard_oldest(node, stock):
        if node.ready > stock:
            node.outbox.pop(node.ready - stock)

    assert not is_fair(served_words(SlowAfterOne(), Fraction(1, 2), discard_oldest))


@pytest.mark.parametrize(
    ("model", "size_discarded"),
    [(ar.uniform(6), 6), (ar.Biased(6), 6), (ar.Markov(6, order=2), 2), (ar.MinEntropy(6, 1), 256)],
    ids=str,
)
def test_symbols_are_discarded_after_the_tests_and_never_from_a_chain(model, size_discarded):
    tested = ar.stream([], model) | ar.timeout(5) | ar.health()
    converted = tested | ar.to(ar.Distribution([5, 7, 12]))
    discarding = find_discard_node(list(pipeline_nodes(node_of(converted)))[::-1])
    assert node_of(tested) in pipeline_nodes(discarding)
    assert discarding.model.size == size_discarded


def test_an_idle_server_shows_each_fault_and_its_probation(tmp_path, path):
    options = "--timeout", 2, "--skip-bad", "1%", "--probation", 40_000, "--metrics", 0
    with (
        Board(tmp_path / "adc", FAST, lines_per_bad=1000) as board,
        serving(path, board.path, *OPTIONS, *options) as server,
    ):
        port = int(server.says("metrics on").split(":")[-1])
        wait_until(lambda: scrape(port)["skipped_lines_total"] >= 10)
        assert scrape(port)['source_failures_total{cause="health"}'] == 0
        board.mode = "silent"
        wait_until(lambda: scrape(port)["source_up"] == 0)
        board.mode = "good"
        wait_until(lambda: scrape(port)["source_up"] == 1)
        board.mode = "stuck"
        server.says("probation: nothing is released until 40,000 symbols")
        assert (scrape(port)["source_up"], scrape(port)["probation_symbols"]) == (0, 40_000)
        server.send_signal(signal.SIGUSR1)
        server.says("skipped:")
        server.says("of 40,000 symbols have passed")
        board.mode = "good"
        wait_until(lambda: scrape(port)["probation_passed_symbols"] > 0)
        wait_until(lambda: scrape(port)["source_up"] == 1)
        assert scrape(port)["probation_symbols"] == 0
        with connect(path) as client:
            assert len(ask(client, 999)) == 999
    assert "skipped a bad line (10 so far)" in server.log


def test_without_the_option_the_log_names_it_and_the_probation(tmp_path, path):
    with (
        Board(tmp_path / "adc", FAST, lines_per_bad=20_000) as board,
        serving(path, board.path, *OPTIONS) as server,
    ):
        assert "line 2000" in server.says("--skip-bad 1%")
        assert "131,072" in server.says("probation")


def test_the_command_that_inspect_prints_for_a_board_serves(tmp_path):
    with Board(tmp_path / "adc", lines_per_bad=1000) as board:
        report = json.loads(cli("inspect", board.path, "--seconds", 2, "--json").stdout)
        assert (report["from"], report["bad_lines"] > 0) == ("0..1023", True)
        _, _, *words = words_of(report["command_to_serve"])
        assert {"--skip-bad", "--reconnect", "--timeout"} < set(words)
        with Served(*words, cwd=tmp_path) as server:
            server.says("listening")
            with connect(tmp_path / "arandom.sock") as client:
                assert len(ask(client, 32)) == 32
