/* The widths of pipeline stages. A group of instructions passes a stage in one cycle if it is no
 * larger than the stage's width. A stage that is wider than dispatch can be measured only by
 * holding a group back and then releasing it at once. */
#include "methods/diagnose/delay.h"
#include "methods/diagnose/knee.h"
#include "methods/diagnose/methods.h"

enum { WARM_UP = 24, MEASURED = 40, WIDEST = 32 };

enum { FEWER_NOPS = 120, MORE_NOPS = FEWER_NOPS + 840 /* which every width to 8 divides */ };

static timing loop_time(trial *self, unsigned nops, unsigned size) {
    probe program = probe_begin();
    probe_loop(&program);
    probe_nops(&program, nops, size);
    probe_repeat(&program);
    return trial_point(self, nops, trial_time(self, &program, WARM_UP, MEASURED));
}

static timing nop_time(trial *self) {
    trial_axes(self, "no-ops in the loop", "cycles a round");
    timing fewer = loop_time(self, FEWER_NOPS, 2);
    return timing_per(timing_minus(loop_time(self, MORE_NOPS, 2), fewer), MORE_NOPS - FEWER_NOPS);
}

/* The loops stay within one line of code. Several lengths even out the rounding to whole cycles. */
static timing nop_time_in_line(trial *self) {
    enum { SHORTEST = 8, MORE = 44, LENGTHS = 3 };
    timing sum = {0};
    for (unsigned nops = SHORTEST; nops < SHORTEST + 2 * LENGTHS; nops += 2) {
        timing longer = loop_time(self, nops + MORE, 1);
        timing added = timing_minus(longer, loop_time(self, nops, 1));
        sum = (timing){sum.cycles + added.cycles, sum.noise + added.noise};
    }
    return timing_per(sum, LENGTHS * MORE);
}

finding check_nops_take_time(trial *self, UNUSED int variant) {
    return found_whether(nop_time(self), 0.5 / WIDEST / 2, "no-ops take no time");
}

finding measure_minimum_width(trial *self, UNUSED int variant) {
    const double front_end_loss = 0.1; /* that a real core may have in a long loop */
    finding across = found_rate(nop_time(self));
    if (self->subject->is_hardware && across.value > (1 - front_end_loss) * round(across.value))
        across.high = fmax(across.high, across.value = round(across.value));
    if (across.kind != FOUND_VALUE || self->subject->is_hardware) return across;
    /* A simulator's fetch may lose a cycle at each new line, which is no narrow stage. */
    finding within = found_rate(nop_time_in_line(self));
    bool is_wider = within.kind == FOUND_VALUE && round(within.value) > across.high &&
                    within.value > 1.1 * across.value;
    if (!is_wider) return across;
    finding width = found_value(round(within.value), within.confidence);
    width.note = "fetch loses time at each new line of code";
    return width;
}

/* ---- Fetch ---- */

/* Times fetch groups of `size` slots, each ending in a taken branch that takes `extra` more than
 * one. Each group starts a byte further into its line, so that the branches use different BTB sets.
 */
static timing fetch_group_time(trial *self, unsigned size, unsigned extra) {
    enum { GROUPS = 8, SPACING = 65 };
    probe program = probe_begin();
    probe_loop(&program);
    for (unsigned i = 1; i < GROUPS; i++) {
        probe_nops(&program, size - extra - 1, 1);
        BRANCH(&program, JMP, program.loop + i * SPACING);
        program.at = program.loop + i * SPACING;
    }
    probe_nops(&program, max_u64(size - extra, 2) - 2, 1);
    probe_repeat(&program);
    return trial_point(self, size,
                       timing_per(trial_time(self, &program, WARM_UP, 4 * MEASURED), GROUPS));
}

/* Returns how many more of the pipeline's slots a branch takes than a no-op does. A simulator may
 * crack it into several uops, and count those against the fetch width. */
static unsigned extra_branch_slots(trial *self) {
    enum { SPACING = 13, BRANCHES = MORE_NOPS / SPACING, MOST = 3 };
    if (self->subject->is_hardware) return 0;
    timing times[2];
    for (unsigned has_branches = 0; has_branches < 2; has_branches++) {
        probe program = probe_begin();
        probe_loop(&program);
        EMIT(&program, TEST, REG(R15D), REG(R15D));
        for (unsigned i = 0; i < BRANCHES; i++) {
            probe_nops(&program, SPACING - has_branches, SHORT_BRANCH_SIZE);
            if (has_branches)
                BRANCH(&program, JZ, program.at + SHORT_BRANCH_SIZE + SHORT_BRANCH_SIZE);
        }
        probe_repeat(&program);
        times[has_branches] = trial_time(self, &program, WARM_UP, MEASURED);
    }
    double slots = (times[1].cycles - times[0].cycles) * detected(self, MINIMUM_WIDTH) / BRANCHES;
    return slots > 0 ? min_u64(lround(slots), MOST) : 0;
}

finding measure_fetch_width(trial *self, UNUSED int variant) {
    const double slack = 0.05; /* cycles */
    double narrowest = detected(self, MINIMUM_WIDTH);
    trial_axes(self, "instructions up to a taken branch", "cycles a group");
    /* The time of a group that needs two fetch cycles, including any bubbles after a taken
     * branch. */
    unsigned extra = extra_branch_slots(self);
    if (extra >= narrowest)
        return found_at_least(floor(narrowest + 0.5), "a branch alone fills a group");
    double two_cycles = floor(fetch_group_time(self, 1 + extra, extra).cycles + 0.5) + 1;
    for (unsigned size = lround(narrowest) + 1;
         size < WIDEST && size / narrowest < two_cycles - slack; size++) {
        timing group = fetch_group_time(self, size, extra);
        if (!(group.cycles > two_cycles - slack - group.noise)) continue;
        if (group.cycles > two_cycles + 2 * slack + group.noise) break;
        self->sweep.knee = size - 1;
        return found_value(size - 1, 1 - fabs(group.cycles - two_cycles) - group.noise);
    }
    return found_at_least(floor(narrowest + 0.5), "a narrower stage hides it");
}

/* ---- Commit ---- */

/* No-ops pile up behind a delay, and a gate lets the next delay start only once they have retired.
 * The gate is a fence, or else one store more than the store queue holds. */
typedef struct {
    delay chain;
    bool has_fence;
    unsigned stores;
} drain;

/* Groups of eight sizes even out the rounding to whole cycles. */
static timing drain_time(trial *self, const drain *plan, unsigned nops) {
    enum { GROUPS = 8 };
    probe program = probe_begin();
    delay_prepare(self, &program);
    EMIT(&program, MOV, REG(ESI), immediate(PROBE_SCRATCH));
    probe_loop(&program);
    for (unsigned group = 0; group < GROUPS; group++) {
        EMIT(&program, ADD, REG(EBX), ABSOLUTE(PROBE_ZERO)); /* some fences hold back only loads */
        EMIT(&program, ADD, REG(EBX), REG(EAX));
        delay_emit(&program, plan->chain);
        probe_nops(&program, nops + group, 1);
        if (plan->has_fence) EMIT_BARE(&program, LFENCE);
        for (unsigned i = 0; i < plan->stores; i++) EMIT(&program, MOV, AT(RSI, 0), REG(ESI));
    }
    probe_repeat(&program);
    return trial_point(self, nops,
                       timing_per(trial_time(self, &program, WARM_UP, MEASURED / 4), GROUPS));
}

static finding commit_width_by(trial *self, bool has_fence, unsigned stores) {
    enum { FEWEST = 2, MOST = 122, LEAST_MORE = 8, OTHERS = 26 /* of the ROB's entries */ };
    unsigned rob = detected_count(self, ROB_SIZE), taken = OTHERS + 2 * stores;
    if (rob < taken + FEWEST + LEAST_MORE)
        return found_nothing("the ROB is too small to hold a group");
    unsigned most = min_u64(MOST, rob - taken);
    drain plan = {delay_of(self, 2 * (most + OTHERS) / detected(self, MINIMUM_WIDTH) + 3 * stores),
                  has_fence, stores};
    plan.chain.steps++;
    trial_axes(self, "no-ops that wait to retire", "cycles a group");
    timing few = drain_time(self, &plan, FEWEST);
    finding width =
        found_rate(timing_per(timing_minus(drain_time(self, &plan, most), few), most - FEWEST));
    if (width.kind == FOUND_VALUE && width.high >= detected(self, MINIMUM_WIDTH) &&
        width.value < WIDEST && fabs(width.value - round(width.value)) < 0.3 &&
        width.high - width.low < 2)
        return found_value(round(width.value), width.confidence);
    return found_nothing("no gate waits for a whole number of no-ops a cycle");
}

finding measure_commit_width(trial *self, UNUSED int variant) {
    finding width = commit_width_by(self, true, 0);
    if (width.kind == FOUND_VALUE || self->findings[SQ_SIZE].kind != FOUND_VALUE ||
        self->subject->is_hardware)
        return width;
    return commit_width_by(self, false, detected_count(self, SQ_SIZE) + 1);
}

/* ---- Write-back ---- */

/* Makes `additions + loads` results due in the same cycle: the additions depend on a load, and the
 * loads on an addition. The next round waits for the youngest result. Every value is zero. The
 * additions are sign extensions, as gem5 runs any number of lea in one cycle. */
static timing results_time(trial *self, unsigned additions, unsigned loads) {
    probe program = probe_begin();
    delay_prepare(self, &program);
    probe_loop(&program);
    EMIT(&program, ADD, REG(EBX), REG(EAX));
    delay_emit(&program, delay_of(self, 2 * WIDEST / detected(self, MINIMUM_WIDTH)));
    EMIT(&program, MOV, REG(ECX), AT(RAX, PROBE_ZERO));
    EMIT(&program, ADD, REG(EAX), REG(ESP));
    for (unsigned i = 0; i < loads; i++)
        EMIT(&program, MOV, REG(EDX), AT(RAX, PROBE_ZERO - PROBE_TABLE));
    for (unsigned i = 1; i <= additions; i++)
        EMIT(&program, MOVSXD, i == additions ? REG(RAX) : REG(RDX), REG(ECX));
    probe_repeat(&program);
    return trial_time(self, &program, WARM_UP, 4 * MEASURED);
}

static timing additions_time(trial *self, UNUSED const void *context, unsigned count) {
    return results_time(self, count, 0);
}

finding measure_writeback_width(trial *self, UNUSED int variant) {
    const double least_delay = 0.7; /* cycles */
    trial_axes(self, "results due in one cycle", "cycles a round");
    finding together = knee_find(
        self,
        &(knee_search){
            .cost = additions_time, .from = 1, .limit = WIDEST / 2, .least_rise = least_delay},
        "no more were tried");
    if (together.kind != FOUND_VALUE) return together;
    /* That knee may be the number of adders, or the issue width. Loads that were issued earlier
     * need neither in that cycle, so they test write-back alone. */
    unsigned additions = lround(together.value),
             most_loads = max_u64(detected_count(self, LOAD_RATE), 1);
    timing alone = results_time(self, additions, 0);
    trial_axes(self, "results due in one cycle", "cycles a round");
    trial_point(self, 1, results_time(self, 1, 0));
    trial_point(self, additions, alone);
    for (unsigned loads = 1; loads <= most_loads; loads++) {
        timing wait = timing_minus(
            trial_point(self, additions + loads, results_time(self, additions, loads)), alone);
        if (!(wait.cycles > least_delay + wait.noise)) continue;
        self->sweep.knee = additions + loads - 1;
        return found_value(self->sweep.knee, together.confidence);
    }
    /* The loads may have been due in another cycle, as in gem5 and ChampSim, so only the additions
     * are sure. */
    return found_at_least(additions, "there is no limit within what the units produce");
}
