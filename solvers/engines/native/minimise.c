/* The descent of descent.py, for a queue of starts. A lane takes the next start as soon as it is free. */
typedef struct {
    Regime regime;
    Newton newton;
    vec *state, *last_step, *origin; /* a link's slip is measured between the state and the origin */
} Descents;

typedef struct {
    int64_t job;
    int iterations, refinements; /* refinements > 0: the statuses are no longer read from the tables */
    double longest, length, fall;
} Descent;

static Descents take_descents(const Model *model, Arena *arena) {
    Descents work;
    work.regime = take_regime(model, arena);
    work.newton = take_newton(model, arena);
    work.state = take(arena, model->size);
    work.last_step = take(arena, model->size);
    work.origin = take(arena, model->size);
    return work;
}

/* Puts each status on its branch in the lanes `which`. An overloaded line is held at the fold. */
static mask steady_statuses(const Model *model, const Descents *work, mask which) {
    const Regime regime = work->regime;
    vec *status = work->state + model->first_status, *pin = regime.newton_pin + model->first_status;
    mask overloaded = {0};
    find_loadings(model, work->state, work->newton.loading);
    for (int line = 0; line < model->lines; line++) {
        const mask normal = regime.normal[line];
        vec loading = work->newton.loading[line], steady = {0};
        vec place = square_root(larger(splat(0), 1 - loading));
        place = choose(normal, place, 1 / (1 + larger(splat(0), loading)));
        place = smaller(splat(TABLE_SIZE), larger(splat(0), TABLE_SIZE * place));
        EACH_LANE(lane) {
            int cell = place[lane] < TABLE_SIZE ? (int)place[lane] : TABLE_SIZE - 1;
            const double *table = (normal[lane] ? model->normal_table : model->failed_table) + cell;
            steady[lane] = table[0] + (place[lane] - cell) * (table[1] - table[0]);
        }
        mask past_fold = which & normal & (mask)(loading >= 1);
        status[line] = choose(which & (normal | regime.failed[line]), steady, status[line]);
        pin[line] = choose(past_fold, splat(INFINITY), regime.pin[model->first_status + line]);
        overloaded |= past_fold;
    }
    return overloaded;
}

/* A link has passed half a turn, or a plain state has run into its bound. */
static mask has_slipped(const Model *model, Regime regime, const vec *state, const vec *origin) {
    mask slipped = {0};
    for (const Link *link = model->links; link < model->links + model->link_count; link++)
        slipped |= regime.in_service[link->site] & (mask)(absolute(across(*link, state) - across(*link, origin)) > PI);
    for (const int32_t *i = model->plain; i < model->plain + model->plain_count; i++) {
        const double lower = model->lower[*i], upper = model->upper[*i], rest = model->rest[*i];
        slipped |= (mask)(state[*i] - lower < AT_A_BOUND * (rest - lower)) | (mask)(upper - state[*i] < AT_A_BOUND * (upper - rest));
    }
    return slipped;
}

/* Each row of `states` is a start, and is replaced by where its descent ends. Returns 0 if out of memory. */
EXPORT
int minimise(const Model *model, int64_t count, int64_t wound, const int8_t *modes, const double *power, const double *frame,
             const int32_t *anchor, double *states, int64_t *verdicts, double *energies) {
    Arena arena = {0};
    take_descents(model, &arena);
    if (!allocate(&arena)) return 0;
    const Descents work = take_descents(model, &arena);
    const size_t size = model->size;
    Descent lanes[LANES];
    mask busy = {0}, descending = {0};
    vec shift = {0};
    EACH_LANE(lane) set_nodes(model, work.regime, lane, power, frame, anchor);

    for (int64_t next = 0; next < count || any(busy);) {
        EACH_LANE(lane) if (!busy[lane] && next < count) {
            lanes[lane] = (Descent){.job = next++, .longest = LONGEST_STEP};
            set_lines(model, work.regime, lane, modes + lanes[lane].job * model->lines);
            put_lane(work.state, lane, states + lanes[lane].job * size, size);
            for (size_t i = 0; i < size; i++) work.origin[i][lane] = wound ? work.state[i][lane] : 0;
            busy[lane] = descending[lane] = -1;
            shift[lane] = 0;
        }
        mask overloaded = steady_statuses(model, &work, descending), slipped = has_slipped(model, work.regime, work.state, work.origin), stable = {0};
        NewtonStep step = newton_step(model, work.regime, &work.newton, work.state, shift);
        mask root = has_converged(step), moves = step.at_minimum & busy & ~slipped;
        vec rise = {0}, share = splat(1);
        for (size_t i = 0; i < size; i++) if (!is_status(model, i)) rise -= work.newton.force[i] * work.last_step[i];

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
            } else if (shift[lane] == 0 && step.length[lane] < SMALLEST_STEP) {
                if (overloaded[lane]) verdict[lane] = OVERLOADED;
                own->refinements = 1;
                descending[lane] = 0;
            } else {
                int overshot = rise[lane] > own->fall / 2 && own->length > 1e3 * SMALLEST_STEP;
                own->longest = overshot ? own->length / 2 : fmin(LONGEST_STEP, 1.5 * own->longest);
                share[lane] = fmin(1, own->longest / step.length[lane]);
                own->length = share[lane] * step.length[lane];
                own->fall = share[lane] * step.fall[lane];
                shift[lane] = 0;
                if (++own->iterations >= MOST_ITERATIONS) verdict[lane] = UNCONVERGED;
            }
        }
        take_step(model, &work.newton, work.state, moves, share);
        for (size_t i = 0; i < size; i++) work.last_step[i] = choose(moves, share * work.newton.step[i], work.last_step[i]);

        vec energy = splat(NAN);
        if (any(stable)) {
            energy = energy_of(model, work.regime, work.state);
            stable &= on_branches(model, work.regime, work.state) & (mask)(absolute(energy) < INFINITY);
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
