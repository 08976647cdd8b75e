/* A `vec` holds one number for each of LANES independent problems. Needs GCC or Clang.
   No operation mixes lanes, so a problem's result never depends on its neighbours. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

#if !defined(WIDE)
#define LANES 2
#elif defined(__AVX512F__) && (defined(__EVEX512__) || !defined(__EVEX256__)) /* Clang 18 may have only 256 bits of it */
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));

#define PI 3.141592653589793
#define INLINE static inline __attribute__((always_inline))
#define EACH_LANE(lane) for (int lane = 0; lane < LANES; lane++)

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vec choose(mask which, vec yes, vec no) { return (vec)((which & (mask)yes) | (~which & (mask)no)); }
INLINE vec only(mask which, vec x) { return (vec)(which & (mask)x); }
INLINE vec absolute(vec x) { return (vec)((mask)x & INT64_MAX); }
INLINE vec smaller(vec x, vec y) { return choose((mask)(y < x), y, x); }
INLINE vec larger(vec x, vec y) { return choose((mask)(y > x), y, x); }

INLINE vec square_root(vec x) {
    EACH_LANE(lane) x[lane] = sqrt(x[lane]);
    return x;
}

INLINE int any(mask which) {
    int64_t found = 0;
    EACH_LANE(lane) found |= which[lane];
    return found != 0;
}

/* Taylor series on [-pi/2, pi/2], good to 3e-16. The compiler shares the work of sine(x) and cosine(x). */
INLINE vec series(vec angle, const int is_sine) {
    typedef uint64_t bits __attribute__((vector_size(8 * LANES)));
    static const double factorial[] = {1., 1., 2., 6., 24., 120., 720., 5040., 40320., 362880., 3628800.,
        39916800., 479001600., 6227020800., 87178291200., 1307674368000., 20922789888000., 355687428096000.,
        6402373705728000., 121645100408832000., 2432902008176640000.};
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52: adding it leaves a whole number in the last bits */
    vec rounded = angle * (1 / PI) + rounder, turns = rounded - rounder;
    vec x = (angle - turns * PI) - turns * 1.2246467991473532e-16, z = x * x;
    vec sum = splat(is_sine ? -1 / factorial[19] : 1 / factorial[20]);
#pragma GCC unroll 10
    for (int k = 9 - is_sine; k >= 0; k--) sum = sum * z + (k % 2 ? -1 : 1) / factorial[2 * k + is_sine];
    return (vec)((bits)(is_sine ? x * sum : sum) ^ (bits)rounded << 63);
}

INLINE vec sine(vec angle) { return series(angle, 1); }
INLINE vec cosine(vec angle) { return series(angle, 0); }

/* Hands out zeroed vectors from one block. With no block yet, it only counts them. */
typedef struct { vec *block; size_t used; void *allocation; } Arena;

static vec *take(Arena *arena, size_t count) {
    arena->used += count;
    return arena->block ? arena->block + arena->used - count : NULL;
}

static int allocate(Arena *arena) {
    if (!(arena->allocation = calloc(arena->used + 1, sizeof(vec)))) return 0;
    arena->block = (vec *)(((uintptr_t)arena->allocation + sizeof(vec) - 1) & ~(uintptr_t)(sizeof(vec) - 1));
#ifdef MADV_HUGEPAGE /* a large grid's vectors are read all over, which small pages make slow */
    const uintptr_t page = 1 << 21, first = ((uintptr_t)arena->block + page - 1) & -page, end = (uintptr_t)(arena->block + arena->used);
    if (end > first + page) madvise((void *)first, (end - first) & -page, MADV_HUGEPAGE);
#endif
    arena->used = 0;
    return 1;
}

static void put_lane(vec *vectors, int lane, const double *values, size_t count) {
    for (size_t i = 0; i < count; i++) vectors[i][lane] = values[i];
}

static void get_lane(double *values, const vec *vectors, int lane, size_t count) {
    for (size_t i = 0; i < count; i++) values[i] = vectors[i][lane];
}
