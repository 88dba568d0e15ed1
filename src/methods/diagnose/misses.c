/* DRAM, MSHRs and prefetchers, measured with cold lines, which have never been touched. */
#include "methods/diagnose/chase.h"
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
    program.is_cold = true;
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

/* Builds a ring of lines that miss in the L1D and hit in the L2. ebx points into it. */
static void emit_l2_ring(const trial *self, probe *program) {
    enum { START = DATA_REGION + (2 << 20) + PROBE_PAGE - 8 };
    unsigned ways = detected_count(self, L1D_WAYS), span = detected_count(self, L1D_SIZE) / ways;
    unsigned count = power_of_two_up(3 * ways);
    /* The steps keep growing, so that no prefetcher can follow them. */
    for (unsigned i = 1, line = 0; i <= count; line = (line + i++) % count)
        probe_put_word(program, START + line * span,
                       START + (i < count ? (line + i) % count : 0) * span);
    EMIT(program, MOV, REG(EBX), immediate(START));
    for (unsigned i = 0; i < count; i++) EMIT(program, MOV, REG(EBX), AT(RBX, 0));
    EMIT(program, MOV, REG(EAX), REG(EBX));
}

/* Starts `count` misses at once, and returns how long the last one waits, in DRAM latencies: 0 if
 * it got an MSHR, and 1 if not. That miss hits in the L2 and feeds a long chain, so only the L1D's
 * MSHRs can delay it, and not the queues further out. */
static timing last_miss_wait(trial *self, UNUSED const void *context, unsigned count) {
    enum { WARM_UP = 3 };
    unsigned line = detected_count(self, L1D_LINE);
    double miss = detected(self, DRAM_LATENCY), divide = detected(self, FP_DIVIDE_LATENCY);
    unsigned divides =
        (unsigned)((miss + 1.5 * count * line / detected(self, DRAM_BANDWIDTH)) / divide) + 1;
    /* If addresses go down, a next-line prefetcher finds its line already cached, and takes no
     * MSHR. */
    bool goes_down = detected(self, L1D_PREFETCHER) == BY_NEXT_LINE;
    unsigned small_step = COLD_SLOT_SIZE / COLD_SLOTS;
    probe program = probe_begin();
    program.is_cold = true;
    for (unsigned i = 0; i < COLD_SLOTS; i++)
        probe_put_word(&program, PROBE_TABLE + 4 * i,
                       goes_down ? (COLD_SLOTS - 1 - i) * line : cold_slot(i));
    probe_load_ones(&program, 2);
    emit_l2_ring(self, &program);
    EMIT(&program, MOV, REG(ESI), immediate(PROBE_TABLE));
    probe_loop(&program);
    EMIT(&program, AND, REG(EAX), immediate(0));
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
    EMIT(&program, CVTSI2SD, REG(XMM0), REG(EBX));
    for (unsigned i = 0; i < divides; i++) EMIT(&program, DIVSD, REG(XMM0), REG(XMM1));
    EMIT(&program, MOVD, REG(EAX), REG(XMM0));
    EMIT(&program, ADD, REG(ESI), immediate(4));
    probe_repeat(&program);
    timing round = trial_time(self, &program, WARM_UP, COLD_SLOTS - WARM_UP);
    return timing_per(timing_plus(round, -divide * divides), miss);
}

finding measure_data_mshrs(trial *self, UNUSED int variant) {
    trial_axes(self, "misses at once", "time that the last one waits, in DRAM latencies");
    unsigned room = max_u64(detected_count(self, LQ_SIZE), 2) - 1;
    knee_search search = {
        .cost = last_miss_wait, .from = 1, .limit = min_u64(MOST_MISSES, room), .least_rise = 0.45};
    return knee_find(self, &search,
                     room < MOST_MISSES ? "the load queue fills first" : "no more were tried");
}

/* Each round runs through `count` cold lines of code. The result is in DRAM latencies. */
static timing new_code_time(trial *self, UNUSED const void *context, unsigned count) {
    enum { WARM_UP = 4, MEASURED = 8 };
    unsigned line = detected_count(self, L1I_LINE);
    unsigned spacing = divide_up(count * line, PROBE_PAGE) * PROBE_PAGE;
    probe program = probe_begin();
    program.is_cold = true;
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
    return found_absent("no pattern is faster than a miss");
}
