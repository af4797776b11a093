"""The compiled form of buffers.py. A buffer holds slots, of two bytes where they fit, and not values."""

from libc.stdint cimport UINT64_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from . cimport algebra
from .footprint cimport fetch

cdef extern from *:
    """
    /* Eight bytes that are 0 or 1, as eight bits. */
    static inline uint64_t as_bits(const uint8_t *b) {
        uint64_t low = (uint64_t)b[0] | (uint64_t)b[1] << 8 | (uint64_t)b[2] << 16 | (uint64_t)b[3] << 24;
        uint64_t word = low | (uint64_t)b[4] << 32 | (uint64_t)b[5] << 40 | (uint64_t)b[6] << 48 | (uint64_t)b[7] << 56;
        return word * 0x0102040810204080 >> 56;
    }
    #ifdef __GNUC__
    #define lowest_bit __builtin_ctzll
    #else
    static inline int lowest_bit(uint64_t bits) { int bit = 0; while (!(bits >> bit & 1)) bit++; return bit; }
    #endif
    """
    uint64_t as_bits(const uint8_t* flags) noexcept
    int lowest_bit(uint64_t bits) noexcept

ctypedef fused Slot:
    uint16_t
    uint32_t

cdef enum:
    # Slots are moved this many at a time, whether all are wanted or not. So each row has some to spare.
    RUN = 32


cdef void* address(array) except NULL:
    return algebra.start_of(array, array.itemsize)


cdef class Buffers:
    def __init__(self, Py_ssize_t sensors, Py_ssize_t room):
        self.sensors, self.room, self.stride, self.wide = sensors, room, room + 2 * RUN, room > 2**16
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
        keys, work = algebra.spare((self.sensors, each), np.uint64), algebra.spare((self.size + 2 * RUN + each,), np.uint32)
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


cdef algebra.wide make_keys(float* values, Py_ssize_t each, uint32_t first, uint32_t room, uint64_t* keys) noexcept:
    """Whole numbers in the order of the values, with the slot in their lower half. Missing ones come last."""
    cdef Py_ssize_t i
    cdef uint32_t bits, slot, missing
    for i in range(each):
        memcpy(&bits, values + i, 4)
        slot, missing = first + <uint32_t>i, -<uint32_t>(bits & 0x7FFFFFFFU > 0x7F800000U)
        bits ^= -(bits >> 31) | 0x80000000U
        keys[i] = <uint64_t>(bits | missing) << 32 | (min(slot, slot - room) | missing)


cdef inline void move(Slot* target, Slot* source, Py_ssize_t count) noexcept:
    """And up to RUN slots more, which spares most moves a branch."""
    memcpy(target, source, RUN * sizeof(Slot))
    if count > RUN:
        memcpy(target, source, count * sizeof(Slot))


cdef inline Py_ssize_t keep(Slot* order, Py_ssize_t count, Slot first, Slot last, Slot* kept) noexcept:
    """Copy all but the slots from `first` to `last`, round the ring. Returns how many that is."""
    cdef uint8_t leaving[64]
    cdef uint64_t bits
    cdef Py_ssize_t block, i, taken = 0, gone = 0
    for block in range((count + 63) // 64):
        for i in range(64):
            leaving[i] = <Slot>(order[64 * block + i] - first) <= <Slot>(last - first)
        bits = 0
        for i in range(8):
            bits |= as_bits(leaving + 8 * i) << 8 * i
        bits &= UINT64_MAX >> max(64 * block + 64 - count, 0)
        while bits:
            i = 64 * block + lowest_bit(bits)
            move(kept + taken - gone, order + taken, i - taken)
            taken, gone, bits = i + 1, gone + 1, bits & (bits - 1)
    memcpy(kept + taken - gone, order + taken, (count - taken) * sizeof(Slot))
    return count - gone


cdef algebra.wide merge(
    Buffers buffers, Py_ssize_t sensor, Py_ssize_t first, Py_ssize_t each, float* entering, uint64_t* keys,
    uint32_t* places, Slot* kept,
) noexcept:
    """`places` and `kept` are room to work in."""
    cdef Slot* order = <Slot*>buffers.slots + sensor * buffers.stride
    cdef float* values = buffers.values + sensor * buffers.stride
    cdef Py_ssize_t i, count = 0, span, half, taken = 0, wrapped = max(first + each - buffers.room, 0)
    for i in range(buffers.size // 16):
        fetch(values + 16 * i)
    if each < buffers.room:
        count = keep(order, buffers.count[sensor], <Slot>first, <Slot>((first + each - 1) % buffers.room), kept)
    memcpy(values + first, entering, (each - wrapped) * sizeof(float))
    memcpy(values, entering + each - wrapped, wrapped * sizeof(float))

    while each and keys[each - 1] == UINT64_MAX:
        each -= 1
    span = min(count + 1, 16)
    for i in range(each):
        while taken + span <= count and values[kept[taken + span - 1]] < values[<uint32_t>keys[i]]:
            taken += span
        places[i] = min(taken, count + 1 - span)
    while span > 1:  # Then binary searches, side by side and without a branch.
        half = span // 2
        for i in range(each):
            places[i] += half & -(values[kept[places[i] + half - 1]] < values[<uint32_t>keys[i]])
        span -= half
    taken = 0
    for i in range(each):
        move(order + taken + i, kept + taken, places[i] - taken)
        taken = places[i]
        order[taken + i] = <Slot>keys[i]
    memcpy(order + taken + each, kept + taken, (count - taken) * sizeof(Slot))
    buffers.count[sensor] = count + each
