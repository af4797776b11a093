cimport cython

from ..evidence.assessment cimport Assessment
from ..evidence.recent cimport Recent
from ..kernels cimport algebra
from ..kernels.algebra cimport wide
from ..reference.intake cimport Queue
from ..reference.relations cimport Residuals
from .limits cimport Limits

cdef Py_ssize_t OF_RECORD, CHECKS, RESIDUAL, DRIFT, SWING, STILL, _RESIDUAL_BITS
cdef double QUIET_RECORDS, SLACK, ABRUPT, LONG_RATE, LEARNED, HASTE, LONGEST_SPIKE, BEYOND_CHANCE, BROAD
cdef double SMALLEST_EXCESS, WEAK, WEAK_HASTE, WATCH, LASTING, ON_DELAY, NEARLY


@cython.final
@cython.no_gc
cdef class Gate:
    cdef readonly object memory, vectors, listing
    cdef readonly Py_ssize_t sensors, active, outs, alarms
    cdef readonly bint in_alarm
    cdef readonly Queue rows
    cdef double most_pressure
    cdef double *out, *alarm, *cause, *peak, *run, *spikes, *pressure, *excess, *accepted, *grace, *shift, *watch
    cdef double *highest, *ceiling, *listed

    cdef double* cells(self, name) except NULL
    cpdef void count(self) noexcept
    cdef void list_all(self) noexcept
    cdef Py_ssize_t member(self, Py_ssize_t place) noexcept
    cdef void count_listed(self) noexcept
    cpdef clear(self, Recent recent)
    cpdef bint is_broad(self, Py_ssize_t sensors) noexcept
    cdef bint is_active(self, Py_ssize_t j) noexcept
    @cython.locals(sudden=bint)
    cdef bint is_delayed(self, Assessment found, Py_ssize_t j) noexcept
    cdef bint is_distrusted(self, Py_ssize_t sensor) noexcept
    cdef bint distrusts_any(self) noexcept
    cdef bint is_muted(self, Py_ssize_t sensor) noexcept
    cdef void screen(self, Assessment found) noexcept
    @cython.locals(lasting=bint)
    cdef bint undo_shift(self, Assessment found) noexcept
    @cython.locals(shared_out=bint)
    cdef wide weigh(self, Assessment found, Limits limits) noexcept
    cdef void weigh_score(self, Assessment found, double share) noexcept
    cdef bint is_settling(self) noexcept
    cpdef Py_ssize_t cell(self, Py_ssize_t check, Py_ssize_t sensor) noexcept
    @cython.locals(counts=bint)
    cdef double allow(self, double* shares, Limits limits, Py_ssize_t sensor) noexcept
    cdef wide share_out(self, Assessment found, Limits limits) noexcept
    @cython.locals(worst=Py_ssize_t)
    cdef Py_ssize_t worst_check(self, double* shares, Py_ssize_t sensor) noexcept
    @cython.locals(unexplained=bint, newcomer=Py_ssize_t)
    cdef bint update(self, Assessment found, Limits limits, bint watchful, double weight) noexcept
    cdef bint has_passed(self, Assessment found) noexcept
    cdef bint has_newcomer(self, Assessment found) noexcept
    @cython.locals(learning=bint)
    cdef double standing(self, Assessment found, Py_ssize_t sensor) noexcept
    @cython.locals(worst=Py_ssize_t, near=bint)
    cdef Py_ssize_t newcomer(self, Assessment found, Limits limits) noexcept
    cdef void put_out(self, Assessment found, Limits limits, Py_ssize_t sensor) noexcept
    @cython.locals(is_sensor=bint, known=bint, lasts=bint, weak=bint)
    cdef void follow(self, Assessment found, Py_ssize_t j, bint watchful, double weight) noexcept
    @cython.locals(back=bint)
    cdef void note_excess(self, Assessment found, Py_ssize_t j) noexcept
    @cython.locals(shared_out=bint)
    cdef void spend_grace(self, Assessment found, Limits limits) noexcept
    cdef void raise_ceilings(self, double* shares, Limits limits, Py_ssize_t sensor) noexcept


@cython.locals(unusual=bint)
cdef void _allow_for_context(Assessment found) noexcept
cdef bint of_residuals(Py_ssize_t check) noexcept
cdef double excess(Assessment found, Py_ssize_t sensor) noexcept
cdef double _held(double records, double share) noexcept
