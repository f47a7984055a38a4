"""`_tuples._shared_prefixes` in linear time, by induced sorting (Nong, Zhang and Chan, 2009).

The method is known as SA-IS. A suffix is *S-type* if it is smaller than the one that starts a
letter later, and otherwise *L-type*. An *LMS* (leftmost S) suffix is an S-type one after an L-type
one. In "banana", both "anana" and "ana" are LMS suffixes.

The suffixes with one first letter form a bucket, in which the L-type ones come first. They are in
the same order as what follows that letter. So once the LMS suffixes are sorted, one pass upwards
*induces* the place of each L-type suffix, and one pass downwards that of each S-type one.

To sort the LMS suffixes, induce once from any order of them. That sorts the substrings from each
to the next. Name each substring by its rank, and the names form a text at most half as long, whose
suffixes are in the order of the LMS ones. It is sorted by recursion.
"""

from libc.stdint cimport int32_t, int64_t, uint8_t

import numpy as np

include "source_digest.pxi"

# The sample is of bytes, and the texts of the recursion are of names.
ctypedef fused letter_t:
    uint8_t
    int32_t


cdef inline bint is_lms(const uint8_t *s_type, Py_ssize_t i) noexcept nogil:
    return i > 0 and s_type[i] and not s_type[i - 1]


cdef void induce(
    const letter_t[::1] text,
    const uint8_t *s_type,
    const int32_t[::1] lms,
    const int32_t[::1] bounds,
    int32_t[::1] order,
):
    """Fill `order` with the starts of all suffixes, sorted as well as the `lms` are.

    The bucket of the letter c reaches from bounds[c] up to bounds[c + 1].
    """
    cdef Py_ssize_t n = text.shape[0]
    # Each of these has, for each bucket, the edge of what one pass has filled.
    cdef int32_t[::1] lms_tails = np.array(bounds[1:])
    cdef int32_t[::1] heads = np.array(bounds)
    cdef int32_t[::1] tails = np.array(bounds[1:])
    cdef int32_t start
    cdef Py_ssize_t i
    with nogil:
        # Put the LMS suffixes at the ends of their buckets.
        order[:] = -1
        for i in range(lms.shape[0] - 1, -1, -1):
            start = lms[i]
            lms_tails[text[start]] -= 1
            order[lms_tails[text[start]]] = start
        # Going up, place the L-type suffix that is one letter longer than each that is met. The
        # step for -1 stands for the empty suffix, which starts at n and sorts before all others.
        for i in range(-1, n):
            start = (order[i] if i >= 0 else n) - 1
            if start >= 0 and not s_type[start]:
                order[heads[text[start]]] = start
                heads[text[start]] += 1
        # Going down, place the S-type ones likewise. They overwrite the LMS ones of the first pass.
        for i in range(n - 1, -1, -1):
            start = order[i] - 1
            if start >= 0 and s_type[start]:
                tails[text[start]] -= 1
                order[tails[text[start]]] = start


cdef bint same_substring(
    const letter_t[::1] text, const uint8_t *s_type, Py_ssize_t a, Py_ssize_t b
) noexcept nogil:
    """Whether the LMS substrings at a and b are equal. The last one equals no other."""
    cdef Py_ssize_t i
    for i in range(text.shape[0] - max(a, b)):
        if text[a + i] != text[b + i] or s_type[a + i] != s_type[b + i]:
            return False
        if i and is_lms(s_type, a + i):
            return True
    return False


cdef object sorted_suffixes(const letter_t[::1] text):
    """Where each suffix starts, in sorted order."""
    cdef Py_ssize_t n = text.shape[0]
    cdef Py_ssize_t i
    cdef uint8_t[::1] types = np.zeros(n, np.uint8)
    cdef uint8_t *s_type = &types[0]
    with nogil:
        # The last suffix is L-type, as the empty one follows. Bitwise operators avoid branches.
        for i in range(n - 2, -1, -1):
            s_type[i] = (text[i] < text[i + 1]) | ((text[i] == text[i + 1]) & s_type[i + 1])
    bounds = np.append(0, np.bincount(text).cumsum()).astype(np.int32)
    turns_to_s = np.diff(np.asarray(types).view(np.int8)) > 0
    lms = (np.flatnonzero(turns_to_s) + 1).astype(np.int32)

    cdef int32_t[::1] order = np.empty(n, np.int32)
    induce[letter_t](text, s_type, lms, bounds, order)
    if len(lms) < 2:  # they were in order already
        return np.asarray(order)

    # No two LMS suffixes are adjacent, so half of one's position is enough to index its name.
    cdef int32_t[::1] names = np.empty(n // 2 + 1, np.int32)
    cdef int32_t name = -1
    cdef int32_t previous = -1
    with nogil:
        for i in range(n):
            if is_lms(s_type, order[i]):
                if previous < 0 or not same_substring(text, s_type, previous, order[i]):
                    name += 1
                names[order[i] // 2] = name
                previous = order[i]
    shorter_text = np.asarray(names)[lms // 2]

    if name + 1 < len(lms):
        lms = lms[sorted_suffixes[int32_t](shorter_text)]
    else:
        # All the names differ, so each is already its suffix's rank.
        lms[shorter_text] = lms.copy()
    induce[letter_t](text, s_type, lms, bounds, order)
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
