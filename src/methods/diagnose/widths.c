/* The widths of pipeline stages. A group of instructions passes a stage in one cycle if it is no
 * larger than the stage's width. A stage that is wider than dispatch can be measured only by
 * holding a group back and then releasing it at once. */
#include "methods/diagnose/knee.h"
#include "methods/diagnose/methods.h"

enum { WARM_UP = 24, MEASURED = 40, WIDEST = 32 };

static timing nop_time(trial *self) {
    enum { FEWER = 120, MORE = FEWER + 840 /* which every width to 8 divides */ };
    timing times[2];
    trial_axes(self, "no-ops in the loop", "cycles a round");
    for (unsigned i = 0; i < 2; i++) {
        probe program = probe_begin();
        probe_loop(&program);
        probe_nops(&program, i ? MORE : FEWER, 2);
        probe_repeat(&program);
        times[i] =
            trial_point(self, i ? MORE : FEWER, trial_time(self, &program, WARM_UP, MEASURED));
    }
    return timing_per(timing_minus(times[1], times[0]), MORE - FEWER);
}

finding check_nops_take_time(trial *self, UNUSED int variant) {
    return found_whether(nop_time(self), 0.5 / WIDEST / 2, "no-ops take no time");
}

finding measure_minimum_width(trial *self, UNUSED int variant) {
    return found_rate(nop_time(self));
}

/* ---- Fetch ---- */

/* Times fetch groups of `size` instructions, each ending in a taken branch. Each group starts a
 * byte further into its line, so that the branches use different BTB sets. */
static timing fetch_group_time(trial *self, unsigned size) {
    enum { GROUPS = 8, SPACING = 65 };
    probe program = probe_begin();
    probe_loop(&program);
    for (unsigned i = 1; i < GROUPS; i++) {
        probe_nops(&program, size - 1, 1);
        BRANCH(&program, JMP, program.loop + i * SPACING);
        program.at = program.loop + i * SPACING;
    }
    probe_nops(&program, max_u64(size, 2) - 2, 1);
    probe_repeat(&program);
    return trial_point(self, size,
                       timing_per(trial_time(self, &program, WARM_UP, 4 * MEASURED), GROUPS));
}

finding measure_fetch_width(trial *self, UNUSED int variant) {
    const double slack = 0.05; /* cycles */
    double narrowest = detected(self, MINIMUM_WIDTH);
    trial_axes(self, "instructions up to a taken branch", "cycles a group");
    /* The time of a group that needs two fetch cycles, including any bubbles after a taken
     * branch. */
    double two_cycles = floor(fetch_group_time(self, 1).cycles + 0.5) + 1;
    for (unsigned size = lround(narrowest) + 1;
         size < WIDEST && size / narrowest < two_cycles - slack; size++) {
        timing group = fetch_group_time(self, size);
        if (!(group.cycles > two_cycles - slack - group.noise)) continue;
        if (group.cycles > two_cycles + 2 * slack + group.noise) break;
        self->sweep.knee = size - 1;
        return found_value(size - 1, 1 - fabs(group.cycles - two_cycles) - group.noise);
    }
    return found_at_least(floor(narrowest + 0.5), "a narrower stage hides it");
}

/* ---- Commit ---- */

/* No-ops pile up behind divisions, and a fence waits until they have all retired. Groups of eight
 * sizes even out the rounding to whole cycles. */
static timing drain_time(trial *self, unsigned nops, unsigned divides) {
    enum { GROUPS = 8 };
    probe program = probe_begin();
    probe_load_ones(&program, 2);
    probe_put_word(&program, PROBE_TABLE + 4, 0x3ff00000);
    probe_loop(&program);
    for (unsigned group = 0; group < GROUPS; group++) {
        EMIT(&program, MOVSD, REG(XMM0), memory_at(ZYDIS_REGISTER_NONE, PROBE_TABLE, 8));
        for (unsigned i = 0; i < divides; i++) EMIT(&program, DIVSD, REG(XMM0), REG(XMM1));
        probe_nops(&program, nops + group, 1);
        EMIT_BARE(&program, LFENCE);
    }
    probe_repeat(&program);
    return trial_point(self, nops,
                       timing_per(trial_time(self, &program, WARM_UP, MEASURED / 4), GROUPS));
}

finding measure_commit_width(trial *self, UNUSED int variant) {
    enum { FEWEST = 2, MOST = 122, LEAST_MORE = 8, OTHERS = 26 /* of the ROB's entries */ };
    unsigned rob = detected_count(self, ROB_SIZE);
    if (rob < OTHERS + FEWEST + LEAST_MORE)
        return found_nothing("the ROB is too small to hold a group");
    unsigned most = min_u64(MOST, rob - OTHERS);
    unsigned divides = (unsigned)(2 * (most + OTHERS) / detected(self, MINIMUM_WIDTH) /
                                  detected(self, FP_DIVIDE_LATENCY)) +
                       2;
    trial_axes(self, "no-ops that wait to retire", "cycles a group");
    timing few = drain_time(self, FEWEST, divides);
    timing each = timing_per(timing_minus(drain_time(self, most, divides), few), most - FEWEST);
    finding width = found_rate(each);
    if (width.kind == FOUND_VALUE && width.high >= detected(self, MINIMUM_WIDTH) &&
        fabs(width.value - round(width.value)) < 0.3 && width.high - width.low < 2)
        return found_value(round(width.value), width.confidence);
    return found_nothing("a fence does not wait for a whole number of no-ops a cycle");
}

/* ---- Write-back ---- */

/* Makes `additions + loads` results due in the same cycle: the additions depend on a load, and the
 * loads on an addition. The next round waits for the youngest result. Every value is zero. */
static timing results_time(trial *self, unsigned additions, unsigned loads) {
    enum { MULTIPLIES = 10 };
    probe program = probe_begin();
    EMIT(&program, MOV, REG(EAX), immediate(0));
    probe_loop(&program);
    for (unsigned i = 0; i < MULTIPLIES; i++) EMIT(&program, IMUL, REG(EAX), REG(EAX));
    EMIT(&program, MOV, REG(ECX), AT(RAX, PROBE_ZERO));
    EMIT(&program, ADD, REG(EAX), REG(ESP));
    for (unsigned i = 0; i < loads; i++)
        EMIT(&program, MOV, REG(EDX), AT(RAX, PROBE_ZERO - PROBE_TABLE));
    for (unsigned i = 1; i <= additions; i++)
        EMIT(&program, LEA, i == additions ? REG(EAX) : REG(EDX),
             memory_at(ZYDIS_REGISTER_RCX, 0, 8));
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
        timing delay = timing_minus(
            trial_point(self, additions + loads, results_time(self, additions, loads)), alone);
        if (!(delay.cycles > least_delay + delay.noise)) continue;
        self->sweep.knee = additions + loads - 1;
        return found_value(self->sweep.knee, together.confidence);
    }
    return found_at_least(additions + most_loads,
                          "there is no limit within what the units produce");
}
