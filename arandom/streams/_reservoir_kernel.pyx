"""The pool's commonest draws, for a state of one word (Draper and Saad, arXiv:2505.18879).

Each gives what `Reservoir.locate` would, or declines and leaves the draw to it.
"""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_GET_SIZE
from cpython.long cimport PyLong_AsLongLongAndOverflow
from libc.math cimport log2
from libc.stdint cimport uint8_t, uint64_t

import numpy as np

cdef enum:
    HEADROOM = 24

cdef object declined = object()
DECLINED = declined


cdef class Buckets:
    """A distribution whose total is below 2**32. Without `ends`, it is uniform."""

    cdef uint64_t total
    cdef bint uniform
    cdef const uint64_t[::1] starts
    cdef const double[::1] information
    cdef object labels

    def __init__(self, total, ends, labels):
        self.total, self.uniform, self.labels = total, ends is None, labels
        if isinstance(labels, range) and total <= 1 << 16:
            self.labels = tuple(labels)
        self.starts = starts = np.array([0, *(ends or [1])], np.uint64)
        self.information = np.log2(total / np.maximum(np.diff(starts), 1))


cdef class Core:
    """Draws decline past byte `stop` of `data`, and those that take a turn once `turns` is 0."""

    cdef public uint64_t value, size, draws
    cdef public bytes data
    cdef public Py_ssize_t position, stop, turns
    cdef public double bits

    cdef inline bint split(self, uint64_t total, bint takes_turn, uint64_t *number) noexcept:
        """Draw a number below `total`, or return False with the state still uniform."""
        cdef const uint8_t *data = <const uint8_t *>PyBytes_AS_STRING(self.data)
        cdef uint64_t value = self.value, size = self.size, groups
        cdef Py_ssize_t position = self.position
        if not size or position + 8 > min(self.stop, PyBytes_GET_SIZE(self.data)):
            return False
        if takes_turn and self.turns <= 0:
            return False
        while size < total << HEADROOM:
            value = value << 8 | data[position]
            size <<= 8
            position += 1
        groups = size // total
        if value >= groups * total:
            return False
        number[0] = value % total
        self.value, self.size, self.position = value // total, groups, position
        self.turns -= takes_turn
        self.draws += 1
        return True

    def below(self, n, bint takes_turn):
        cdef int overflow = 0
        cdef long long total = PyLong_AsLongLongAndOverflow(n, &overflow) if type(n) is int else 0
        cdef uint64_t number
        if total < 2 or total >> 32 or not self.split(total, takes_turn, &number):
            return declined
        self.bits += log2(total)
        return number

    def pick(self, distribution, bint takes_turn):
        found = getattr(getattr(distribution, "_tables", None), "buckets", None)
        if type(found) is not Buckets:
            return declined
        cdef Buckets buckets = <Buckets>found
        cdef uint64_t number, width
        if not self.split(buckets.total, takes_turn, &number):
            return declined
        if buckets.uniform:
            self.bits += buckets.information[0]
            return buckets.labels[number]
        cdef const uint64_t *starts = &buckets.starts[0]
        cdef Py_ssize_t index = 0, span = buckets.starts.shape[0] - 1, half
        while span > 1:  # a binary search without a branch to mispredict
            half = span // 2
            index += half if starts[index + half] <= number else 0
            span -= half
        width = starts[index + 1] - starts[index]
        self.value = self.value * width + number - starts[index]
        self.size *= width
        self.bits += buckets.information[index]
        return buckets.labels[index]
