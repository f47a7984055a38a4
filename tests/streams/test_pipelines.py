"""Random small pipelines are exact, and stop-safe if they say so. All inputs are enumerated."""

import itertools
import logging
import math
from collections import defaultdict
from contextlib import suppress
from fractions import Fraction

import anyio
import pytest
import trio
import trio.testing
from hypothesis import Phase, assume, example, given, settings, strategies as st

import arandom as ar
from arandom.protocols import (
    ArbitraryToUniform,
    Interval,
    MarkovToUniform,
    Recycler,
    UniformToUniform,
    VonNeumann,
)

BITS, THIRD = ar.uniform(2), Fraction(1, 3)
# A model, and the chance of a 1 after a 0 and after a 1.
SOURCES = {
    "fair": (BITS, (Fraction(1, 2),) * 2),
    "known": (ar.Distribution([2, 1]), (THIRD, THIRD)),
    "biased": (ar.Biased(2), (THIRD, THIRD)),
    "chain": (ar.Markov(2), (THIRD, Fraction(3, 4))),
}
STAGES = {
    "to": ar.to(BITS),
    "elias": ArbitraryToUniform(2, 2, 3),
    "von neumann": VonNeumann(),
    "markov": MarkovToUniform(2, 2, 1, 2),
    "trits": UniformToUniform(2, 3, 3) | UniformToUniform(3, 2, 1),
    "recycler": Recycler(2, [2, 1], bits=3),
    "interval": Interval(BITS, [2, 1], 2),
    "back": Interval([2, 1], BITS, 2),
    "health": ar.health(),
    "take": ar.take(2),
    "map": ar.map(lambda bit: 1 - bit),
    "buffer": ar.buffer(2),
    "throttle": ar.throttle(0.61, 1),
    "short timeout": ar.timeout(1.53),
    "timeout": ar.timeout(2.57),
    "long timeout": ar.timeout(4.51),
}
JOINS = {join.__name__: join for join in (ar.fallback, ar.chain, ar.merge, ar.interleave, ar.zip)}


def build(source, names, bits, spare):
    async def ticking(values, start):
        await anyio.sleep(start)
        for value in values:
            await anyio.sleep(1)
            yield value

    stream = ar.stream(ticking(bits, 0), SOURCES[source][0])
    for name in names:
        if name in JOINS:
            stream = JOINS[name](stream, ar.stream(ticking(spare, 1.29), BITS))
        else:
            stream |= STAGES[name]
    return stream


async def history(stream):
    """Each symbol's number and the moment at which it came, until the end or a timeout."""
    began, events = anyio.current_time(), []
    async with stream:
        with suppress(ar.StreamTimeout):
            async for label in stream:
                number = list(stream.model.labels).index(label)
                events.append((round(anyio.current_time() - began, 4), number))
    return tuple(events)


async def histories(source, names, length):
    found, ones = defaultdict(Fraction), SOURCES[source][1]
    spares = list(itertools.product((0, 1), repeat=2 * any(name in JOINS for name in names)))
    for bits, spare in itertools.product(itertools.product((0, 1), repeat=length), spares):
        chance = math.prod(ones[a] if b else 1 - ones[a] for a, b in itertools.pairwise((0, *bits)))
        found[await history(build(source, names, bits, spare))] += chance / len(spares)
    return found


def is_exact_and_stop_safe(source, names, length):
    clock = trio.testing.MockClock(autojump_threshold=0)
    target = build(source, names, (), ()).model.probabilities
    words, arrivals = defaultdict(Fraction), defaultdict(lambda: [0] * len(target))
    for events, chance in trio.run(histories, source, names, length, clock=clock).items():
        for end, (moment, symbol) in enumerate(events):
            words[tuple(symbol for _, symbol in events[: end + 1])] += chance
            arrivals[events[:end], moment][symbol] += chance
    return (
        all(chance <= math.prod(target[x] for x in word) for word, chance in words.items()),
        all(masses == [sum(masses) * p for p in target] for masses in arrivals.values()),
    )


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.ERROR, "arandom")


@st.composite
def pipelines(draw):
    """Each next stage is one of those that are accepted."""
    source, names = draw(st.sampled_from(sorted(SOURCES))), []
    for _ in range(draw(st.integers(2, 4))):
        accepted = []
        for name in [*STAGES, *(() if set(names) & set(JOINS) else JOINS)]:
            with suppress(ValueError, TypeError):
                build(source, [*names, name], (), ())
                accepted.append(name)
        names.append(draw(st.sampled_from(accepted)))
    return source, names


@given(pipelines())
@example(("chain", ["timeout", "markov", "fallback"]))
@example(("known", ["health", "elias", "merge"]))
@example(("fair", ["recycler", "health", "timeout"]))
@settings(max_examples=30, phases=[Phase.explicit, Phase.generate])
def test_a_pipeline_is_exact_and_as_stop_safe_as_it_says(pipeline):
    stream = build(*pipeline, (), ())
    assume(isinstance(stream.model, ar.Distribution))
    exact, stop_safe = is_exact_and_stop_safe(*pipeline, 5)
    assert exact
    assert stop_safe or not stream.stop_safe


@pytest.mark.parametrize(
    ("source", "names", "length"),
    [("chain", ["markov", "long timeout"], 9), ("fair", ["interval"], 4)],
)
def test_what_is_not_stop_safe_shows_and_cannot_fall_back(source, names, length):
    assert is_exact_and_stop_safe(source, names, length) == (True, False)
    assert not build(source, names, (), ()).stop_safe
    for join in "fallback", "merge":
        with pytest.raises(ValueError, match="not stop-safe"):
            build(source, [*names, join], (), ())


@pytest.mark.anyio
async def test_where_health_cuts_does_not_depend_on_the_values():
    async def window(last_one):
        yield [int(place in (5, 300, last_one)) for place in range(1024)]
        await anyio.sleep_forever()

    for last_one in 400, 1023:
        async with ar.stream(window(last_one), ar.Distribution([999, 1])) | ar.health() as stream:
            assert len(await anext(stream.chunks())) == 768
