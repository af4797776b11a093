cimport cython

from .alarms cimport changes, episodes
from .alarms.asset cimport Asset
from .columns cimport Columns
from .engine cimport Engine
from .evidence.assessment cimport Assessment
from .evidence.recent cimport Recent
from .judgement.gate cimport Gate
from .kernels cimport algebra, footprint
from .kernels.footprint cimport Footprint
from .visits cimport Visits

cdef double NOTABLE_SCORE
cdef Py_ssize_t WARM_UP

cdef double _seconds(t) except? -1
cdef void _apply_red_lines(Assessment found, dict strangers) except *


@cython.final
cdef class Loop:
    cdef public double threshold
    cdef public list shared
    cdef readonly object rules
    cdef dict spare
    cdef readonly Assessment found
    cdef Columns keys
    cdef Asset scored
    cdef Py_ssize_t revision
    cdef double time

    cdef Assessment assessment(self, Engine engine)
    cdef dict read(self, Engine engine, x, double* row)
    cdef void assess(self, Asset asset, Assessment found, dict strangers, double time, bint final) except *
    cdef Assessment assess_row(self, Engine engine, Asset asset, tuple sensors, double* cells, double time, bint frozen)
    @cython.locals(new=bint, learning=bint, watchful=bint, weight=double)
    cdef void step(self, Asset asset, Assessment found, bint frozen, Py_ssize_t row, list events) except *
    cdef Assessment with_strangers(self, Asset asset, Assessment before, dict strangers, double time)
    cpdef double score_one(self, Engine engine, Asset asset, x, t) except? -1
    @cython.locals(same=bint)
    cpdef list learn_one(self, Engine engine, Asset asset, x, t, bint frozen)
    @cython.locals(engine=Engine, asset=Asset, row=Py_ssize_t, visits=Visits)
    cpdef tuple run(self, list pairs, X, tuple sensors, times, bint frozen, Py_ssize_t apart, details=*)
