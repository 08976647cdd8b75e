/* One step of RODAS4 (Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4).

   Each stage solves (sigma - J H) k = J grad + history, with sigma = 1/(GAMMA h), in the form of kernels.py. */
#define STAGES 6
#define GAMMA 0.25

static const double STATE_WEIGHTS[STAGES][STAGES - 1] = {
    {0},
    {1.544},
    {0.9466785280815826, 0.2557011698983284},
    {3.314825187068521, 2.896124015972201, 0.9986419139977817},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950},
    {1.221224509226641, 6.019134481288629, 12.53708332932087, -0.6878860361058950, 1}};
static const double HISTORY_WEIGHTS[STAGES][STAGES - 1] = {
    {0},
    {-5.6688},
    {-2.430093356833875, -0.2063599157091915},
    {-0.1073529058151375, -9.594562251023355, -20.47028614809616},
    {7.496443313967647, -10.24680431464352, -33.99990352819905, 11.70890893206160},
    {8.083246795921522, -7.981132988064893, -31.52159432874371, 16.31930543123136, -6.058818238834054}};
static const double DENSE_WEIGHTS[2][STAGES - 1] = {
    {10.12623508344586, -7.487995877610167, -34.80091861555747, -7.992771707568823, 1.025137723295662},
    {-0.6762803392801253, 6.087714651680015, 16.43084320892478, 24.76722511418386, -6.594389125716872}};

typedef struct {
    Regime regime;
    Matrix matrix;
    vec *state, *trial, *k[STAGES], *lowest;
    mask *in_step; /* by link: those that are watched for a slip */
} Stepper;

typedef struct {
    vec error; /* the largest; infinite if a state left its range or anything is NaN */
    vec change;
    mask has_failure, has_slip;
} Step;

static Stepper take_stepper(const Model *model, Arena *arena) {
    Stepper s;
    s.regime = take_regime(model, arena);
    s.matrix = take_matrix(model, arena);
    s.state = take(arena, model->size);
    s.trial = take(arena, model->size);
    for (int stage = 0; stage < STAGES; stage++) s.k[stage] = take(arena, model->size);
    s.lowest = take(arena, model->lines);
    s.in_step = (mask *)take(arena, model->link_count);
    return s;
}

INLINE vec combine(const Stepper *s, const double *weights, const int stage, size_t index, vec sum) {
#pragma GCC unroll 5
    for (int earlier = 0; earlier < stage; earlier++) sum += weights[earlier] * s->k[earlier][index];
    return sum;
}

INLINE void stage_forward(const int kind, const Model *model, const Stepper *s, const int stage, vec inverse_step, vec *room) {
    vec *saved = s->matrix.saved[kind];
    EACH_SITE(kind) {
        const mask acting = s->regime.acting[sites.numbers[n]];
        EACH(i, 0, shape.own) {
            site.x[i] = combine(s, STATE_WEIGHTS[stage], stage, at[i], s->state[at[i]]);
            site.history[i] = stage ? inverse_step * combine(s, HISTORY_WEIGHTS[stage], stage, at[i], -splat(0)) : splat(0);
            site.tilt[i] = s->regime.tilt[at[i]];
            site.pin[i] = s->regime.pin[at[i]];
        }
        EACH(i, shape.own, shape.states) site.x[i] = s->trial[at[i]];
        if (stage == 0) {
            site.shift[0] = inverse_step / GAMMA;
            linearise_kernel(kind, &site, constants, saved + n * shape.saved);
        }
        stage_forward_kernel(kind, &site, constants, saved + n * shape.saved);
        *room = smaller(*room, site.least[0]);
        EACH(i, stage == STAGES - 1 ? 0 : shape.eliminated, shape.own) s->trial[at[i]] = site.x[i];
        add_shared(shape, at, acting, site.right, s->k[stage]);
        if (stage == 0) add_block(shape, sites, n, acting, &site, s->regime.pin, &s->matrix);
    }
}

static void finish_stage(const Model *model, const Matrix *matrix, vec *k) {
    solve_shared(model, matrix, k);
    EACH_CLASS(recover, model, matrix, k, 0);
}

INLINE void run_stage(const Model *model, const Stepper *s, const int stage, vec inverse_step, vec *room) {
    if (stage == 0) memset(s->matrix.off, 0, model->slots * sizeof(vec));
    EACH_CLASS(stage_forward, model, s, stage, inverse_step, room);
    if (stage == 0) factor(model, &s->matrix);
    finish_stage(model, &s->matrix, s->k[stage]);
}

/* Leaves the new state in `trial`. */
static Step attempt(const Model *restrict model, const Stepper *restrict s, vec size) {
    const vec inverse = 1 / size, zero = {0}, *last = s->k[STAGES - 1];
    vec room = splat(1), total = zero, *trial = s->trial;
    run_stage(model, s, 0, inverse, &room);
    run_stage(model, s, 1, inverse, &room);
    run_stage(model, s, 2, inverse, &room);
    run_stage(model, s, 3, inverse, &room);
    run_stage(model, s, 4, inverse, &room);
    run_stage(model, s, 5, inverse, &room);

    Step step = {zero, zero, {0}, {0}};
    for (int i = 0; i < model->size; i++) {
        vec value = trial[i] += last[i], error = absolute(last[i]);
        total += error;
        step.error = larger(step.error, error);
        step.change = larger(step.change, absolute(value - s->state[i]));
    }
    for (int n = 0; n < model->bounded_count; n++) {
        const int i = model->bounded[n];
        vec own = smaller(trial[i] - model->lower[i], model->upper[i] - trial[i]);
        room = smaller(room, own);
        /* A failed status can be tiny, and must still keep its leading digits. */
        step.error = larger(step.error, 1e-3 * absolute(last[i]) / own);
    }
    for (int line = 0; line < model->lines; line++)
        step.has_failure |= s->regime.normal[line] & (mask)(trial[model->first_status + line] < FAILURE_STATUS);
    for (int n = 0; n < model->link_count; n++)
        step.has_slip |= s->in_step[n] & (mask)(absolute(across(model->links[n], trial)) > PI);
    step.error = choose((mask)(room > 0) & (mask)(total < INFINITY), step.error, splat(INFINITY));
    return step;
}

/* One state of one lane, a `share` of the way through the step just attempted. */
static double interpolate(const Stepper *s, int lane, size_t index, double share) {
    double square = 0, cube = 0;
    for (int stage = 0; stage < STAGES - 1; stage++) {
        square += DENSE_WEIGHTS[0][stage] * s->k[stage][index][lane];
        cube += DENSE_WEIGHTS[1][stage] * s->k[stage][index][lane];
    }
    double start = s->state[index][lane];
    return start + share * (s->trial[index][lane] - start + (1 - share) * (square + share * cube));
}
