/* The descent of descent.py, for a queue of starts. A lane takes the next start as soon as it is free. */
typedef struct {
    Regime regime;
    Newton newton;
    vec *state, *last_step;
} Descents;

typedef struct {
    int64_t job;
    int iterations, refinements; /* refinements > 0: the statuses are no longer read from the tables */
    double longest, length, fall;
} Descent;

static Descents take_descents(const Grid *grid, Arena *arena) {
    Descents work;
    work.regime = take_regime(grid, arena);
    work.newton = take_newton(grid, arena);
    work.state = take(arena, STATE_SIZE(grid));
    work.last_step = take(arena, grid->nodes);
    return work;
}

/* Puts each status on its branch in the lanes `which`. An overloaded line is held at the fold. */
static mask steady_statuses(const Grid *grid, Descents work, mask which, mask *slipped) {
    vec *angles = work.state + grid->generators, *status = angles + grid->nodes, sine, cosine;
    mask overloaded = {0};
    *slipped = overloaded;
    for (int edge = 0; edge < grid->generators; edge++) *slipped |= (mask)(absolute(across(grid, angles, edge)) > M_PI);
    for (int line = 0; line < grid->lines; line++) {
        mask normal = work.regime.normal[line];
        vec angle = across(grid, angles, grid->generators + line), steady;
        half_angle(angle, &sine, &cosine);
        vec loading = line_loading(sine, cosine, status[line], work.regime.susceptance[line], splat(grid->capacity[line]));
        vec place = choose(normal, lanes_sqrt(larger(splat(0), 1 - loading)), 1 / (1 + loading));
        place = smaller(splat(TABLE_SIZE), larger(splat(0), TABLE_SIZE * place));
        EACH_LANE(lane) {
            int cell = place[lane] < TABLE_SIZE ? (int)place[lane] : TABLE_SIZE - 1;
            const double *table = (normal[lane] ? grid->normal_table : grid->failed_table) + cell;
            steady[lane] = table[0] + (place[lane] - cell) * (table[1] - table[0]);
        }
        mask past_fold = which & normal & (mask)(loading >= 1);
        status[line] = choose(which, steady, status[line]);
        work.regime.moving[line] = ~past_fold;
        overloaded |= past_fold;
        *slipped |= normal & (mask)(absolute(angle) > M_PI);
    }
    return overloaded;
}

static vec energy_at_rest(const Grid *grid, Regime regime, const vec *state) {
    const vec *angles = state + grid->generators, *status = angles + grid->nodes;
    vec energy = {0}, sine, cosine;
    for (int node = 0; node < grid->nodes; node++) energy += injection_energy(angles[node], regime.power[node]);
    for (int edge = 0; edge < grid->generators + grid->lines; edge++) {
        int line = edge - grid->generators;
        half_angle(across(grid, angles, edge), &sine, &cosine);
        energy += line < 0 ? virtual_energy(sine, cosine, splat(grid->susceptance[edge]))
                           : line_energy(sine, cosine, status[line], regime.susceptance[line], splat(grid->capacity[line]));
    }
    return energy;
}

/* Each row of `states` is a start, and is replaced by where its descent ends. Returns 0 if out of memory. */
int minimise(const Grid *grid, int64_t count, const double *power, const int8_t *modes, double *states, int64_t *verdicts, double *energies) {
    Arena arena = {0};
    take_descents(grid, &arena);
    if (!allocate(&arena)) return 0;
    const Descents work = take_descents(grid, &arena);
    const size_t size = STATE_SIZE(grid);
    Descent lanes[LANES];
    mask busy = {0}, descending = {0}, slipped;
    vec shift = {0};

    for (int64_t next = 0; next < count || any(busy);) {
        EACH_LANE(lane) if (!busy[lane] && next < count) {
            lanes[lane] = (Descent){.job = next++, .longest = LONGEST_STEP};
            set_regime(grid, work.regime, lane, modes + lanes[lane].job * grid->lines, power, NULL);
            put_lane(work.state, lane, states + lanes[lane].job * size, size);
            busy[lane] = descending[lane] = -1;
            shift[lane] = 0;
        }
        mask overloaded = steady_statuses(grid, work, descending, &slipped), stable = {0};
        NewtonStep step = newton_step(grid, work.regime, work.newton, work.state, shift);
        mask root = is_root(step), moves = step.at_minimum & busy & ~slipped;
        vec rise = {0}, share = splat(1);
        for (int node = 0; node < grid->nodes; node++) rise -= work.newton.force[node] * work.last_step[node];

        int verdict[LANES];
        EACH_LANE(lane) {
            Descent *own = &lanes[lane];
            verdict[lane] = -1;
            if (!busy[lane]) continue;
            if (slipped[lane]) {
                verdict[lane] = SLIPS;
            } else if (own->refinements) {
                if (root[lane]) verdict[lane] = STABLE, stable[lane] = -1;
                else if (!moves[lane] || ++own->refinements > ROOT_ITERATIONS) verdict[lane] = UNCONVERGED;
            } else if (!moves[lane]) {
                shift[lane] = shift[lane] ? SHIFT_GROWTH * shift[lane] : FIRST_SHIFT;
                if (shift[lane] > LARGEST_SHIFT) verdict[lane] = UNCONVERGED;
            } else if (shift[lane] == 0 && step.angle_change[lane] < SMALLEST_STEP) {
                if (overloaded[lane]) verdict[lane] = OVERLOADED;
                own->refinements = 1;
                descending[lane] = 0;
            } else {
                int overshot = rise[lane] > own->fall / 2 && own->length > 1e3 * SMALLEST_STEP;
                own->longest = overshot ? own->length / 2 : fmin(LONGEST_STEP, 1.5 * own->longest);
                share[lane] = fmin(1, own->longest / step.angle_change[lane]);
                own->length = share[lane] * step.angle_change[lane];
                own->fall = share[lane] * step.fall[lane];
                shift[lane] = 0;
                if (++own->iterations >= MOST_ITERATIONS) verdict[lane] = UNCONVERGED;
            }
        }
        take_step(grid, work.newton, work.state, moves, share);
        for (int node = 0; node < grid->nodes; node++)
            work.last_step[node] = choose(moves, share * work.newton.angle_step[node], work.last_step[node]);

        vec energy = splat(NAN);
        if (any(stable)) {
            energy = energy_at_rest(grid, work.regime, work.state);
            stable &= on_branches(grid, work.regime, work.state) & (mask)(absolute(energy) < INFINITY);
        }
        EACH_LANE(lane) if (verdict[lane] >= 0) {
            int64_t job = lanes[lane].job;
            verdicts[job] = verdict[lane] == STABLE && !stable[lane] ? UNCONVERGED : verdict[lane];
            energies[job] = stable[lane] ? energy[lane] : NAN;
            get_lane(states + job * size, work.state, lane, size);
            busy[lane] = 0;
        }
    }
    free(arena.allocation);
    return 1;
}
