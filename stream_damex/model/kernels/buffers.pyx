"""The compiled form of buffers.py. A buffer holds slots, of two bytes where they fit, and not values."""

from libc.stdint cimport UINT64_MAX, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from . cimport algebra
from .footprint cimport fetch

ctypedef fused Slot:
    uint16_t
    uint32_t

cdef enum:
    # Slots are moved this many at a time, whether all are wanted or not. So each row has as many to spare.
    RUN = 32


cdef void* address(array) except NULL:
    return algebra.start_of(array, array.itemsize)


cdef class Buffers:
    def __init__(self, Py_ssize_t sensors, Py_ssize_t room):
        self.sensors, self.room, self.stride, self.wide = sensors, room, room + RUN, room > 2**16
        self.cells = np.empty((sensors, self.stride), np.float32)
        self.order = np.empty((sensors, self.stride), np.uint32 if self.wide else np.uint16)
        self.counts, self.nbytes = np.zeros(sensors, np.intp), self.cells.nbytes + self.order.nbytes
        self.values, self.slots = algebra.singles(self.cells), address(self.order)
        self.count = <Py_ssize_t*>address(self.counts)

    def copy(self, Py_ssize_t room):
        cdef Buffers twin = Buffers(self.sensors, room)
        twin.cells[:, : self.size], twin.order[:, : self.size] = self.cells[:, : self.size], self.order[:, : self.size]
        twin.counts[:], twin.size = self.counts, self.size
        return twin

    def write(self, Py_ssize_t first, values):
        cdef Py_ssize_t each = values.shape[1], sensor, i
        if not each:
            return
        if len(values) != self.sensors or each > self.room or not 0 <= first < self.room:
            raise ValueError("the values do not fit the buffers")
        keys, work = algebra.spare((self.sensors, each), np.uint64), algebra.spare((self.size + RUN + each,), np.uint32)
        cdef uint64_t* key = <uint64_t*>address(keys)
        cdef uint32_t* places = <uint32_t*>address(work)
        cdef float* entering = algebra.singles(values)
        for sensor in range(self.sensors):
            make_keys(entering + sensor * each, each, first, self.room, key + sensor * each)
        keys.sort()
        for sensor in range(self.sensors):
            if self.wide:
                merge(self, sensor, first, each, entering + sensor * each, key + sensor * each, places, places + each)
            else:
                merge(self, sensor, first, each, entering + sensor * each, key + sensor * each, places, <uint16_t*>(places + each))
        self.size = max(self.size, min(first + each, self.room))

    cdef Py_ssize_t length(self, Py_ssize_t sensor) noexcept:
        return self.count[sensor]

    cdef double value(self, Py_ssize_t sensor, Py_ssize_t place) noexcept:
        return value_at(self, sensor, place) if self.count[sensor] else 0.0

    def ranks(self, values):
        """The searches advance together, so that they wait for memory together."""
        found = np.zeros(2 * self.sensors)
        cdef double* given = algebra.doubles(values)
        cdef double* reaching = algebra.doubles(found)
        cdef Py_ssize_t step = 1, sensor, count, depth
        while 2 * step <= self.size:
            step *= 2
        while step:
            for sensor in range(self.sensors):
                count = self.count[sensor]
                depth = <Py_ssize_t>reaching[2 * sensor] + step
                if depth <= count:
                    reaching[2 * sensor] += step & -(value_at(self, sensor, count - depth) >= given[sensor])
                depth = <Py_ssize_t>reaching[2 * sensor + 1] + step
                if depth <= count:
                    reaching[2 * sensor + 1] += step & -(value_at(self, sensor, depth - 1) <= given[sensor])
            step //= 2
        for depth in range(2 * self.sensors):
            reaching[depth] = (self.count[depth // 2] + 1.0) / (1 + reaching[depth])
        return found

    cdef Py_ssize_t outer(self, Py_ssize_t column, double least, double* slots, double* ranks) noexcept:
        cdef Py_ssize_t sensor = column // 2, count = self.count[sensor], start = sensor * self.stride
        cdef Py_ssize_t edge = start if column % 2 else start + count - 1, step = 1 if column % 2 else -1
        if self.wide:
            return walk(self.values + start, <uint32_t*>self.slots + edge, step, count, least, slots, ranks)
        return walk(self.values + start, <uint16_t*>self.slots + edge, step, count, least, slots, ranks)


cdef inline float value_at(Buffers buffers, Py_ssize_t sensor, Py_ssize_t place) noexcept:
    cdef Py_ssize_t start = sensor * buffers.stride
    if buffers.wide:
        return buffers.values[start + (<uint32_t*>buffers.slots)[start + place]]
    return buffers.values[start + (<uint16_t*>buffers.slots)[start + place]]


cdef Py_ssize_t walk(
    float* values, Slot* edge, Py_ssize_t step, Py_ssize_t count, double least, double* slots, double* ranks
) noexcept:
    """From one end of a buffer inwards. Readings that tie share the rank of the innermost."""
    cdef Py_ssize_t depth, tied = count if least <= 1 else min(count, <Py_ssize_t>((count + 1) / least))
    while tied and (count + 1.0) / (1 + tied) < least:
        tied -= 1
    while 0 < tied < count and values[edge[step * (tied - 1)]] == values[edge[step * tied]]:
        tied -= 1
    count, found = count + 1, tied
    for depth in range(found - 1, -1, -1):
        if values[edge[step * depth]] != values[edge[step * (tied - 1)]]:
            tied = depth + 1
        slots[depth], ranks[depth] = edge[step * depth], <double>count / (1 + tied)
    return found


cdef void make_keys(float* values, Py_ssize_t each, Py_ssize_t first, Py_ssize_t room, uint64_t* keys) noexcept:
    """Whole numbers in the order of the values, with the slot in their lower half. Missing ones come last."""
    cdef Py_ssize_t i
    cdef uint32_t bits
    for i in range(each):
        memcpy(&bits, values + i, 4)
        bits ^= -(bits >> 31) | <uint32_t>1 << 31
        keys[i] = <uint64_t>bits << 32 | <uint32_t>(first + i - (room if first + i >= room else 0))
        keys[i] = keys[i] if values[i] == values[i] else UINT64_MAX


cdef void merge(
    Buffers buffers, Py_ssize_t sensor, Py_ssize_t first, Py_ssize_t each, float* entering, uint64_t* keys,
    uint32_t* places, Slot* kept,
) noexcept:
    """`places` and `kept` are room to work in."""
    cdef Slot* order = <Slot*>buffers.slots + sensor * buffers.stride
    cdef float* values = buffers.values + sensor * buffers.stride
    cdef Py_ssize_t count = 0, before = buffers.count[sensor], wrapped = max(first + each - buffers.room, 0)
    cdef Py_ssize_t i, line, span, half, taken = 0
    # The slots that leave are one range or, if they wrap round the ring, those that stay are.
    cdef size_t start = wrapped if wrapped else first, length = first - wrapped if wrapped else each
    cdef size_t slot, leave = not wrapped
    for line in range(before // 16):
        fetch(values + 16 * line)
        for i in range(16):
            slot = order[16 * line + i]
            kept[count], count = slot, count + ((slot - start < length) ^ leave)
    for i in range(before // 16 * 16, before):
        kept[count], count = order[i], count + ((order[i] - start < length) ^ leave)
    memcpy(values + first, entering, (each - wrapped) * sizeof(float))
    memcpy(values, entering + each - wrapped, wrapped * sizeof(float))

    while each and keys[each - 1] == UINT64_MAX:
        each -= 1
    span = min(count + 1, 16)
    for i in range(each):
        while taken + span <= count and values[kept[taken + span - 1]] < values[<uint32_t>keys[i]]:
            taken += span
        places[i] = min(taken, count + 1 - span)
    taken = 0
    while span > 1:  # Then binary searches, side by side and without a branch.
        half = span // 2
        for i in range(each):
            places[i] += half & -(values[kept[places[i] + half - 1]] < values[<uint32_t>keys[i]])
        span -= half
    for i in range(each):
        while True:
            memcpy(order + taken + i, kept + taken, RUN * sizeof(Slot))
            if taken + RUN >= places[i]:
                break
            taken += RUN
        taken = places[i]
        order[taken + i] = <Slot>keys[i]
    memcpy(order + taken + each, kept + taken, (count - taken) * sizeof(Slot))
    buffers.count[sensor] = count + each
