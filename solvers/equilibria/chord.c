/* The iteration of chord.py, for LANES outages at once. `line_flow` is generated from the line's energy.
   Buses are numbered in the order of elimination, and the last is the reference, whose angle stays zero. */
typedef struct {
    int64_t buses, lines;
    const int32_t *start, *end;
    const int32_t *column_starts, *rows; /* of L below its diagonal, where the intact Jacobian is L D Lᵀ */
    const double *lower, *inverse_pivots;
    const double *susceptance, *shift, *stiffness, *carried, *power, *intact;
    double status;
} Network;

static void solve(const Network network, vec *restrict x) {
    for (int bus = 0; bus < network.buses - 1; bus++) {
        const vec known = x[bus];
        for (int at = network.column_starts[bus]; at < network.column_starts[bus + 1]; at++)
            x[network.rows[at]] -= network.lower[at] * known;
    }
    x[network.buses - 1] = splat(0);
    for (int bus = network.buses - 2; bus >= 0; bus--) {
        vec sum = x[bus] * network.inverse_pivots[bus];
        /* From the far end, since the nearest rows were the last to be found. */
        for (int at = network.column_starts[bus + 1] - 1; at >= network.column_starts[bus]; at--)
            sum -= network.lower[at] * x[network.rows[at]];
        x[bus] = sum;
    }
}

INLINE vec across(const Network network, int line, const vec *angles) {
    return angles[network.start[line]] - angles[network.end[line]] - network.shift[line];
}

/* The difference of x across each lane's own line. */
INLINE vec across_open(const Network network, mask open, const vec *x) {
    vec difference = {0};
    EACH_LANE(lane) difference[lane] = x[network.start[open[lane]]][lane] - x[network.end[open[lane]]][lane];
    return difference;
}

INLINE vec of_open(mask open, const double *by_line) {
    vec values = {0};
    EACH_LANE(lane) values[lane] = by_line[open[lane]];
    return values;
}

INLINE mask in_service(mask open, int line) { return (mask)(open != (int64_t)line); }

/* Which lanes converged. One that has is left alone, so its digits do not depend on the others. */
static mask iterate(const Network network, mask open, vec *restrict angles, vec *restrict response, vec *restrict step) {
    memset(response, 0, network.buses * sizeof(vec));
    EACH_LANE(lane) response[network.start[open[lane]]][lane] = 1, response[network.end[open[lane]]][lane] = -1;
    solve(network, response);
    const vec stiffness = of_open(open, network.stiffness);
    const vec elsewhere = 1 - stiffness * across_open(network, open, response);
    const vec diverted = of_open(open, network.carried) / elsewhere;
    for (int bus = 0; bus < network.buses; bus++) {
        angles[bus] = network.intact[bus] + response[bus] * diverted;
        step[bus] = splat(network.power[bus]);
    }
    mask active = ~(mask){0};
    for (int iteration = 1; iteration < MOST_ITERATIONS && any(active); iteration++) {
        for (int line = 0; line < network.lines; line++) {
            const vec closed = line_flow(splat(network.susceptance[line]), splat(network.status), across(network, line, angles));
            const vec flow = only(in_service(open, line), closed);
            step[network.start[line]] += flow;
            step[network.end[line]] -= flow;
        }
        solve(network, step);
        const vec correction = stiffness / elsewhere * across_open(network, open, step);
        mask small = ~(mask){0};
        for (int bus = 0; bus < network.buses; bus++) {
            const vec change = only(active, step[bus] + response[bus] * correction);
            angles[bus] -= change;
            small &= (mask)(absolute(change) < SMALLEST_STEP);
            step[bus] = splat(network.power[bus]);
        }
        active &= ~small;
    }
    return ~active;
}

/* Fills in the fields of Angles. Zero if memory ran out. */
EXPORT
int outages(const Network *given, int64_t count, const int64_t *lines, int8_t *solved, double *own, double *widest) {
    const Network network = *given;
    Arena arena = {0};
    take(&arena, 3 * network.buses + network.lines);
    if (!allocate(&arena)) return 0;
    vec *angles = take(&arena, network.buses), *response = take(&arena, network.buses), *step = take(&arena, network.buses);
    vec *wide = take(&arena, network.lines);
    for (int64_t first = 0; first < count; first += LANES) {
        mask open = {0};
        EACH_LANE(lane) open[lane] = lines[first + lane < count ? first + lane : first];
        mask good = iterate(network, open, angles, response, step);
        for (int line = 0; line < network.lines; line++)
            good &= (mask)(absolute(only(in_service(open, line), across(network, line, angles))) < PI / 2);
        for (int line = 0; line < network.lines; line++)
            wide[line] = larger(wide[line], absolute(only(good & in_service(open, line), across(network, line, angles))));
        const vec opened = absolute(across_open(network, open, angles) - of_open(open, network.shift));
        EACH_LANE(lane) if (first + lane < count) solved[first + lane] = good[lane] != 0, own[first + lane] = opened[lane];
    }
    for (int line = 0; line < network.lines; line++) EACH_LANE(lane) widest[line] = fmax(widest[line], wide[line][lane]);
    free(arena.allocation);
    return 1;
}
