/* The sizes of the BTB, the return stack and a bimodal predictor's table. */
#include "methods/diagnose/knee.h"
#include "methods/diagnose/methods.h"

enum { MOST_BRANCHES = 16384, MOST_WAYS = 64, LINE = 64 };

static const double LEAST_BUBBLE = 1.5; /* cycles that a missing target must add */

/* Several distances between branches, in bytes, are tried. Which one fills every set depends on the
 * lowest address bit of the index, and on whether the number of sets shares a factor with it. */
static const unsigned spacings[] = {7, 3, 4, 16};

typedef struct {
    uint32_t stride;
    bool is_staggered;
} jump_layout;

static uint32_t jump_address(const jump_layout *layout, unsigned i) {
    enum { FIRST = 4, PLACES = 48, STEP = 4 };
    unsigned shift = layout->is_staggered ? (i * STEP + i * STEP / PLACES) % PLACES : 0;
    return CODE_REGION + FIRST + i * layout->stride + shift;
}

/* Cycles for each of `count` taken branches. The last is the loop's own. */
static timing jumps_time(trial *self, const void *context, unsigned count) {
    enum { LEAST_MEASURED = 1024, LOOP_WARM_UP = 24 };
    const jump_layout *layout = context;
    /* The loop counter is decremented just before the last branch if there is room, or else before
     * the first. */
    bool counts_last = layout->stride >= LINE;
    uint32_t last = jump_address(layout, count - 1) - (counts_last ? COUNT_DOWN_SIZE : 0);
    probe program = probe_begin();
    uint32_t start = count == 1 && counts_last
                         ? last
                         : jump_address(layout, 0) - (counts_last ? 0 : COUNT_DOWN_SIZE);
    BRANCH(&program, JMP, start);
    program.at = start;
    if (!counts_last) EMIT(&program, DEC, REG(R15D));
    for (unsigned i = 1; i < count; i++) {
        uint32_t next = i + 1 == count ? last : jump_address(layout, i);
        BRANCH(&program, JMP, next);
        program.at = next;
    }
    if (counts_last) EMIT(&program, DEC, REG(R15D));
    BRANCH(&program, JNZ, start);
    BRANCH(&program, JMP, PROBE_EXIT);
    unsigned rounds = divide_up(LEAST_MEASURED, max_u64(count, 1));
    return timing_per(trial_time(self, &program, LOOP_WARM_UP, max_u64(rounds, 4)), count);
}

/* Finds the largest knee over all spacings. A spacing is searched only if it fits a quarter more
 * branches than the best so far. Its cost is compared with the first spacing's plateau, as branches
 * that are too close may share an entry, and then always miss. */
static finding best_over_spacings(trial *self, knee_search search, unsigned code_size,
                                  const char *x_label, const char *y_label) {
    finding best = {0};
    timing plateau = search.cost(self, &(jump_layout){.stride = spacings[0]}, search.from);
    for (size_t i = 0; i < COUNT_OF(spacings) && !trial_is_over(self); i++) {
        jump_layout layout = {.stride = spacings[i]};
        search.context = &layout;
        search.limit = min_u64(MOST_BRANCHES, code_size / spacings[i]);
        unsigned more = (unsigned)(best.value * 1.25) + 1;
        if (i > 0) {
            if (more > search.limit) continue;
            timing rise = timing_minus(search.cost(self, &layout, more), plateau);
            if (!(rise.cycles < search.least_rise / 4)) continue;
            search.from = more;
        }
        trial_axes(self, x_label, y_label);
        best = knee_find(self, &search, "no more branches fit the instruction cache");
        if (best.kind == FOUND_NOTHING) break;
    }
    return best;
}

finding measure_btb_size(trial *self, UNUSED int variant) {
    if (prediction_is_perfect(self)) return found_absent("prediction is perfect");
    knee_search search = {
        .cost = jumps_time, .from = 8, .least_rise = LEAST_BUBBLE, .is_ramp = true};
    unsigned code_size = detected_count(self, L1I_SIZE) - LINE;
    finding size = best_over_spacings(self, search, code_size, "taken branches", "cycles a branch");
    if (size.kind != FOUND_AT_LEAST || self->subject->is_hardware) return size;
    /* A wide core may hide most of the bubble. Without noise, a small one still shows. */
    search.least_rise = LEAST_BUBBLE / 4;
    return best_over_spacings(self, search, code_size, "taken branches", "cycles a branch");
}

static uint32_t set_stride(const trial *self) {
    uint32_t stride = detected_count(self, BTB_SIZE) * 4;
    while (stride % LINE != 0) stride *= 2;
    return stride;
}

/* The cost of `count` branches in one BTB set. The control uses the same cache lines, with the
 * branches moved within them, so that the L1I's cost cancels. */
static timing set_cost(trial *self, UNUSED const void *context, unsigned count) {
    timing shared = jumps_time(self, &(jump_layout){set_stride(self), false}, count);
    return timing_minus(shared, jumps_time(self, &(jump_layout){set_stride(self), true}, count));
}

finding measure_btb_ways(trial *self, UNUSED int variant) {
    if (self->findings[BTB_SIZE].kind == FOUND_ABSENT) return self->findings[BTB_SIZE];
    if (self->findings[BTB_SIZE].kind != FOUND_VALUE)
        return found_nothing("its size is unknown, and so which branches share a set");
    unsigned entries = detected_count(self, BTB_SIZE), most = min_u64(entries, MOST_WAYS);
    trial_axes(self, "branches in one set", "cycles that the set adds to each");
    finding ways = knee_find(
        self,
        &(knee_search){.cost = set_cost, .from = 1, .limit = most, .least_rise = LEAST_BUBBLE},
        NULL);
    if (ways.kind == FOUND_AT_LEAST)
        return 2 * most > entries ? found_value(entries, 1)
                                  : found_nothing("branches a capacity apart never conflict");
    if (ways.kind == FOUND_VALUE && entries % lround(ways.value) != 0)
        return found_nothing("the ways that conflict do not divide the entries");
    return ways;
}

/* ---- The return stack ---- */

static timing nested_calls_time(trial *self, unsigned depth) {
    enum { SPACING = 17 };
    probe program = probe_begin();
    probe_loop(&program);
    BRANCH(&program, CALL, CODE_REGION);
    probe_repeat(&program);
    for (unsigned i = 0; i < depth; i++) {
        program.at = CODE_REGION + i * SPACING;
        if (i + 1 < depth) BRANCH(&program, CALL, program.at + SPACING);
        EMIT_BARE(&program, RET);
    }
    return trial_time(self, &program, 24, 40);
}

/* Each call past the stack's depth adds one misprediction. */
static timing one_more_call(trial *self, UNUSED const void *context, unsigned depth) {
    if (depth == 1) return (timing){0, 0};
    timing deeper = nested_calls_time(self, depth);
    return timing_per(timing_minus(deeper, nested_calls_time(self, depth - 1)),
                      detected(self, MISPREDICTION_PENALTY));
}

finding measure_ras(trial *self, UNUSED int variant) {
    enum { DEEPEST = 256, FURTHER = 4 };
    if (prediction_is_perfect(self)) return found_absent("prediction is perfect");
    trial_axes(self, "nested calls", "mispredictions that the last one adds");
    knee_search search = {.cost = one_more_call, .from = 1, .limit = DEEPEST, .least_rise = 0.7};
    finding depth = knee_find(self, &search, NULL);
    if (depth.kind == FOUND_VALUE) {
        unsigned further = lround(depth.value) + FURTHER;
        timing added = trial_point(self, further, one_more_call(self, NULL, further));
        if (added.cycles - added.noise > search.least_rise && added.cycles < FURTHER) return depth;
    }
    self->sweep.knee = 0;
    return found_nothing("no depth makes each call add a misprediction: the BTB may stand in");
}

/* ---- The table of a bimodal predictor ---- */

/* Times `count` branches that are never taken, followed by the loop's branch, which is either
 * always or never taken. */
static timing untaken_time(trial *self, unsigned spacing, unsigned count, bool loop_is_taken) {
    probe program = probe_begin();
    probe_loop(&program);
    EMIT(&program, DEC, REG(R15D));
    for (unsigned i = 0; i < count; i++) {
        BRANCH(&program, JS, program.at);
        probe_nops(&program, divide_up(spacing - SHORT_BRANCH_SIZE, LONGEST_NOP),
                   (spacing - SHORT_BRANCH_SIZE) /
                       divide_up(spacing - SHORT_BRANCH_SIZE, LONGEST_NOP));
    }
    if (loop_is_taken) {
        BRANCH(&program, JNZ, program.loop);
        BRANCH(&program, JMP, PROBE_EXIT);
    } else {
        BRANCH(&program, JZ, PROBE_EXIT);
        BRANCH(&program, JMP, program.loop);
    }
    return trial_time(self, &program, 4, 4);
}

/* The loop's branch is mispredicted once it shares its counter with one of the others. */
static timing sharing_cost(trial *self, const void *context, unsigned count) {
    unsigned spacing = ((const jump_layout *)context)->stride;
    timing opposed = untaken_time(self, spacing, count - 1, true);
    return timing_per(timing_minus(opposed, untaken_time(self, spacing, count - 1, false)),
                      detected(self, MISPREDICTION_PENALTY));
}

static bool steps_after_knee(const sweep *timed, double least_rise) {
    const sweep_point *points = timed->points.items;
    for (size_t i = 0; i + 1 < timed->points.count; i++)
        if (points[i].x == timed->knee) return points[i + 1].y - points[i].y > least_rise;
    return false;
}

finding measure_bimodal_size(trial *self, UNUSED int variant) {
    if (detected(self, PREDICTOR_TYPE) != IS_BIMODAL)
        return found_absent("the predictor is not bimodal");
    knee_search search = {.cost = sharing_cost, .from = 16, .least_rise = 0.4};
    finding size =
        best_over_spacings(self, search, REGION_OFFSET / 2, "branches", "mispredictions a pass");
    if (size.kind == FOUND_AT_LEAST) size.note = "no more branches were tried";
    if (size.kind != FOUND_VALUE || steps_after_knee(&self->sweep, search.least_rise / 2))
        return size;
    self->sweep.knee = 0;
    return found_nothing(
        "the time rises with each branch, and not at once as a shared counter's would");
}
