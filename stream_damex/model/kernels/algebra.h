/* The loops of algebra.pyx that are worth wide registers, and that compilers do not give to them unasked.
 *
 * All processors get the same bits: a sum runs over LANES separate lanes in a fixed order whatever the
 * registers hold, and nothing is fused. */

#include <stddef.h>
#include <stdint.h>

/* A WIDE function is built for several instruction sets, with all that it calls, and the loader picks one. */
#if defined(__GNUC__) && !defined(__clang__) && defined(__x86_64__) && defined(__GLIBC__)
#define WIDE __attribute__((target_clones("avx2", "default"), flatten))
#define STEP 4
#pragma GCC diagnostic ignored "-Wattributes"
#pragma GCC diagnostic ignored "-Wunused-function"
#else
#define WIDE
#endif
/* Cython has no attributes, so a stage asks for the same with this return type, `algebra.wide`. */
#define WIDE_VOID WIDE void

#define LANES 4
#define CENTRES 8
#define LARGER(a, b) ((a) > (b) ? (a) : (b))

/* A pack is STEP doubles, at any address. */
#ifdef __GNUC__
#ifndef STEP
#define STEP 2
#endif
typedef double pack __attribute__((vector_size(8 * STEP), aligned(8), may_alias));
typedef int64_t mask __attribute__((vector_size(8 * STEP)));
#define LARGER_PACK(a, b) ((pack)(((mask)(a) & (mask)((a) > (b))) | ((mask)(b) & ~(mask)((a) > (b)))))
#else
#define STEP 1
typedef double pack;
#define LARGER_PACK LARGER
#endif
#define AT(cells) (*(pack *)(cells))
#if STEP == 4
#define WIDENED(singles) ((pack){(singles)[0], (singles)[1], (singles)[2], (singles)[3]})
#elif STEP == 2
#define WIDENED(singles) ((pack){(singles)[0], (singles)[1]})
#else
#define WIDENED(singles) ((double)*(singles))
#endif

typedef union {
    pack packs[LANES / STEP];
    double each[LANES];
} lanes;
#define EACH_PACK(p, doubles) for (int p = 0; p < (doubles) / STEP; p++)

/* Compilers may turn `?:` into a branch, which keeps its loop from the vector registers. */
static inline double either(int condition, double chosen, double otherwise) {
    union { double real; int64_t bits; } a = {chosen}, b = {otherwise};
    a.bits = (a.bits & -(int64_t)condition) | (b.bits & ~-(int64_t)condition);
    return a.real;
}

static inline double sum_of(const double *values, ptrdiff_t count) {
    lanes sums = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES) EACH_PACK(p, LANES) sums.packs[p] += AT(values + i + p * STEP);
    double first = sums.each[0];
    for (int left = 0; left < count % LANES; left++) first += values[i + left];
    return (first + sums.each[1]) + (sums.each[2] + sums.each[3]);
}

static inline double dot_product(const double *a, const double *b, ptrdiff_t count) {
    lanes sums = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES)
        EACH_PACK(p, LANES) sums.packs[p] += AT(a + i + p * STEP) * AT(b + i + p * STEP);
    double first = sums.each[0];
    for (int left = 0; left < count % LANES; left++) first += a[i + left] * b[i + left];
    return (first + sums.each[1]) + (sums.each[2] + sums.each[3]);
}

static inline double largest_of(const double *values, ptrdiff_t count) {
    lanes most = {0};
    ptrdiff_t i = 0;
    for (; i + LANES <= count; i += LANES)
        EACH_PACK(p, LANES) most.packs[p] = LARGER_PACK(AT(values + i + p * STEP), most.packs[p]);
    double first = most.each[0];
    for (int left = 0; left < count % LANES; left++) first = LARGER(values[i + left], first);
    double one = LARGER(first, most.each[1]), other = LARGER(most.each[2], most.each[3]);
    return LARGER(one, other);
}

static inline void raise_each(double *__restrict peaks, const double *__restrict values, ptrdiff_t count) {
#pragma GCC unroll 4
    for (ptrdiff_t i = 0; i < count; i++) peaks[i] = LARGER(peaks[i], values[i]);
}

/* Sizes and widths are multiples of 4, here and below. Without weights, all are 1. */
static inline ptrdiff_t nearest_centre(const double *panels, ptrdiff_t count, const double *point,
                                       const double *weights, ptrdiff_t size) {
    ptrdiff_t best = 0;
    int64_t least = INT64_MAX;
    for (ptrdiff_t first = 0; first < count; first += CENTRES, panels += CENTRES * size) {
        pack sums[LANES][CENTRES / STEP] = {0};
        for (ptrdiff_t j = 0; j < size; j += LANES)
            for (int lane = 0; lane < LANES; lane++) EACH_PACK(p, CENTRES) {
                pack gap = point[j + lane] - AT(panels + (j + lane) * CENTRES + p * STEP);
                sums[lane][p] += gap * gap * (weights ? weights[j + lane] : 1.0);
            }
        /* Positive doubles are in the order of their bits, which can be compared without a branch. */
        union { pack packs[CENTRES / STEP]; int64_t bits[CENTRES]; } gaps;
        EACH_PACK(p, CENTRES) gaps.packs[p] = (sums[0][p] + sums[1][p]) + (sums[2][p] + sums[3][p]);
        for (int centre = 0; centre < CENTRES; centre++) {
            best = gaps.bits[centre] < least ? first + centre : best;
            least = gaps.bits[centre] < least ? gaps.bits[centre] : least;
        }
    }
    return best < count ? best : 0;
}

/* Four rows at a time save three in four stores. */
static inline void add_products(const float *a, const double *vector, double *out, ptrdiff_t width, int first) {
    const float *b = a + width, *c = b + width, *d = c + width;
    double u = vector[0], v = vector[1], w = vector[2], x = vector[3];
    for (ptrdiff_t j = 0; j < width; j += STEP) {
        pack sum = (WIDENED(a + j) * u + WIDENED(b + j) * v) + (WIDENED(c + j) * w + WIDENED(d + j) * x);
        if (!first) sum += AT(out + j);
        AT(out + j) = sum;
    }
}

static inline void multiply_blocks(const float *matrix, const double *vector, double *product, ptrdiff_t size,
                                   ptrdiff_t width) {
    for (ptrdiff_t start = 0; start < size; start += width) {
        add_products(matrix + start * width, vector + start, product + start, width, 1);
        for (ptrdiff_t i = start + 4; i < start + width; i += 4)
            add_products(matrix + i * width, vector + i, product + start, width, 0);
    }
}

/* Adds four rows, and the lower triangles of their outer products. */
static inline void add_moments(const double **rows, double *sums, double *products, ptrdiff_t size, ptrdiff_t width) {
    for (ptrdiff_t start = 0; start < size; start += width) {
        const double *a = rows[0] + start, *b = rows[1] + start, *c = rows[2] + start, *d = rows[3] + start;
        for (ptrdiff_t j = 0; j < width; j += STEP) {
            pack u = AT(a + j), v = AT(b + j), w = AT(c + j), x = AT(d + j);
            AT(sums + start + j) += (u + v) + (w + x);
            for (ptrdiff_t i = j; i < width; i++)
                AT(products + (start + i) * width + j) += (a[i] * u + b[i] * v) + (c[i] * w + d[i] * x);
        }
    }
}

/* Gauss-Jordan, in place. A positive definite matrix needs no pivoting. */
static inline void invert(double *matrix, ptrdiff_t width) {
    for (ptrdiff_t p = 0; p < width; p++) {
        double *pivot = matrix + p * width, inverse = 1 / pivot[p];
        pivot[p] = 1;
        for (ptrdiff_t j = 0; j < width; j++) pivot[j] *= inverse;
        for (ptrdiff_t i = 0; i < width; i++) {
            if (i == p) continue;
            double *row = matrix + i * width, factor = row[p];
            for (ptrdiff_t j = 0; j < width; j += STEP) AT(row + j) -= factor * AT(pivot + j);
            row[p] = 0 - factor * inverse;
        }
    }
}
