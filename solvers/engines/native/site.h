/* What the generated kernels read and write at one generator, bus or line; see kernels.py.
   Every loop over a site's states has constant bounds, so a Site lives in registers. */
typedef struct {
    int eliminated, own, states; /* where the private, the own and all states end */
    int parameters, constants, saved, is_line, guards;
} Shape;

typedef struct {
    vec parameter[MOST_PARAMETERS + 2 * MOST_STATES];
    vec x[MOST_STATES], pin[MOST_STATES], tilt[MOST_STATES], history[MOST_STATES], shift[1], failed[1];
    vec power[1], fault[1];
    vec block[MOST_STATES * MOST_STATES], right[MOST_STATES], force[MOST_STATES], step[MOST_STATES];
    vec least[1], value[1], guard[MOST_GUARDS + 1];
} Site;

#define EACH(i, first, end) _Pragma("GCC unroll 64") for (int i = first; i < end; i++)
