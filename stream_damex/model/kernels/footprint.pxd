cimport cython

cdef extern from *:
    """
    #ifdef __GNUC__
    /* Without the empty statement, GCC drops a function that only prefetches as having no effect. */
    #define fetch_line(address) do { __builtin_prefetch(address, 0, 1); __asm__ volatile(""); } while (0)
    #define fetch_near(address) do { __builtin_prefetch(address); __asm__ volatile(""); } while (0)
    #else
    #define fetch_line(address)
    #define fetch_near(address)
    #endif
    """
    # Into an outer cache, and into the nearest.
    void fetch "fetch_line"(const void* address) noexcept
    void fetch_near(const void* address) noexcept

cdef enum:
    LINE = 64
    SPANS = 24

cdef inline Py_ssize_t address(thing) noexcept:
    return <size_t><void*>thing >> 4

cdef inline void fetch_cells(const double* cells, Py_ssize_t count) noexcept:
    cdef Py_ssize_t line
    for line in range(min(count, 1024) // 8 + 1):
        fetch_near(cells + 8 * line)


@cython.final
cdef class Footprint:
    cdef int spans, total, span, line, left, each
    cdef int lines[SPANS]
    cdef size_t starts[SPANS]

    cdef void clear(self) noexcept
    cdef void add(self, thing) noexcept
    cdef void add_cells(self, const double* cells, Py_ssize_t count) noexcept
    cdef void add_singles(self, const float* cells, Py_ssize_t count) noexcept
    cdef void add_bytes(self, const void* start, Py_ssize_t count) noexcept
    cdef void warm(self) noexcept
    cdef void plan(self, Py_ssize_t doses) noexcept
    cdef void dose(self) noexcept
