/* Where a step meets a guard of a relay, and the extremes of a run that has no statuses. */
#define GUARD_RESOLUTION 2e-8 /* seconds */

INLINE void cross_guards(const int kind, const Model *model, Regime regime, const vec *state, const vec **side, mask *crossed) {
    if (!SHAPES[kind].guards) return;
    EACH_SITE(kind) {
        EACH(i, 0, shape.states) site.x[i] = state[at[i]];
        if (!SYMMETRIC && !shape.is_line)
            site.power[0] = regime.power[sites.numbers[n]], site.fault[0] = regime.fault[sites.numbers[n]];
        guard_kernel(kind, &site, constants, NULL);
        EACH(k, 0, shape.guards) {
            const vec own = (*side)[k * sites.count + n];
            *crossed |= (mask)(own * site.guard[k] > only((mask)(own < 0), splat(DROPOUT)));
        }
    }
    *side += shape.guards * sites.count;
}

static __attribute__((noinline)) mask has_crossed(const Model *model, const Stepper *s, const vec *state) {
    mask crossed = {0};
    const vec *side = s->sides;
    EACH_CLASS(cross_guards, model, s->regime, state, &side, &crossed);
    return crossed;
}

/* Every lane's state, each at its own `share` of the step just attempted. */
static __attribute__((noinline)) const vec *part_way(const Model *model, const Stepper *s, vec share) {
    vec weight[STAGES];
    for (int stage = 0; stage < STAGES; stage++)
        weight[stage] = share * (1 - share) * (DENSE_WEIGHTS[0][stage] + share * (DENSE_WEIGHTS[1][stage] + share * DENSE_WEIGHTS[2][stage]));
    for (int i = 0; i < model->size; i++) {
        vec value = s->state[i] + share * (s->trial[i] - s->state[i]);
        EACH(stage, 0, STAGES) value += weight[stage] * s->k[stage][i];
        s->between[i] = value;
    }
    return s->between;
}

/* The share of the step just after which a guard is crossed, or infinity. The middle of the step is tried too. */
static vec first_guard(const Model *model, const Stepper *s, mask wanted, vec size) {
    const mask early = wanted & has_crossed(model, s, part_way(model, s, splat(0.5)));
    const mask crossed = early | (wanted & has_crossed(model, s, s->trial));
    vec before = choose(early, splat(0), splat(0.5)), after = before + 0.5;
    for (mask open; any(open = crossed & (mask)((after - before) * size > GUARD_RESOLUTION));) {
        const vec middle = (before + after) / 2;
        const mask there = has_crossed(model, s, part_way(model, s, middle));
        after = choose(open & there, middle, after), before = choose(open & ~there, middle, before);
    }
    return choose(crossed, after, splat(INFINITY));
}

/* `lowest` has each state, and then minus each line's loading. */
static __attribute__((noinline)) void note_extremes(const Model *model, const Stepper *s, const vec *state, vec *loading, mask which) {
    find_loadings(model, state, loading);
    for (int i = 0; i < model->size; i++) s->lowest[i] = choose(which, smaller(s->lowest[i], state[i]), s->lowest[i]);
    for (int line = 0; line < model->lines; line++) {
        vec *lowest = &s->lowest[model->size + line];
        *lowest = choose(which & s->regime.acting[model->nodes + line], smaller(*lowest, -loading[line]), *lowest);
    }
}
