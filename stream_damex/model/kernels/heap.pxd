cpdef aligned(Py_ssize_t rows, Py_ssize_t columns)
cpdef spare(shape, kind=*)
cdef void release(double* cells, Py_ssize_t count) noexcept
