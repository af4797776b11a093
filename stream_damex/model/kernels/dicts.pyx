"""The compiled form of dicts.py. It borrows its references, since counting them is half the work."""

from cpython.dict cimport PyDict_Next
from cpython.ref cimport PyObject
from cpython.tuple cimport PyTuple_GET_ITEM

cdef extern from "Python.h":
    bint PyFloat_Check(PyObject* value) noexcept
    bint PyLong_CheckExact(PyObject* value) noexcept
    double PyFloat_AS_DOUBLE(PyObject* value) noexcept
    long long PyLong_AsLongLongAndOverflow(PyObject* value, int* overflow) noexcept


cdef bint read_plain(dict record, tuple names, const double* slots, double* row) noexcept:
    cdef Py_ssize_t position = 0, place
    cdef PyObject* key
    cdef PyObject* value
    cdef int overflow = 0
    if len(record) != len(names):
        return False
    for place in range(len(names)):
        PyDict_Next(record, &position, &key, &value)
        if key != PyTuple_GET_ITEM(names, place):
            return False
        if PyFloat_Check(value):
            row[<Py_ssize_t>slots[place]] = PyFloat_AS_DOUBLE(value)
            continue
        if not PyLong_CheckExact(value):
            return False
        row[<Py_ssize_t>slots[place]] = PyLong_AsLongLongAndOverflow(value, &overflow)
        if overflow:
            return False
    return True
