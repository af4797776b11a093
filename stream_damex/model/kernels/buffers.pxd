cimport cython


@cython.final
@cython.no_gc
cdef class Buffers:
    cdef readonly object cells, counts
    cdef object order
    cdef readonly Py_ssize_t room, size, nbytes
    cdef public long long entered
    cdef Py_ssize_t sensors, bits, stride, pitch
    cdef float* values
    cdef unsigned char* slots
    cdef Py_ssize_t* count

    cdef Py_ssize_t length(self, Py_ssize_t sensor) noexcept
    cdef double value(self, Py_ssize_t sensor, Py_ssize_t place) noexcept
    cdef Py_ssize_t outer(self, Py_ssize_t column, double least, double* slots, double* ranks) noexcept
