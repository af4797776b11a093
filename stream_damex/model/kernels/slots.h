/* The bit work of buffers.pyx. */

#include <stddef.h>
#include <stdint.h>

/* Slots are moved this many at a time, whether all are wanted or not. */
#define RUN 32

/* Brings values into the cache in their order, which is several times as fast as in that of the searches. */
static inline void stream_in(const volatile float *values, ptrdiff_t count) {
    for (ptrdiff_t i = 0; i < count; i += 16) (void)values[i];
}

/* Eight bytes that are 0 or 1, as eight bits. */
static inline uint64_t as_bits(const uint8_t *b) {
    uint64_t low = (uint64_t)b[0] | (uint64_t)b[1] << 8 | (uint64_t)b[2] << 16 | (uint64_t)b[3] << 24;
    uint64_t word = low | (uint64_t)b[4] << 32 | (uint64_t)b[5] << 40 | (uint64_t)b[6] << 48 | (uint64_t)b[7] << 56;
    return word * 0x0102040810204080 >> 56;
}

static inline int lowest_bit(uint64_t bits) {
#ifdef __GNUC__
    return __builtin_ctzll(bits);
#else
    int bit = 0;
    while (!(bits >> bit & 1)) bit++;
    return bit;
#endif
}

/* Slots of 12 bits: `stride` low bytes, and then the high halves, two to a byte. */
static inline ptrdiff_t packed_slot(const uint8_t *planes, ptrdiff_t stride, size_t place) {
    return planes[place] | (planes[stride + place / 2] >> place % 2 * 4 & 15) << 8;
}

/* Both take slots in pairs, and so one more than an odd count. */
static inline void unpack(const uint8_t *planes, ptrdiff_t stride, ptrdiff_t count, uint16_t *__restrict slots) {
    for (ptrdiff_t pair = 0; pair < (count + 1) / 2; pair++) {
        slots[2 * pair] = planes[2 * pair] | (planes[stride + pair] & 15) << 8;
        slots[2 * pair + 1] = planes[2 * pair + 1] | planes[stride + pair] >> 4 << 8;
    }
}

static inline void pack_slots(uint8_t *planes, ptrdiff_t stride, ptrdiff_t count, const uint16_t *__restrict slots) {
    for (ptrdiff_t i = 0; i < count; i++) planes[i] = (uint8_t)slots[i];
    for (ptrdiff_t pair = 0; pair < (count + 1) / 2; pair++)
        planes[stride + pair] = (uint8_t)(slots[2 * pair] >> 8 | slots[2 * pair + 1] >> 8 << 4);
}
