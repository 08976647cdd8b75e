/* The network, and the one linear system that every method here reduces to: a weighted Laplacian.
   Edges are the virtual lines, then the lines. A state is (frequencies, angles of all nodes, statuses). */
typedef struct {
    int32_t generators, nodes, lines, slots;
    const int32_t *starts, *ends;
    const int32_t *pivots, *column_ends, *slot_rows, *slot_columns, *edge_slots, *update_slots;
    const double *susceptance, *capacity, *inertia, *damping; /* by edge, line, generator and node */
    const double *normal_table, *failed_table;
    double rate, normal_status, failed_status;
} Grid;

#define STATE_SIZE(grid) ((size_t)(grid)->generators + (grid)->nodes + (grid)->lines)

typedef struct { vec *diagonal, *off; } Laplacian;

static Laplacian take_laplacian(const Grid *grid, Arena *arena) {
    Laplacian matrix;
    matrix.diagonal = take(arena, grid->nodes);
    matrix.off = take(arena, grid->slots);
    return matrix;
}

INLINE void add_weight(const Grid *grid, Laplacian matrix, int edge, vec weight) {
    matrix.diagonal[grid->starts[edge]] += weight;
    matrix.diagonal[grid->ends[edge]] += weight;
    matrix.off[grid->edge_slots[edge]] = -weight;
}

INLINE void add_flow(const Grid *grid, vec *right, int edge, vec flow) {
    right[grid->starts[edge]] -= flow;
    right[grid->ends[edge]] += flow;
}

INLINE vec across(const Grid *grid, const vec *angles, int edge) {
    return angles[grid->starts[edge]] - angles[grid->ends[edge]];
}

/* LDL' in place, with D inverted. An infinite diagonal entry pins its node. Says where D is positive. */
static mask factor(const Grid *grid, Laplacian matrix) {
    mask positive = ~(mask){0};
    const int32_t *target = grid->update_slots;
    for (int column = 0, slot = 0; column < grid->nodes; column++) {
        vec *pivot = &matrix.diagonal[grid->pivots[column]];
        positive &= (mask)(*pivot > 0);
        vec inverse = *pivot = 1 / *pivot;
        for (int end = grid->column_ends[column]; slot < end; slot++) {
            vec multiplier = matrix.off[slot] * inverse;
            matrix.diagonal[grid->slot_rows[slot]] -= multiplier * matrix.off[slot];
            for (int other = slot + 1; other < end; other++) matrix.off[*target++] -= multiplier * matrix.off[other];
            matrix.off[slot] = multiplier;
        }
    }
    return positive;
}

static void solve(const Grid *grid, Laplacian matrix, vec *restrict x) {
    const int32_t *rows = grid->slot_rows, *columns = grid->slot_columns;
    for (int slot = 0; slot < grid->slots; slot++) x[rows[slot]] -= matrix.off[slot] * x[columns[slot]];
    for (int node = 0; node < grid->nodes; node++) x[node] *= matrix.diagonal[node];
    for (int slot = grid->slots - 1; slot >= 0; slot--) x[columns[slot]] -= matrix.off[slot] * x[rows[slot]];
}

/* The regime of each lane. Statuses move where `moving` is set. */
typedef struct {
    vec *power, *pin;   /* by node; a pin is 0 or infinite */
    vec *susceptance;   /* by line; 0 if open */
    mask *moving, *normal;
} Regime;

static Regime take_regime(const Grid *grid, Arena *arena) {
    Regime regime;
    regime.power = take(arena, grid->nodes);
    regime.pin = take(arena, grid->nodes);
    regime.susceptance = take(arena, grid->lines);
    regime.moving = (mask *)take(arena, grid->lines);
    regime.normal = (mask *)take(arena, grid->lines);
    return regime;
}

/* With no `anchor`, the network is in one piece. */
static void set_regime(const Grid *grid, Regime regime, int lane, const int8_t *mode, const double *power, const int32_t *anchor) {
    for (int node = 0; node < grid->nodes; node++) {
        regime.power[node][lane] = power[node];
        regime.pin[node][lane] = (anchor ? anchor[node] == node || anchor[node] == DEAD : node == 0) ? INFINITY : 0;
    }
    for (int line = 0; line < grid->lines; line++) {
        regime.susceptance[line][lane] = mode[line] == OPEN ? 0 : grid->susceptance[grid->generators + line];
        regime.moving[line][lane] = -(mode[line] < HELD);
        regime.normal[line][lane] = -(mode[line] == NORMAL);
    }
}

static void put_lane(vec *vectors, int lane, const double *values, size_t count) {
    for (size_t i = 0; i < count; i++) vectors[i][lane] = values[i];
}

static void get_lane(double *values, const vec *vectors, int lane, size_t count) {
    for (size_t i = 0; i < count; i++) values[i] = vectors[i][lane];
}
