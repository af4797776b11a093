cimport cython

from ..columns cimport Columns
from ..engine cimport Engine
from ..evidence.assessment cimport Assessment
from ..evidence.recent cimport Recent
from ..judgement cimport gate as gates
from ..judgement.gate cimport Gate
from ..kernels cimport algebra
from ..reference.margins cimport Margins
from ..reference.relations cimport Residuals
from ..reference.tails cimport Tails
from .asset cimport Asset

cdef double BEYOND_CHANCE, PIVOT, HIGHEST_SCORE, NEAR_HIGHEST, NEAR_SCORE, FEW_STEPS
cdef Py_ssize_t CHECKS, RELATION, RESIDUAL, CHANGE, JUMP, NOISE, STILL, MISSING, DRIFT, SWING, DWELL

cpdef explain(Asset asset, Assessment found)
cpdef describe(Asset asset, Assessment found, out)
cpdef double red_score(double reading, double line) noexcept
cpdef list blames(Asset asset, Assessment found)


@cython.final
cdef class Inquiry:
    cdef Engine engine
    cdef Gate gate
    cdef Assessment found
    cdef Residuals room
    cdef object memory
    cdef Py_ssize_t sensors
    cdef double notable
    cdef double *usable, *left

    cdef void begin(self) except *
    cdef double share(self, Py_ssize_t check, Py_ssize_t sensor) noexcept
    @cython.locals(doubtful=bint)
    cdef double standing(self, Py_ssize_t check, Py_ssize_t sensor, bint first) noexcept
    @cython.locals(worst=Py_ssize_t, how=Py_ssize_t, crosses=bint)
    cdef Py_ssize_t worst(self, bint first) noexcept
    @cython.locals(worst=Py_ssize_t, open_to_blame=bint, stands_out=bint)
    cdef Py_ssize_t farthest(self, bint first) noexcept
    cdef double lag(self, Py_ssize_t sensor) noexcept
    cdef double expected(self, Py_ssize_t sensor) noexcept
    cdef object blame(self, Py_ssize_t sensor)
    cdef tuple reason(self, Py_ssize_t sensor, Py_ssize_t check, bint outside, bint alone, double expected)
    cdef double possible(self, Py_ssize_t sensor, double expected) noexcept
    cdef tuple usual(self, Py_ssize_t sensor)
