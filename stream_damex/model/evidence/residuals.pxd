from ..kernels cimport algebra
from ..kernels.algebra cimport apart, wide
from ..reference.relations cimport Relations, Residuals
from .assessment cimport Assessment
from .recent cimport Recent

cdef double ABRUPT, CLIP, QUICK_RATE, AVERAGE_RATE, STEADY_RATE, SWING_RATE, NOISE_REACH, STROKE, LEAST_SCATTER
cdef double BIAS_LIFE, BIAS_RATE, LARGEST_BIAS, LARGEST_RESIDUAL, WEAR_RATE, SMOOTHING_RATE
cdef Py_ssize_t RELATION, RESIDUAL, DRIFT, SWING, WEAR_EVERY

cdef wide check(Assessment found) noexcept
cdef void _discount(
    Py_ssize_t d, double* residual, double* plain, double* usable, double* seen, double squares, double per_sensor,
    apart lone, apart size,
) noexcept
cdef inline bint _has_ended(double before, double residual) noexcept
cdef void _offsets(
    Py_ssize_t d, double* seen, double* leap, double* lone, apart before, apart offset, apart relation
) noexcept
cdef void _swings(
    Py_ssize_t d, double* seen, double* lone, double* before, apart quick, apart steady, apart swing, apart now, apart evidence
) noexcept
cdef void _forgive(
    Py_ssize_t d, double rate, double* seen, double* usable, double* lone, double* offset, apart bias, apart relation
) noexcept
cdef void _sizes(Py_ssize_t d, double* values, apart sizes) noexcept
cdef void follow_wear(Assessment found, Relations anchor, double* cause) noexcept
cdef void check_record(Assessment found, double statistic, bint known, bint smooth) noexcept
