cimport cython

from .evidence cimport sensors
from .evidence.findings cimport Findings
from .evidence.habits cimport Habits
from .evidence.recent cimport Recent
from .judgement cimport calibration
from .judgement.calibration cimport Calibration
from .judgement.gate cimport Gate
from .judgement.limits cimport Limits
from .kernels cimport algebra
from .kernels.footprint cimport Footprint
from .reference.intake cimport Queue
from .reference.margins cimport Margins
from .reference.relations cimport Relations
from .reference.tails cimport Tails

cdef double PLAIN, SLACK, PIVOT, BREADTH_WEIGHT, NOVELTY_WEIGHT, QUIET_RECORDS, NEWS, HIGHEST_SCORE
cdef Py_ssize_t WARM_UP


@cython.final
cdef class Engine:
    cdef readonly object settings, reference
    cdef public object plugin
    cdef readonly tuple names
    cdef readonly dict slots
    cdef Margins margins
    cdef Relations relations, anchor
    cdef readonly Tails tails
    cdef public Habits habits
    cdef public Limits limits
    cdef public Calibration ranking, rarity
    cdef public Queue queue
    cdef public Py_ssize_t records, revision, draw, news
    cdef Py_ssize_t patience, delay, thinning, window_size, room, batch, stride
    cdef bint base_detector, smooth_score, sensor_checks, telling

    cdef void chart(self, Footprint footprint) noexcept
    @cython.locals(known=bint)
    cpdef int assess(self, Findings found, Recent recent, double time, bint final) except -1
    @cython.locals(own=bint, log_radius=double, novelty=double)
    cdef double statistic(self, Findings found) except? -1
    cdef double score(self, Findings found) noexcept
    @cython.locals(settled=bint)
    cdef int learn(self, Findings found, Gate gate) except -1
    @cython.locals(flagged=bint, thinning=double)
    cdef int admit(self, Findings found) except -1
