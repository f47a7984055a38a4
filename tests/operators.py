"""Every operator, attached to a stream of bytes. The conformance suite holds each to the rules."""

import re
from pathlib import Path

import anyio

import arandom as ar


def from_the_docs(name):
    page, names = (Path(__file__).parents[1] / "docs" / "extending.md").read_text(), {"ar": ar}
    exec(re.search(rf"^class {name}.*?\n\n\n", page, re.M | re.S)[0], names)
    return names[name]


def zeros():
    return ar.stream(iter(lambda: bytes(64), None))


def first_branch(stream):
    (branch,) = stream | ar.split(1)
    return branch


@ar.operator
async def one_by_one(stream):
    async for label in stream:
        yield label


@ar.operator(model=ar.uniform(128), stop_safe=True)
async def halved(stream, size):
    async for chunk in stream.chunks(size):
        await anyio.sleep(0)
        yield chunk // 2


# These are async generators, which cannot run without an event loop.
GENERATORS = {"generator": one_by_one(), "generator of arrays": halved(size=99)}
OPERATORS = {
    **GENERATORS,
    "to": ar.to(ar.uniform(6)),
    "extractor": lambda s: ar.stream(s, ar.Biased(256)) | ar.to(ar.uniform(2)),
    "step": ar.protocols.UniformToArbitrary(256, [1, 2], 3),
    "health": ar.health(),
    "condition": lambda s: ar.stream(s, ar.MinEntropy(256, 4)) | ar.condition(),
    "own": from_the_docs("Every").operator(1),
    "take": ar.take(10**9),
    "buffer": ar.buffer(100),
    "map": ar.map(lambda byte: byte % 7),
    "filter": ar.filter(lambda byte: byte % 5),
    "labels": lambda s: ar.stream(s, ar.uniform(range(-9, 256)), labels=True),
    "relabel": ar.map(lambda byte: 255 - byte),
    "observe": ar.observe(len),
    "throttle": ar.throttle(10**6),
    "timeout": ar.timeout(60),
    "split": first_branch,
    "chain": lambda s: ar.chain(ar.stream(b"ab"), s),
    "fallback": lambda s: ar.fallback(ar.stream([1, 2, 999]), s),
    "returning": lambda s: ar.fallback(ar.stream([1, 2, 999]), s, recover=True),
    "interleave": lambda s: ar.interleave(s, ar.stream(b"abc")),
    "merge": lambda s: ar.merge(s, ar.stream(b"")),
    **{f"lone {x.__name__}": x for x in (ar.chain, ar.fallback, ar.interleave, ar.merge, ar.zip)},
    "zip": lambda s: ar.zip(s, zeros()),
    "add": lambda s: ar.add(s, zeros()),
}


def attach(name, stream):
    operator = OPERATORS[name]
    return operator(stream) if callable(operator) else stream | operator
