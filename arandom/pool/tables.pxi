# Part of `_core_kernel.pyx`: the tables in which a number finds its bucket.

cdef struct Bucket:
    wide_t start
    wide_t width


# Excluded labels; see `_choices.py`.


@cython.final
@cython.freelist(4)
cdef class Excluded:
    """The buckets that a draw leaves out, in no order."""

    cdef Bucket *buckets
    cdef Py_ssize_t count

    def __dealloc__(self):
        PyMem_Free(self.buckets)

    cdef inline void add(self, Bucket bucket) noexcept:
        if bucket.width:
            self.buckets[self.count] = bucket
            self.count += 1

    cdef wide_t rest_of(self, wide_t total) noexcept:
        """What is left of a total without these buckets."""
        cdef Py_ssize_t index
        for index in range(self.count):
            total -= min(self.buckets[index].width, total)
        return total

    cdef wide_t skip(self, wide_t number) noexcept:
        """A number below that rest, moved up by the width of each excluded bucket before it.

        Sorting the buckets would take longer than the whole draw. So, like quickselect, this
        partitions them around a pivot, and goes on with the side on which the number lies.
        """
        cdef Bucket *buckets = self.buckets
        cdef Py_ssize_t count = self.count, before, index
        cdef Bucket pivot, bucket
        cdef wide_t width_before
        cdef bint is_before
        while count:
            count -= 1
            pivot = buckets[count // 2]
            buckets[count // 2] = buckets[count]
            buckets[count] = pivot
            before = 0
            width_before = 0
            for index in range(count):  # To swap every time has no branch to mispredict.
                bucket = buckets[index]
                is_before = bucket.start < pivot.start
                buckets[index] = buckets[before]
                buckets[before] = bucket
                before += is_before
                width_before += bucket.width * is_before
            if number + width_before < pivot.start:
                count = before
            else:
                number += width_before + pivot.width
                buckets += before
                count -= before
        return number


cdef Excluded none_excluded = Excluded()


cdef inline Excluded new_excluded(Py_ssize_t most):
    cdef Excluded excluded = Excluded.__new__(Excluded)
    excluded.buckets = <Bucket *>PyMem_Malloc(most * sizeof(Bucket))
    if not excluded.buckets:
        raise MemoryError
    return excluded


cdef frozenset excluded_labels(exclude, labels):
    """The different values in `exclude`, or None if the plan must check it.

    That is so if it is of an unusual type, or looks like one of the `labels` itself.
    """
    kind = type(exclude)
    if kind is list or kind is tuple:
        return None if tuple(exclude) in labels else frozenset(exclude)
    if kind is set or kind is frozenset or kind is dict or kind is dict_keys:
        left_out = frozenset(exclude)
        return None if left_out in labels else left_out
    return None


cdef dict dict_without(dict weights, exclude):
    """A copy without the excluded labels, or None if the plan must check them."""
    cdef frozenset left_out = excluded_labels(exclude, weights)
    if left_out is None:
        return None
    weights = weights.copy()
    for label in left_out:
        weights.pop(label, None)
    return weights


# The tree of `_weight_tree.py`.


@cython.final
cdef class WeightTree:
    cdef readonly tuple weights
    cdef readonly tuple children
    cdef readonly int height
    cdef readonly object total
    cdef readonly Py_ssize_t possible
    # If the total fits a draw: where each child's buckets start, and then the total. They are held
    # in words, since an object's memory need not be aligned for a wide_t.
    cdef bint fits
    cdef int count
    cdef uint64_t[MOST_CHILDREN + 1][2] start_words

    def __cinit__(self, tuple weights not None, tuple children not None, int height):
        if len(weights) != len(children) or len(weights) > MOST_CHILDREN:
            raise ValueError("a node needs one weight for each of at most 16 children")
        self.weights = weights
        self.children = children
        self.height = height
        self.count = len(weights)
        self.total = sum(weights)
        self.fits = fits_a_total(self.total)
        cdef wide_t start = 0
        cdef int index
        for index in range(self.count):
            if height:
                self.possible += (<WeightTree?>children[index]).possible
            elif weights[index]:
                self.possible += 1
        if self.fits:
            for index in range(self.count):
                start += to_wide(weights[index])
                memcpy(self.start_words[index + 1], &start, sizeof(wide_t))

    cdef inline wide_t start(self, int index) noexcept:
        return from_words(self.start_words[index])

    cdef inline wide_t width(self, int index) noexcept:
        return self.start(index + 1) - self.start(index)

    cdef inline int child_at(self, wide_t number) noexcept:
        """The index of the child whose buckets hold `number`."""
        cdef int other, index = 0
        for other in range(1, self.count):  # To count them has no branch to mispredict.
            index += self.start(other) <= number
        return index

    cdef inline PyObject *child(self, int index) noexcept:
        cdef PyObject *children = <PyObject *>self.children
        return PyTuple_GET_ITEM(<object>children, index)


cdef PyObject *label_at(WeightTree root, wide_t number, Bucket *bucket) noexcept:
    """The label whose bucket holds `number`. That bucket is written to `bucket`.

    The root keeps the whole tree alive, so this takes no references, not even to the label.
    """
    cdef PyObject *node = <PyObject *>root
    cdef PyObject *child
    cdef int index
    bucket.start = 0
    while True:
        index = (<WeightTree>node).child_at(number - bucket.start)
        bucket.start += (<WeightTree>node).start(index)
        child = (<WeightTree>node).child(index)
        if not (<WeightTree>node).height:
            bucket.width = (<WeightTree>node).width(index)
            return child
        node = child


cdef Bucket bucket_in_tree(WeightTree node, Py_ssize_t slot) noexcept:
    cdef wide_t start = 0
    cdef Py_ssize_t index
    while True:
        index = slot >> (DIGIT_BITS * node.height)
        if index >= node.count:
            return Bucket(0, 0)
        slot -= index << (DIGIT_BITS * node.height)
        start += node.start(index)
        if not node.height:
            return Bucket(start, node.width(index))
        node = <WeightTree>node.children[index]


cdef Excluded excluded_in_tree(WeightTree root, dict slots, exclude, Py_ssize_t more):
    """The excluded labels' buckets, with room for `more`. None if the plan must check them."""
    if exclude is nothing:
        return new_excluded(more) if more else none_excluded
    cdef frozenset left_out = excluded_labels(exclude, slots)
    if left_out is None:
        return None
    cdef Excluded excluded = new_excluded(len(left_out) + more)
    for label in left_out:
        slot = slots.get(label)
        if slot is not None:
            excluded.add(bucket_in_tree(root, slot))
    return excluded


@cython.final
cdef class Buckets:
    """A distribution whose total fits a draw. Without `weights`, it is uniform.

    If it `is_rounded`, the weights are its chances rounded down, and then the residual.
    """

    cdef wide_t *starts  # One more than there are weights, so the last is the total.
    cdef double *bits  # The information in each symbol; if uniform, in any.
    cdef Py_ssize_t count
    cdef object weights
    cdef object labels
    cdef bint is_numbered
    cdef bint is_rounded
    cdef dict symbols  # Each label's number. It is made when first needed.

    def __cinit__(self, total, weights, labels, bint is_numbered, bint is_rounded):
        self.count = len(weights or ())
        self.weights = weights
        self.is_numbered = is_numbered
        self.is_rounded = is_rounded
        self.labels = labels
        if isinstance(labels, range) and (self.count or total) <= MOST_LISTED:
            self.labels = tuple(labels)
        self.starts = <wide_t *>PyMem_Malloc((self.count + 1) * sizeof(wide_t))
        self.bits = <double *>PyMem_Malloc((self.count + 1) * sizeof(double))
        if not self.starts or not self.bits:
            raise MemoryError
        self.starts[0] = 0 if self.count else to_wide(total)
        self.bits[0] = exact_log2(total)
        cdef Py_ssize_t index
        cdef wide_t whole = to_wide(total), width
        for index in range(self.count):
            width = to_wide(weights[index])
            self.starts[index + 1] = self.starts[index] + width
            self.bits[index] = information(whole, width) if width else 0

    def __dealloc__(self):
        PyMem_Free(self.starts)
        PyMem_Free(self.bits)

    cdef inline wide_t total(self) noexcept:
        return self.starts[self.count]

    cdef inline Bucket bucket_of(self, wide_t symbol) noexcept:
        if not self.count:
            return Bucket(symbol, 1)
        cdef wide_t *start = &self.starts[<Py_ssize_t>symbol]
        return Bucket(start[0], start[1] - start[0])

    cdef inline double bits_of(self, wide_t symbol) noexcept:
        return self.bits[<Py_ssize_t>symbol if self.count else 0]

    cdef inline wide_t symbol_at(self, wide_t number) noexcept:
        if not self.count:
            return number
        cdef Py_ssize_t symbol = 0, span = self.count, half
        while span > 1:  # This binary search has no branch to mispredict.
            half = span // 2
            symbol += half if self.starts[symbol + half] <= number else 0
            span -= half
        return symbol

    cdef inline object label_of(self, wide_t symbol):
        if type(self.labels) is tuple:
            return (<tuple>self.labels)[<Py_ssize_t>symbol]
        return self.labels[from_wide(symbol)]

    cdef dict symbols_by_label(self):
        """None if the labels are too many to list."""
        with cython.critical_section(self):  # Several pools may draw from one distribution.
            if self.symbols is None and type(self.labels) is tuple:
                self.symbols = {label: symbol for symbol, label in enumerate(self.labels)}
            return self.symbols

    cdef Excluded excluded_by(self, exclude):
        """The excluded labels' buckets, or None if the plan must check them."""
        if exclude is nothing:
            return none_excluded
        cdef dict symbols = self.symbols_by_label()
        cdef frozenset left_out = None if symbols is None else excluded_labels(exclude, symbols)
        if left_out is None:
            return None
        if self.is_numbered:
            for label in exclude:  # In a set, True would hide behind 1.
                if type(label) is not int:
                    return None
        cdef Excluded excluded = new_excluded(len(left_out))
        for label in left_out:
            symbol = symbols.get(label)
            if symbol is not None:
                excluded.add(self.bucket_of(to_wide(symbol)))
        return excluded
