/* Fits the latencies of the outer memory hierarchy and of synchronisation. The same probe, such as
 * a pointer chase, runs on the host and on the engine, and a key is adjusted until both take the
 * same time. */
#include "methods/calibrate/memory.h"

#include <stdio.h>
#include <string.h>

#include "base/clock.h"
#include "base/number.h"
#include "base/parallel.h"
#include "methods/diagnose/chase.h"
#include "methods/diagnose/expect.h"
#include "methods/diagnose/methods.h"

enum { FITTING_ROUNDS = 3 };

static timing chase_lines(trial *self, uint64_t bytes) {
    chase path = {.side = DATA_SIDE};
    chase_add_strided(&path, bytes / LINE, LINE, 0);
    chase_shuffle(&path, self->seed, false);
    return chase_time(self, &path);
}

static timing chase_small_pages(trial *self, uint64_t bytes) {
    chase path = {.side = DATA_SIDE, .needs_small_pages = true};
    chase_add_strided(&path, bytes / LINE, LINE, 0);
    chase_shuffle(&path, self->seed, false);
    return chase_time(self, &path);
}

static timing chase_pages(trial *self, uint64_t pages) {
    chase path = {.side = DATA_SIDE, .needs_small_pages = true};
    chase_add_strided(&path, pages, PROBE_PAGE, 0);
    chase_stagger(&path, LINE);
    chase_shuffle(&path, self->seed, false);
    return chase_time(self, &path);
}

static timing chase_new_lines(trial *self, UNUSED uint64_t size) {
    return cold_latency(self);
}

static timing synchronise(trial *self, uint64_t kind) {
    return synchronisation_time(self, kind);
}

trial memory_trial_begin(memory_fit *self, subject *on) {
    return (trial){
        .id = DRAM_LATENCY, .subject = on, .stop = &self->stop, .seed = self->owner->options->seed};
}

double memory_trial_end(memory_fit *self, const trial *attempt, timing result) {
    if (attempt->has_failed && !self->stop) {
        *self->error = attempt->error;
        self->stop = true;
        self->ok = false;
    }
    return result.cycles;
}

static double cycles_of(memory_fit *self, subject *on, chase_timer *run, uint64_t size) {
    trial attempt = memory_trial_begin(self, on);
    return self->stop ? NAN : memory_trial_end(self, &attempt, run(&attempt, size));
}

static void keep(memory_fit *self, const char *key) {
    self->ok &= calibration_keep(self->owner, key, "its probe could not be timed") ||
                fail_memory(self->error);
}

double fit_cycles(memory_fit *self, const char *key, chase_timer *run, uint64_t size,
                  key_effect effect, const char *what) {
    calibration *owner = self->owner;
    double wanted = cycles_of(self, self->host, run, size), got = NAN;
    for (int round = 0; round < FITTING_ROUNDS && !isnan(wanted); round++) {
        if (isnan(got = cycles_of(self, self->engine, run, size))) break;
        char value[32];
        snprintf(
            value, sizeof value, "%.0f",
            fmax(key_number(owner->machine, key) + (wanted - got) / effect.uses, effect.least));
        self->ok &=
            calibration_set(owner, key, value, VALUE_FITTED, "%.0f cycles %s", wanted, what) ||
            fail_memory(self->error);
        if (fabs(wanted - got) < effect.uses / 2) break;
    }
    if (isnan(got)) keep(self, key);
    return wanted;
}

enum { MOST_SIZES = 4 };

static double misfit_of(memory_fit *self, chase_timer *run, const uint64_t *sizes,
                        const double *on_host) {
    double sum = 0;
    for (size_t i = 0; sizes[i]; i++)
        sum += fabs(log(cycles_of(self, self->engine, run, sizes[i]) / on_host[i]));
    return sum;
}

void fit_choice(memory_fit *self, const char *key, const char *values, chase_timer *run,
                const uint64_t *sizes, const char *what) {
    const double least_gain = 0.05;
    takt_machine *machine = self->owner->machine;
    takt_error ignored;
    const machine_key *chosen = key_find(key, &ignored);
    double on_host[MOST_SIZES];
    for (size_t i = 0; sizes[i]; i++) on_host[i] = cycles_of(self, self->host, run, sizes[i]);
    double least = misfit_of(self, run, sizes, on_host) - least_gain;
    if (isnan(least)) return keep(self, key);
    char before[TAKT_VALUE_SIZE], best[TAKT_VALUE_SIZE], value[TAKT_VALUE_SIZE];
    key_format(chosen, machine, before);
    key_format(chosen, machine, best);
    for (int length; sscanf(values, "%31s%n", value, &length) == 1; values += length) {
        if (strcmp(value, before) == 0 || !key_parse(chosen, machine, value, &ignored)) continue;
        double misfit = misfit_of(self, run, sizes, on_host);
        if (!(misfit < least)) continue;
        least = misfit;
        key_format(chosen, machine, best);
    }
    key_parse(chosen, machine, before, &ignored);
    self->ok &= calibration_set(self->owner, key, best, VALUE_FITTED, "%s", what) ||
                fail_memory(self->error);
}

static double fit(memory_fit *self, const char *key, chase_timer *run, uint64_t size,
                  const char *what) {
    return fit_cycles(self, key, run, size, (key_effect){1, 1}, what);
}

/* Measures how much of the L3 one core can use; on a shared host, other guests take part of it. The
 * size is taken where half of the loads miss. */
static void measure_last_cache(memory_fit *self, double hit, double miss) {
    enum { LARGEST = 48 << 20 };
    const takt_machine *machine = self->owner->machine;
    const cache_config *last = &machine->caches[LEVEL_L3];
    uint64_t unit = (uint64_t)last->ways * last->line * 256,
             size = 4 * (uint64_t)machine->caches[LEVEL_L2].size;
    double halfway = (hit + miss) / 2, before = hit;
    for (; size <= min_u64(last->size, LARGEST); size += size / 2) {
        double cycles = cycles_of(self, self->host, chase_lines, size);
        if (isnan(cycles)) return;
        if (cycles > halfway) {
            double crossing =
                (double)size * (2 + fmax(halfway - before, 0) / (cycles - before)) / 3;
            self->ok &=
                calibration_set(self->owner, "l3.size",
                                format_size(divide_up((uint64_t)crossing, unit) * unit).text,
                                VALUE_MEASURED, "what one core can use of %s",
                                format_size(last->size).text) ||
                fail_memory(self->error);
            return;
        }
        before = cycles;
    }
}

/* The longer a core keeps a line, the more atomics it does for each transfer. */
static void fit_hold(memory_fit *self) {
    enum { LONGEST = 20000 };
    double wanted = cycles_of(self, self->host, synchronise, SYNC_CONTENDED),
           least_error = INFINITY;
    uint32_t *hold = &self->owner->machine->uncore.hold, inherited = *hold, best = *hold;
    for (*hold = 0; *hold < LONGEST && !isnan(wanted); *hold += *hold / 4 + 4) {
        double got = cycles_of(self, self->engine, synchronise, SYNC_CONTENDED);
        if (fabs(got - wanted) < least_error) least_error = fabs(got - wanted), best = *hold;
        if (!(got > wanted)) break;
    }
    *hold = inherited;
    if (isinf(least_error)) return keep(self, "coherence.hold");
    char value[32];
    snprintf(value, sizeof value, "%u", best);
    self->ok &= calibration_set(self->owner, "coherence.hold", value, VALUE_FITTED,
                                "%.0f cycles an atomic, with two cores on its line", wanted) ||
                fail_memory(self->error);
}

static void fit_synchronisation(memory_fit *self) {
    fit(self, "core.pause_latency", synchronise, SYNC_PAUSE, "a pause");
    fit_cycles(self, "load.locked_penalty", synchronise, SYNC_ATOMIC, (key_effect){1, 0},
               "an atomic addition");
    if (processor_count() < 2 || self->owner->machine->uncore.cores < 2) return;
    for (int round = 0; round < 2; round++) { /* each key moves the other's probe */
        fit_cycles(self, "coherence.latency", synchronise, SYNC_HAND_OVER, (key_effect){2, 1},
                   "to hand a flag to another core");
        fit_hold(self);
    }
}

static bool fit_all(void *context, UNUSED size_t index) {
    memory_fit *self = context;
    const takt_machine *machine = self->owner->machine;
    uint64_t near_pages = min_u64(4 * (uint64_t)machine->dtlb.entries,
                                  machine->caches[LEVEL_L1D].size / LINE * 3 / 4);
    fit_branches(self);
    fit(self, "l2.latency", chase_small_pages, 4 * (uint64_t)machine->caches[LEVEL_L1D].size,
        "a load over four times the L1D");
    if (machine->stlb.entries > 2 * near_pages)
        fit(self, "stlb.latency", chase_pages, near_pages, "a load past the DTLB's reach");
    double hit = machine->caches[LEVEL_L3].size ? fit(self, "l3.latency", chase_small_pages,
                                                      3 * (uint64_t)machine->caches[LEVEL_L2].size,
                                                      "a load over three times the L2")
                                                : NAN;
    fit(self, "pages.walk_latency", chase_pages, 3 * max_u64(machine->stlb.entries, near_pages),
        "a load past every TLB's reach");
    double miss = fit(self, "dram.latency", chase_new_lines, 0, "a load that no cache holds");
    uint64_t whole_l3 = machine->caches[LEVEL_L3].size;
    if (hit < miss) measure_last_cache(self, hit, miss);
    fit_accesses(self);
    fit_synchronisation(self);
    fit_bandwidths(self, whole_l3);
    return self->ok;
}

static bool goes_on(void *context, UNUSED size_t done) {
    memory_fit *self = context;
    self->was_stopped |= !progress_tell(&self->owner->options->progress, "probes", self->host->runs,
                                        0, &(takt_error){0});
    return !self->was_stopped && wall_seconds() < self->owner->deadline;
}

bool fit_memory(calibration *self, takt_error *error) {
    takt_options options = {.size = sizeof options, .jobs = 1};
    memory_fit work = {.owner = self, .ok = true, .error = error};
    target *simulator = target_of_engine(self->machine, &options, error);
    /* The engine's times change with every key that is fitted, so no result is reused. */
    bool ok = simulator &&
              (work.engine = subject_of_target(simulator, NULL, self->options->jobs, error)) &&
              (work.host = subject_of_host(error));
    if (ok) parallel_for(&(parallel_loop){1, 1, &work, fit_all, goes_on, &work.stop});
    subject_destroy(work.host);
    subject_destroy(work.engine);
    target_destroy(simulator);
    return ok && work.ok && (!work.was_stopped || fail(error, "stopped"));
}
