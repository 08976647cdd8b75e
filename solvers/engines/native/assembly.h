/* From the sites to the whole: the sparse system in the shared states, and sums over sites.
   A class's own shared states come before any class that refers to them, so the owner sets what others add to. */
#define SIDES (SYMMETRIC ? 1 : 2)

typedef struct {
    vec *diagonal, *off; /* unless it is symmetric, each slot has the entry below the diagonal, then the one above */
    vec *saved[CLASSES]; /* what each site needs to recover its eliminated states */
} Matrix;

static Matrix take_matrix(const Model *model, Arena *arena) {
    Matrix matrix;
    matrix.diagonal = take(arena, model->size);
    matrix.off = take(arena, SIDES * model->slots);
    for (int kind = 0; kind < CLASSES; kind++) matrix.saved[kind] = take(arena, model->classes[kind].count * SHAPES[kind].saved);
    return matrix;
}

/* Declares `shape`, and for each site `n`, `at`, `constants` and an empty `site`. */
#define EACH_SITE(kind) \
    const Shape shape = SHAPES[kind]; \
    const Sites sites = model->classes[kind]; \
    const int32_t *at = sites.states; \
    double *constants = sites.constants; \
    Site site; \
    for (int64_t n = 0; n < sites.count; n++, at += shape.states, constants += shape.constants)

INLINE void add_shared(Shape shape, const int32_t *at, mask acting, const vec *values, vec *total) {
    EACH(i, shape.eliminated, shape.own) total[at[i]] = values[i];
    EACH(i, shape.own, shape.states) total[at[i]] += only(acting, values[i]);
}

INLINE void add_block(const Model *model, Shape shape, Sites sites, int64_t n, mask acting, const Site *site, const vec *pin, const Matrix *matrix) {
    const int shared = shape.states - shape.eliminated;
    const int32_t *at = sites.states + n * shape.states, *slot = sites.slots + n * (shared * (shared - 1) / 2);
    int entry = 0;
    EACH(i, shape.eliminated, shape.states) {
        if (i < shape.own) matrix->diagonal[at[i]] = site->block[entry++] + pin[at[i]];
        else matrix->diagonal[at[i]] += only(acting, site->block[entry++]);
        EACH(j, i + 1, shape.states) {
            const int is_above = !SYMMETRIC && model->slot_rows[*slot] != at[i], first = SIDES * *slot++;
            matrix->off[first + is_above] += only(acting, site->block[entry++]);
            if (!SYMMETRIC) matrix->off[first + !is_above] += only(acting, site->block[entry++]);
        }
    }
}

/* LDU in place, with D inverted. The order is fixed, so a pivot that vanishes shows as a step that fails. */
static void factor_unsymmetric(const Model *model, const Matrix *matrix) {
    vec *diagonal = matrix->diagonal, *off = matrix->off;
    const int32_t *target = model->update_slots, *rows = model->slot_rows;
    for (int column = 0, slot = 0, columns = model->shared; column < columns; column++) {
        vec *pivot = &diagonal[model->pivots[column]];
        vec inverse = *pivot = 1 / *pivot;
        for (int end = model->column_ends[column]; slot < end; slot++) {
            vec below = off[2 * slot] * inverse, above = off[2 * slot + 1] * inverse;
            diagonal[rows[slot]] -= below * off[2 * slot + 1];
            for (int other = slot + 1; other < end; other++, target++) {
                off[2 * *target + 1] -= below * off[2 * other + 1];
                off[2 * *target] -= above * off[2 * other];
            }
            off[2 * slot] = below, off[2 * slot + 1] = above;
        }
    }
}

/* LDL' in place, with D inverted. Says where D is positive. */
static mask factor(const Model *model, const Matrix *matrix) {
    mask positive = ~(mask){0};
    vec *diagonal = matrix->diagonal, *off = matrix->off;
    const int32_t *target = model->update_slots, *rows = model->slot_rows;
    for (int column = 0, slot = 0, columns = model->shared; column < columns; column++) {
        vec *pivot = &diagonal[model->pivots[column]];
        positive &= (mask)(*pivot > 0);
        vec inverse = *pivot = 1 / *pivot;
        for (int end = model->column_ends[column]; slot < end; slot++) {
            vec multiplier = off[slot] * inverse;
            diagonal[rows[slot]] -= multiplier * off[slot];
            for (int other = slot + 1; other < end; other++) off[*target++] -= multiplier * off[other];
            off[slot] = multiplier;
        }
    }
    return positive;
}

static void solve_shared(const Model *model, const Matrix *matrix, vec *restrict x) {
    const int32_t *rows = model->slot_rows, *columns = model->slot_columns, *pivots = model->pivots;
    const vec *diagonal = matrix->diagonal, *off = matrix->off;
    const int slots = model->slots, shared = model->shared;
    for (int slot = 0; slot < slots; slot++) x[rows[slot]] -= off[SIDES * slot] * x[columns[slot]];
    for (int column = 0; column < shared; column++) x[pivots[column]] *= diagonal[pivots[column]];
    for (int slot = slots - 1; slot >= 0; slot--) x[columns[slot]] -= off[SIDES * slot + SIDES - 1] * x[rows[slot]];
}

/* The entries of the inverse that lie on the pattern of the factor, by Takahashi's recurrence. */
static void invert_on_pattern(const Model *model, const Matrix *factored, const Matrix *inverse) {
    const int32_t *rows = model->slot_rows, *updates = model->update_slots;
    const vec *multiplier = factored->off;
    vec *diagonal = inverse->diagonal, *off = inverse->off;
    for (int column = 0, first = 0; column < model->shared; first = model->column_ends[column++])
        updates += (int64_t)(model->column_ends[column] - first) * (model->column_ends[column] - first - 1) / 2;
    for (int column = model->shared - 1; column >= 0; column--) {
        const int first = column ? model->column_ends[column - 1] : 0, end = model->column_ends[column];
        const int32_t *pair = updates -= (int64_t)(end - first) * (end - first - 1) / 2;
        vec own = factored->diagonal[model->pivots[column]];
        for (int slot = first; slot < end; slot++) off[slot] = -multiplier[slot] * diagonal[rows[slot]];
        for (int slot = first; slot < end; slot++) {
            for (int other = slot + 1; other < end; other++, pair++) {
                off[slot] -= multiplier[other] * off[*pair];
                off[other] -= multiplier[slot] * off[*pair];
            }
            own -= multiplier[slot] * off[slot];
        }
        diagonal[model->pivots[column]] = own;
    }
}

INLINE void recover(const int kind, const Model *model, const Matrix *matrix, vec *x, const int is_newton) {
    vec *saved = matrix->saved[kind];
    EACH_SITE(kind) {
        EACH(i, shape.eliminated, shape.states) site.step[i] = x[at[i]];
        if (is_newton) newton_backward_kernel(kind, &site, constants, saved + n * shape.saved);
        else stage_backward_kernel(kind, &site, constants, saved + n * shape.saved);
        EACH(i, 0, shape.eliminated) x[at[i]] = site.step[i];
    }
}

INLINE void add_energies(const int kind, const Model *model, Regime regime, const vec *state, vec *total) {
    EACH_SITE(kind) {
        EACH(i, 0, shape.states) site.x[i] = state[at[i]];
        energy_kernel(kind, &site, constants, NULL);
        if (!shape.is_line) EACH(i, 0, shape.own) site.value[0] += regime.tilt[at[i]] * site.x[i];
        *total += only(regime.acting[sites.numbers[n]], site.value[0]);
    }
}

static vec energy_of(const Model *model, Regime regime, const vec *state) {
    vec total = {0};
    EACH_CLASS(add_energies, model, regime, state, &total);
    return total;
}

INLINE void set_loadings(const int kind, const Model *model, const vec *state, vec *loading) {
    if (!SHAPES[kind].is_line) return;
    EACH_SITE(kind) {
        EACH(i, 0, shape.states) site.x[i] = state[at[i]];
        loading_kernel(kind, &site, constants, NULL);
        loading[sites.numbers[n] - model->nodes] = site.value[0];
    }
}

static void find_loadings(const Model *model, const vec *state, vec *loading) { EACH_CLASS(set_loadings, model, state, loading); }

INLINE void set_constants(const int kind, const Model *model) {
    EACH_SITE(kind) {
        EACH(i, 0, shape.parameters) site.parameter[i] = splat(sites.parameters[n * shape.parameters + i]);
        prepare_kernel(kind, &site, constants, NULL);
    }
}

/* Once for each model, before anything else. */
EXPORT void prepare(const Model *model) { EACH_CLASS(set_constants, model); }
