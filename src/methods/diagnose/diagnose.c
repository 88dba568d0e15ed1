#include "methods/diagnose/diagnose.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/clock.h"
#include "base/number.h"
#include "base/parallel.h"
#include "base/random.h"
#include "methods/diagnose/expect.h"
#include "methods/diagnose/repeat.h"

enum { MOST_FAILURES = 3 }; /* after so many failed probes, the run stops */
enum { SIMULATOR_TRIALS = 2, HARDWARE_TRIALS = 3 };

typedef struct {
    subject *subject;
    const diagnose_options *options;
    diagnosis_results *results;
    quantity_id order[QUANTITY_END];
    size_t count;

    pthread_mutex_t lock;
    pthread_cond_t has_ended;
    bool is_done[QUANTITY_END];
    unsigned failures;
    atomic_bool stop;
} diagnosis_run;

const char *verdict_name(verdict which) {
    static const char *const names[] = {"match",  "discrepancy",  "measured",
                                        "absent", "inconclusive", "blocked"};
    return names[which];
}

bool diagnose_parse_numbers(const char *list, diagnose_options *options, takt_error *error) {
    for (const char *at = list;; at++) {
        char *end;
        long first = strtol(at, &end, 10), last = first;
        if (end > at && *end == '-') last = strtol(end + 1, &end, 10);
        end += strspn(end, " ");
        if (first < 1 || last < first || last > LAST_DIAGNOSIS || (*end && *end != ','))
            return fail_usage(error,
                              "\"%.*s\" is not a diagnosis; give numbers from 1 to %d, as in "
                              "1,11-14 (--list names them)",
                              (int)strcspn(at, ","), at, LAST_DIAGNOSIS);
        while (first <= last) options->only[first++] = true;
        if (!*(at = end)) return true;
    }
}

/* ---- Verdicts ---- */

static verdict verdict_on(const quantity *what, const finding *found, double expected) {
    bool is_unlimited = what->zero_is_unlimited && expected == 0;
    switch (found->kind) {
    case FOUND_VALUE:
        if (isnan(expected)) return VERDICT_MEASURED;
        return expected >= found->low && expected <= found->high ? VERDICT_MATCH
                                                                 : VERDICT_DISCREPANCY;
    case FOUND_AT_LEAST:
        if (found->confidence == 0) return VERDICT_INCONCLUSIVE;
        if (expected == found->value) return VERDICT_MATCH;
        if (expected < found->value && !is_unlimited) return VERDICT_DISCREPANCY;
        return what->zero_is_unlimited && !(expected > 0) ? VERDICT_ABSENT : VERDICT_INCONCLUSIVE;
    case FOUND_ABSENT: return expected > 0 ? VERDICT_DISCREPANCY : VERDICT_ABSENT;
    default: return VERDICT_INCONCLUSIVE;
    }
}

/* If a prerequisite is only a lower bound, a structure that seems absent may just be beyond the
 * probes' reach. */
static bool rests_on_a_bound(const diagnosis_results *results, quantity_id id) {
    quantity_id needs[2 * MAX_NEEDS];
    for (size_t i = quantity_prerequisites(id, needs); i-- > 0;)
        if (results->rows[needs[i]].verdict == VERDICT_INCONCLUSIVE) return true;
    return false;
}

static void judge(const diagnosis_run *self, quantity_id id) {
    diagnosis_results *results = self->results;
    diagnosis_row *row = &results->rows[id];
    const takt_machine *machine = self->options->expected;
    const configuration *configured = self->options->configured;
    row->expected = machine      ? expected_value(machine, &quantities[id])
                    : configured ? configured->values[id]
                                 : NAN;
    if (!machine && configured) memcpy(row->parameter, configured->parameters[id], PARAMETER_SIZE);
    row->verdict = row->blocked_by
                       ? VERDICT_BLOCKED
                       : verdict_on(&quantities[id], &results->findings[id], row->expected);
    if (row->verdict == VERDICT_DISCREPANCY && results->findings[id].kind == FOUND_ABSENT &&
        rests_on_a_bound(results, id) &&
        diagnoses[quantities[id].number].category != CATEGORY_CONDITION)
        row->verdict = VERDICT_INCONCLUSIVE;
    if (!self->is_done[id]) results->findings[id].note = "the run was stopped first";
    if (row->failure && !results->first_failure) results->first_failure = id;
    if (row->verdict != VERDICT_DISCREPANCY) return;
    if (machine)
        advise(machine, &quantities[id], &results->findings[id], results->is_hardware,
               row->setting);
    if (!results->lowest_discrepancy) results->lowest_discrepancy = id;
}

/* ---- The order of work ---- */

static unsigned choose(diagnosis_results *results, quantity_id id) {
    diagnosis_row *row = &results->rows[id];
    if (row->is_chosen) return row->depth;
    quantity_id needs[2 * MAX_NEEDS];
    for (size_t i = quantity_prerequisites(id, needs); i-- > 0;)
        row->depth = max_u64(row->depth, choose(results, needs[i]) + 1);
    row->is_chosen = true;
    return row->depth;
}

static void plan(diagnosis_run *self) {
    const bool *only = self->options->only;
    bool takes_all = !memchr(only, true, sizeof self->options->only);
    for (quantity_id id = NO_QUANTITY + 1; id < QUANTITY_END; id++)
        if (takes_all || only[quantities[id].number]) choose(self->results, id);
    for (unsigned depth = 0; depth < QUANTITY_END; depth++)
        for (quantity_id id = NO_QUANTITY + 1; id < QUANTITY_END; id++)
            if (self->results->rows[id].is_chosen && self->results->rows[id].depth == depth)
                self->order[self->count++] = id;
}

/* A discrepancy does not block later diagnoses, since they use the detected value. */
static bool has_failed(const diagnosis_results *results, quantity_id id) {
    finding_kind kind = results->findings[id].kind;
    return kind == FOUND_NOTHING ||
           (kind == FOUND_ABSENT &&
            diagnoses[quantities[id].number].category == CATEGORY_CONDITION);
}

/* Waits for its prerequisites, and returns the one that blocks it, if any does. */
static quantity_id await_prerequisites(diagnosis_run *self, quantity_id id) {
    const diagnosis_results *results = self->results;
    quantity_id needs[2 * MAX_NEEDS], blocker = NO_QUANTITY;
    size_t count = quantity_prerequisites(id, needs);
    pthread_mutex_lock(&self->lock);
    for (size_t i = 0; i < count && !blocker; i++) {
        while (!self->is_done[needs[i]]) pthread_cond_wait(&self->has_ended, &self->lock);
        quantity_id deeper = results->rows[needs[i]].blocked_by;
        if (has_failed(results, needs[i])) blocker = deeper ? deeper : needs[i];
    }
    pthread_mutex_unlock(&self->lock);
    return blocker;
}

static finding try_once(diagnosis_run *self, quantity_id id, unsigned turn) {
    diagnosis_row *row = &self->results->rows[id];
    trial attempt = {.id = id,
                     .subject = self->subject,
                     .findings = self->results->findings,
                     .emit_folder = self->options->emit_folder,
                     .stop = &self->stop,
                     .seed = hash_mix(self->options->seed + 1) + turn * GOLDEN_RATIO_64};
    finding found = quantities[id].measure(&attempt, quantities[id].variant);
    if (turn == 0)
        row->sweep = attempt.sweep;
    else
        free(attempt.sweep.points.items);
    if (attempt.is_too_noisy) return found_nothing("the processor was never quiet for long enough");
    if (!attempt.has_failed) return found;
    if (self->stop) return found_nothing("the run was stopped first");
    row->failure = strdup(attempt.error.message);
    return found_nothing("a probe could not be run");
}

/* A simulator repeats only the probes that depend on the seed, as the others' results are stored.
 */
static finding measure(diagnosis_run *self, quantity_id id) {
    if (self->options->given[id]) return found_value(self->options->given[id], 1);
    unsigned trials = self->subject->is_hardware ? HARDWARE_TRIALS : SIMULATOR_TRIALS;
    finding found = try_once(self, id, 0);
    bool agree = true;
    for (unsigned turn = 1; turn < trials && agree && found.kind != FOUND_NOTHING; turn++) {
        finding again = try_once(self, id, turn);
        if (self->results->rows[id].failure || self->stop) return again;
        found = findings_combine(&quantities[id], found, again, &agree);
    }
    if (!self->subject->is_hardware) return found;
    if (id == L2_LINE && found.kind == FOUND_VALUE &&
        found.value > self->results->findings[L1D_LINE].value)
        return found_nothing("a prefetcher of neighbouring lines would look the same");
    return finding_on_hardware(&quantities[id], found);
}

static bool run_quantity(void *context, size_t index) {
    diagnosis_run *self = context;
    quantity_id id = self->order[index];
    diagnosis_row *row = &self->results->rows[id];
    row->blocked_by = await_prerequisites(self, id);
    if (!row->blocked_by) self->results->findings[id] = measure(self, id);
    pthread_mutex_lock(&self->lock);
    self->is_done[id] = true;
    if (row->failure && (++self->failures == MOST_FAILURES || self->subject->runs == 0))
        self->stop = true;
    pthread_cond_broadcast(&self->has_ended);
    pthread_mutex_unlock(&self->lock);
    return true;
}

static bool watch(void *context, size_t done) {
    diagnosis_run *self = context;
    const diagnose_options *options = self->options;
    if (options->progress && !options->progress(options->context, done, self->count))
        self->results->was_stopped = true;
    return !self->results->was_stopped;
}

diagnosis_results *diagnose(subject *examined, const diagnose_options *options, takt_error *error) {
    struct stat status;
    const char *folder = options->emit_folder;
    if (folder && mkdir(folder, 0777) != 0 &&
        (stat(folder, &status) != 0 || !S_ISDIR(status.st_mode)))
        return (void)fail(error, "cannot make the folder %s: %s", folder, strerror(errno)), NULL;
    diagnosis_run self = {.subject = examined,
                          .options = options,
                          .results = calloc(1, sizeof *self.results),
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .has_ended = PTHREAD_COND_INITIALIZER};
    if (!self.results) return (void)fail_memory(error), NULL;
    double started = wall_seconds();
    self.results->is_hardware = examined->is_hardware;
    plan(&self);
    /* Each quantity gets a thread. Most of them only wait, and the subject limits how many probes
     * run at once. */
    parallel_for(&(parallel_loop){self.count, examined->is_hardware ? 1 : self.count, &self,
                                  run_quantity, watch, &self.stop});
    for (size_t i = 0; i < self.count; i++) judge(&self, self.order[i]);
    self.results->clock = examined->clock;
    self.results->runs = examined->runs;
    self.results->seconds = wall_seconds() - started;
    return self.results;
}

void diagnosis_results_free(diagnosis_results *results) {
    for (quantity_id id = 0; results && id < QUANTITY_END; id++) {
        free(results->rows[id].sweep.points.items);
        free(results->rows[id].failure);
    }
    free(results);
}
