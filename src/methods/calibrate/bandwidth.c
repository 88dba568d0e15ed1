/* Fits one core's bandwidth at each level of the hierarchy. No key sets a bandwidth alone: buses,
 * MSHRs and prefetchers all limit it. So they are searched together, one step at a time. */
#include <stdio.h>
#include <string.h>

#include "methods/calibrate/memory.h"
#include "methods/diagnose/expect.h"

typedef enum { READS, WRITES, COPIES, STREAMS, PASS_KINDS } pass_kind;
typedef enum { IN_L1D, IN_L2, IN_L3, IN_DRAM, TIERS } tier;

enum { LINES_A_TURN = 4, LEAST_LINES = 16384, MOST_ROUNDS = 4 };

typedef struct {
    memory_fit *fit;
    takt_machine *machine;
    double on_host[TIERS][PASS_KINDS]; /* cycles a line; NAN for what is not compared */
} bandwidth_fit;

/* ---- The probe ---- */

static void emit_move(probe *program, pass_kind kind, unsigned width, int offset, int distance) {
    bool is_wide = width == 32;
    operand vector = is_wide ? REG(YMM0) : REG(XMM0),
            source = memory_at(ZYDIS_REGISTER_RSI, offset, width),
            destination = memory_at(ZYDIS_REGISTER_RSI, offset + distance, width);
    ZydisMnemonic move = is_wide ? ZYDIS_MNEMONIC_VMOVDQA : ZYDIS_MNEMONIC_MOVDQA,
                  stream = is_wide ? ZYDIS_MNEMONIC_VMOVNTDQ : ZYDIS_MNEMONIC_MOVNTDQ;
    if (kind == READS || kind == COPIES)
        probe_emit(program, move, (const operand[]){vector, source, {0}});
    if (kind != READS)
        probe_emit(program, kind == STREAMS ? stream : move,
                   (const operand[]){destination, vector, {0}});
}

static void emit_next(probe *program, uint32_t loop, unsigned step, uint64_t bytes) {
    EMIT(program, ADD, REG(ESI), immediate(step));
    EMIT(program, CMP, REG(ESI), immediate((int64_t)(DATA_REGION + bytes)));
    BRANCH(program, JB, loop);
}

/* A round is one pass over `bytes`. A copy goes from their first half to the second. */
static double time_pass(memory_fit *fit, subject *on, pass_kind kind, uint64_t bytes) {
    unsigned width = __builtin_cpu_supports("avx") ? 32 : 16;
    uint64_t covered = kind == COPIES ? bytes / 2 : bytes;
    probe program = probe_begin();
    program.needs_small_pages = true;
    probe_put_word(&program, DATA_REGION + bytes - 4, 0); /* so that the segment reaches so far */
    /* A page that was never written is the kernel's one page of zeros. */
    EMIT(&program, MOV, REG(ESI), immediate(DATA_REGION));
    uint32_t each_page = program.at;
    EMIT(&program, MOV, AT(RSI, 0), REG(ESI));
    emit_next(&program, each_page, PROBE_PAGE, bytes);
    probe_load_ones(&program, 1);
    probe_loop(&program);
    EMIT(&program, MOV, REG(ESI), immediate(DATA_REGION));
    uint32_t each_turn = program.at;
    for (unsigned offset = 0; offset < LINES_A_TURN * LINE; offset += width)
        emit_move(&program, kind, width, (int)offset, (int)(bytes - covered));
    emit_next(&program, each_turn, LINES_A_TURN * LINE, covered);
    probe_repeat(&program);
    trial attempt = memory_trial_begin(fit, on);
    attempt.is_too_noisy = fit->stop;
    unsigned rounds = divide_up((uint64_t)LEAST_LINES * LINE, bytes);
    timing pass = trial_time(&attempt, &program, 2, rounds);
    return memory_trial_end(fit, &attempt, timing_per(pass, (double)covered / LINE));
}

/* Well inside a level, and well past the one before. */
static uint64_t footprint_in(const takt_machine *machine, tier level, uint64_t l3) {
    uint64_t l1d = machine->caches[LEVEL_L1D].size, l2 = machine->caches[LEVEL_L2].size;
    const uint64_t bytes[TIERS] = {l1d / 2, max_u64(l2 / 4, 2 * l1d),
                                   min_u64(4 * l2, (l2 + l3) * 3 / 4),
                                   min_u64(4 * (l2 + l3), REGION_SIZE)};
    return bytes[level] & -(uint64_t)(2 * PROBE_PAGE);
}

/* ---- The search ---- */

/* The sum of the squared logarithms of the engine's times over the host's. */
static double misfit_of(bandwidth_fit *self, tier level) {
    cache_config *l3 = &self->machine->caches[LEVEL_L3];
    const uint32_t size = l3->size, set_of_ways = l3->ways * l3->line * 256;
    /* An L3 that always misses may as well be small, and a shorter pass is simulated sooner. */
    if (level == IN_DRAM && size)
        l3->size = divide_up(self->machine->caches[LEVEL_L2].size, set_of_ways) * set_of_ways;
    uint64_t footprint = footprint_in(self->machine, level, l3->size);
    /* Scattered pages overflow some sets of a tight L3, and its bus would be fitted to hide that.
     */
    if (level == IN_L3)
        l3->size = max_u64(size, divide_up(4 * footprint, set_of_ways) * set_of_ways);
    double sum = 0;
    for (pass_kind kind = 0; kind < PASS_KINDS; kind++) {
        if (isnan(self->on_host[level][kind])) continue;
        double cycles = time_pass(self->fit, self->fit->engine, kind, footprint);
        sum += pow(log(cycles / self->on_host[level][kind]), 2);
    }
    l3->size = size;
    return sum;
}

typedef struct {
    const char *name;
    tier level;
    double least;
} lever;

/* In the order of the search. One core cannot show that DRAM is slower than the machine says, and
 * so dram.bandwidth only rises. */
static const lever levers[] = {{"store.commit_lines", IN_L1D, 1},
                               {"store.commit_width", IN_L1D, 1},
                               {"l2.bandwidth", IN_L2, 1},
                               {"l2.write_bandwidth", IN_L2, 1},
                               {"l3.bandwidth", IN_L3, 1},
                               {"l3.write_bandwidth", IN_L3, 1},
                               {"l1d.mshrs", IN_L3, 8},
                               {"l1d.prefetch_distance", IN_L3, 1},
                               {"l2.prefetch_distance", IN_DRAM, 1},
                               {"l2.mshrs", IN_DRAM, 16},
                               {"dram.bandwidth", IN_DRAM, NAN},
                               {"dram.queue", IN_DRAM, NAN},
                               {"dram.turnaround", IN_DRAM, 1},
                               {"store.combining_latency", IN_DRAM, 1}};

/* A key of one level also moves the levels beyond it, whose own keys come later. */
static bool try_value(bandwidth_fit *self, const lever *each, double value, double *best) {
    const double least_gain = 0.001;
    takt_error ignored;
    const machine_key *key = key_find(each->name, &ignored);
    double least =
        isnan(each->least) ? key_number(self->fit->owner->inherited, each->name) : each->least;
    char before[TAKT_VALUE_SIZE], text[32];
    key_format(key, self->machine, before);
    snprintf(text, sizeof text, key->type == KEY_REAL ? "%.2f" : "%.0f", value);
    /* The hardware's queues are known roughly, and must not be bent to hide something else. */
    double inherited = key_number(self->fit->owner->inherited, each->name);
    bool is_known = strstr(each->name, "mshrs") || strstr(each->name, "distance");
    if (is_known && (value > 2 * inherited || value < inherited / 2)) return false;
    if (value < least || strcmp(text, before) == 0 ||
        !key_parse(key, self->machine, text, &ignored))
        return false;
    double misfit = misfit_of(self, each->level);
    key_parse(key, self->machine, before, &ignored);
    if (!(misfit < *best - least_gain)) return false;
    *best = misfit;
    static const char *const places[TIERS] = {"the L1D", "the L2", "the L3", "DRAM"};
    self->fit->ok &= calibration_set(self->fit->owner, each->name, text, VALUE_FITTED,
                                     "one core's bandwidth from %s", places[each->level]) ||
                     fail_memory(self->fit->error);
    return true;
}

static bool pull(bandwidth_fit *self, const lever *each, double *best) {
    static const double steps[] = {2, 0.5, 1.3, 1 / 1.3, 1.1, 1 / 1.1};
    bool has_moved = false;
    for (size_t i = 0; i < COUNT_OF(steps); i++)
        while (try_value(self, each, steps[i] * key_number(self->machine, each->name), best))
            has_moved = true;
    return has_moved;
}

/* A write_bandwidth of 0 shares the bus for reads. No single step leads from there to two narrower
 * buses, so this tries two that are each as wide as the host's reads show. */
static void try_two_buses(bandwidth_fit *self, tier level, double *best) {
    const char *name = level == IN_L2 ? "l2" : "l3";
    cache_config *cache = &self->machine->caches[level == IN_L2 ? LEVEL_L2 : LEVEL_L3],
                 before = *cache;
    char keys[2][32], value[32];
    snprintf(keys[0], sizeof keys[0], "%s.bandwidth", name);
    snprintf(keys[1], sizeof keys[1], "%s.write_bandwidth", name);
    snprintf(value, sizeof value, "%.0f", LINE / self->on_host[level][READS]);
    takt_error ignored;
    bool is_valid = takt_machine_set(self->machine, keys[0], value, &ignored) &&
                    takt_machine_set(self->machine, keys[1], value, &ignored);
    double misfit = is_valid ? misfit_of(self, level) : NAN;
    *cache = before;
    if (!(misfit < *best)) return;
    *best = misfit;
    for (size_t i = 0; i < COUNT_OF(keys); i++)
        self->fit->ok &=
            calibration_set(self->fit->owner, keys[i], value, VALUE_FITTED, "one core's reads") ||
            fail_memory(self->fit->error);
}

static void fit_tier(bandwidth_fit *self, tier level) {
    const double close_enough = 0.005;
    double best = misfit_of(self, level);
    if (level == IN_L2 || level == IN_L3) try_two_buses(self, level, &best);
    for (int round = 0, has_moved = true; has_moved && round < MOST_ROUNDS; round++) {
        has_moved = false;
        for (const lever *each = levers; each < levers + COUNT_OF(levers) && best > close_enough;
             each++)
            if (each->level == level) has_moved |= pull(self, each, &best);
    }
}

void fit_bandwidths(memory_fit *fit, uint64_t whole_l3) {
    bandwidth_fit self = {.fit = fit, .machine = fit->owner->machine};
    for (tier level = 0; level < TIERS && !fit->stop; level++) {
        if (level == IN_L3 && whole_l3 == 0) continue;
        uint64_t l3 = level == IN_DRAM ? whole_l3 : self.machine->caches[LEVEL_L3].size;
        /* Non-temporal stores go to DRAM, whatever their footprint. */
        for (pass_kind kind = 0; kind < PASS_KINDS; kind++)
            self.on_host[level][kind] =
                kind == STREAMS && level != IN_DRAM
                    ? NAN
                    : time_pass(fit, fit->host, kind, footprint_in(self.machine, level, l3));
        fit_tier(&self, level);
    }
}
