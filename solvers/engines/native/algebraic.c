/* After an event the algebraic states jump. With all others pinned, a step's first stage is Newton's step for them. */
#define MOST_JUMP_ITERATIONS 40
#define LONGEST_JUMP_STEP 0.7 /* in radians, or as a share of a state's size or room */

static void pin_the_others(const Model *model, Regime regime, int lane) {
    for (int i = 0; i < model->size; i++)
        if (!model->algebraic[i]) regime.pin[i][lane] = INFINITY;
}

/* Takes the step just attempted, shortened if need be, and returns its full length. As in numerics/algebraic.py,
   states that are `rising` from near their bounds set out again from their first values. */
static double jump(const Model *model, const Stepper *s, int lane, int rising) {
    double length = 0, total = 0;
    for (int i = 0; i < model->size; i++) {
        if (!model->algebraic[i]) continue;
        const double x = s->state[i][lane], k = s->k[0][i][lane];
        length = fmax(length, fabs(k) / fmin(1, k > 0 ? model->upper[i] - x : x - model->lower[i]));
        total += k;
    }
    if (!(fabs(total) < INFINITY)) return INFINITY;
    int sunk = 0;
    for (int i = 0; rising && length > 1e-3 && i < model->size; i++)
        if (s->regime.pin[i][lane] == 0 && s->state[i][lane] - model->lower[i] < (model->rest[i] - model->lower[i]) / 2)
            s->state[i][lane] = model->rest[i], sunk = 1;
    const double share = fmin(1, LONGEST_JUMP_STEP / length);
    for (int i = 0; !sunk && i < model->size; i++)
        if (model->algebraic[i]) s->state[i][lane] += share * s->k[0][i][lane];
    return length;
}
