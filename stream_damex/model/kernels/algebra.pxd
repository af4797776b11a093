from libc.math cimport INFINITY, NAN, copysign, exp, floor, log, log10, sqrt
from libc.string cimport memcmp, memcpy

cdef extern from "algebra.h":
    ctypedef void wide "WIDE_VOID"
    # An argument that overlaps no other. Without that, a loop over many arrays is not vectorised.
    ctypedef double* apart "double* __restrict"
    const Py_ssize_t PANEL "CENTRES"
    double either(bint condition, double chosen, double otherwise) noexcept
    double total "sum_of"(const double* values, Py_ssize_t count) noexcept
    double dot "dot_product"(const double* first, const double* second, Py_ssize_t count) noexcept
    double largest "largest_of"(const double* values, Py_ssize_t count) noexcept
    void raise_to "raise_each"(double* peaks, const double* values, Py_ssize_t count) noexcept
    Py_ssize_t nearest "nearest_centre"(const double* panels, Py_ssize_t count, const double* point, const double* weights, Py_ssize_t size) noexcept
    void multiply "multiply_blocks"(const float* matrix, const double* vector, double* product, Py_ssize_t size, Py_ssize_t width) noexcept

cdef void* start_of(array, Py_ssize_t itemsize) except NULL
cdef double* doubles(array) except NULL
cdef float* singles(array) except NULL
cdef void fill_panels(double* panels, const float* centres, Py_ssize_t count, Py_ssize_t size) noexcept

cdef inline double* skip(double* cells, Py_ssize_t count) noexcept:
    return cells + count

cdef inline float* skip_singles(float* cells, Py_ssize_t count) noexcept:
    return cells + count

cdef inline double single(double value) noexcept:
    return <float>value

cdef inline void copy(double* target, const double* source, Py_ssize_t count) noexcept:
    memcpy(target, source, count * sizeof(double))

cdef inline bint same(const double* first, const double* second, Py_ssize_t count) noexcept:
    return memcmp(first, second, count * sizeof(double)) == 0

cdef inline Py_ssize_t panelled(Py_ssize_t count) noexcept:
    return (count + PANEL - 1) // PANEL * PANEL

cdef inline Py_ssize_t index(double value) noexcept:
    return <Py_ssize_t>value

cdef inline double real(double value) noexcept:
    return value
