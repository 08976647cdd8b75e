/* The tables of one model, made by tables.py, and the regime of each lane. */
typedef struct {
    int64_t count;
    const int32_t *numbers, *states, *slots; /* a row for each site; slots are those of its pairs of shared states */
    const double *parameters;
    double *constants;
} Sites;

typedef struct { int32_t start, end, site; } Link;

typedef struct {
    int64_t size, nodes, lines, first_angle, first_status, shared, slots, link_count, plain_count, bounded_count;
    int64_t statuses; /* as many as lines, or none */
    int64_t guards;   /* of relays, as in guards.py */
    const Sites *classes;
    const Link *links;
    const int32_t *pivots, *column_ends, *slot_rows, *slot_columns, *update_slots;
    const int32_t *plain, *bounded, *state_sites;
    const double *lower, *upper, *rest, *drive, *drag, *algebraic, *error_weight, *capacity, *normal_table, *failed_table;
} Model;

/* A pin is 0, or infinite for a state that stays put. Newton's method also pins an angle in each island. */
typedef struct {
    vec *pin, *newton_pin, *tilt; /* by state */
    vec *power, *fault;           /* by node; with forces these take the place of the tilt's share of P */
    mask *acting;                 /* by site */
    mask *normal, *failed;        /* by line */
    mask *in_service;             /* by site */
} Regime;

static Regime take_regime(const Model *model, Arena *arena) {
    Regime regime;
    regime.pin = take(arena, model->size);
    regime.newton_pin = take(arena, model->size);
    regime.tilt = take(arena, model->size);
    regime.power = take(arena, model->nodes * !SYMMETRIC);
    regime.fault = take(arena, model->nodes * !SYMMETRIC);
    regime.acting = (mask *)take(arena, model->nodes + model->lines);
    regime.in_service = (mask *)take(arena, model->nodes + model->lines);
    regime.normal = (mask *)take(arena, model->lines);
    regime.failed = (mask *)take(arena, model->lines);
    return regime;
}

INLINE int is_status(const Model *model, int64_t state) {
    return state >= model->first_status && state < model->first_status + model->statuses;
}

static void set_nodes(const Model *model, Regime regime, int lane, const double *power, const double *frame, const int32_t *anchor) {
    for (int node = 0; node < model->nodes; node++)
        regime.acting[node][lane] = regime.in_service[node][lane] = -(anchor[node] != DEAD);
    for (int node = 0; !SYMMETRIC && node < model->nodes; node++) regime.power[node][lane] = power[node], regime.fault[node][lane] = 0;
    for (int state = 0; state < model->size; state++) {
        const int node = model->state_sites[state];
        if (node >= model->nodes) continue;
        const int is_anchor = anchor[node] == node && state == model->first_angle + node;
        regime.pin[state][lane] = anchor[node] == DEAD ? INFINITY : 0;
        regime.newton_pin[state][lane] = anchor[node] == DEAD || is_anchor ? INFINITY : 0;
        regime.tilt[state][lane] = (SYMMETRIC ? model->drive[state] * power[node] : 0) + (frame[node] ? model->drag[state] * frame[node] : 0);
    }
}

static void set_lines(const Model *model, Regime regime, int lane, const int8_t *mode) {
    for (int line = 0; line < model->lines; line++) {
        regime.acting[model->nodes + line][lane] = -(mode[line] != OPEN);
        regime.in_service[model->nodes + line][lane] = -(mode[line] == NORMAL || mode[line] == HELD);
        regime.normal[line][lane] = -(mode[line] == NORMAL);
        regime.failed[line][lane] = -(mode[line] == FAILED);
    }
    for (int state = model->first_status; state < model->size; state++) {
        const int line = model->state_sites[state] - model->nodes;
        if (line < 0) continue;
        const int stays = mode[line] == OPEN || (mode[line] == HELD && is_status(model, state));
        regime.pin[state][lane] = regime.newton_pin[state][lane] = stays ? INFINITY : 0;
    }
}

/* After the nodes and the lines. While a fault is on, every status is held. Says whether one is. */
static int set_faults(const Model *model, Regime regime, int lane, const double *admittance) {
    int is_on = 0;
    for (int node = 0; !SYMMETRIC && node < model->nodes; node++) is_on |= (regime.fault[node][lane] = admittance[node]) != 0;
    for (int line = 0; is_on && line < model->statuses; line++)
        regime.pin[model->first_status + line][lane] = INFINITY, regime.normal[line][lane] = 0;
    return is_on;
}

INLINE vec across(Link link, const vec *x) { return x[link.start] - x[link.end]; }
