cimport cython

from .evidence cimport readings, residuals
from .evidence.assessment cimport Assessment
from .evidence.lags cimport Lags
from .evidence.recent cimport Recent
from .evidence.steps cimport Steps
from .judgement cimport calibration
from .judgement.calibration cimport Calibration
from .judgement.gate cimport Gate
from .judgement.limits cimport Limits
from .kernels cimport algebra
from .kernels.footprint cimport Footprint
from .reference.intake cimport Queue
from .reference.margins cimport Margins
from .reference.relations cimport Relations, Residuals
from .reference.tails cimport Tails

cdef double PIVOT, BREADTH_WEIGHT, NOVELTY_WEIGHT, NEAR, HIGH_SCORE, HIGHEST_SCORE, NOISE_DISTANCE, PAPER_WEIGHT
cdef double SQUASH, MATURE, LARGEST_OFFSET, YOUNG_SPAN, LOGISTIC_SCALE
cdef Py_ssize_t WARM_UP, PRIME, DRAWS, GOLDEN_STEP, OWN_STEP, STEP_ROWS, LAG_ROWS, WEAR_EVERY, LAGS_EVERY


@cython.final
cdef class Engine:
    cdef readonly object settings, reference
    cdef public object plugin, source
    cdef readonly tuple names
    cdef readonly dict slots
    cdef Margins margins
    cdef Relations relations, anchor
    cdef readonly Tails tails
    cdef public Steps steps
    cdef public Lags lags
    cdef public Limits limits
    cdef public Calibration ranking, rarity
    cdef public Queue queue
    cdef public Py_ssize_t records, revision, draw, alert, baseline
    cdef Py_ssize_t patience, delay, thinning, window_size, room, batch
    cdef bint base_detector, smooth_score, sensor_checks, with_cones

    cdef void chart(self, Footprint footprint) noexcept
    @cython.locals(known=bint)
    cpdef void assess(self, Assessment found, Recent recent, Gate gate, double time, bint final) except *
    cdef bint has_far_context(self, Assessment found) noexcept
    @cython.locals(own=bint, log_radius=double, novelty=double, breadth=double, count=Py_ssize_t)
    cdef double statistic(self, Assessment found, Gate gate) except? -1
    cdef double score(self, Assessment found) noexcept
    @cython.locals(settled=bint)
    cdef void learn(self, Assessment found, Gate gate, bint admitted) except *
    cdef void learn_limits(self, Assessment found, Gate gate) except *
    @cython.locals(thinning=double)
    cdef void learn_row(self, Assessment found, Gate gate) except *
    cdef double* row_to_learn(self, Assessment found, Gate gate) noexcept


cdef double _noise(Py_ssize_t count) noexcept
