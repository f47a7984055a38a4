"""The pool's `Core`, and its commonest draws, for a state of two words.

`_core.py` says what each operation does, and `_recycling.py` explains the arithmetic. Each draw
here gives just what its plan in `_plans.py` gives, or returns SLOW_PATH to leave the draw to that
plan. Whatever is unusual takes the slow path, including every bad argument, so only plans raise
errors. Helper functions ask for the slow path by returning False or None.

A draw has three parts. It first looks at its arguments, which may run a user's code. From `begin`
to `commit` it works on a copy of the state, and must run no Python code and allocate no container,
since either could let another thread or a signal handler in. Only then does it fetch the user's
label.

Without the GIL, each method that Python calls holds the core's *critical section*. That is a lock
which Python releases whenever the thread waits, just as it would the GIL. So from `begin` to
`commit` a draw must not wait either: it takes no other object's lock, and drops no reference, which
can take one. A user's list or dict is copied first, since another thread may be changing it.

A float is only taken apart into integers here, or scaled by a power of two. Those that count the
bits spent decide nothing.

The numbers and tables on which the draws work are in the three `.pxi` files beside this one.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.dict cimport PyDict_Next
from cpython.long cimport PyLong_AsLongLongAndOverflow, PyLong_AsUnsignedLongLongMask
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.object cimport PyObject, PyObject_TypeCheck, PyTypeObject
from cpython.sequence cimport PySequence_Fast_ITEMS
from cpython.tuple cimport PyTuple_GET_ITEM
from libc.math cimport ceil, isfinite, log2, nextafter
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy, memmove

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

include "source_digest.pxi"

cdef extern from "words.h" nogil:
    ctypedef unsigned long long wide_t
    const int WIDE_BITS
    int leading_zeros(uint64_t x) noexcept
    int trailing_zeros(uint64_t x) noexcept

cdef extern from *:
    const bint FREE_THREADED "CYTHON_COMPILING_IN_CPYTHON_FREETHREADING"

cdef enum:
    HEADROOM = 24  # As in `_recycling.py`.
    # The most items of a sample that is drawn here. Each step looks at all those before it.
    MOST_SAMPLED = 64
    # The most labels of a range that are listed, which makes them quicker to fetch.
    MOST_LISTED = 1 << 16
    DIGIT_BITS = 4  # These two are as in `_weight_tree.py`.
    MOST_CHILDREN = 16

# A size may pass the total's headroom by up to a byte, and must still fit in a wide_t.
cdef int MOST_TOTAL_BITS = WIDE_BITS - 8 - HEADROOM
cdef object slow_path = object()
cdef tuple nothing = ()  # The default of `exclude`.
cdef object from_bytes = int.from_bytes
cdef object exact_log2 = math.log2
cdef object ndarray = np.ndarray
cdef object sequence_types = (np.ndarray, Sequence)
cdef object dict_keys = type({}.keys())
cdef object fraction = Fraction
SLOW_PATH = slow_path
POWER_BITS = WIDE_BITS - 2
TOTAL_BITS = MOST_TOTAL_BITS

# A draw's copy of the state and of the place in the reserve, and what it has come to so far.
cdef struct Draw:
    wide_t value
    wide_t size
    Py_ssize_t position
    Py_ssize_t end  # It may take the bytes up to here.
    wide_t number  # That of the latest step.
    Py_ssize_t steps
    double bits

cdef enum Step:
    DRAWN
    REJECTED
    SHORT  # The bytes have run out, or the total is too large.

include "numbers.pxi"
include "tables.pxi"
include "powers.pxi"


cdef inline void keep(Draw *draw, wide_t total, wide_t place, wide_t width) noexcept:
    keep_for(draw, information(total, width), place, width)


cdef inline void keep_for(Draw *draw, double bits, wide_t place, wide_t width) noexcept:
    """End a step that cost this many bits: the number's place in its bucket goes into the state."""
    draw.value = draw.value * width + place
    draw.size *= width
    draw.steps += 1
    draw.bits += bits


@cython.final
cdef class Core:
    """See `_core.py`. It is given two classes of weights, and a getter for the table of each.

    `powers_of` gives the `Powers` for the chance of a geometric draw, or None.
    """

    cdef readonly long long draws
    cdef readonly double bits
    cdef public bint is_closed
    cdef public Py_ssize_t draws_until_yield
    cdef public Py_ssize_t kept_for_waiter
    cdef public Py_ssize_t low_watermark
    cdef readonly dict suspended
    cdef public bint uses_spare
    cdef readonly long long spare_used

    # The reserve is the part of `buffer` from `position` up to `end`. The spare's bytes follow it,
    # up to `spare_end`, so a draw that may use them simply reads on.
    cdef uint8_t *buffer
    cdef Py_ssize_t capacity, position, end, spare_end
    # The state. It is held in words, since this object's memory need not be aligned for a wide_t.
    cdef uint64_t[2] value_words, size_words
    # States that were too large for the words, or found them in use. They force the slow path.
    cdef list set_aside
    # Room for one draw's weights. It is only used where no other draw can come in between.
    cdef SplitWeight *weights
    cdef Py_ssize_t weights_room

    cdef object distribution_type, buckets_of, weights_type, version_of, powers_of

    def __cinit__(self, distribution_type, buckets_of, weights_type, version_of, powers_of):
        self.distribution_type = <type?>distribution_type
        self.buckets_of = buckets_of
        self.weights_type = weights_type
        self.version_of = version_of
        self.powers_of = powers_of
        self.clear()

    def __dealloc__(self):
        PyMem_Free(self.buffer)
        PyMem_Free(self.weights)

    # The reserve and the state.

    @cython.critical_section
    def clear(self):
        self.set_aside = []
        self.suspended = {}
        self.position = self.end = self.spare_end = 0
        self.kept_for_waiter = self.low_watermark = 0
        self.uses_spare = False
        self.store_state(0, 1)

    @property
    @cython.critical_section
    def available(self):
        return self.end - self.position

    @property
    @cython.critical_section
    def spare_ready(self):
        return self.spare_end - self.end

    @cython.critical_section
    def count(self, long long draws, double bits):
        self.draws += draws
        self.bits += bits

    @cython.critical_section
    def add(self, bytes data not None):
        cdef uint8_t *spare
        cdef Py_ssize_t count = len(data)
        if count:
            self.grow(count)
            spare = self.buffer + self.end
            memmove(spare + count, spare, self.spare_end - self.end)
            memcpy(self.buffer + self.end, <const char *>data, count)
            self.end += count
            self.spare_end += count

    @cython.critical_section
    def add_spare(self, bytes data not None):
        cdef Py_ssize_t count = len(data)
        if count:
            self.grow(count)
            memcpy(self.buffer + self.spare_end, <const char *>data, count)
            self.spare_end += count

    cdef int grow(self, Py_ssize_t count) except -1:
        """Make room in the buffer for `count` more bytes."""
        if self.spare_end + count <= self.capacity:
            return 0
        # Twice the room makes such moves rare. The buffer also shrinks here after a huge draw.
        cdef Py_ssize_t kept = self.spare_end - self.position
        cdef uint8_t *moved = <uint8_t *>PyMem_Malloc(2 * (kept + count))
        if not moved:
            raise MemoryError
        if kept:
            memcpy(moved, self.buffer + self.position, kept)
        PyMem_Free(self.buffer)
        self.buffer = moved
        self.capacity = 2 * (kept + count)
        self.end -= self.position
        self.spare_end = kept
        self.position = 0
        return 0

    @cython.critical_section
    def take(self, Py_ssize_t count):
        return self.take_bytes(count)

    cdef bytes take_bytes(self, Py_ssize_t count):
        if count <= 0:
            return b""
        if count > self.end_before(self.kept_for_waiter) - self.position:
            return None
        taken = PyBytes_FromStringAndSize(<char *>self.buffer + self.position, count)
        self.advance(self.position + count)
        return taken

    cdef inline Py_ssize_t end_before(self, Py_ssize_t kept) noexcept:
        """How far a draw may read, if it must leave `kept` bytes in the reserve."""
        if kept > 0:
            return self.end - kept
        return self.spare_end if self.uses_spare else self.end

    cdef inline void advance(self, Py_ssize_t position) noexcept:
        self.position = position
        if position > self.end:
            self.spare_used += position - self.end
            self.end = position

    @cython.critical_section
    def take_state(self):
        cdef Draw draw
        self.load(&draw)
        if draw.size == 1 and self.set_aside:
            return self.set_aside.pop()
        self.store_state(0, 1)
        return from_wide(draw.value), from_wide(draw.size)

    @cython.critical_section
    def give_back(self, value, size):
        self.add_state(value, size)

    cdef add_state(self, value, size):
        cdef Draw draw
        if size == 1:
            return
        cdef bint fits = not size >> WIDE_BITS
        self.load(&draw)
        if fits and draw.size == 1 and not self.set_aside:
            self.store_state(to_wide(value), to_wide(size))
        else:
            self.set_aside.append((value, size))

    @cython.critical_section
    def state_bits(self):
        cdef Draw draw
        self.load(&draw)
        cdef double bits = log2(<double>draw.size)
        for _, size in self.set_aside:
            bits += exact_log2(size)
        return bits

    cdef inline void load(self, Draw *draw) noexcept:
        draw.value = from_words(self.value_words)
        draw.size = from_words(self.size_words)
        draw.position = self.position
        draw.end = self.usable_end()
        draw.steps = 0
        draw.bits = 0

    cdef inline void store_state(self, wide_t value, wide_t size) noexcept:
        memcpy(self.value_words, &value, sizeof(wide_t))
        memcpy(self.size_words, &size, sizeof(wide_t))

    # The steps of a draw.

    cdef inline Py_ssize_t usable_end(self) noexcept:
        return self.end_before(max(self.kept_for_waiter, self.low_watermark))

    cdef inline bint may_draw(self, bint is_awaited) noexcept:
        return not self.is_closed and not (is_awaited and self.draws_until_yield <= 0)

    cdef inline bint begin(self, Draw *draw, bint is_awaited) except -1:
        self.load(draw)
        return self.may_draw(is_awaited) and not self.set_aside

    cdef inline Step split(self, Draw *draw, wide_t total) noexcept:
        """Draw a number below `total`, and leave the quotient as the draw's state."""
        cdef wide_t groups, group
        if total >> MOST_TOTAL_BITS:
            return SHORT
        while draw.size < total << HEADROOM:
            if draw.position >= draw.end:
                return SHORT
            draw.value = (draw.value << 8) | self.buffer[draw.position]
            draw.size <<= 8
            draw.position += 1
        if (draw.size >> 32) >> 32:
            groups = draw.size // total
            group = draw.value // total
        else:  # One word divides several times as fast as two.
            groups = <uint64_t>draw.size // <uint64_t>total
            group = <uint64_t>draw.value // <uint64_t>total
        draw.number = draw.value - group * total
        if group == groups:
            draw.value = draw.number
            draw.size -= groups * total
            return REJECTED
        draw.value = group
        draw.size = groups
        return DRAWN

    cdef inline bint first_step(self, Draw *draw, wide_t total, bint is_awaited) except -1:
        """Begin a draw of one step, and make that step."""
        if not self.begin(draw, is_awaited):
            return False
        cdef Step step = self.split(draw, total)
        if step == REJECTED:
            # The state has been looked at, so no other draw may find it as it was.
            self.commit(draw, False)
        return step == DRAWN

    cdef inline bint next_step(self, Draw *draw, wide_t total) noexcept:
        """Make one step of several. False if the bytes run out, which takes two rejections."""
        cdef Step step = REJECTED
        while step == REJECTED:
            step = self.split(draw, total)
        return step == DRAWN

    cdef inline void commit(self, Draw *draw, bint is_awaited) noexcept:
        self.store_state(draw.value, draw.size)
        self.advance(draw.position)
        self.draws_until_yield -= is_awaited
        self.draws += draw.steps
        self.bits += draw.bits

    cdef inline bint count_certain(self, bint is_awaited) noexcept:
        """Count a draw that needs no entropy."""
        if not self.may_draw(is_awaited):
            return False
        self.draws_until_yield -= is_awaited
        self.draws += 1
        return True

    cdef inline bint below(self, wide_t total, bint is_awaited, wide_t *number) except -1:
        cdef Draw draw
        if total == 1:
            number[0] = 0
            return self.count_certain(is_awaited)
        if not self.first_step(&draw, total, is_awaited):
            return False
        keep(&draw, total, 0, 1)
        self.commit(&draw, is_awaited)
        number[0] = draw.number
        return True

    # The draws.

    @cython.critical_section
    def randbelow(self, n, bint is_awaited):
        return self.integer_below(n, is_awaited)

    cdef inline object integer_below(self, n, bint is_awaited):
        cdef wide_t number
        if type(n) is not int or n < 1:
            return slow_path
        if not fits_a_total(n):
            return self.randbelow_large(n, is_awaited)
        return from_wide(number) if self.below(to_wide(n), is_awaited, &number) else slow_path

    cdef object randbelow_large(self, total, bint is_awaited):
        """`Recycling.bucket` for a uniform draw, in Python's integers.

        Their long division looks for signals, so the state and the bytes are taken out first.
        """
        cdef Draw draw
        if not self.begin(&draw, is_awaited):
            return slow_path
        self.store_state(0, 1)
        value = from_wide(draw.value)
        size = from_wide(draw.size)
        cdef Py_ssize_t count = ((((total << HEADROOM) - 1) // size).bit_length() + 7) // 8
        if count > self.usable_end() - self.position:
            self.add_state(value, size)
            return slow_path
        fresh = self.take_bytes(count)
        size <<= 8 * count
        groups = size // total
        group, number = divmod((value << (8 * count)) | from_bytes(fresh), total)
        if group == groups:
            self.add_state(number, size % total)
            return slow_path
        self.add_state(group, groups)
        cdef double bits = exact_log2(total)
        self.draws_until_yield -= is_awaited
        self.draws += 1
        self.bits += bits
        return number

    @cython.critical_section
    def randint(self, a, b, bint is_awaited):
        if type(a) is not int or type(b) is not int:
            return slow_path
        number = self.integer_below(b - a + 1, is_awaited)
        return slow_path if number is slow_path else a + number

    @cython.critical_section
    def randbytes(self, n, bint is_awaited):
        cdef long long count = small_int(n)
        if not 0 < count <= self.usable_end() - self.position or not self.count_certain(is_awaited):
            return slow_path
        self.bits += 8 * count
        return self.take_bytes(count)

    @cython.critical_section
    def uniform(self, a, b, bint is_awaited):
        cdef double low, high
        cdef wide_t number
        if not (as_double(a, &low) and as_double(b, &high) and low < high):
            return slow_path
        cdef double largest = max(-low, high)
        cdef double step = largest - nextafter(largest, 0)
        cdef int64_t first = steps_up_to(low, step)
        cdef int64_t count = steps_up_to(high, step) - first
        if count < 2 or not self.below(count, is_awaited, &number):
            return slow_path
        return (first + <int64_t>number) * step

    @cython.critical_section
    def bernoulli(self, p, bint is_awaited):
        cdef SplitWeight chance
        cdef Draw draw
        if not take_apart(p, &chance):
            return slow_path
        if chance.odd <= 1 and not chance.exponent:  # It is 0 or 1.
            return bool(chance.odd) if self.count_certain(is_awaited) else slow_path
        if not -MOST_TOTAL_BITS < chance.exponent < 0:
            return slow_path
        cdef wide_t total = <wide_t>1 << -chance.exponent
        cdef wide_t hits = chance.odd
        if hits >= total or not self.first_step(&draw, total, is_awaited):
            return slow_path
        cdef bint is_hit = draw.number < hits
        if is_hit:
            keep(&draw, total, draw.number, hits)
        else:
            keep(&draw, total, draw.number - hits, total - hits)
        self.commit(&draw, is_awaited)
        return is_hit

    @cython.critical_section
    def geometric(self, p, bint is_awaited):
        cdef Draw draw
        cdef Bucket bucket
        kind = type(p)
        if not (kind is float or kind is str or kind is fraction):
            return slow_path
        cdef Powers powers = self.powers_of(p)
        if powers is None or self.suspended:  # The plan may have a draw to finish.
            return slow_path
        cdef wide_t cells = <wide_t>1 << powers.bits
        if not self.first_step(&draw, cells, is_awaited):
            return slow_path
        cdef uint64_t count = powers.count_at(draw.number, &bucket)
        if draw.number < bucket.start:  # The cell decides nothing, so the plan goes on from it.
            draw.bits += powers.bits
            self.commit(&draw, False)
            self.suspended[object()] = powers.chance, (from_wide(draw.number), powers.bits)
            return slow_path
        keep(&draw, cells, draw.number - bucket.start, bucket.width)
        self.commit(&draw, is_awaited)
        return count

    @cython.critical_section
    def choice(self, weights, exclude, bint is_awaited):
        kind = type(weights)
        if kind is dict:
            return self.choice_from_dict(weights, exclude, is_awaited)
        if kind is list or kind is tuple:
            return self.choice_from_list(snapshot(weights), exclude, is_awaited)
        if kind is self.weights_type:
            return self.choice_from_tree(weights, exclude, is_awaited)
        cdef Buckets buckets = self.buckets_if_any(weights, may_be_rounded=True)
        if buckets is None:
            return slow_path
        # With a suspended draw, the plan may have to go on from a residual.
        if buckets.is_rounded and (exclude is not nothing or self.suspended):
            return slow_path
        cdef wide_t symbol
        if not self.choice_from_buckets(buckets, exclude, is_awaited, &symbol):
            return slow_path
        if buckets.is_rounded and symbol == <wide_t>buckets.count - 1:
            # It is the residual, so the plan goes on at level 1.
            self.suspended[object()] = weights, 1
            return slow_path
        return buckets.label_of(symbol)

    @cython.critical_section
    def pick(self, items, weights, bint is_awaited):
        cdef Py_ssize_t count = length_if_usual(items)
        cdef Buckets buckets = None if weights is None else self.buckets_if_any(weights)
        cdef wide_t symbol
        if count <= 0:
            return slow_path
        if weights is None:
            place = from_wide(symbol) if self.below(count, is_awaited, &symbol) else slow_path
        elif buckets is not None and buckets.is_numbered and buckets.count == count:
            if not self.choice_from_buckets(buckets, nothing, is_awaited, &symbol):
                return slow_path
            place = from_wide(symbol)
        else:
            listed = self.weights_by_place(items, weights)
            if listed is None or len(listed) != count:
                return slow_path
            place = self.choice_from_list(listed, nothing, is_awaited)
        return slow_path if place is slow_path else items[place]

    def shuffle(self, items, bint is_awaited):
        cdef Draw draw
        if type(items) is not list:
            return slow_path
        with cython.critical_section(self, items):
            if not self.begin_sample(&draw, len(items), len(items), is_awaited):
                return slow_path
            return self.shuffle_list(&draw, items, is_awaited)

    def shuffle_in_plan(self, items):
        """`shuffle`, for a plan that has made sure of the bytes."""
        cdef Draw draw
        if type(items) is not list:
            return slow_path
        with cython.critical_section(self, items):
            if not self.begin_in_plan(&draw):
                return slow_path
            return self.shuffle_list(&draw, items, False)

    def distinct(self, Py_ssize_t count, Py_ssize_t k):
        """`_samples.distinct`, as an array, for a plan that has made sure of the bytes."""
        cdef Draw draw
        cdef Py_ssize_t index
        if not 0 <= k <= count:
            return slow_path
        places = np.arange(count, dtype=np.intp)
        cdef Py_ssize_t[::1] order = places, swaps = np.empty(k + 1, np.intp)
        with cython.critical_section(self):
            if not self.begin_in_plan(&draw) or not self.draw_swaps(&draw, count, k, &swaps[0]):
                return slow_path
            self.commit(&draw, False)
        for index in range(k):
            order[index], order[swaps[index]] = order[swaps[index]], order[index]
        return places[:k]

    @cython.critical_section
    def sample(self, population, k, weights, exclude, bint is_awaited):
        cdef long long wanted = small_int(k)
        if not 0 < wanted <= MOST_SAMPLED:
            return slow_path
        cdef Buckets buckets = self.buckets_if_any(population)
        if buckets is not None and buckets.count:
            population = dict(zip(buckets.labels, buckets.weights))
        kind = type(population)
        if kind is not dict and kind is not self.weights_type:
            if exclude is not nothing:
                return slow_path
            return self.sample_items(population, wanted, weights, is_awaited)
        if weights is not None:  # After labelled weights, this argument is what to exclude.
            if exclude is not nothing or type(weights) is dict:
                return slow_path
            exclude = weights
        if kind is not dict:
            return self.sample_from_tree(population, wanted, exclude, is_awaited)
        rest = dict_without(population, exclude)
        if rest is None:
            return slow_path
        return self.sample_items(list(rest), wanted, list(rest.values()), is_awaited)

    cdef object sample_items(self, population, int wanted, weights, bint is_awaited):
        cdef Py_ssize_t[MOST_SAMPLED] places
        cdef Py_ssize_t count = length_if_usual(population)
        cdef wide_t total = count
        cdef Py_ssize_t index, possible = count
        if wanted > count:
            return slow_path
        if weights is not None:
            if self.suspended:  # The plan may have a sample to finish.
                return slow_path
            listed = self.weights_by_place(population, weights)
            if listed is None or len(listed) != count or not self.read_list(listed):
                return slow_path
            total = scale(self.weights, count)
            for index in range(count):
                possible -= not self.weights[index].width
            if not total or wanted > possible:
                return slow_path
        if total == <wide_t>count and possible == count:  # All are equally likely.
            if not self.sample_evenly(count, wanted, places, is_awaited):
                return slow_path
        elif not self.sample_by_weight(total, wanted, places, is_awaited):
            return slow_path
        # With a C index, a list that has shrunk meanwhile would be read without a check.
        chosen = [places[index] for index in range(wanted)]
        return [population[place] for place in chosen]

    # Weights that are listed anew at each draw.

    cdef int make_room(self, Py_ssize_t count) except -1:
        if count > self.weights_room:
            PyMem_Free(self.weights)
            self.weights = <SplitWeight *>PyMem_Malloc(count * sizeof(SplitWeight))
            self.weights_room = count if self.weights else 0
            if not self.weights:
                raise MemoryError
        return 0

    cdef bint read_list(self, listed) except -1:
        """Take the `snapshot` of a list apart into `weights`. False if some entry is unusual."""
        cdef Py_ssize_t index, count = len(listed)
        cdef PyObject **entries = PySequence_Fast_ITEMS(listed)
        cdef PyObject *entry
        self.make_room(count)
        for index in range(count):
            entry = entries[index]
            if not take_apart(<object>entry, &self.weights[index]):
                return False
        return True

    cdef Py_ssize_t draw_from_weights(self, Py_ssize_t count, bint is_awaited) except -2:
        """Draw one of the first `count` of `weights`. Return its index, or -1 for the slow path."""
        cdef wide_t total = scale(self.weights, count)
        cdef Draw draw
        cdef Py_ssize_t index
        if total == 1:
            draw.number = 0
            return self.index_at(&draw.number) if self.count_certain(is_awaited) else -1
        if not total or not self.first_step(&draw, total, is_awaited):
            return -1
        index = self.index_at(&draw.number)
        keep(&draw, total, draw.number, self.weights[index].width)
        self.commit(&draw, is_awaited)
        return index

    cdef inline Py_ssize_t index_at(self, wide_t *number) noexcept:
        """Which of `weights` has the bucket of `number`, which becomes the place in that bucket."""
        cdef Py_ssize_t index = 0
        while number[0] >= self.weights[index].width:
            number[0] -= self.weights[index].width
            index += 1
        return index

    cdef object choice_from_list(self, listed, exclude, bint is_awaited):
        if exclude is not nothing:
            if excluded_labels(exclude, nothing) is None:
                return slow_path
            listed = list(listed)
            for place in exclude:
                if type(place) is not int:
                    return slow_path
                if 0 <= place < len(listed):
                    listed[place] = 0
        if not self.read_list(listed):
            return slow_path
        cdef Py_ssize_t index = self.draw_from_weights(len(listed), is_awaited)
        return slow_path if index < 0 else index

    cdef object choice_from_dict(self, dict weights, exclude, bint is_awaited):
        if exclude is not nothing:
            weights = dict_without(weights, exclude)
            if weights is None:
                return slow_path
        elif FREE_THREADED:
            weights = weights.copy()
        cdef Py_ssize_t cursor = 0, count = 0
        cdef PyObject *key
        cdef PyObject *value
        self.make_room(len(weights))
        while PyDict_Next(weights, &cursor, &key, &value):
            if not take_apart(<object>value, &self.weights[count]):
                return slow_path
            count += 1
        cdef Py_ssize_t index = self.draw_from_weights(count, is_awaited)
        if index < 0:
            return slow_path
        cursor = 0
        for count in range(index + 1):
            PyDict_Next(weights, &cursor, &key, &value)
        return <object>key

    cdef object weights_by_place(self, items, weights):
        """The items' weights as a list or tuple, or None if the plan must sort them out."""
        kind = type(weights)
        if kind is list or kind is tuple:
            return snapshot(weights)
        if kind is ndarray:
            return weights.tolist() if weights.ndim == 1 else None
        if kind is dict:
            return looked_up(items, weights)
        if kind is self.weights_type:
            version = self.version_of(weights)
            given = (<tuple>version)[2]
            if type(given) is not dict:  # An update is under way; see `_weights.py`.
                return None
            listed = looked_up(items, given)
            return listed if self.version_of(weights) is version else None
        cdef Buckets buckets = self.buckets_if_any(weights)
        if buckets is None or not buckets.count:
            return None
        if buckets.is_numbered:
            return buckets.weights
        symbols = looked_up(items, buckets.symbols_by_label())
        return None if symbols is None else [buckets.weights[symbol] for symbol in symbols]

    # Weights that have a table of their own.

    cdef inline Buckets buckets_if_any(self, weights, bint may_be_rounded=False):
        if not PyObject_TypeCheck(weights, <PyTypeObject *>self.distribution_type):
            return None
        cdef Buckets buckets = self.buckets_of(weights)
        if buckets is not None and buckets.is_rounded and not may_be_rounded:
            return None
        return buckets

    cdef inline bint choice_from_buckets(
        self, Buckets buckets, exclude, bint is_awaited, wide_t *chosen
    ) except -1:
        """Write the number of a symbol to `chosen`."""
        cdef Draw draw
        cdef Excluded excluded = buckets.excluded_by(exclude)
        if excluded is None:
            return False
        cdef wide_t total = excluded.rest_of(buckets.total())
        cdef wide_t symbol
        if not total:
            return False
        if excluded.count:  # Otherwise it is not certain: a certain distribution has no table.
            symbol = buckets.symbol_at(excluded.skip(0))
            if buckets.bucket_of(symbol).width == total:
                chosen[0] = symbol
                return self.count_certain(is_awaited)
        if not self.first_step(&draw, total, is_awaited):
            return False
        cdef wide_t number = excluded.skip(draw.number)
        symbol = buckets.symbol_at(number)
        cdef Bucket bucket = buckets.bucket_of(symbol)
        if excluded.count:
            keep(&draw, total, number - bucket.start, bucket.width)
        else:
            keep_for(&draw, buckets.bits_of(symbol), number - bucket.start, bucket.width)
        self.commit(&draw, is_awaited)
        chosen[0] = symbol
        return True

    cdef object choice_from_tree(self, weights, exclude, bint is_awaited):
        cdef Bucket bucket
        cdef Draw draw
        version = self.version_of(weights)
        cdef WeightTree root = (<tuple>version)[0]
        cdef Excluded excluded = self.excluded_in_version(weights, version, exclude, 0)
        cdef wide_t total = 0 if excluded is None else excluded.rest_of(root.start(root.count))
        if not total:
            return slow_path
        if excluded.count == root.possible - 1:  # It is the only one left.
            label = <object>label_at(root, excluded.skip(0), &bucket)
            return label if self.count_certain(is_awaited) else slow_path
        if not self.first_step(&draw, total, is_awaited):
            return slow_path
        cdef wide_t number = excluded.skip(draw.number)
        label = <object>label_at(root, number, &bucket)
        keep(&draw, total, number - bucket.start, bucket.width)
        self.commit(&draw, is_awaited)
        return label

    cdef inline Excluded excluded_in_version(self, weights, version, exclude, int more):
        """`excluded_in_tree`, or None if the total is too large or the weights have changed."""
        cdef WeightTree root = (<tuple>version)[0]
        if not root.fits:
            return None
        cdef Excluded excluded = excluded_in_tree(root, (<tuple>version)[1], exclude, more)
        return excluded if exclude is nothing or self.version_of(weights) is version else None

    # Samples.

    cdef inline bint begin_sample(
        self, Draw *draw, wide_t total, Py_ssize_t k, bint is_awaited
    ) except -1:
        """Begin only with the bytes for `k` whole totals, and the margin of `_samples.py`."""
        cdef int bytes_each = 0
        while total:
            bytes_each += 1
            total >>= 8
        cdef long long needed = <long long>k * bytes_each + 2 * HEADROOM // 8
        return self.begin(draw, is_awaited) and needed <= draw.end - draw.position

    cdef inline bint begin_in_plan(self, Draw *draw) except -1:
        if not self.begin(draw, False):
            return False
        draw.end = self.end_before(self.kept_for_waiter)  # The executor requests a refill.
        return True

    cdef object shuffle_list(self, Draw *draw, list items, bint is_awaited):
        cdef Py_ssize_t count = len(items), index
        cdef bytes room = PyBytes_FromStringAndSize(NULL, count * sizeof(Py_ssize_t))
        cdef Py_ssize_t *swaps = <Py_ssize_t *><char *>room
        if not self.draw_swaps(draw, count, count, swaps):
            return slow_path
        self.commit(draw, is_awaited)
        cdef PyObject **entries = PySequence_Fast_ITEMS(items)
        for index in range(count):
            entries[index], entries[swaps[index]] = entries[swaps[index]], entries[index]
        return None

    cdef bint draw_swaps(
        self, Draw *draw, Py_ssize_t count, Py_ssize_t k, Py_ssize_t *swaps
    ) noexcept:
        """The first `k` steps of a shuffle. Step i is to swap the entries i and `swaps[i]`."""
        cdef Py_ssize_t taken
        cdef double orders = 1
        for taken in range(k):
            draw.number = 0
            if count - taken > 1 and not self.next_step(draw, count - taken):
                return False
            swaps[taken] = taken + <Py_ssize_t>draw.number
            orders *= count - taken
            if orders > 1e250 or taken == k - 1:  # A logarithm takes as long as a step.
                draw.bits += log2(orders)
                orders = 1
        draw.steps += k
        return True

    cdef bint sample_evenly(
        self, Py_ssize_t count, int k, Py_ssize_t *places, bint is_awaited
    ) except -1:
        """`_samples.distinct`, without a list of all the places."""
        cdef Py_ssize_t[MOST_SAMPLED] swaps
        cdef Py_ssize_t place
        cdef int taken, earlier
        cdef Draw draw
        if not self.begin_sample(&draw, count, k, is_awaited):
            return False
        if not self.draw_swaps(&draw, count, k, swaps):
            return False
        self.commit(&draw, is_awaited)
        for taken in range(k):
            place = swaps[taken]
            # To undo the earlier swaps shows which entry has come to lie there.
            for earlier in range(taken - 1, -1, -1):
                if place == swaps[earlier]:
                    place = earlier
            places[taken] = place
        return True

    cdef object sample_from_tree(self, weights, int k, exclude, bint is_awaited):
        """`_samples.distinct_in_tree`. Each label that is drawn is excluded from then on."""
        cdef Bucket bucket
        cdef Draw draw
        cdef wide_t number
        cdef int taken
        cdef PyObject *chosen[MOST_SAMPLED]
        version = self.version_of(weights)
        cdef WeightTree root = (<tuple>version)[0]
        cdef Excluded excluded = self.excluded_in_version(weights, version, exclude, k)
        if excluded is None or root.possible - excluded.count < k or self.suspended:
            return slow_path
        cdef wide_t total = excluded.rest_of(root.start(root.count))
        if not self.begin_sample(&draw, total, k, is_awaited):
            return slow_path
        for taken in range(k):
            if excluded.count == root.possible - 1:  # It is the last one left.
                chosen[taken] = label_at(root, excluded.skip(0), &bucket)
                draw.steps += 1
                break
            if not (total and self.next_step(&draw, total)):
                return slow_path
            number = excluded.skip(draw.number)
            chosen[taken] = label_at(root, number, &bucket)
            keep(&draw, total, number - bucket.start, bucket.width)
            excluded.add(bucket)
            total -= bucket.width
        self.commit(&draw, is_awaited)
        return [<object>chosen[taken] for taken in range(k)]

    cdef bint sample_by_weight(
        self, wide_t total, int k, Py_ssize_t *places, bint is_awaited
    ) except -1:
        """`_samples.distinct_by_weight`, on `weights`."""
        cdef Py_ssize_t index
        cdef wide_t width
        cdef int taken
        cdef Draw draw
        if not self.begin_sample(&draw, total, k, is_awaited):
            return False
        for taken in range(k):
            draw.number = 0
            index = self.index_at(&draw.number)
            if self.weights[index].width == total:  # It is the last one left.
                draw.steps += 1
            else:
                if not self.next_step(&draw, total):
                    return False
                index = self.index_at(&draw.number)
                keep(&draw, total, draw.number, self.weights[index].width)
            places[taken] = index
            total -= self.weights[index].width
            self.weights[index].width = 0
        self.commit(&draw, is_awaited)
        return True


cdef inline object snapshot(listed):
    """A list or tuple with these entries, which no other thread can change during a draw."""
    return tuple(listed) if FREE_THREADED else listed


cdef Py_ssize_t length_if_usual(items) except -2:
    """The length of a sequence or array, or -1 if it is none or is too long."""
    if not (type(items) is list or type(items) is tuple or isinstance(items, sequence_types)):
        return -1
    try:
        return len(items)
    except (OverflowError, TypeError):
        return -1


cdef list looked_up(items, dict entries):
    """The entry of each item, or None if one has none."""
    cdef list found = []
    if entries is None:
        return None
    try:
        for item in items:
            entry = entries.get(item)
            if entry is None:
                return None
            found.append(entry)
    except TypeError:  # An item cannot be a key.
        return None
    return found
