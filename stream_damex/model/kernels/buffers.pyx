"""The compiled form of buffers.py. A buffer holds slots, and not values.

A slot takes 12 bits where that is enough, as for the default window, and else 16 or 32. Slots of 12 bits lie
in two planes: a byte for each, and half a byte.
"""

from libc.stdint cimport UINT64_MAX, uint8_t, uint16_t, uint32_t, uint64_t
from libc.string cimport memcpy

import numpy as np

from . cimport algebra, heap

cdef extern from "slots.h":
    const Py_ssize_t RUN
    uint64_t as_bits(const uint8_t* flags) noexcept
    void stream_in(const float* values, Py_ssize_t count) noexcept
    int lowest_bit(uint64_t bits) noexcept
    void unpack(const uint8_t* planes, Py_ssize_t stride, Py_ssize_t count, uint16_t* slots) noexcept
    void pack "pack_slots"(uint8_t* planes, Py_ssize_t stride, Py_ssize_t count, const uint16_t* slots) noexcept

ctypedef fused Slot:
    uint16_t
    uint32_t


cdef void* address(array) except NULL:
    return algebra.start_of(array, array.itemsize)


cdef class Buffers:
    def __init__(self, Py_ssize_t sensors, Py_ssize_t room):
        self.sensors, self.room, self.bits = sensors, room, 12 if room <= 2**12 else 16 if room <= 2**16 else 32
        # Even, and no power of two, at which all sensors would compete for the same few places in a cache.
        self.stride = (room + 16) // 2 * 2
        self.pitch = self.stride * self.bits // 8
        self.cells = np.empty((sensors, self.stride), np.float32)
        self.order = np.empty((sensors, self.pitch), np.uint8)
        self.counts, self.nbytes = np.zeros(sensors, np.intp), self.cells.nbytes + self.order.nbytes
        self.values, self.slots = algebra.singles(self.cells), <unsigned char*>address(self.order)
        self.count = <Py_ssize_t*>address(self.counts)

    def copy(self, Py_ssize_t room):
        cdef Buffers twin = Buffers(self.sensors, room)
        cdef Py_ssize_t sensor, place
        twin.cells[:, : self.size], twin.counts[:], twin.size = self.cells[:, : self.size], self.counts, self.size
        twin.entered = self.entered
        work = heap.spare((self.size + 1,), np.uint32)
        cdef void* order = address(work)
        for sensor in range(self.sensors):
            if twin.bits < 32:
                load(self, sensor, <uint16_t*>order)
                store(twin, sensor, <uint16_t*>order)
            else:
                for place in range(self.count[sensor]):
                    (<uint32_t*>order)[place] = self.slot_at(sensor, place)
                store(twin, sensor, <uint32_t*>order)
        return twin

    def write(self, values, long long entered):
        cdef Py_ssize_t each = values.shape[1], sensor, length = self.size + each + 2 * RUN
        if not each:
            return
        if len(values) != self.sensors or each > min(self.room, entered):
            raise ValueError("the values do not fit the buffers")
        cdef Py_ssize_t first = (entered - each) % self.room
        keys, work = heap.spare((self.sensors, each), np.uint64), heap.spare((4, length), np.uint32)
        cdef uint64_t* key = <uint64_t*>address(keys)
        cdef uint32_t* room = <uint32_t*>address(work)
        cdef float* entering = algebra.singles(values)
        for sensor in range(self.sensors):
            make_keys(entering + sensor * each, each, first, self.room, key + sensor * each)
        keys.sort()
        for sensor in range(self.sensors):
            if self.bits == 32:
                merge(self, sensor, first, each, entering, key, room, length)
            else:
                merge(self, sensor, first, each, entering, key, <uint16_t*>room, 2 * length)
            entering, key = entering + each, key + each
        self.size, self.entered = min(entered, self.room), entered

    cdef Py_ssize_t length(self, Py_ssize_t sensor) noexcept:
        return self.count[sensor]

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
                    reaching[2 * sensor] += step & -(self.value_at(sensor, count - depth) >= given[sensor])
                depth = <Py_ssize_t>reaching[2 * sensor + 1] + step
                if depth <= count:
                    reaching[2 * sensor + 1] += step & -(self.value_at(sensor, depth - 1) <= given[sensor])
            step //= 2
        for depth in range(2 * self.sensors):
            reaching[depth] = (self.count[depth // 2] + 1.0) / (1 + reaching[depth])
        return found

    cdef Py_ssize_t outer(self, Py_ssize_t column, double least, double* slots, double* ranks) noexcept:
        cdef Py_ssize_t sensor = column // 2, count = self.count[sensor], depth, slot
        cdef Py_ssize_t edge = 0 if column % 2 else count - 1, step = 1 if column % 2 else -1
        cdef Py_ssize_t found = count if least <= 1 else min(count, <Py_ssize_t>((count + 1) / least)), reaching
        cdef float* values = self.values + sensor * self.stride
        cdef double value, inner = algebra.NAN
        while found and (count + 1.0) / (1 + found) < least:
            found -= 1
        # Readings that tie share the rank of the innermost.
        while 0 < found < count and (
            self.value_at(sensor, edge + step * (found - 1)) == self.value_at(sensor, edge + step * found)
        ):
            found -= 1
        for depth in range(found):  # By itself, so that the readings come from memory together.
            slot = self.slot_at(sensor, edge + step * depth)
            slots[depth], ranks[depth] = slot, values[slot]
        reaching = found
        for depth in range(found - 1, -1, -1):
            value = ranks[depth]
            reaching = reaching if value == inner else depth + 1
            ranks[depth], inner = (count + 1.0) / (1 + reaching), value
        return found


cdef inline void load(Buffers buffers, Py_ssize_t sensor, Slot* order) noexcept:
    if buffers.bits == 12:
        unpack(buffers.slots + sensor * buffers.pitch, buffers.stride, buffers.count[sensor], <uint16_t*>order)
    else:
        memcpy(order, buffers.slots + sensor * buffers.pitch, buffers.count[sensor] * sizeof(Slot))


cdef inline void store(Buffers buffers, Py_ssize_t sensor, Slot* order) noexcept:
    if buffers.bits == 12:
        pack(buffers.slots + sensor * buffers.pitch, buffers.stride, buffers.count[sensor], <uint16_t*>order)
    else:
        memcpy(buffers.slots + sensor * buffers.pitch, order, buffers.count[sensor] * sizeof(Slot))


cdef algebra.wide make_keys(float* values, Py_ssize_t each, uint32_t first, uint32_t room, uint64_t* keys) noexcept:
    """Whole numbers in the order of the values, with the slot in their lower half. Missing ones come last."""
    cdef Py_ssize_t i
    cdef uint32_t bits, slot, missing
    for i in range(each):
        memcpy(&bits, values + i, 4)
        slot, missing = first + <uint32_t>i, -<uint32_t>(bits & 0x7FFFFFFFU > 0x7F800000U)
        bits ^= -(bits >> 31) | 0x80000000U
        keys[i] = <uint64_t>(bits | missing) << 32 | (min(slot, slot - room) | missing)


cdef algebra.wide merge(
    Buffers buffers, Py_ssize_t sensor, Py_ssize_t first, Py_ssize_t each, float* entering, uint64_t* keys,
    Slot* order, Py_ssize_t length,
) noexcept:
    """`order` starts four stretches of that length to work in."""
    cdef Slot* kept = order + length
    cdef uint32_t* places = <uint32_t*>(order + 2 * length)
    cdef float* values = buffers.values + sensor * buffers.stride
    cdef Py_ssize_t i, count = 0, taken = 0, wrapped = max(first + each - buffers.room, 0)
    stream_in(values, buffers.size)
    if first == buffers.size and not wrapped:  # None leaves a window that is still filling.
        load(buffers, sensor, kept)
        count = buffers.count[sensor]
    elif each < buffers.room:
        load(buffers, sensor, order)
        count = keep(order, buffers.count[sensor], <Slot>first, <Slot>((first + each - 1) % buffers.room), kept)
    memcpy(values + first, entering, (each - wrapped) * sizeof(float))
    memcpy(values, entering + each - wrapped, wrapped * sizeof(float))

    while each and keys[each - 1] == UINT64_MAX:
        each -= 1
    find_places(values, kept, count, keys, each, <float*>(order + 3 * length), places)
    for i in range(each):
        move(order + taken + i, kept + taken, places[i] - taken)
        taken = places[i]
        order[taken + i] = <Slot>keys[i]
    memcpy(order + taken + each, kept + taken, (count - taken) * sizeof(Slot))
    buffers.count[sensor] = count + each
    store(buffers, sensor, order)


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


cdef inline void find_places(
    float* values, Slot* order, Py_ssize_t count, uint64_t* keys, Py_ssize_t each, float* fences, uint32_t* places
) noexcept:
    """For each key, how many in the order are lower: first its stretch of 16, by a walk along the stretches' last
    values, and then binary searches side by side. Hardly a branch turns on a reading, to be mispredicted."""
    cdef Py_ssize_t i, half, passed, stretch = 0, span = min(count + 1, 16)
    cdef float value
    for i in range(count // 16):
        fences[i] = values[order[16 * i + 15]]
    fences[count // 16] = fences[count // 16 + 1] = fences[count // 16 + 2] = algebra.INFINITY
    for i in range(each):
        value, passed = values[<uint32_t>keys[i]], 3
        while passed == 3:
            passed = (fences[stretch] < value) + (fences[stretch + 1] < value) + (fences[stretch + 2] < value)
            stretch += passed
        places[i] = min(16 * stretch, count + 1 - span)
    while span > 1:
        half = span // 2
        for i in range(each):
            places[i] += half & -(values[order[places[i] + half - 1]] < values[<uint32_t>keys[i]])
        span -= half
