/* The kernels' values at one state, for comparison with the model's other forms. Returns 0 if out of memory. */
EXPORT
int probe(const Model *model, const int8_t *mode, const double *power, const double *frame, const int32_t *anchor,
          const double *state, const double *sigma, double *energy, double *force, double *stage, double *loading) {
    Arena arena = {0};
    take_stepper(model, &arena), take_newton(model, &arena);
    if (!allocate(&arena)) return 0;
    const Stepper s = take_stepper(model, &arena);
    const Newton newton = take_newton(model, &arena);
    const int last = LANES - 1;
    EACH_LANE(lane) {
        set_nodes(model, s.regime, lane, power, frame, anchor);
        set_lines(model, s.regime, lane, mode);
        put_lane(s.state, lane, state, model->size);
    }
    if (SYMMETRIC) {
        *energy = energy_of(model, s.regime, s.state)[last];
        newton_step(model, s.regime, &newton, s.state, splat(0));
        get_lane(force, newton.force, last, model->size);
    }
    attempt(model, &s, splat(1 / (GAMMA * *sigma)));
    get_lane(stage, s.k[0], last, model->size);
    if (model->statuses) find_loadings(model, s.state, newton.loading);
    get_lane(loading, newton.loading, last, model->statuses);
    free(arena.allocation);
    return 1;
}
