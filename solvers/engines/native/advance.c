/* Integrates a queue of segments, each lane with its own time and step size. */
#define FIRST_STEP 1e-5
#define STEPS_PER_CALL 20000 /* then control goes back to Python, which can be interrupted */
#define SIMULTANEOUS 5e-7    /* failures this close in time count as one event */

/* A row for each segment. `states` and `durations` are replaced by their values at the end. */
typedef struct {
    int64_t count;
    const int8_t *modes;
    const double *powers;
    const int32_t *anchors;
    double *states, *durations;
    int64_t *endings;
    /* Only for a single segment: times from its start, room for the states, and how many were filled. */
    const double *sample_times;
    double *samples;
    int64_t sample_count, samples_taken;
    double tolerance;
} Segments;

typedef struct {
    int64_t job;
    int steps, rejected;
    double time, next_check;
} Course;

/* Says whether every status is inside (0, 1). */
static int interpolate_state(const Grid *grid, const Stepper *s, int lane, double share, double *state) {
    int inside = 1;
    for (size_t index = 0; index < STATE_SIZE(grid); index++) {
        state[index] = interpolate(s, lane, index, share);
        if (index >= (size_t)grid->generators + grid->nodes) inside &= state[index] > 0 && state[index] < 1;
    }
    return inside;
}

/* The share of the step just after which the first line has fallen. */
static double first_failure(const Grid *grid, const Stepper *s, int lane) {
    double first = 1;
    for (int line = 0; line < grid->lines; line++) {
        size_t index = (size_t)grid->generators + grid->nodes + line;
        if (!s->regime.normal[line][lane] || s->trial[index][lane] >= FAILURE_STATUS) continue;
        double before = 0, after = 1;
        for (int halving = 0; halving < 30; halving++) {
            double middle = (before + after) / 2;
            if (interpolate(s, lane, index, middle) < FAILURE_STATUS) after = middle;
            else before = middle;
        }
        first = fmin(first, after);
    }
    return first;
}

static int record(const Grid *grid, const Stepper *s, int lane, Segments *queue, double time, double size, double end) {
    int64_t taken = queue->samples_taken;
    for (; taken < queue->sample_count && queue->sample_times[taken] <= end; taken++) {
        double share = (queue->sample_times[taken] - time) / size;
        if (!interpolate_state(grid, s, lane, share, queue->samples + taken * STATE_SIZE(grid))) return 0;
    }
    queue->samples_taken = taken;
    return 1;
}

/* Returns 0 if out of memory. */
int advance(const Grid *grid, Segments *queue) {
    Arena arena = {0};
    take_stepper(grid, &arena), take_newton(grid, &arena);
    if (!allocate(&arena)) return 0;
    const Stepper stepper = take_stepper(grid, &arena), *s = &stepper;
    const Newton newton = take_newton(grid, &arena);
    const size_t size = STATE_SIZE(grid);
    Course lanes[LANES];
    mask busy = {0};
    vec h = splat(FIRST_STEP);
    set_structure(grid, s);

    for (int64_t next = 0; next < queue->count || any(busy);) {
        EACH_LANE(lane) if (!busy[lane] && next < queue->count) {
            int64_t job = next++;
            lanes[lane] = (Course){.job = job};
            set_regime(grid, s->regime, lane, queue->modes + job * grid->lines, queue->powers + job * grid->nodes, queue->anchors + job * grid->nodes);
            put_lane(s->state, lane, queue->states + job * size, size);
            h[lane] = fmin(FIRST_STEP, queue->durations[job]);
            busy[lane] = -1;
        }
        Step step = attempt(grid, s, h);
        mask accepted = {0}, calm = {0};
        int ending[LANES];
        EACH_LANE(lane) {
            ending[lane] = -1;
            if (!busy[lane]) continue;
            Course *own = &lanes[lane];
            const double duration = queue->durations[own->job], taken = h[lane];
            const int fell = step.lowest_status[lane] < FAILURE_STATUS;
            double error = step.error[lane] / queue->tolerance;
            double end = taken >= duration - own->time ? duration : own->time + taken;
            if (error <= 1 && fell) {
                double share = fmin(1, first_failure(grid, s, lane) + SIMULTANEOUS / taken);
                end = fmin(end, own->time + share * taken);
                if (!interpolate_state(grid, s, lane, share, queue->states + own->job * size)) error = INFINITY;
            }
            if (error <= 1 && !record(grid, s, lane, queue, own->time, taken, end)) error = INFINITY;

            double growth = fmax(0.2, fmin(own->rejected ? 1 : 6, 0.9 / sqrt(sqrt(error))));
            if (!(own->rejected = error > 1)) {
                accepted[lane] = -1;
                own->time = end;
                ending[lane] = fell ? FAILURE : end >= duration ? TIME_UP : -1;
                int still = step.frequency[lane] <= SETTLED_DISTANCE && step.change[lane] <= 10 * SETTLED_DISTANCE * taken;
                if (!fell && still && (end >= own->next_check || end >= duration)) calm[lane] = -1, own->next_check = end + 0.5;
            }
            h[lane] = fmin(growth * taken, duration - own->time);
            if (ending[lane] >= 0) continue;
            if (growth * taken < 1e-14 * fmax(own->time, 1e-4)) ending[lane] = STALLED;
            else if (++own->steps >= STEPS_PER_CALL) ending[lane] = own->time > 1e-2 ? TIME_UP : STALLED;
        }
        for (size_t index = 0; index < size; index++) s->state[index] = choose(accepted, s->trial[index], s->state[index]);
        if (any(calm)) calm = settled(grid, s->regime, newton, s->state, s->trial, calm);

        EACH_LANE(lane) if (ending[lane] >= 0 || calm[lane]) {
            int64_t job = lanes[lane].job;
            queue->endings[job] = calm[lane] ? SETTLED : ending[lane];
            queue->durations[job] = lanes[lane].time;
            if (ending[lane] != FAILURE) get_lane(queue->states + job * size, calm[lane] ? s->trial : s->state, lane, size);
            busy[lane] = 0;
            h[lane] = FIRST_STEP;
        }
    }
    free(arena.allocation);
    return 1;
}
