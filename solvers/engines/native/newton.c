/* One Newton step toward a critical point of the energy, with the statuses eliminated. */
typedef struct {
    Laplacian matrix;
    vec *angle_step, *status_step, *status_gain, *force;
} Newton;

typedef struct {
    mask at_minimum;  /* the Hessian is positive definite */
    vec angle_change; /* the largest, across a line in the equations */
    vec status_change, relative_status_change;
    vec fall;         /* minus the gradient times the step */
} NewtonStep;

static Newton take_newton(const Grid *grid, Arena *arena) {
    Newton newton;
    newton.matrix = take_laplacian(grid, arena);
    newton.angle_step = take(arena, grid->nodes);
    newton.force = take(arena, grid->nodes);
    newton.status_step = take(arena, grid->lines);
    newton.status_gain = take(arena, grid->lines);
    return newton;
}

/* `shift` times the Hessian with no load is added to the Hessian. */
static NewtonStep newton_step(const Grid *grid, Regime regime, Newton newton, const vec *state, vec shift) {
    const int generators = grid->generators;
    const vec *angles = state + generators, *status = angles + grid->nodes, zero = {0}, one = splat(1);
    NewtonStep step = {~(mask){0}, zero, zero, zero, zero};
    vec sine, cosine;

    memset(newton.matrix.off, 0, grid->slots * sizeof(vec));
    for (int node = 0; node < grid->nodes; node++) {
        newton.matrix.diagonal[node] = regime.pin[node];
        newton.force[node] = -injection_slope(angles[node], regime.power[node]);
    }
    for (int edge = 0; edge < generators; edge++) {
        vec B = splat(grid->susceptance[edge]);
        half_angle(across(grid, angles, edge), &sine, &cosine);
        add_flow(grid, newton.force, edge, virtual_flow(sine, cosine, B));
        add_weight(grid, newton.matrix, edge, virtual_stiffness(sine, cosine, B) + shift * virtual_stiffness(zero, one, B));
    }
    for (int line = 0; line < grid->lines; line++) {
        vec B = regime.susceptance[line], W = splat(grid->capacity[line]), eta = status[line];
        vec unloaded = choose(regime.normal[line], splat(grid->normal_status), splat(grid->failed_status));
        half_angle(across(grid, angles, generators + line), &sine, &cosine);
        vec rigidity = line_rigidity(sine, cosine, eta, B, W) + shift * line_rigidity(zero, one, unloaded, B, W);
        vec stiffness = line_stiffness(sine, cosine, eta, B, W) + shift * line_stiffness(zero, one, unloaded, B, W);
        vec coupling = line_coupling(sine, cosine, eta, B, W), pull = line_pull(sine, cosine, eta, B, W);
        vec softness = choose(regime.moving[line], 1 / rigidity, zero);
        step.at_minimum &= (mask)(rigidity > 0) | ~regime.moving[line];
        step.fall += pull * pull * softness;
        newton.status_step[line] = -pull * softness;
        newton.status_gain[line] = -coupling * softness;
        add_flow(grid, newton.force, generators + line, line_flow(sine, cosine, eta, B, W) + coupling * newton.status_step[line]);
        add_weight(grid, newton.matrix, generators + line, stiffness + coupling * newton.status_gain[line]);
    }
    step.at_minimum &= factor(grid, newton.matrix);
    memcpy(newton.angle_step, newton.force, grid->nodes * sizeof(vec));
    solve(grid, newton.matrix, newton.angle_step);

    for (int node = 0; node < grid->nodes; node++) step.fall += newton.force[node] * newton.angle_step[node];
    for (int edge = 0; edge < generators; edge++)
        step.angle_change = larger(step.angle_change, absolute(across(grid, newton.angle_step, edge)));
    for (int line = 0; line < grid->lines; line++) {
        vec change = across(grid, newton.angle_step, generators + line);
        newton.status_step[line] += newton.status_gain[line] * change;
        step.angle_change = larger(step.angle_change, choose((mask)(regime.susceptance[line] > 0), absolute(change), zero));
        step.status_change = larger(step.status_change, absolute(newton.status_step[line]));
        step.relative_status_change = larger(step.relative_status_change, absolute(newton.status_step[line] / status[line]));
    }
    step.at_minimum &= (mask)(absolute(step.fall) < INFINITY); /* any NaN ends up in `fall` */
    return step;
}

/* Takes `share` of the step in the lanes `which`. A status goes at most part of the way to a pole. */
static void take_step(const Grid *grid, Newton newton, vec *state, mask which, vec share) {
    vec *angles = state + grid->generators, *status = angles + grid->nodes;
    for (int node = 0; node < grid->nodes; node++)
        angles[node] = choose(which, angles[node] + share * newton.angle_step[node], angles[node]);
    for (int line = 0; line < grid->lines; line++) {
        vec eta = status[line], moved = eta + share * newton.status_step[line];
        status[line] = choose(which, smaller(larger(moved, 0.125 * eta), 0.875 + 0.125 * eta), eta);
    }
}

#define ROOT_STEP 1e-10 /* after a step this small, what is left is rounding */
#define ROOT_ITERATIONS 20

INLINE mask is_root(NewtonStep step) {
    return step.at_minimum & (mask)(step.angle_change < ROOT_STEP) & (mask)(step.relative_status_change < ROOT_STEP);
}

static mask on_branches(const Grid *grid, Regime regime, const vec *state) {
    const vec *status = state + grid->generators + grid->nodes;
    mask right = ~(mask){0};
    for (int line = 0; line < grid->lines; line++)
        right &= ((mask)(status[line] < FAILURE_STATUS) ^ regime.normal[line]) | ~regime.moving[line];
    return right;
}

INLINE int any(mask which) {
    int64_t found = 0;
    EACH_LANE(lane) found |= which[lane];
    return found != 0;
}

/* Which `candidates` have settled, by the test that engine.py describes. Their equilibria go to `root`. */
static mask settled(const Grid *grid, Regime regime, Newton newton, const vec *state, vec *root, mask candidates) {
    const vec *angles = state + grid->generators, *status = angles + grid->nodes, zero = {0};
    NewtonStep step = newton_step(grid, regime, newton, state, zero);
    candidates &= step.at_minimum & (mask)(larger(step.angle_change, step.status_change) <= SETTLED_DISTANCE);
    if (!any(candidates)) return candidates;

    vec energy = step.fall / 2, room = splat(INFINITY), sine, cosine;
    memcpy(root, state, STATE_SIZE(grid) * sizeof(vec));
    for (int generator = 0; generator < grid->generators; generator++) {
        candidates &= (mask)(absolute(state[generator]) <= SETTLED_DISTANCE);
        energy += generator_energy(state[generator], splat(grid->inertia[generator]));
        root[generator] = zero;
    }
    for (int line = 0; line < grid->lines; line++) {
        vec W = splat(grid->capacity[line]);
        half_angle(across(grid, angles, grid->generators + line) + across(grid, newton.angle_step, grid->generators + line), &sine, &cosine);
        vec spare = 1 - line_loading(sine, cosine, status[line], regime.susceptance[line], W);
        room = choose(regime.normal[line], smaller(room, W * spare * spare), room);
    }
    candidates &= (mask)(energy <= SETTLED_ENERGY * room);

    mask open = candidates;
    for (int iteration = 0; any(open) && iteration < ROOT_ITERATIONS; iteration++) {
        if (iteration) step = newton_step(grid, regime, newton, root, zero);
        candidates &= step.at_minimum | ~open;
        take_step(grid, newton, root, open &= step.at_minimum, splat(1));
        open &= ~is_root(step);
    }
    return candidates & ~open & on_branches(grid, regime, root);
}
