/* One Newton step toward a critical point of the energy. */
typedef struct {
    Matrix matrix;
    vec *step, *force, *loading;
} Newton;

typedef struct {
    mask at_minimum;  /* the Hessian is positive definite */
    vec length;       /* the largest change of the angle across a link, or of a plain state in its own unit */
    vec distance;     /* the largest change of such an angle, or of any other state */
    vec status_share; /* the largest change of a status, as a share of it */
    vec fall;         /* minus the gradient times the step */
} NewtonStep;

static Newton take_newton(const Model *model, Arena *arena) {
    Newton newton;
    newton.matrix = take_matrix(model, arena);
    newton.step = take(arena, model->size);
    newton.force = take(arena, model->size);
    newton.loading = take(arena, model->lines);
    return newton;
}

INLINE void newton_forward(const int kind, const Model *model, Regime regime, const Newton *newton, const vec *state, vec shift, mask *positive) {
    vec *saved = newton->matrix.saved[kind], *force = newton->force, *step = newton->step;
    EACH_SITE(kind) {
        const mask acting = regime.acting[sites.numbers[n]];
        EACH(i, 0, shape.states) site.x[i] = state[at[i]];
        EACH(i, 0, shape.own) site.tilt[i] = regime.tilt[at[i]], site.pin[i] = regime.newton_pin[at[i]];
        site.shift[0] = shift;
        if (shape.is_line) site.failed[0] = only(regime.failed[sites.numbers[n] - model->nodes], splat(1));
        newton_forward_kernel(kind, &site, constants, saved + n * shape.saved);
        *positive &= (mask)(site.least[0] > 0);
        EACH(i, 0, shape.eliminated) force[at[i]] = site.force[i];
        add_shared(shape, at, acting, site.force, force);
        add_shared(shape, at, acting, site.right, step);
        add_block(model, shape, sites, n, acting, &site, regime.newton_pin, &newton->matrix);
    }
}

/* `shift` times the descent's metric is added to the Hessian. */
static NewtonStep newton_step(const Model *model, Regime regime, const Newton *newton, const vec *state, vec shift) {
    const vec zero = {0}, *change = newton->step;
    NewtonStep step = {~(mask){0}, zero, zero, zero, zero};

    memset(newton->matrix.off, 0, model->slots * sizeof(vec));
    EACH_CLASS(newton_forward, model, regime, newton, state, shift, &step.at_minimum);
    step.at_minimum &= factor(model, &newton->matrix);
    solve_shared(model, &newton->matrix, newton->step);
    EACH_CLASS(recover, model, &newton->matrix, newton->step, 1);

    for (int i = 0; i < model->size; i++) step.fall += newton->force[i] * change[i];
    for (const Link *link = model->links; link < model->links + model->link_count; link++)
        step.length = larger(step.length, only(regime.acting[link->site], absolute(across(*link, change))));
    step.distance = step.length;
    for (int n = 0; n < model->plain_count; n++) {
        const int i = model->plain[n];
        vec room = smaller(state[i] - model->lower[i], model->upper[i] - state[i]);
        step.length = larger(step.length, absolute(change[i]) / smaller(larger(splat(1), absolute(state[i])), room));
        step.distance = larger(step.distance, absolute(change[i]));
    }
    for (int i = model->first_status; i < model->first_status + model->lines; i++) {
        step.distance = larger(step.distance, absolute(change[i]));
        step.status_share = larger(step.status_share, absolute(change[i] / state[i]));
    }
    step.at_minimum &= (mask)(absolute(step.fall) < INFINITY); /* any NaN ends up in `fall` */
    return step;
}

/* Takes `share` of the step in the lanes `which`. A state goes at most part of the way to a bound. */
static void take_step(const Model *model, const Newton *newton, vec *state, mask which, vec share) {
    for (int i = 0; i < model->size; i++) {
        vec x = state[i], change = share * newton->step[i];
        change = smaller(larger(change, 0.875 * (model->lower[i] - x)), 0.875 * (model->upper[i] - x));
        state[i] = choose(which, x + change, x);
    }
}

#define LAST_STEP 1e-10 /* after a step this small, what is left is rounding */
#define ROOT_ITERATIONS 20

INLINE mask has_converged(NewtonStep step) {
    return step.at_minimum & (mask)(step.length < LAST_STEP) & (mask)(step.status_share < LAST_STEP);
}

static mask on_branches(const Model *model, Regime regime, const vec *state) {
    mask wrong = {0};
    for (int line = 0; line < model->lines; line++) {
        mask is_low = (mask)(state[model->first_status + line] < FAILURE_STATUS);
        wrong |= (is_low & regime.normal[line]) | (~is_low & regime.failed[line]);
    }
    return ~wrong;
}

/* Which `candidates` have settled, by the test that protocol.py describes. Their equilibria go to `root`. */
static mask settled(const Model *model, Regime regime, const Newton *newton, const vec *state, vec *root, mask candidates) {
    const vec zero = {0}, one = splat(1);
    NewtonStep step = newton_step(model, regime, newton, state, zero);
    candidates &= step.at_minimum & (mask)(step.distance <= SETTLED_DISTANCE);
    if (!any(candidates)) return candidates;

    vec room = splat(INFINITY);
    memcpy(root, state, model->size * sizeof(vec));
    take_step(model, newton, root, candidates, one);
    find_loadings(model, root, newton->loading);
    for (int line = 0; line < model->lines; line++) {
        vec spare = 1 - newton->loading[line];
        room = choose(regime.normal[line], smaller(room, model->capacity[line] * spare * spare), room);
    }
    candidates &= (mask)(step.fall / 2 <= SETTLED_ENERGY * room);

    mask open = candidates & ~has_converged(step);
    for (int iteration = 1; any(open) && iteration < ROOT_ITERATIONS; iteration++) {
        step = newton_step(model, regime, newton, root, zero);
        candidates &= step.at_minimum | ~open;
        take_step(model, newton, root, open &= step.at_minimum, one);
        open &= ~has_converged(step);
    }
    return candidates & ~open & on_branches(model, regime, root);
}
