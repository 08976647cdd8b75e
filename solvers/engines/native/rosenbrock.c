/* One step of RODAS4 (Hairer and Wanner, Solving Ordinary Differential Equations II, section VI.4).

   Each stage solves (sigma - J H) k = J grad + history, with sigma = 1/(GAMMA h). A status depends only on
   its line's angle and a frequency only on its generator's, so both are eliminated, which leaves the
   Laplacian of the nodes. */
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
    Laplacian matrix;
    vec *state, *trial, *k[STAGES];
    vec *status_lag, *status_gain, *status_share, *generator_weight; /* factors of the eliminations */
    vec *generator_rate;
    double *j_status, *j_frequency, *j_coupling, *load_weight, *inverse_coupling;
} Stepper;

typedef struct {
    vec error;  /* the largest; infinite if a status left (0, 1) or anything is NaN */
    vec change, frequency, lowest_status;
} Step;

static Stepper take_stepper(const Grid *grid, Arena *arena) {
    Stepper s;
    s.regime = take_regime(grid, arena);
    s.matrix = take_laplacian(grid, arena);
    s.state = take(arena, STATE_SIZE(grid));
    s.trial = take(arena, STATE_SIZE(grid));
    for (int stage = 0; stage < STAGES; stage++) s.k[stage] = take(arena, STATE_SIZE(grid));
    s.status_lag = take(arena, grid->lines);
    s.status_gain = take(arena, grid->lines);
    s.status_share = take(arena, grid->lines);
    s.generator_weight = take(arena, grid->generators);
    s.generator_rate = take(arena, grid->generators);
    double **constants[] = {&s.j_status, &s.j_frequency, &s.j_coupling, &s.load_weight, &s.inverse_coupling};
    for (int i = 0; i < 5; i++) *constants[i] = (double *)take(arena, STATE_SIZE(grid) / LANES + 1);
    return s;
}

static void set_structure(const Grid *grid, const Stepper *s) {
    for (int line = 0; line < grid->lines; line++)
        s->j_status[line] = j_switching(splat(grid->rate), splat(grid->capacity[line]))[0];
    for (int node = 0; node < grid->generators; node++) {
        vec M = splat(grid->inertia[node]);
        s->j_frequency[node] = j_generator(splat(grid->damping[node]), M)[0];
        s->j_coupling[node] = j_coupling(M)[0];
        s->inverse_coupling[node] = 1 / s->j_coupling[node];
        s->load_weight[node] = 1 / (s->j_coupling[node] * generator_curvature(splat(0), M)[0]);
    }
    for (int node = grid->generators; node < grid->nodes; node++)
        s->load_weight[node] = -1 / j_load(splat(grid->damping[node]))[0];
}

INLINE vec combine(const Stepper *s, const double *weights, const int stage, size_t index, vec sum) {
#pragma GCC unroll 5
    for (int earlier = 0; earlier < stage; earlier++) sum += weights[earlier] * s->k[earlier][index];
    return sum;
}

INLINE void run_stage(const Grid *grid, const Stepper *s, const int stage, vec inverse_step, vec *nearest_pole) {
    const int generators = grid->generators, nodes = grid->nodes, lines = grid->lines;
    const vec sigma = inverse_step / GAMMA, zero = {0};
    vec *angles = s->trial + generators, *right = s->k[stage] + generators, *status_rate = right + nodes;
    vec sine, cosine, pole = *nearest_pole;
#define AT_STAGE(index) combine(s, STATE_WEIGHTS[stage], stage, index, s->state[index])
#define HISTORY(index) (stage ? inverse_step * combine(s, HISTORY_WEIGHTS[stage], stage, index, zero) : zero)

    if (stage == 0) memset(s->matrix.off, 0, grid->slots * sizeof(vec));
    for (int node = generators; node < nodes; node++) {
        angles[node] = AT_STAGE(generators + node);
        right[node] = s->load_weight[node] * HISTORY(generators + node) - injection_slope(angles[node], s->regime.power[node]);
        if (stage == 0) s->matrix.diagonal[node] = sigma * s->load_weight[node];
    }
    for (int node = 0; node < generators; node++) {
        vec M = splat(grid->inertia[node]), B = splat(grid->susceptance[node]);
        vec frequency = s->trial[node] = AT_STAGE(node), momentum = generator_slope(frequency, M);
        angles[node] = AT_STAGE(generators + node);
        if (stage == 0) {
            vec decay = sigma - s->j_frequency[node] * generator_curvature(frequency, M);
            s->generator_weight[node] = decay * (s->load_weight[node] * s->inverse_coupling[node]);
            s->matrix.diagonal[node] = sigma * s->generator_weight[node];
        }
        s->generator_rate[node] = s->j_coupling[node] * momentum + HISTORY(generators + node);
        right[node] = (s->j_frequency[node] * momentum + HISTORY(node)) * s->inverse_coupling[node]
            + s->generator_weight[node] * s->generator_rate[node] - injection_slope(angles[node], s->regime.power[node]);
        half_angle(across(grid, angles, node), &sine, &cosine);
        add_flow(grid, right, node, virtual_flow(sine, cosine, B));
        if (stage == 0) add_weight(grid, s->matrix, node, virtual_stiffness(sine, cosine, B));
    }
    for (int line = 0; line < lines; line++) {
        const size_t index = (size_t)generators + nodes + line;
        vec B = s->regime.susceptance[line], W = splat(grid->capacity[line]), eta = AT_STAGE(index);
        if (stage == STAGES - 1) s->trial[index] = eta;
        pole = smaller(pole, eta * (1 - eta));
        half_angle(across(grid, angles, generators + line), &sine, &cosine);
        if (stage == 0) {
            vec coupling = line_coupling(sine, cosine, eta, B, W);
            vec lag = 1 / (sigma - s->j_status[line] * line_rigidity(sine, cosine, eta, B, W));
            s->status_lag[line] = lag = choose(s->regime.moving[line], lag, zero);
            s->status_gain[line] = s->j_status[line] * coupling * lag;
            s->status_share[line] = coupling;
            add_weight(grid, s->matrix, generators + line, line_stiffness(sine, cosine, eta, B, W) + coupling * s->status_gain[line]);
        }
        vec rate = status_rate[line] = s->status_lag[line] * (s->j_status[line] * line_pull(sine, cosine, eta, B, W) + HISTORY(index));
        add_flow(grid, right, generators + line, line_flow(sine, cosine, eta, B, W) + s->status_share[line] * rate);
    }
    *nearest_pole = pole;

    if (stage == 0) factor(grid, s->matrix);
    solve(grid, s->matrix, right);
    for (int node = 0; node < generators; node++)
        s->k[stage][node] = (sigma * right[node] - s->generator_rate[node]) * s->load_weight[node];
    for (int line = 0; line < lines; line++)
        status_rate[line] += s->status_gain[line] * across(grid, right, generators + line);
}

/* Leaves the new state in `trial`. */
static Step attempt(const Grid *grid, const Stepper *s, vec size) {
    const vec inverse = 1 / size, *last = s->k[STAGES - 1];
    const size_t first_status = (size_t)grid->generators + grid->nodes;
    vec pole = splat(1), total = {0};
    run_stage(grid, s, 0, inverse, &pole);
    run_stage(grid, s, 1, inverse, &pole);
    run_stage(grid, s, 2, inverse, &pole);
    run_stage(grid, s, 3, inverse, &pole);
    run_stage(grid, s, 4, inverse, &pole);
    run_stage(grid, s, 5, inverse, &pole);

    Step step = {total, total, total, splat(1)};
    for (size_t index = 0; index < STATE_SIZE(grid); index++) {
        vec value = s->trial[index] += last[index], error = absolute(last[index]);
        if (index >= first_status) {
            pole = smaller(pole, value * (1 - value));
            step.lowest_status = choose(s->regime.normal[index - first_status], smaller(step.lowest_status, value), step.lowest_status);
            /* A failed status can be tiny, and must still keep its leading digits. */
            error *= larger(splat(1), 1e-3 / value);
        } else if (index < (size_t)grid->generators) {
            step.frequency = larger(step.frequency, absolute(value));
        }
        total += error;
        step.error = larger(step.error, error);
        step.change = larger(step.change, absolute(value - s->state[index]));
    }
    step.error = choose((mask)(pole > 0) & (mask)(total < INFINITY), step.error, splat(INFINITY));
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
