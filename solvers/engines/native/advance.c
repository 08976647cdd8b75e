/* Integrates a queue of segments, each lane with its own time and step size. */
#define FIRST_STEP 1e-5
#define STEPS_PER_CALL 20000 /* then control goes back to Python, which can be interrupted */
#define SIMULTANEOUS 5e-7    /* failures this close in time count as one event */

/* A row for each segment. `states` and `durations` are replaced by their values at the end. */
typedef struct {
    int64_t count;
    const int8_t *modes;
    const double *powers, *frames;
    const int32_t *anchors;
    double *states, *durations;
    int64_t *endings;
    double *lowest; /* the lowest status of each line, if it is wanted */
    /* Only for a single segment: times from its start, room for the states, and how many were filled. */
    const double *sample_times;
    double *samples;
    int64_t wants_lowest, sample_count, samples_taken;
    double tolerance;
    int64_t steps; /* of all segments, rejected ones too */
} Segments;

typedef struct {
    int64_t job;
    int steps, rejected;
    double time, next_check;
} Course;

/* Says whether every state is inside its range. */
static int interpolate_state(const Model *model, const Stepper *s, int lane, double share, double *state) {
    int inside = 1;
    for (int i = 0; i < model->size; i++) {
        state[i] = interpolate(s, lane, i, share);
        inside &= state[i] > model->lower[i] && state[i] < model->upper[i];
    }
    return inside;
}

/* The share of the step just after which a status has fallen or, with an `other` state, an angle has slipped. */
static double crossing(const Stepper *s, int lane, int state, int other) {
    double before = 0, after = 1;
    for (int halving = 0; halving < 30; halving++) {
        double middle = (before + after) / 2, value = interpolate(s, lane, state, middle);
        if (other < 0 ? value < FAILURE_STATUS : fabs(value - interpolate(s, lane, other, middle)) > PI) after = middle;
        else before = middle;
    }
    return after;
}

/* The share of the step at which its first event happens, and which it is. */
static double first_event(const Model *model, const Stepper *s, int lane, int *ending) {
    double failure = INFINITY, slip = INFINITY;
    for (int line = 0, state = model->first_status; line < model->lines; line++, state++)
        if (s->regime.normal[line][lane] && s->trial[state][lane] < FAILURE_STATUS)
            failure = fmin(failure, crossing(s, lane, state, -1));
    for (int n = 0; n < model->link_count; n++)
        if (s->in_step[n][lane] && fabs(across(model->links[n], s->trial)[lane]) > PI)
            slip = fmin(slip, crossing(s, lane, model->links[n].start, model->links[n].end));
    *ending = failure <= slip ? FAILURE : SLIP;
    return fmin(failure, slip);
}

static void begin(const Model *model, const Stepper *s, int lane, const Segments *queue, int64_t job) {
    const double *state = queue->states + job * model->size;
    const int64_t row = job * model->nodes;
    set_nodes(model, s->regime, lane, queue->powers + row, queue->frames + row, queue->anchors + row);
    set_lines(model, s->regime, lane, queue->modes + job * model->lines);
    put_lane(s->state, lane, state, model->size);
    if (queue->wants_lowest) put_lane(s->lowest, lane, state + model->first_status, model->lines);
    for (int n = 0; n < model->link_count; n++) {
        const Link link = model->links[n];
        s->in_step[n][lane] = s->regime.in_service[link.site][lane] & -(fabs(state[link.start] - state[link.end]) <= PI);
    }
}

static int record(const Model *model, const Stepper *s, int lane, Segments *queue, double time, double size, double end) {
    int64_t taken = queue->samples_taken;
    for (; taken < queue->sample_count && queue->sample_times[taken] <= end; taken++) {
        double share = (queue->sample_times[taken] - time) / size;
        if (!interpolate_state(model, s, lane, share, queue->samples + taken * model->size)) return 0;
    }
    queue->samples_taken = taken;
    return 1;
}

/* Returns 0 if out of memory. */
int advance(const Model *model, Segments *queue) {
    Arena arena = {0};
    take_stepper(model, &arena), take_newton(model, &arena);
    if (!allocate(&arena)) return 0;
    const Stepper stepper = take_stepper(model, &arena), *s = &stepper;
    const Newton newton = take_newton(model, &arena);
    const size_t size = model->size;
    Course lanes[LANES];
    mask busy = {0};
    vec h = splat(FIRST_STEP);

    for (int64_t next = 0; next < queue->count || any(busy);) {
        EACH_LANE(lane) if (!busy[lane] && next < queue->count) {
            int64_t job = next++;
            lanes[lane] = (Course){.job = job};
            begin(model, s, lane, queue, job);
            h[lane] = fmin(FIRST_STEP, queue->durations[job]);
            busy[lane] = -1;
        }
        Step step = attempt(model, s, h);
        mask accepted = {0}, calm = {0};
        int ending[LANES];
        EACH_LANE(lane) {
            ending[lane] = -1;
            if (!busy[lane]) continue;
            Course *own = &lanes[lane];
            queue->steps++;
            const double duration = queue->durations[own->job], taken = h[lane];
            int event = -1;
            double error = step.error[lane] / queue->tolerance;
            double end = taken >= duration - own->time ? duration : own->time + taken;
            if (error <= 1 && (step.has_failure | step.has_slip)[lane]) {
                double share = fmin(1, first_event(model, s, lane, &event) + SIMULTANEOUS / taken);
                end = fmin(end, own->time + share * taken);
                if (!interpolate_state(model, s, lane, share, queue->states + own->job * size)) error = INFINITY;
            }
            if (error <= 1 && !record(model, s, lane, queue, own->time, taken, end)) error = INFINITY;

            double growth = fmax(0.2, fmin(own->rejected ? 1 : 6, 0.9 / sqrt(sqrt(error))));
            if (!(own->rejected = error > 1)) {
                accepted[lane] = -1;
                own->time = end;
                ending[lane] = event >= 0 ? event : end >= duration ? TIME_UP : -1;
                int still = step.change[lane] <= 3 * SETTLED_DISTANCE * taken;
                if (event < 0 && still && (end >= own->next_check || end >= duration)) calm[lane] = -1, own->next_check = end + 0.5;
            }
            h[lane] = fmin(growth * taken, duration - own->time);
            if (ending[lane] >= 0) continue;
            if (growth * taken < 1e-14 * fmax(own->time, 1e-4)) ending[lane] = STALLED;
            else if (++own->steps >= STEPS_PER_CALL) ending[lane] = own->time > 1e-2 ? TIME_UP : STALLED;
        }
        for (size_t index = 0; index < size; index++) s->state[index] = choose(accepted, s->trial[index], s->state[index]);
        for (int line = 0; queue->wants_lowest && line < model->lines; line++)
            s->lowest[line] = smaller(s->lowest[line], s->state[model->first_status + line]);
        if (any(calm)) calm = settled(model, s->regime, &newton, s->state, s->trial, calm);

        EACH_LANE(lane) if (ending[lane] >= 0 || calm[lane]) {
            int64_t job = lanes[lane].job;
            queue->endings[job] = calm[lane] ? SETTLED : ending[lane];
            queue->durations[job] = lanes[lane].time;
            if (ending[lane] != FAILURE && ending[lane] != SLIP) get_lane(queue->states + job * size, calm[lane] ? s->trial : s->state, lane, size);
            if (queue->wants_lowest) get_lane(queue->lowest + job * model->lines, s->lowest, lane, model->lines);
            busy[lane] = 0;
            h[lane] = FIRST_STEP;
        }
    }
    free(arena.allocation);
    return 1;
}
