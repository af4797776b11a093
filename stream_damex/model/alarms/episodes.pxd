cimport cython

from ..evidence.assessment cimport Assessment
from ..engine cimport Engine
from ..judgement.gate cimport Gate
from ..judgement.limits cimport Limits
from ..kernels cimport algebra
from .asset cimport Asset

cdef double QUIET_SHARE, CRITICAL_SCORE
cdef Py_ssize_t QUIET_RECORDS, UPDATE_GAP


@cython.final
cdef class Episode:
    cdef readonly Py_ssize_t first, last, quiet
    cdef readonly object peak
    cdef public double since, until, size
    cdef public Py_ssize_t told
    cdef public object named
    cdef public bint critical, stale

    cdef bint goes_further(self, Asset asset, Assessment found) except -1
    cdef take(self, Asset asset, Assessment found)


cdef bint _is_in_alarm(Asset asset, blame) except -1
@cython.locals(swings=bint)
cdef _in_hindsight(Asset asset, why)
cdef bint _crosses_anew(Asset asset, Assessment found) except -1
cdef _severity(Asset asset, Episode episode, why)
cdef _update(Asset asset, Episode episode, Py_ssize_t row, list events)


@cython.locals(episode=Episode, flagged=bint, worse=bint)
cdef advance(Asset asset, Assessment found, double threshold, Py_ssize_t row, list events)
