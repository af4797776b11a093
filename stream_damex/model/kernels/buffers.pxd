cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t

cdef extern from "slots.h":
    Py_ssize_t packed_slot(const uint8_t* planes, Py_ssize_t stride, Py_ssize_t place) noexcept


@cython.final
@cython.no_gc
cdef class Buffers:
    cdef readonly object cells, counts
    cdef object order
    cdef readonly Py_ssize_t room, size, nbytes
    cdef public long long entered
    cdef Py_ssize_t sensors, bits, stride, pitch
    cdef float* values
    cdef unsigned char* slots
    cdef Py_ssize_t* count

    cdef Py_ssize_t length(self, Py_ssize_t sensor) noexcept
    cdef Py_ssize_t outer(self, Py_ssize_t column, double least, double* slots, double* ranks) noexcept

    cdef inline Py_ssize_t slot_at(self, Py_ssize_t sensor, Py_ssize_t place) noexcept:
        cdef uint8_t* order = self.slots + sensor * self.pitch
        if self.bits == 12:
            return packed_slot(order, self.stride, place)
        return (<uint16_t*>order)[place] if self.bits == 16 else (<uint32_t*>order)[place]

    cdef inline float value_at(self, Py_ssize_t sensor, Py_ssize_t place) noexcept:
        return self.values[sensor * self.stride + self.slot_at(sensor, place)]

    cdef inline double value(self, Py_ssize_t sensor, Py_ssize_t place) noexcept:
        return self.value_at(sensor, place) if self.count[sensor] else 0.0
