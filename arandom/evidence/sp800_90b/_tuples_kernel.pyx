"""`_tuples._shared_prefixes` in linear time, by induced sorting (Nong, Zhang and Chan, 2009).

A suffix is *rising* if it sorts before the one that starts a letter later, and otherwise *falling*.
A *valley* is a rising suffix after a falling one. In "banana", both "anana" and "ana" are valleys.

The suffixes with one first letter form a *bucket*, in which the falling ones come first. They are
in the same order as what follows that letter. So once the valleys are sorted, one pass upwards puts
each falling suffix in place, and one pass downwards each rising one. This is called *inducing*.

To sort the valleys, induce once from any order of them. That sorts the *stretches* from each valley
to the next. Name each stretch by its rank, and the names form a text at most half as long, whose
suffixes are in the order of the valleys. It is sorted by recursion.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

include "source_digest.pxi"

# The sample is of bytes, and the texts of the recursion are of names.
ctypedef fused letter_t:
    uint8_t
    int32_t


cdef inline bint is_valley(const uint8_t *rising, Py_ssize_t i) noexcept nogil:
    return i > 0 and rising[i] and not rising[i - 1]


cdef void induce(
    const letter_t[::1] text,
    const uint8_t *rising,
    const int32_t[::1] valleys,
    const int32_t[::1] bounds,
    int32_t[::1] order,
):
    """Fill `order` with the starts of all suffixes, sorted as well as the `valleys` are.

    The bucket of the letter c reaches from bounds[c] up to bounds[c + 1].
    """
    cdef Py_ssize_t n = text.shape[0]
    # Each of these has, for each bucket, the edge of what one pass has filled.
    cdef int32_t[::1] valley_tails = np.array(bounds[1:])
    cdef int32_t[::1] heads = np.array(bounds)
    cdef int32_t[::1] tails = np.array(bounds[1:])
    cdef int32_t start
    cdef Py_ssize_t i
    with nogil:
        # Put the valleys at the ends of their buckets.
        order[:] = -1
        for i in range(valleys.shape[0] - 1, -1, -1):
            start = valleys[i]
            valley_tails[text[start]] -= 1
            order[valley_tails[text[start]]] = start
        # Going up, place the falling suffix that is one letter longer than each that is met. The
        # step for -1 stands for the empty suffix, which starts at n and sorts before all others.
        for i in range(-1, n):
            start = (order[i] if i >= 0 else n) - 1
            if start >= 0 and not rising[start]:
                order[heads[text[start]]] = start
                heads[text[start]] += 1
        # Going down, place the rising ones likewise. They overwrite the valleys of the first pass.
        for i in range(n - 1, -1, -1):
            start = order[i] - 1
            if start >= 0 and rising[start]:
                tails[text[start]] -= 1
                order[tails[text[start]]] = start


cdef bint same_stretch(
    const letter_t[::1] text, const uint8_t *rising, Py_ssize_t a, Py_ssize_t b
) noexcept nogil:
    """Whether the valleys at a and b begin equal stretches. The last stretch equals no other."""
    cdef Py_ssize_t i
    for i in range(text.shape[0] - max(a, b)):
        if text[a + i] != text[b + i] or rising[a + i] != rising[b + i]:
            return False
        if i and is_valley(rising, a + i):
            return True
    return False


cdef object sorted_suffixes(const letter_t[::1] text):
    """Where each suffix starts, in sorted order."""
    cdef Py_ssize_t n = text.shape[0]
    cdef Py_ssize_t i
    cdef uint8_t[::1] slopes = np.zeros(n, np.uint8)
    cdef uint8_t *rising = &slopes[0]
    with nogil:
        # The last suffix falls, to the empty one. The operators are bitwise to avoid branches.
        for i in range(n - 2, -1, -1):
            rising[i] = (text[i] < text[i + 1]) | ((text[i] == text[i + 1]) & rising[i + 1])
    bounds = np.append(0, np.bincount(text).cumsum()).astype(np.int32)
    turns_up = np.diff(np.asarray(slopes).view(np.int8)) > 0
    valleys = (np.flatnonzero(turns_up) + 1).astype(np.int32)

    cdef int32_t[::1] order = np.empty(n, np.int32)
    induce[letter_t](text, rising, valleys, bounds, order)
    if len(valleys) < 2:  # they were in order already
        return np.asarray(order)

    # No two valleys are adjacent, so half of a valley's position is enough to index its name.
    cdef int32_t[::1] names = np.empty(n // 2 + 1, np.int32)
    cdef int32_t name = -1
    cdef int32_t previous = -1
    with nogil:
        for i in range(n):
            if is_valley(rising, order[i]):
                if previous < 0 or not same_stretch(text, rising, previous, order[i]):
                    name += 1
                names[order[i] // 2] = name
                previous = order[i]
    shorter_text = np.asarray(names)[valleys // 2]

    if name + 1 < len(valleys):
        valleys = valleys[sorted_suffixes[int32_t](shorter_text)]
    else:
        # All the names differ, so each is already its valley's rank.
        valleys[shorter_text] = valleys.copy()
    induce[letter_t](text, rising, valleys, bounds, order)
    return np.asarray(order)


cdef Py_ssize_t find_heights(const uint8_t[::1] text, int32_t[::1] heights) except -1:
    """Fill in the heights as `_tuples._heights` does, and return the greatest."""
    cdef Py_ssize_t n = text.shape[0]
    cdef int32_t[::1] order = sorted_suffixes[uint8_t](text)
    # To save memory, one array serves twice. For each start it first holds the start of the suffix
    # that is sorted before it, or n for none. Each entry is replaced by the height once it is read.
    cdef int32_t[::1] by_start = np.empty(n, np.int32)
    cdef Py_ssize_t length = 0
    cdef Py_ssize_t longest = 0
    cdef Py_ssize_t i, other
    with nogil:
        for i in range(n):
            by_start[order[i]] = order[i - 1] if i else n
        for i in range(n):
            other = by_start[i]
            if other == n:
                length = 0
            while max(i, other) + length < n and text[i + length] == text[other + length]:
                length += 1
            by_start[i] = length
            longest = max(longest, length)
            length = max(length - 1, 0)
        for i in range(n):
            heights[i] = by_start[order[i]]
    return longest


def shared_prefixes(const uint8_t[::1] text):
    """The two counts of `_tuples._shared_prefixes`, which explains the pass over the heights."""
    cdef Py_ssize_t n = text.shape[0]
    cdef int32_t[::1] heights = np.zeros(n + 1, np.int32)  # the last 0 closes every range
    cdef Py_ssize_t longest = find_heights(text, heights)
    cdef int64_t[::1] largest_groups = np.zeros(longest + 1, np.int64)
    cdef int64_t[::1] pairs = np.zeros(longest + 1, np.int64)
    cdef int32_t[::1] stack = np.zeros(n + 1, np.int32)
    cdef Py_ssize_t top = 0
    cdef Py_ssize_t begin, lowest, end, length
    with nogil:
        for end in range(1, n + 1):
            while top and heights[stack[top]] >= heights[end]:
                lowest = stack[top]
                top -= 1
                begin = stack[top]
                length = heights[lowest]
                largest_groups[length] = max(largest_groups[length], end - begin)
                pairs[length] += <int64_t>(lowest - begin) * (end - lowest)
            top += 1
            stack[top] = end
    return largest_groups, pairs
