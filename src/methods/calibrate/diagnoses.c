/* Keys that `takt diagnose --host` measures. */
#include "base/clock.h"
#include "methods/calibrate/calibrate.h"
#include "methods/diagnose/diagnose.h"
#include "methods/diagnose/expect.h"

/* A finding that differs from the starting machine's value by more than this factor is
 * distrusted. */
static const double widest_ratio = 4;

typedef struct {
    calibration *owner;
    bool was_stopped;
} watch;

static bool goes_on(void *context, size_t done, size_t total) {
    watch *self = context;
    self->was_stopped |=
        !progress_tell(&self->owner->options->progress, "diagnoses", done, total, &(takt_error){0});
    return !self->was_stopped && wall_seconds() < self->owner->deadline;
}

static bool take_finding(calibration *self, quantity_id id, const finding *found) {
    const quantity *what = &quantities[id];
    const char *key = what->key ? what->key : what->adjusted_by;
    double expected = expected_value(self->machine, what), ratio = found->value / expected;
    char words[96];
    if (found->kind != FOUND_VALUE || isnan(expected)) {
        snprintf(words, sizeof words, "diagnosis %u found no value", what->number);
        return calibration_keep(self, key, words);
    }
    if (ratio > widest_ratio || ratio < 1 / widest_ratio) {
        snprintf(words, sizeof words, "diagnosis %u found %g, which is not credible", what->number,
                 found->value);
        return calibration_keep(self, key, words);
    }
    snprintf(words, sizeof words, "%.0f",
             fmax(key_number(self->machine, key) + found->value - expected, 0));
    /* A TLB stays fully associative, and becomes so if its ways do not divide its new size. */
    uint32_t *ways = &self->machine->dtlb.ways;
    if (id == DTLB_SIZE &&
        (*ways == self->machine->dtlb.entries || lround(found->value) % *ways != 0)) {
        *ways = self->machine->dtlb.entries = (uint32_t)lround(found->value);
        if (!calibration_set(self, "dtlb.ways", words, VALUE_FITTED, "fully associative"))
            return false;
    }
    return what->key
               ? calibration_set(self, key, words, VALUE_MEASURED, "diagnosis %u", what->number)
               : calibration_set(self, key, words, VALUE_MEASURED, "diagnosis %u, %g cycles in all",
                                 what->number, found->value);
}

static bool take_diagnoses(calibration *self, const quantity_id *wanted, size_t count,
                           takt_error *error) {
    watch watcher = {self, false};
    diagnose_options options = {
        .seed = self->options->seed, .progress = goes_on, .context = &watcher};
    for (size_t i = 0; i < count; i++) options.only[quantities[wanted[i]].number] = true;
    /* On a busy host, these take most of the time to diagnose. */
    static const quantity_id in_cpuid[] = {L1I_SIZE, L1D_SIZE, L1D_WAYS, L2_SIZE};
    for (size_t i = 0; i < COUNT_OF(in_cpuid); i++) {
        const char *key = quantities[in_cpuid[i]].key;
        if (calibration_origin(self, key) == VALUE_MEASURED)
            options.given[in_cpuid[i]] = key_number(self->machine, key);
    }
    subject *host = subject_of_host(error);
    diagnosis_results *results = host ? diagnose(host, &options, error) : NULL;
    bool ok = results && (!watcher.was_stopped || fail(error, "stopped"));
    for (size_t i = 0; ok && i < count; i++)
        ok = take_finding(self, wanted[i], &results->findings[wanted[i]]) || fail_memory(error);
    diagnosis_results_free(results);
    subject_destroy(host);
    return ok;
}

bool diagnose_latencies(calibration *self, takt_error *error) {
    static const quantity_id wanted[] = {L1D_LATENCY, MISPREDICTION_PENALTY, DTLB_SIZE};
    return take_diagnoses(self, wanted, COUNT_OF(wanted), error);
}

bool diagnose_window(calibration *self, takt_error *error) {
    static const quantity_id wanted[] = {ROB_SIZE, LQ_SIZE, SQ_SIZE, INT_REGISTERS,
                                         VECTOR_REGISTERS};
    return take_diagnoses(self, wanted, COUNT_OF(wanted), error);
}
