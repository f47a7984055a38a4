"""The inside of a stream: asking a node or its outbox a question changes nothing."""

import anyio
import numpy as np
import pytest

import arandom as ar
from arandom.streams._outbox import Outbox
from arandom.streams._stream import node_of


def ask_everything(node):
    properties = [name for name in dir(node) if isinstance(getattr(type(node), name, 0), property)]
    assert "ready" in properties
    return {name: getattr(node, name) for name in properties}


@pytest.mark.anyio
async def test_questions_neither_raise_nor_clear_a_timeout():
    async def silent():
        await anyio.sleep_forever()
        yield 0

    async with ar.stream(silent()) | ar.timeout(0.001) as stream:
        node = node_of(stream)
        await node.fill(1)
        assert ask_everything(node) == ask_everything(node)
        with pytest.raises(ar.StreamTimeout):
            node.raise_if_stopped()
        assert node.error is None


def test_counting_does_not_drop_the_cache():
    outbox = Outbox(ar.uniform(256), is_source=True)
    outbox.push(np.arange(10, dtype=np.uint8))
    assert outbox.cache_labels(8) == 0
    assert (next(outbox.cached_labels), next(outbox.cached_labels)) == (1, 2)
    assert (outbox.count, outbox.passed) == (7, 3)
    assert next(outbox.cached_labels) == 3
    assert outbox.pop(100).tolist() == [4, 5, 6, 7, 8, 9]
    assert (list(outbox.cached_labels), outbox.passed, outbox.meter.count) == ([], 10, 10)
