cimport cython

from ..engine cimport Engine
from ..evidence.assessment cimport Assessment
from ..evidence.recent cimport Recent
from ..judgement.gate cimport Gate
from ..kernels cimport algebra
from ..reference.intake cimport Queue
from .asset cimport Asset

cdef Py_ssize_t STILL, MISSING
cdef double QUIET_RECORDS, HELD_APART, LEARNED, SLACK, RUN_GAP, PATIENCE_STEP, MOST_WEIGHT, LATEST_SECOND, RUN_START, ENDED, FORGOTTEN


@cython.final
cdef class Change:
    cdef readonly Engine engine
    cdef public Py_ssize_t sensor, episode, since
    cdef public double expected, reading, quiet, idle, needed
    cdef public bint answered

    cdef Py_ssize_t column(self, Gate gate) noexcept
    @cython.locals(alike=bint, shows=bint)
    cdef bint has_ended(self, Assessment found, Gate gate) noexcept


@cython.locals(in_seconds=bint)
cdef double weight(Assessment found) noexcept
@cython.locals(j=Py_ssize_t)
cdef accept(Asset asset, Assessment found, Py_ssize_t row, list events)
cdef void keep(Asset asset, Assessment found) except *
cpdef learn(Engine engine, rows, highest)
cpdef Change change_of(Asset asset, Engine engine, Py_ssize_t sensor)
cpdef allow_for(Change change, Recent recent, Gate gate, bint shifted)
@cython.locals(change=Change)
cdef watch(Asset asset, Assessment found)
cpdef end(Asset asset, Change change, Recent recent)
cpdef unlearn(Asset asset, Change change)
cpdef answer(Asset asset, Change change, bint normal)
cdef _lift(Gate gate, Py_ssize_t j, Recent recent)
