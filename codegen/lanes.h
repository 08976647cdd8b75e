/* A `vec` holds one number for each of LANES independent problems. Needs GCC or Clang.
   No operation mixes lanes, so a problem's result never depends on its neighbours. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if !defined(WIDE)
#define LANES 2
#elif defined(__AVX512F__)
#define LANES 8
#elif defined(__AVX__)
#define LANES 4
#else
#define LANES 2
#endif

typedef double vec __attribute__((vector_size(8 * LANES)));
typedef int64_t mask __attribute__((vector_size(8 * LANES)));

#define INLINE static inline __attribute__((always_inline))
#define EACH_LANE(lane) for (int lane = 0; lane < LANES; lane++)

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE vec choose(mask which, vec yes, vec no) { return (vec)((which & (mask)yes) | (~which & (mask)no)); }
INLINE vec absolute(vec x) { return (vec)((mask)x & INT64_MAX); }
INLINE vec smaller(vec x, vec y) { return choose((mask)(y < x), y, x); }
INLINE vec larger(vec x, vec y) { return choose((mask)(y > x), y, x); }

#define LANEWISE(name) \
    INLINE vec lanes_##name(vec x) { EACH_LANE(lane) x[lane] = name(x[lane]); return x; }

INLINE vec lanes_pow(vec x, vec y) {
    EACH_LANE(lane) x[lane] = pow(x[lane], y[lane]);
    return x;
}

/* The sine and cosine of half an angle, up to a common sign: what a function of period 2 pi needs.
   Taylor series on [-pi/2, pi/2], good to 3e-16. */
INLINE void half_angle(vec angle, vec *sine, vec *cosine) {
    const double rounder = 6755399441055744.0; /* 1.5 * 2^52 */
    vec turns = (angle * 0.15915494309189535 + rounder) - rounder;
    vec x = (0.5 * angle - turns * 3.141592653589793) - turns * 1.2246467991473532e-16, z = x * x;
    vec odd = splat(1), even = splat(1);
#pragma GCC unroll 10
    for (int k = 10; k >= 1; k--) {
        static const double factorial[] = {1., 1., 2., 6., 24., 120., 720., 5040., 40320., 362880., 3628800.,
            39916800., 479001600., 6227020800., 87178291200., 1307674368000., 20922789888000.,
            355687428096000., 6402373705728000., 121645100408832000.};
        double next_odd = (k % 2 ? 1 : -1) / factorial[2 * k - 1], next_even = (k % 2 ? 1 : -1) / factorial[2 * k - 2];
        odd = k == 10 ? splat(next_odd) : odd * z + next_odd;
        even = k == 10 ? z * (1 / 2432902008176640000.) + next_even : even * z + next_even;
    }
    *sine = x * odd;
    *cosine = even;
}

/* Hands out zeroed vectors from one block. With no block yet, it only counts them. */
typedef struct { vec *block; size_t used; void *allocation; } Arena;

static vec *take(Arena *arena, size_t count) {
    arena->used += count;
    return arena->block ? arena->block + arena->used - count : NULL;
}

static int allocate(Arena *arena) {
    if (!(arena->allocation = calloc(arena->used + 1, sizeof(vec)))) return 0;
    arena->block = (vec *)(((uintptr_t)arena->allocation + sizeof(vec) - 1) & ~(uintptr_t)(sizeof(vec) - 1));
    arena->used = 0;
    return 1;
}
