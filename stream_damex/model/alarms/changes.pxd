from ..evidence.findings cimport Findings
from ..reference.relations cimport Relations

cdef Py_ssize_t OF_RECORD, RELATION, RESIDUAL, DRIFT, NOISE, STILL, MISSING

cdef double _measure(Relations relations, Py_ssize_t check, Py_ssize_t sensor, Findings found) noexcept
