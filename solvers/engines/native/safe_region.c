/* The region about an equilibrium from which a run provably ends there, with no further event.
   docs/early-stopping.md has the proof, and safe_region.py checks what it assumes. */
#define SHARE_OF_GAP 0.85  /* of the way to a link's limit */
#define SPARE_RADIUS 1.3   /* times what the linearised grid would need */
#define RADIUS_TRIES 3
#define SEARCH_ITERATIONS 12

typedef struct {
    const double *susceptance, *shift, *limit, *curvature;
    const double (*normal)[3], (*failed)[3];
    const double *fold;
} Bound;

typedef struct {
    vec *centre; /* the equilibrium */
    vec *radius; /* by link */
    vec *depth;  /* the energy that a link needs to reach its radius, or 0 if there is no region */
    vec *level;  /* the energy below which a state within all radii is safe */
} Region;

typedef struct {
    Descents search;
    Matrix inverse;
    Region region;
    vec *linear, *resistance, *stiffness, *radius; /* by link */
    int32_t *slots;                                /* by link: a line's place in the matrix */
} Survey;

static Region take_region(const Model *model, Arena *arena) {
    Region region;
    region.centre = take(arena, model->size);
    region.radius = take(arena, model->link_count);
    region.depth = take(arena, 1);
    region.level = take(arena, 1);
    return region;
}

/* A region is kept as this many numbers, in the order of its arrays, which lie together. */
INLINE size_t region_size(const Model *model) { return model->size + model->link_count + 2; }

INLINE int virtual_links(const Model *model) { return model->link_count - model->lines; }

static Survey take_survey(const Model *model, Arena *arena) {
    Survey survey;
    survey.region = take_region(model, arena);
    survey.search.regime = take_regime(model, arena);
    survey.search.newton = take_newton(model, arena);
    survey.search.state = survey.region.centre;
    survey.inverse.diagonal = take(arena, model->size);
    survey.inverse.off = take(arena, model->slots);
    survey.linear = take(arena, model->link_count);
    survey.resistance = take(arena, model->link_count);
    survey.stiffness = take(arena, model->link_count);
    survey.radius = take(arena, model->link_count);
    survey.slots = (int32_t *)take(arena, model->link_count / LANES + 1);
    for (int kind = 0; survey.slots && kind < CLASSES; kind++) {
        const Sites sites = model->classes[kind];
        for (int n = 0; SHAPES[kind].is_line && n < sites.count; n++)
            survey.slots[virtual_links(model) + sites.numbers[n] - model->nodes] = sites.slots[n];
    }
    return survey;
}

/* Newton's method from each of the states. Says where it has found a minimum on the regime's branches. */
static mask find_centres(const Model *model, const Descents *search, mask open) {
    mask rough = open, found = {0};
    for (int iteration = 0; any(open) && iteration < SEARCH_ITERATIONS; iteration++) {
        if (any(rough)) {
            const mask overloaded = steady_statuses(model, search, rough);
            if (iteration) open &= ~overloaded;
        }
        const NewtonStep step = newton_step(model, search->regime, &search->newton, search->state, splat(0));
        open &= step.at_minimum;
        take_step(model, &search->newton, search->state, open, smaller(splat(1), LONGEST_STEP / step.length));
        found |= open & ~rough & has_converged(step);
        open &= ~found;
        rough &= open & ((mask)(step.length > 1e-2) | (iteration ? (mask){0} : open));
    }
    return found & on_branches(model, search->regime, search->state);
}

/* The effective resistance across each link, from a factored Laplacian. A virtual line hangs on its bus. */
static void find_resistances(const Model *model, const Survey *survey, vec *resistance) {
    const Matrix *inverse = &survey->inverse;
    invert_on_pattern(model, &survey->search.newton.matrix, inverse);
    for (int n = 0; n < model->link_count; n++) {
        const Link link = model->links[n];
        if (n < virtual_links(model)) {
            resistance[n] = 1 / survey->stiffness[n];
        } else {
            const vec ends = inverse->diagonal[link.start] + inverse->diagonal[link.end];
            resistance[n] = ends * (1 + 1e-10) - 2 * inverse->off[survey->slots[n]];
        }
    }
}

INLINE vec angle_at(const Model *model, const Bound *bound, int n, const vec *state) {
    return absolute(across(model->links[n], state) - bound->shift[n]);
}

/* A lower bound on the slope of a failed line's steady flow, within `radius` of `angle`. */
static double failed_stiffness(const Bound *bound, double susceptance, double capacity, double angle, double radius) {
    double cells[2];
    for (int side = 0; side < 2; side++) {
        const double half = sin(fmax(0, fmin(PI, fabs(remainder(angle, 2 * PI)) + (side ? radius : -radius))) / 2);
        cells[side] = log2(1 + 2 * half * half * susceptance / capacity) * CELLS / OCTAVES;
    }
    if (!(cells[1] < CELLS)) return NAN;
    const double *from = bound->failed[(int)cells[0]], *to = bound->failed[(int)cells[1] + 1];
    return susceptance * fmax(to[0], from[1]) - capacity * to[2];
}

/* The same for every link that acts, and 0 for the others. */
static void find_stiffnesses(const Model *model, const Bound *bound, const Survey *survey, mask which) {
    const Regime regime = survey->search.regime;
    for (int n = 0, line = -virtual_links(model); n < model->link_count; n++, line++) {
        const double susceptance = bound->susceptance[n];
        const vec angle = angle_at(model, bound, n, survey->region.centre), radius = survey->radius[n];
        const vec half = sine((angle + radius) / 2);
        if (line < 0) {
            survey->stiffness[n] = susceptance * (1 - 2 * half * half);
            continue;
        }
        const double capacity = model->capacity[line];
        const vec place = larger(splat(0), smaller(splat(CELLS - 1), half * half * (2 * CELLS * susceptance / capacity)));
        vec least = {0}, pull = {0};
        EACH_LANE(lane) {
            const double *row = bound->normal[(int)place[lane] + 1];
            least[lane] = row[0], pull[lane] = row[2];
        }
        survey->stiffness[n] = only(regime.normal[line], susceptance * least - capacity * pull);
        if (any(regime.failed[line] & which)) EACH_LANE(lane) if ((regime.failed[line] & which)[lane])
            survey->stiffness[n][lane] = failed_stiffness(bound, susceptance, capacity, angle[lane], radius[lane]);
    }
}

/* Factors the Laplacian of the stiffnesses, with each island tied down at its anchor. Says where it is definite. */
static mask factor_laplacian(const Model *model, const Bound *bound, const Survey *survey) {
    const Regime regime = survey->search.regime;
    const Matrix *matrix = &survey->search.newton.matrix;
    memset(matrix->off, 0, model->slots * sizeof(vec));
    for (int column = 0; column < model->shared; column++) matrix->diagonal[model->pivots[column]] = regime.pin[model->pivots[column]];
    for (int n = 0; n < model->link_count; n++) {
        const Link link = model->links[n];
        if (n < virtual_links(model)) {
            const mask is_anchor = regime.acting[link.site] & (mask)(regime.newton_pin[link.start] > 0);
            matrix->diagonal[link.end] += only(is_anchor, splat(bound->susceptance[n]));
        } else {
            matrix->diagonal[link.start] += survey->stiffness[n];
            matrix->diagonal[link.end] += survey->stiffness[n];
            matrix->off[survey->slots[n]] -= survey->stiffness[n];
        }
    }
    return factor(model, matrix);
}

INLINE vec gap_of(const Model *model, const Bound *bound, const Survey *survey, int n) {
    const vec gap = SHARE_OF_GAP * (bound->limit[n] - angle_at(model, bound, n, survey->region.centre));
    return choose(survey->search.regime.in_service[model->links[n].site], gap, splat(INFINITY));
}

/* The least energy that takes a link to its radius. NaN anywhere gives 0. */
static vec depth_of(const Model *model, const Survey *survey, const vec *resistance) {
    vec depth = splat(INFINITY);
    for (int n = 0; n < model->link_count; n++) {
        const vec radius = survey->radius[n], own = radius * radius / (2 * resistance[n]);
        const vec valid = only((mask)(radius > 0) & (mask)(own > 0), own);
        depth = choose(survey->search.regime.acting[model->links[n].site], smaller(depth, valid), depth);
    }
    return depth;
}

/* More than Ψ can lose to rounding. */
static vec energy_rounding(const Model *model, Regime regime, const vec *state, vec energy) {
    vec size = absolute(energy);
    for (int i = 0; i < model->size; i++)
        size += only(regime.acting[model->state_sites[i]], absolute(regime.tilt[i]) * (1 + absolute(state[i])));
    for (int line = 0; line < model->lines; line++) size += only(regime.acting[model->nodes + line], splat(10 * model->capacity[line]));
    return 1e-13 * size;
}

/* From the regime and the states in the lanes `which`. Any radii are valid; the linearised grid suggests good ones. */
static void find_regions(const Model *model, const Bound *bound, const Survey *survey, mask which) {
    const Region region = survey->region;
    *region.depth = splat(0);
    if (!any(which = find_centres(model, &survey->search, which))) return;

    /* Every lane's Hessian is factored at its centre, however soon it got there. */
    newton_step(model, survey->search.regime, &survey->search.newton, region.centre, splat(0));
    for (int n = 0; n < model->link_count; n++) {
        if (n < virtual_links(model)) survey->stiffness[n] = bound->susceptance[n] * cosine(angle_at(model, bound, n, region.centre));
        survey->radius[n] = gap_of(model, bound, survey, n);
    }
    find_resistances(model, survey, survey->linear);
    vec aim = depth_of(model, survey, survey->linear);
    which &= (mask)(aim > 0);

    for (int attempt = 0; attempt < RADIUS_TRIES && any(which); attempt++, aim /= 16) {
        for (int n = 0; n < model->link_count; n++) {
            const vec needed = SPARE_RADIUS * square_root(larger(splat(0), 2 * aim * survey->linear[n]));
            survey->radius[n] = smaller(gap_of(model, bound, survey, n), needed);
        }
        find_stiffnesses(model, bound, survey, which);
        const mask definite = factor_laplacian(model, bound, survey);
        find_resistances(model, survey, survey->resistance);
        const vec depth = only(definite, depth_of(model, survey, survey->resistance));
        const mask deeper = which & (mask)(depth > *region.depth);
        for (int n = 0; n < model->link_count; n++) region.radius[n] = choose(deeper, survey->radius[n], region.radius[n]);
        *region.depth = choose(deeper, depth, *region.depth);
        which &= (mask)(*region.depth < aim / 8);
    }
    const vec energy = energy_of(model, survey->search.regime, region.centre);
    *region.level = energy + 0.99 * *region.depth - energy_rounding(model, survey->search.regime, region.centre, energy);
}

/* Which `candidates` lie in their regions. Ψ is costly, so it is evaluated only where an estimate is low enough. */
static mask are_safe(const Model *model, const Bound *bound, Regime regime, Region region, const vec *state, mask candidates) {
    vec estimate = {0};
    for (int n = 0; n < model->plain_count; n++) {
        const int i = model->plain[n];
        const vec change = state[i] - region.centre[i];
        estimate += only(regime.acting[model->state_sites[i]], bound->curvature[i] * change * change);
    }
    if (!any(candidates &= (mask)(estimate < 2 * *region.depth))) return candidates;
    for (int n = 0, line = -virtual_links(model); n < model->link_count; n++, line++) {
        const Link link = model->links[n];
        const vec change = only(regime.acting[link.site], across(link, state) - across(link, region.centre));
        const vec status = line < 0 ? splat(1) : state[model->first_status + line];
        estimate += bound->susceptance[n] * status * change * change;
        candidates &= (mask)(absolute(change) <= region.radius[n]) | ~regime.acting[link.site];
        if (line >= 0) candidates &= (mask)(status > *bound->fold) | ~regime.normal[line];
    }
    if (!any(candidates &= (mask)(estimate < 2 * *region.depth))) return candidates;
    return candidates & on_branches(model, regime, state) & (mask)(energy_of(model, regime, state) < *region.level);
}
