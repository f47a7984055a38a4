"""Streams and protocols as stages."""

import asyncio
import itertools
import os
import subprocess
import sys
import textwrap

import anyio
import numpy as np
import pytest

import arandom as ar
from arandom import adapters, protocols
from support import collect, cut, draws, noise, read_all, root_half_coin, settle

pytestmark = pytest.mark.anyio
BITS, DIE = ar.uniform(2), ar.uniform(6)


@pytest.mark.parametrize(
    "protocol",
    [
        protocols.UniformToUniform(6, 2, 24),
        protocols.UniformToRational([5, 7, 12], 4),
        protocols.UniformToArbitrary(6, root_half_coin(), 3),
        protocols.ArbitraryToUniform(3, 2, 64, first=4),
        protocols.CoinToUniform(3, 12),
        protocols.VonNeumann(),
        protocols.Peres(32),
        protocols.Interval([1, 3], [2, 1], 4),
        protocols.MarkovToUniform(2, 2, 2, 16),
        protocols.Recycler(6, [0.1, 0.9]),
        protocols.Restart(BITS, [2, 1, 1], {"0": "0", "10": "1", "11": "2"}),
        protocols.Serial(lambda index: protocols.UniformToUniform(3, 2, index + 1)),
        protocols.UniformToRational([1, 3], 2) | protocols.ArbitraryToUniform(2, 2, 500),
        ar.convert(ar.Biased(2), ar.uniform(10**30)),
    ],
    ids=repr,
)
async def test_every_construction_is_a_stage(protocol):
    symbols = draws([1] * protocol.source.size, 1001)
    stream = ar.stream(cut(symbols, [1, 90, 7]), protocol.source) | protocol
    assert stream.stop_safe == protocol.stop_safe
    assert await read_all(stream) == protocol.run(symbols, flush=True).tolist()


async def test_attaching_is_associative_and_checks_models():
    p, q, rest = protocols.UniformToUniform(256, 6, 3), ar.health(), ar.to([1, 2])
    groupings = (
        (lambda s: s | p | q | rest),
        (lambda s: s | (p | q | rest)),
        (lambda s: s | (p | (q | rest))),
    )
    first, *others = [await read_all(attach(ar.stream(noise(999)))) for attach in groupings]
    assert others == [first, first]
    with pytest.raises(ValueError, match=r"expects uniform\(256\), but the stream is Biased"):
        ar.stream(b"", ar.Biased(256)) | p
    with pytest.raises(ValueError, match="expects Biased"):
        ar.stream(b"", ar.Markov(2, 1)) | protocols.VonNeumann()
    with pytest.raises(TypeError, match=r"ar\.to\(target\)"):
        ar.stream(b"") | DIE


@pytest.mark.parametrize(
    ("labels", "dtype"),
    [
        (6, "u1"),
        (300, "u2"),
        (range(-3, 200), "i2"),
        (range(9, 0, -2), "u1"),
        (["a", "bc"], "U2"),
        ([(1, 2), None], "O"),
        (2**64, "u8"),
        (range(2**70, 2**70 + 3), "O"),
    ],
)
async def test_labels_come_in_the_smallest_type(labels, dtype):
    target = ar.uniform(labels)
    expected = [
        target.labels[x] for x in ar.convert(ar.uniform(256), target).run(noise(400))[:20].tolist()
    ]
    stream = ar.stream(noise(400)) | ar.to(target)
    taken = await stream.take(10)
    assert (taken.dtype, taken.flags.writeable) == (dtype, True)
    singles = [await stream.receive() for _ in range(10)]
    assert taken.tolist() + singles == expected
    assert list(map(type, singles)) == list(map(type, expected[10:]))


async def test_what_arrived_stays_readable_after_exhaustion():
    stream = ar.stream([1, b"\2\3", np.array([4]), [5]], DIE)
    with pytest.raises(ar.Exhausted, match="after 5 of the 9 symbols"):
        await stream.take(9)
    assert (await stream.take(5)).tolist() == [1, 2, 3, 4, 5]
    with pytest.raises(ar.Exhausted):
        await stream.receive()


@pytest.mark.parametrize("bad", [2, -1, 0.5, "x", None, [3]])
@pytest.mark.parametrize("asynchronous", [False, True])
async def test_a_bad_symbol_ends_the_stream_where_it_stands(bad, asynchronous):
    items = [0, "T", np.array([1]), bad, 1]

    async def generate():
        for item in items:
            yield item

    async with ar.stream(generate() if asynchronous else items, ar.uniform("HT")) as stream:
        labels, error = await collect(stream)
    assert labels == ["H", "T", "T"]
    assert isinstance(error, ar.SymbolError)
    assert "position 3" in str(error)


async def test_a_buffer_that_its_owner_refills_is_not_aliased():
    def generate():
        reused = bytearray()
        for value in range(3):
            reused += bytes([value] * 2)
            yield reused
            reused.clear()

    assert (await ar.stream(generate()).take(6)).tolist() == [0, 0, 1, 1, 2, 2]


async def test_an_error_in_a_users_step_comes_after_its_earlier_output():
    class Fragile(ar.Protocol):
        source, target, start = DIE, DIE, None

        def step(self, state, symbol):
            return state, (5 // symbol,)

    labels, error = await collect(ar.stream([1, 5, 0, 1], DIE) | Fragile())
    assert (labels, type(error)) == ([5, 1], ZeroDivisionError)


async def test_stats_account_for_the_entropy():
    stream = ar.stream(noise(50_000)) | ar.to([1, 99])
    taken = await stream.take(100_000)
    await stream.receive()
    stats = stream.stats
    assert (stats.delivered, stats.entropy_consumed, stats.estimated) == (
        100_001,
        8 * stats.consumed,
        False,
    )
    assert stats.entropy_delivered == pytest.approx(-np.log2([0.01, 0.99])[taken].sum(), abs=7)
    assert stats.efficiency == pytest.approx(1, abs=1e-4)
    biased = ar.stream(draws([1, 3], 50_000), ar.Biased(2)) | ar.to(BITS)
    await read_all(biased)
    assert biased.stats.estimated
    assert biased.stats.entropy_consumed == pytest.approx(0.8113 * 50_000, rel=0.01)


@pytest.mark.parametrize("read", [lambda s: s.take(10), lambda s: s.receive()])
async def test_a_few_dice_draw_a_few_bytes(read):
    sent = []

    async def slow():
        for byte in noise(9999):
            sent.append(byte)
            yield byte

    async with ar.stream(slow()) | ar.to(DIE) as dice:
        await read(dice)
        await settle()
    assert 8 <= len(sent) <= 16


async def test_a_stalled_reader_stops_the_read_ahead():
    source = adapters.system()
    async with source | ar.to(DIE) as dice:
        for _ in range(100_000):
            await dice.receive()
        await settle()
        assert dice.stats.buffered <= 16_384 + 12
        assert source.stats.buffered <= 65_536


@pytest.mark.parametrize("weights", [[1, 10**9], [5e-324, 1], [0, 4]])
async def test_chunks_are_bounded_by_their_output(weights):
    async with adapters.system() | ar.to(weights) as stream:
        assert len(await anext(stream.chunks())) <= 65_536
        assert (await stream.take(20_000)).sum() >= 19_999
        assert stream.stats.buffered < 100


async def test_output_that_needs_no_input_does_not_wait_for_any():
    async def once():
        yield noise(8)
        await anyio.sleep_forever()

    async with ar.stream(once()) | ar.to([1, 10**6]) as stream:
        assert len(await stream.take(30_000)) == 30_000


@pytest.mark.parametrize("read", ["receive", "take", "empty"])
async def test_a_source_that_is_always_ready_cannot_outrun_a_timeout(read):
    source = ar.stream(itertools.repeat(b"")) if read == "empty" else adapters.system()
    async with source | ar.to(DIE) as stream:
        with pytest.raises(TimeoutError):  # noqa: PT012
            async with asyncio.timeout(0.02):
                while True:
                    await (stream.take(3) if read == "take" else stream.receive())


@pytest.mark.parametrize(
    ("items", "model"),
    [
        (itertools.repeat(bytes(4096)), ar.Biased(2)),
        ([0, 1] * 500, ar.Markov(2, 1)),
        (itertools.repeat(b"\xff" * 99), ar.uniform(256)),
    ],
)
async def test_input_that_can_yield_nothing_is_an_error(items, model):
    with pytest.raises(ar.HealthError, match="yielded no output"):
        await read_all(ar.stream(items, model) | ar.to(DIE))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_repeats_nothing():
    script = """
        import asyncio, os, anyio, arandom as ar
        from arandom import adapters

        half_made = []
        for _ in range(20):
            try:
                ar.Pool(None)
            except TypeError as error:
                half_made.append(error)

        wide = ar.uniform(2**40 - 1)
        fresh = adapters.system() | ar.health() | ar.to(wide) | ar.buffer(50)
        pool, fixed = ar.Pool(adapters.system()), ar.stream(os.urandom(999)) | ar.to(wide)

        async def draw():
            values = [await fresh.receive() for _ in range(20)]
            values += [await pool.randbelow(2**31) for _ in range(20)]
            try:
                values.append(await fixed.receive())
            except ar.SourceError:
                values.append("refused")
            os.write(1, (" ".join(map(str, values)) + "\\n").encode())

        async def main():
            await draw()
            if os.fork() == 0:
                asyncio.run(draw())
                os._exit(0)
            os.wait()
            await draw()

        asyncio.run(main())
    """
    output = subprocess.check_output([sys.executable, "-c", textwrap.dedent(script)], text=True)
    _, child, _ = (line.split() for line in output.splitlines())
    assert child[-1] == "refused"
    assert len(set(output.split())) == 3 * 41
