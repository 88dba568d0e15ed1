/* DRAM, MSHRs and prefetchers, measured with cold lines, which have never been touched. */
#include "methods/diagnose/chase.h"
#include "methods/diagnose/delay.h"
#include "methods/diagnose/knee.h"
#include "methods/diagnose/methods.h"

enum { MOST_MISSES = 64 };

finding measure_dram_latency(trial *self, UNUSED int variant) {
    trial_axes(self, NULL, "cycles a load");
    return found_latency(trial_pattern(self, "new lines", cold_latency(self)));
}

finding check_misses_happen(trial *self, UNUSED int variant) {
    chase path = {.side = DATA_SIDE};
    unsigned stride = 2 * detected_count(self, L1D_LINE);
    chase_add_strided(
        &path,
        min_u64(detected_count(self, L2_SIZE) / 2, 4 * detected_count(self, L1D_SIZE)) / stride,
        stride, 0);
    chase_shuffle(&path, self->seed, true);
    trial_axes(self, NULL, "cycles a load");
    timing hit = trial_pattern(self, "lines in the L2", chase_time(self, &path));
    return found_whether(trial_pattern(self, "new lines", cold_latency(self)), 1.5 * hit.cycles,
                         "a new line is hardly slower than one in the L2");
}

finding check_misses_are_slow(trial *self, UNUSED int variant) {
    trial_axes(self, NULL, "cycles");
    timing refetch = trial_pattern(self, "a refetch", (timing){detected(self, REFETCH_TIME), 0});
    return found_whether(trial_pattern(self, "a miss", cold_latency(self)), refetch.cycles,
                         "a miss is over before the pipeline has been refilled");
}

finding measure_bandwidth(trial *self, UNUSED int variant) {
    enum { LOADS = 8, WARM_UP = 64, MEASURED = 256 };
    unsigned line = detected_count(self, L1D_LINE);
    probe program = probe_begin();
    program.is_cold = program.warms_pages = true;
    for (unsigned at = 0; at < (WARM_UP + MEASURED) * LOADS * line; at += PROBE_PAGE)
        probe_put_word(&program, DATA_REGION + at, 0);
    EMIT(&program, MOV, REG(ESI), immediate(DATA_REGION));
    probe_loop(&program);
    for (unsigned i = 0; i < LOADS; i++) EMIT(&program, MOV, REG(EAX), AT(RSI, i * line));
    EMIT(&program, ADD, REG(ESI), immediate(LOADS * line));
    probe_repeat(&program);
    trial_axes(self, NULL, "cycles a line");
    timing each = timing_per(trial_time(self, &program, WARM_UP, MEASURED), LOADS);
    return found_rate(timing_per(trial_pattern(self, "new lines in order", each), line));
}

/* ---- Misses in flight ---- */

enum { OTHER_LOADS = 2 }; /* in flight beside the misses that are counted */

/* Returns a delay that outlasts `count` misses, or else the longest that is in flight with them. */
static delay delay_beside(const trial *self, unsigned count) {
    const double margin = 1.5;
    delay chain =
        delay_of(self, detected(self, DRAM_LATENCY) + margin * count * detected(self, L1D_LINE) /
                                                          detected(self, DRAM_BANDWIDTH));
    double room = fmin(detected(self, ROB_SIZE) - 2 * DELAY_OVERHEAD,
                       chain.is_of_loads ? detected(self, LQ_SIZE) : INFINITY);
    chain.steps = (unsigned)fmax(fmin(chain.steps, room - count - OTHER_LOADS), 0);
    return chain;
}

/* Starts `count` misses at once, and returns how long the last one waits, in DRAM latencies: 0 if
 * it got an MSHR, and 1 if not. That miss hits in the L2, so only the L1D's MSHRs can delay it, and
 * not the queues further out. It feeds a delay and one more miss, which hide the time of the
 * others. */
static timing last_miss_wait(trial *self, UNUSED const void *context, unsigned count) {
    enum { WARM_UP = 3, LAST_PAGE = DATA_REGION + (8 << 20) };
    unsigned line = detected_count(self, L1D_LINE);
    delay chain = delay_beside(self, count);
    /* If addresses go down, a next-line prefetcher finds its line already cached, and takes no
     * MSHR. */
    bool goes_down = detected(self, L1D_PREFETCHER) == BY_NEXT_LINE;
    unsigned small_step = COLD_SLOT_SIZE / COLD_SLOTS;
    probe program = probe_begin();
    program.is_cold = true;
    for (unsigned i = 0; i < COLD_SLOTS; i++)
        probe_put_word(&program, PROBE_TABLE + 4 * i,
                       goes_down ? (COLD_SLOTS - 1 - i) * line : cold_slot(i));
    probe_put_word(&program, LAST_PAGE, 0);
    delay_prepare(self, &program);
    EMIT(&program, MOV, REG(ESI), immediate(PROBE_TABLE));
    probe_loop(&program);
    EMIT(&program, ADD, REG(ESI), REG(EAX));
    EMIT(&program, MOV, REG(EDX), AT(RSI, 0));
    EMIT(&program, ADD, REG(EBX), REG(EDX));
    for (unsigned i = 0; i + 1 < count; i++) {
        uint32_t page = DATA_REGION + i * PROBE_PAGE;
        probe_put_word(&program, page, 0);
        EMIT(&program, MOV, REG(ECX),
             AT(RDX, page + (goes_down ? i * COLD_SLOTS * line % PROBE_PAGE
                                       : i % COLD_SLOTS * small_step)));
    }
    EMIT(&program, SUB, REG(EBX), REG(EDX));
    EMIT(&program, MOV, REG(EBX), AT(RBX, 0));
    delay_emit(&program, chain);
    EMIT(&program, ADD, REG(EAX), REG(EDX));
    EMIT(&program, MOV, REG(EAX), AT(RAX, LAST_PAGE));
    EMIT(&program, ADD, REG(ESI), immediate(4));
    probe_repeat(&program);
    timing round = trial_time(self, &program, WARM_UP, COLD_SLOTS - WARM_UP);
    return timing_plus(timing_per(timing_plus(round, -chain.step_cycles * chain.steps),
                                  detected(self, DRAM_LATENCY)),
                       -1);
}

finding measure_data_mshrs(trial *self, UNUSED int variant) {
    const double least_step = 0.3;
    trial_axes(self, "misses at once", "time that the last one waits, in DRAM latencies");
    unsigned room = max_u64(detected_count(self, LQ_SIZE), 2) - 1;
    knee_search search = {
        .cost = last_miss_wait, .from = 1, .limit = min_u64(MOST_MISSES, room), .least_rise = 0.45};
    finding mshrs = knee_find(
        self, &search, room < MOST_MISSES ? "the load queue fills first" : "no more were tried");
    if (mshrs.kind != FOUND_VALUE) return mshrs;
    timing over = last_miss_wait(self, NULL, lround(mshrs.high) + 1);
    timing step = timing_minus(over, last_miss_wait(self, NULL, lround(mshrs.low)));
    if (step.cycles > least_step) return mshrs;
    self->sweep.knee = 0;
    return found_at_least(mshrs.low, "the misses queue for DRAM, which hides the step");
}

/* Each round runs through `count` cold lines of code. The result is in DRAM latencies. */
static timing new_code_time(trial *self, UNUSED const void *context, unsigned count) {
    enum { WARM_UP = 4, MEASURED = 8 };
    unsigned line = detected_count(self, L1I_LINE);
    unsigned spacing = divide_up(count * line, PROBE_PAGE) * PROBE_PAGE;
    probe program = probe_begin();
    program.is_cold = program.warms_pages = true;
    EMIT(&program, MOV, REG(EBX), immediate(CODE_REGION));
    probe_loop(&program);
    EMIT(&program, CALL, REG(RBX));
    EMIT(&program, ADD, REG(EBX), immediate(spacing));
    probe_repeat(&program);
    for (unsigned i = 0; i < WARM_UP + MEASURED; i++) {
        program.at = CODE_REGION + i * spacing;
        probe_nops(&program, (count - 1) * line / LONGEST_NOP, LONGEST_NOP);
        EMIT_BARE(&program, RET);
    }
    return timing_per(trial_time(self, &program, WARM_UP, MEASURED), detected(self, DRAM_LATENCY));
}

/* Lines also queue for the bus, so the total time always rises. The knee is in the time that one
 * more line adds. */
static timing one_more_line(trial *self, const void *context, unsigned count) {
    if (count == 1) return (timing){0, 0};
    timing all = new_code_time(self, context, count);
    return timing_minus(all, new_code_time(self, context, count - 1));
}

finding measure_code_mshrs(trial *self, UNUSED int variant) {
    enum { MOST_LINES = 16 };
    if (detected(self, L1I_PREFETCHER))
        return found_nothing("the prefetcher's requests cannot be told from fetch's own");
    trial_axes(self, "lines of new code", "time that the last one adds, in DRAM latencies");
    for (unsigned count = 2; count <= MOST_LINES + 1 && !trial_is_over(self); count++) {
        timing added = trial_point(self, count, one_more_line(self, NULL, count));
        if (!(added.cycles > 0.3 + added.noise)) continue;
        self->sweep.knee = count - 1;
        return count == 2 ? found_at_least(1, "fetch never asks for a second line while it waits")
                          : found_value(count - 1, fmin(1, 2 * (added.cycles - added.noise)));
    }
    return found_nothing("no line of 16 waits for another");
}

/* ---- Prefetchers ---- */

typedef struct {
    const char *name;
    unsigned first, rounds; /* the line that it starts at */
    int steps[2];           /* in lines, taken by turns */
    unsigned tested;        /* of the two loads in a turn, how many could be prefetched */
} access_pattern;

/* Each pattern suits one kind of prefetcher, and the later kinds cannot follow it. All stay within
 * one page. */
static const access_pattern patterns[] = {
    [BY_NEXT_LINE] = {"the line after a miss", 60, 20, {1, -6}, 1},
    [BY_STREAM] = {"uneven steps up", 0, 36, {1, 2}, 2},
    [BY_STRIDE] = {"even steps up", 0, 28, {2, 2}, 2}};

/* Loads are more than a DRAM latency apart, so a prefetch has time to arrive. In the control, each
 * load that could be prefetched reads the previous load's line instead, and so hits. */
static timing pattern_time(trial *self, const access_pattern *pattern, bool is_control) {
    unsigned line = detected_count(self, L1D_LINE), fewer = max_u64(line * 64 / PROBE_PAGE, 1);
    unsigned rounds = pattern->rounds / fewer & ~1u, warm_up = (rounds / 4 + 1) * 2;
    uint32_t at = DATA_REGION + pattern->first / fewer * line;
    probe program = probe_begin();
    program.is_cold = true;
    EMIT(&program, MOV, REG(EAX), immediate(at));
    for (unsigned i = 0; i < rounds; i++) {
        uint32_t next = at + pattern->steps[i % 2] * (int)line;
        if (is_control && pattern->tested == 2) next = at;
        if (is_control && pattern->tested == 1) next = i % 2 ? next + line - 4 : at + 4;
        probe_put_word(&program, at, next);
        at = next;
    }
    probe_loop(&program);
    EMIT(&program, MOV, REG(EAX), AT(RAX, 0));
    for (unsigned i = 0; i * detected(self, MULTIPLY_LATENCY) < 1.5 * detected(self, DRAM_LATENCY);
         i++)
        EMIT(&program, IMUL, REG(EAX), REG(EAX), immediate(1));
    probe_repeat(&program);
    return timing_per(trial_time(self, &program, warm_up, rounds - warm_up), pattern->tested / 2.0);
}

/* Some prefetchers need a longer run than a page, or help only a little. The L1D's is tried on
 * lines that are in the L2, and the L2's on new ones. */
static timing long_run_time(trial *self, int variant) {
    enum { WARM_UP = 256, MEASURED = 1024 };
    unsigned line = detected_count(self, L1D_LINE);
    if (variant == IN_L1D) {
        chase path = {.side = DATA_SIDE};
        chase_add_strided(&path, 2 * detected_count(self, L1D_SIZE) / line, line, 0);
        return chase_time(self, &path);
    }
    probe program = probe_begin();
    program.is_cold = program.warms_pages = true;
    for (unsigned i = 0; i < WARM_UP + MEASURED; i++)
        probe_put_word(&program, DATA_REGION + i * line, DATA_REGION + (i + 1) * line);
    EMIT(&program, MOV, REG(EAX), immediate(DATA_REGION));
    probe_loop(&program);
    EMIT(&program, MOV, REG(EAX), AT(RAX, 0));
    probe_repeat(&program);
    return trial_time(self, &program, WARM_UP, MEASURED);
}

/* Lines in order also gain from DRAM's open rows, and from a policy that keeps part of a long run.
 */
static finding check_other_prefetcher(trial *self, int variant) {
    double hit = detected(self, L1D_LATENCY), l2 = detected(self, L2_LATENCY);
    double least =
        variant == IN_L1D ? hit + (l2 - hit) * 0.45 : l2 + (detected(self, DRAM_LATENCY) - l2) / 4;
    timing added =
        trial_pattern(self, "many lines in order", timing_plus(long_run_time(self, variant), -hit));
    finding misses = found_whether(added, least - hit, NULL);
    if (misses.kind == FOUND_NOTHING) return misses;
    return misses.kind == FOUND_VALUE ? found_absent("no pattern is faster than a miss")
                                      : found_value(BY_OTHER, misses.confidence);
}

finding identify_prefetcher(trial *self, int variant) {
    if (detected_count(self, L1D_LINE) > PROBE_PAGE / 32)
        return found_nothing("a page has too few lines to train a prefetcher");
    double hit = detected(self, L1D_LATENCY), l2 = detected(self, L2_LATENCY) - hit;
    double threshold =
        variant == IN_L1D ? l2 / 2 : l2 + (detected(self, DRAM_LATENCY) - hit - l2) / 4;
    trial_axes(self, NULL, "cycles beyond a hit");
    for (prefetcher_kind kind = BY_NEXT_LINE; kind <= BY_STRIDE; kind++) {
        timing tested = pattern_time(self, &patterns[kind], false);
        timing added = timing_minus(tested, pattern_time(self, &patterns[kind], true));
        finding misses =
            found_whether(trial_pattern(self, patterns[kind].name, added), threshold, NULL);
        if (misses.kind == FOUND_NOTHING) return misses;
        if (misses.kind == FOUND_VALUE) continue;
        if (variant == IN_L2 && detected(self, L1D_PREFETCHER) == kind)
            return found_nothing("the L1D's prefetcher hides it");
        return found_value(kind, misses.confidence);
    }
    if (variant == IN_L2 && detected(self, L1D_PREFETCHER) == BY_OTHER)
        return found_nothing("the L1D's prefetcher hides it");
    if (variant == IN_L2 && detected(self, L1D_PREFETCHER) != BY_NOTHING)
        return found_absent("no other pattern is faster than a miss");
    return check_other_prefetcher(self, variant);
}
