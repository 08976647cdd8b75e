/* Integrates a queue of segments, each lane with its own time and step size. */
#define FIRST_STEP 1e-5
#define STEPS_PER_CALL 20000 /* then control goes back to Python, which can be interrupted */
#define STALLING_STEP 5e-7   /* on average over that many */
#define SIMULTANEOUS 5e-7    /* failures this close in time count as one event */

/* A row for each segment. `states` and `durations` are replaced by their values at the end. */
typedef struct {
    int64_t count, wants_lowest, sample_count;
    const int8_t *modes;
    const double *powers, *frames, *faults; /* by node; the last is an admittance, and absent if SYMMETRIC */
    const double *sides;
    const int32_t *anchors;
    const int32_t *pause_after; /* this many steps, or never if 0 */
    const int8_t *stops_when_safe;
    double *states, *durations;
    double *step_sizes; /* the first, or 0; replaced by the next, if the segment pauses */
    int64_t *endings;
    double *lowest; /* as in protocol.py, if it is wanted */
    /* Only for a single segment: times from its start, and room for the states. */
    const double *sample_times;
    double *samples;
} Segments;

/* The samples that were filled; the steps of all segments, rejected ones too; and those with idle lanes' as well. */
typedef struct { int64_t samples, steps, lane_steps; } Tally;

typedef struct {
    int64_t job;
    int steps, rejected;
    int jumps_left, is_faulted;
    double time, next_check;
    double last_size, last_error; /* of the last accepted step */
} Course;

/* The factor for the next step's size. As in Gustafsson's rule, it expects the errors' last trend to go on. */
static double growth_after(Course *own, double size, double error) {
    double growth = 0.9 * pow(error, -1.0 / ORDER);
    if (error <= 1) {
        error = fmax(error, 1e-2);
        const double trend = own->last_size ? size / own->last_size * pow(own->last_error / error, 1.0 / ORDER) : 1;
        growth *= trend < 1 ? trend : sqrt(fmin(trend, 2));
        own->last_size = size, own->last_error = error;
    }
    return fmax(0.2, fmin(own->rejected ? 1 : own->steps < 2 ? 100 : 6, growth));
}

/* A segment that hardly moves on keeps its lane, so that STEPS_PER_CALL can tell whether it has stalled. */
INLINE int is_due_to_pause(const Course *own, int pause_after) {
    return pause_after && own->steps >= pause_after && !own->rejected && own->time > STALLING_STEP * own->steps;
}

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
    for (int line = 0, state = model->first_status; line < model->statuses; line++, state++)
        if (s->regime.normal[line][lane] && s->trial[state][lane] < FAILURE_STATUS)
            failure = fmin(failure, crossing(s, lane, state, -1));
    for (int n = 0; n < model->link_count; n++)
        if (s->in_step[n][lane] && fabs(across(model->links[n], s->trial)[lane]) > PI)
            slip = fmin(slip, crossing(s, lane, model->links[n].start, model->links[n].end));
    *ending = failure <= slip ? FAILURE : SLIP;
    return fmin(failure, slip);
}

/* Says whether a fault is on. */
static int load(const Model *model, const Segments *queue, int64_t job, Regime regime, vec *state, int lane) {
    const int64_t row = job * model->nodes;
    set_nodes(model, regime, lane, queue->powers + row, queue->frames + row, queue->anchors + row);
    set_lines(model, regime, lane, queue->modes + job * model->lines);
    put_lane(state, lane, queue->states + job * model->size, model->size);
    return set_faults(model, regime, lane, queue->faults + row * !SYMMETRIC);
}

/* A region is not worth looking for while a line is falling or a link has slipped. None holds for a held line. */
static int may_be_safe(const Model *model, const Bound *bound, const Segments *queue, int64_t job) {
    const double *state = queue->states + job * model->size;
    const int8_t *mode = queue->modes + job * model->lines;
    if (!queue->stops_when_safe[job]) return 0;
    for (int line = 0; line < model->lines; line++) {
        const Link link = model->links[virtual_links(model) + line];
        if (mode[line] == HELD) return 0;
        if (mode[line] != NORMAL) continue;
        if (state[model->first_status + line] < *bound->fold || fabs(state[link.start] - state[link.end]) > PI) return 0;
    }
    return 1;
}

/* Fills in the row of `regions` of each segment that has one. Returns 0 if out of memory. */
static int survey_queue(const Model *model, const Bound *bound, const Segments *queue, double *regions) {
    Arena arena = {0};
    take_survey(model, &arena);
    if (!allocate(&arena)) return 0;
    const Survey survey = take_survey(model, &arena);
    for (int64_t next = 0, jobs[LANES]; next < queue->count;) {
        mask filled = {0};
        for (int lane = 0; lane < LANES && next < queue->count; next++) {
            if (!may_be_safe(model, bound, queue, next)) continue;
            load(model, queue, jobs[lane] = next, survey.search.regime, survey.search.state, lane);
            filled[lane++] = -1;
        }
        if (!any(filled)) break;
        find_regions(model, bound, &survey, filled);
        EACH_LANE(lane) if (filled[lane] && (*survey.region.depth)[lane] > 0)
            get_lane(regions + jobs[lane] * region_size(model), survey.region.centre, lane, region_size(model));
    }
    free(arena.allocation);
    return 1;
}

static Course begin(const Model *model, const Stepper *s, int lane, const Segments *queue, int64_t job) {
    const double *state = queue->states + job * model->size;
    const int is_faulted = load(model, queue, job, s->regime, s->state, lane);
    if (HAS_ALGEBRAIC) pin_the_others(model, s->regime, lane);
    for (int i = 0; queue->wants_lowest && i < lowest_count(model); i++)
        s->lowest[i][lane] = model->statuses ? state[model->first_status + i] : INFINITY;
    put_lane(s->sides, lane, queue->sides + job * model->guards, model->guards);
    for (int n = 0; n < model->link_count; n++) {
        const Link link = model->links[n];
        s->in_step[n][lane] = s->regime.in_service[link.site][lane] & -(fabs(state[link.start] - state[link.end]) <= PI);
    }
    return (Course){.job = job, .is_faulted = is_faulted, .jumps_left = HAS_ALGEBRAIC * MOST_JUMP_ITERATIONS};
}

/* One iteration for the algebraic states. If they find no solution, the segment stalls where it began. */
static int keeps_jumping(const Model *model, const Stepper *s, int lane, const Segments *queue, Course *own) {
    const double length = jump(model, s, lane, !own->is_faulted && own->jumps_left == MOST_JUMP_ITERATIONS);
    const int solved = length < 1e-7;
    if (!solved && length < INFINITY && --own->jumps_left) return 1;
    if (solved) get_lane(queue->states + own->job * model->size, s->state, lane, model->size);
    own->jumps_left = 0;
    load(model, queue, own->job, s->regime, s->state, lane);
    return solved;
}

static int record(const Model *model, const Stepper *s, int lane, const Segments *queue, Tally *tally, double time, double size, double end) {
    int64_t taken = tally->samples;
    for (; taken < queue->sample_count && queue->sample_times[taken] <= end; taken++) {
        double share = (queue->sample_times[taken] - time) / size;
        if (!interpolate_state(model, s, lane, share, queue->samples + taken * model->size)) return 0;
    }
    tally->samples = taken;
    return 1;
}

/* `regions` is NULL, or has a row for each segment. Returns 0 if out of memory. */
static int integrate(const Model *model, const Segments *queue, const Bound *bound, const double *regions, double tolerance, Tally *tally) {
    Arena arena = {0};
    take_stepper(model, &arena), take_newton(model, &arena), take_region(model, &arena);
    if (!allocate(&arena)) return 0;
    const Stepper stepper = take_stepper(model, &arena), *s = &stepper;
    const Newton newton = take_newton(model, &arena);
    const Region region = take_region(model, &arena);
    const size_t size = model->size, region_row = region_size(model);
    Course lanes[LANES];
    mask busy = {0}, has_region = {0};
    vec h = splat(FIRST_STEP);

    for (int64_t next = 0; next < queue->count || any(busy);) {
        EACH_LANE(lane) if (!busy[lane] && next < queue->count) {
            int64_t job = next++;
            lanes[lane] = begin(model, s, lane, queue, job);
            h[lane] = fmin(queue->step_sizes[job] ? queue->step_sizes[job] : FIRST_STEP, queue->durations[job]);
            has_region[lane] = -(regions && regions[(job + 1) * region_row - 2] > 0);
            if (has_region[lane]) put_lane(region.centre, lane, regions + job * region_row, region_row);
            busy[lane] = -1;
        }
        Step step = attempt(model, s, h);
        tally->lane_steps += LANES;
        mask accepted = {0}, calm = {0}, safe = {0}, sound = busy & (mask)(step.error <= tolerance), quiet = {0};
        EACH_LANE(lane) if (busy[lane] && lanes[lane].jumps_left) sound[lane] = 0;
        const vec guard = MOST_GUARDS && any(sound) ? first_guard(model, s, sound, h) : splat(INFINITY);
        int ending[LANES];
        EACH_LANE(lane) {
            ending[lane] = -1;
            if (!busy[lane]) continue;
            Course *own = &lanes[lane];
            tally->steps++;
            if (HAS_ALGEBRAIC && own->jumps_left) {
                if (!keeps_jumping(model, s, lane, queue, own)) ending[lane] = STALLED;
                continue;
            }
            const double duration = queue->durations[own->job], taken = h[lane];
            int event = -1;
            double error = step.error[lane] / tolerance;
            double end = taken >= duration - own->time ? duration : own->time + taken;
            if (error <= 1 && ((step.has_failure | step.has_slip)[lane] || guard[lane] < INFINITY)) {
                double share = first_event(model, s, lane, &event);
                if (guard[lane] + SIMULTANEOUS / taken < share) event = GUARD;
                share = fmin(1, fmin(share, guard[lane]) + SIMULTANEOUS / taken);
                end = fmin(end, own->time + share * taken);
                if (!interpolate_state(model, s, lane, share, queue->states + own->job * size)) error = INFINITY;
            }
            if (error <= 1 && !record(model, s, lane, queue, tally, own->time, taken, end)) error = INFINITY;

            const double growth = growth_after(own, taken, error);
            if (!(own->rejected = error > 1)) {
                accepted[lane] = -1;
                own->time = end, quiet[lane] = -(event < 0);
                ending[lane] = event >= 0 ? event : end >= duration ? TIME_UP : -1;
                safe[lane] = event < 0 ? has_region[lane] : 0;
                int still = SYMMETRIC && step.change[lane] <= 3 * SETTLED_DISTANCE * taken;
                if (event < 0 && still && (end >= own->next_check || end >= duration)) calm[lane] = -1, own->next_check = end + 0.5;
            }
            h[lane] = fmin(growth * taken, duration - own->time);
            if (ending[lane] >= 0) continue;
            if (growth * taken < 1e-14 * fmax(own->time, 1e-4)) ending[lane] = STALLED;
            else if (++own->steps >= STEPS_PER_CALL) ending[lane] = own->time > STALLING_STEP * own->steps ? TIME_UP : STALLED;
            else if (is_due_to_pause(own, queue->pause_after[own->job]))
                ending[lane] = PAUSED, queue->step_sizes[own->job] = h[lane];
        }
        if (queue->wants_lowest && !model->statuses && any(quiet)) {
            note_extremes(model, s, part_way(model, s, splat(0.5)), newton.loading, quiet);
            note_extremes(model, s, s->trial, newton.loading, quiet);
        }
        for (size_t index = 0; index < size; index++) s->state[index] = choose(accepted, s->trial[index], s->state[index]);
        for (int line = 0; queue->wants_lowest && line < model->statuses; line++)
            s->lowest[line] = smaller(s->lowest[line], s->state[model->first_status + line]);
        if (any(safe)) safe = are_safe(model, bound, s->regime, region, s->state, safe);
        if (any(calm &= ~safe)) calm = settled(model, s->regime, &newton, s->state, s->trial, calm);

        EACH_LANE(lane) if (ending[lane] >= 0 || (calm | safe)[lane]) {
            const vec *end = safe[lane] ? region.centre : calm[lane] ? s->trial : s->state;
            int64_t job = lanes[lane].job;
            queue->endings[job] = (calm | safe)[lane] ? SETTLED : ending[lane];
            queue->durations[job] = lanes[lane].time;
            if (ending[lane] != FAILURE && ending[lane] != SLIP && ending[lane] != GUARD) get_lane(queue->states + job * size, end, lane, size);
            if (queue->wants_lowest) get_lane(queue->lowest + job * lowest_count(model), s->lowest, lane, lowest_count(model));
            busy[lane] = 0;
            h[lane] = FIRST_STEP;
        }
    }
    free(arena.allocation);
    return 1;
}

/* `bound` is NULL if none holds, or none is wanted. Returns 0 if out of memory. */
EXPORT
int advance(const Model *model, const Segments *queue, const Bound *bound, double tolerance, Tally *tally) {
    if (!bound) return integrate(model, queue, NULL, NULL, tolerance, tally);
    double *regions = calloc(queue->count * region_size(model), sizeof(double));
    const int done = regions && survey_queue(model, bound, queue, regions) && integrate(model, queue, bound, regions, tolerance, tally);
    free(regions);
    return done;
}
