# A kernel's view of an array.
#
# Cython's typed memoryviews would do the same. But to take one costs as much as to count a window
# of packed bits, and a short input makes some hundred calls.

from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer
from libc.stdint cimport int64_t, uint8_t

cimport cython


@cython.final
@cython.freelist(8)
cdef class Buffer:
    """Holds on to a contiguous array of `length` items, each of `width` bytes, at `items`."""

    cdef Py_buffer view
    cdef void *items
    cdef uint8_t *bytes  # `items` as bytes
    cdef int64_t *numbers  # `items` as 64-bit integers
    cdef Py_ssize_t length
    cdef int width

    def __dealloc__(self):
        PyBuffer_Release(&self.view)

    cdef Py_ssize_t axis(self, int number) except -1:
        """The array's length along an axis."""
        if number >= self.view.ndim:
            raise ValueError(f"the array must have over {number} axes, got {self.view.ndim}")
        return self.view.shape[number]


cdef Buffer hold(array, int width, int flags):
    cdef Buffer buffer = Buffer.__new__(Buffer)
    PyObject_GetBuffer(array, &buffer.view, PyBUF_C_CONTIGUOUS | flags)
    buffer.items = buffer.view.buf
    buffer.bytes = <uint8_t *>buffer.items
    buffer.numbers = <int64_t *>buffer.items
    buffer.width = buffer.view.itemsize
    if buffer.width not in (1, 2, 4, 8) or width not in (0, buffer.width):
        raise ValueError(f"the array's items must not have {buffer.width} bytes")
    buffer.length = buffer.view.len // buffer.width
    return buffer


cdef Buffer to_read(array, int width=0):
    """An array whose items have `width` bytes. Without a width, any from 1 to 8 will do."""
    return hold(array, width, 0)


cdef Buffer to_write(array, int width=0):
    return hold(array, width, PyBUF_WRITABLE)


cdef inline int require(bint condition, str claim) except -1:
    """The loops check no index, so each call checks first that its arrays fit together."""
    if not condition:
        raise ValueError(f"a kernel needs that {claim}")
    return 0
