/* One step of Rodas5P (G. Steinebach, BIT Numerical Mathematics 63, 27, 2023): order 5, with an estimate of order 4.

   Each stage solves (sigma R + dF/dx) k = R history - F, with sigma = 1/(GAMMA h); see kernels.py. R may be singular. */
#define STAGES 8
#define ORDER 5
#define GAMMA 0.21193756319429014
#define WEIGHTED_STAGES 6 /* each later one starts from the state of the one before, plus its k */

static const double STATE_WEIGHTS[WEIGHTED_STAGES][WEIGHTED_STAGES - 1] = {
    {0},
    {3},
    {2.849394379747939, 0.45842242204463923},
    {-6.954028509809101, 2.489845061869568, -10.358996098473584},
    {2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
    {-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946}};
static const double HISTORY_WEIGHTS[STAGES][STAGES - 1] = {
    {0},
    {-14.155112264123755},
    {-17.97296035885952, -2.859693295451294},
    {147.12150275711716, -1.41221402718213, 71.68940251302358},
    {165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
    {24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471},
    {30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662},
    {37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627}};
static const double DENSE_WEIGHTS[3][STAGES] = {
    {25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493},
    {-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372},
    {11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722}};

typedef struct {
    Regime regime;
    Matrix matrix;
    vec *state, *trial, *k[STAGES], *lowest;
    vec *between, *sides; /* a state inside the step; and as in a Segment */
    mask *in_step; /* by link: those that are watched for a slip */
} Stepper;

typedef struct {
    vec error; /* the largest; infinite if a state left its range or anything is NaN */
    vec change;
    mask has_failure, has_slip;
} Step;

INLINE int64_t lowest_count(const Model *model) { return model->statuses ? model->statuses : model->size + model->lines; }

static Stepper take_stepper(const Model *model, Arena *arena) {
    Stepper s;
    s.regime = take_regime(model, arena);
    s.matrix = take_matrix(model, arena);
    s.state = take(arena, model->size);
    s.trial = take(arena, model->size);
    for (int stage = 0; stage < STAGES; stage++) s.k[stage] = take(arena, model->size);
    s.lowest = take(arena, lowest_count(model));
    s.between = take(arena, model->size * (MOST_GUARDS || !model->statuses));
    s.sides = take(arena, model->guards);
    s.in_step = (mask *)take(arena, model->link_count);
    return s;
}

INLINE vec combine(const Stepper *s, const double *weights, const int stage, size_t index, vec sum) {
#pragma GCC unroll 8
    for (int earlier = 0; earlier < stage; earlier++) sum += weights[earlier] * s->k[earlier][index];
    return sum;
}

INLINE void stage_forward(const int kind, const Model *model, const Stepper *s, const int stage, vec inverse_step, vec *room) {
    vec *saved = s->matrix.saved[kind];
    EACH_SITE(kind) {
        const mask acting = s->regime.acting[sites.numbers[n]];
        EACH(i, 0, shape.own) {
            site.x[i] = stage < WEIGHTED_STAGES ? combine(s, STATE_WEIGHTS[stage % WEIGHTED_STAGES], stage, at[i], s->state[at[i]])
                                                : s->trial[at[i]] + s->k[stage - 1][at[i]];
            site.history[i] = stage ? inverse_step * combine(s, HISTORY_WEIGHTS[stage], stage, at[i], -splat(0)) : splat(0);
            site.tilt[i] = s->regime.tilt[at[i]];
            site.pin[i] = s->regime.pin[at[i]];
        }
        EACH(i, shape.own, shape.states) site.x[i] = s->trial[at[i]];
        if (!SYMMETRIC && !shape.is_line)
            site.power[0] = s->regime.power[sites.numbers[n]], site.fault[0] = s->regime.fault[sites.numbers[n]];
        if (stage == 0) {
            site.shift[0] = inverse_step / GAMMA;
            linearise_kernel(kind, &site, constants, saved + n * shape.saved);
        }
        stage_forward_kernel(kind, &site, constants, saved + n * shape.saved);
        *room = smaller(*room, site.least[0]);
        EACH(i, stage >= WEIGHTED_STAGES - 1 ? 0 : shape.eliminated, shape.own) s->trial[at[i]] = site.x[i];
        add_shared(shape, at, acting, site.right, s->k[stage]);
        if (stage == 0) add_block(model, shape, sites, n, acting, &site, s->regime.pin, &s->matrix);
    }
}

static void finish_stage(const Model *model, const Matrix *matrix, vec *k) {
    solve_shared(model, matrix, k);
    EACH_CLASS(recover, model, matrix, k, 0);
}

INLINE void run_stage(const Model *model, const Stepper *s, const int stage, vec inverse_step, vec *room) {
    if (stage == 0) memset(s->matrix.off, 0, SIDES * model->slots * sizeof(vec));
    EACH_CLASS(stage_forward, model, s, stage, inverse_step, room);
    if (stage == 0 && SYMMETRIC) factor(model, &s->matrix);
    if (stage == 0 && !SYMMETRIC) factor_unsymmetric(model, &s->matrix);
    finish_stage(model, &s->matrix, s->k[stage]);
}

/* Leaves the new state in `trial`. */
static Step attempt(const Model *restrict model, const Stepper *restrict s, vec size) {
    const vec inverse = 1 / size, zero = {0}, *last = s->k[STAGES - 1];
    vec room = splat(1), total = zero, *trial = s->trial;
#if SYMMETRIC
#pragma GCC unroll 8
#else /* the kernels of full machine models are too large to be compiled eight times over */
#pragma GCC unroll 1
#endif
    for (int stage = 0; stage < STAGES; stage++) run_stage(model, s, stage, inverse, &room);

    Step step = {zero, zero, {0}, {0}};
    for (int i = 0; i < model->size; i++) {
        vec value = trial[i] += last[i], error = (SYMMETRIC ? 1 : model->error_weight[i]) * absolute(last[i]);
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
    for (int line = 0; line < model->statuses; line++)
        step.has_failure |= s->regime.normal[line] & (mask)(trial[model->first_status + line] < FAILURE_STATUS);
    for (int n = 0; n < model->link_count; n++)
        step.has_slip |= s->in_step[n] & (mask)(absolute(across(model->links[n], trial)) > PI);
    step.error = choose((mask)(room > 0) & (mask)(total < INFINITY), step.error, splat(INFINITY));
    return step;
}

/* One state of one lane, a `share` of the way through the step just attempted. */
static double interpolate(const Stepper *s, int lane, size_t index, double share) {
    double terms[3] = {0};
    for (int stage = 0; stage < STAGES; stage++)
        for (int power = 0; power < 3; power++) terms[power] += DENSE_WEIGHTS[power][stage] * s->k[stage][index][lane];
    const double start = s->state[index][lane], bend = terms[0] + share * (terms[1] + share * terms[2]);
    return start + share * (s->trial[index][lane] - start + (1 - share) * bend);
}
