"""Ways to look into a pool, and to put one into a chosen state."""

from unittest import mock

import pytest

import arandom as ar
from arandom.pool import _pool
from arandom.pool._core import Core


def python_pool(*arguments, **options):
    """A pool that makes every draw by its plan, as where there is no kernel."""
    with mock.patch.object(_pool, "_new_core", Core):
        return ar.Pool(*arguments, **options)


def ended_pool():
    """A pool that knows that no more bytes will come."""
    pool = ar.Pool(ar.stream(b""))
    with pytest.raises(ar.Exhausted):
        pool.randbelow_nowait(2)
    return pool


def set_state(pool, value, size):
    pool._core.suspended.clear()
    pool._core.take_state()
    pool._core.give_back(value, size)


def state_of(pool):
    """The whole state. Draws that interrupt one another leave it in several parts."""
    value, size = 0, 1
    while (part := pool._core.take_state()) != (0, 1):
        value, size = value * part[1] + part[0], size * part[1]
    pool._core.give_back(value, size)
    return value, size
