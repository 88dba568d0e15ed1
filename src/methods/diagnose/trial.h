/* The measuring of one quantity: it times probes, keeps their sweep, and ends in a finding. */
#ifndef TAKT_METHODS_DIAGNOSE_TRIAL_H
#define TAKT_METHODS_DIAGNOSE_TRIAL_H

#include <math.h>

#include "methods/diagnose/catalog.h"
#include "methods/diagnose/subject.h"

typedef enum {
    FOUND_NOTHING, /* inconclusive */
    FOUND_VALUE,
    FOUND_AT_LEAST, /* a tighter limit hides the rest */
    FOUND_ABSENT
} finding_kind;

struct finding {
    finding_kind kind;
    double value;
    double low, high;  /* the values that the timings leave possible */
    double confidence; /* from 0 to 1 */
    const char *note;  /* why it is no plain value; or NULL */
};

typedef struct {
    double x, y;
    const char *label; /* for patterns that have no order; or NULL */
} sweep_point;

typedef struct {
    const char *x_label, *y_label;
    ARRAY_OF(sweep_point) points; /* by rising x */
    double knee;                  /* the last x before it; 0 for none */
} sweep;

struct trial {
    quantity_id id;
    subject *subject;
    const finding *findings; /* by quantity_id; only its prerequisites are ready */
    const char *emit_folder; /* or NULL */
    const atomic_bool *stop;
    uint64_t seed;
    sweep sweep;
    bool is_too_noisy;
    bool has_failed;
    takt_error error;
};

/* Cycles a round, from runs of `warm_up` and of `warm_up + measured` rounds. It frees the probe.
 * After any failure the result is NAN, and the trial's finding is dropped. */
timing trial_time(trial *self, probe *program, unsigned warm_up, unsigned measured);

static inline bool trial_is_over(const trial *self) {
    return self->has_failed || self->is_too_noisy;
}

/* What a prerequisite detected. */
static inline double known(const trial *self, quantity_id id) {
    return self->findings[id].value;
}

static inline unsigned known_count(const trial *self, quantity_id id) {
    return (unsigned)lround(known(self, id));
}

/* Starts the sweep afresh. */
void trial_axes(trial *self, const char *x_label, const char *y_label);
/* Around a further check, whose points are not to be plotted. */
sweep trial_set_sweep_aside(trial *self);
void trial_restore_sweep(trial *self, sweep kept);
/* Both return `cost`. */
timing trial_point(trial *self, double x, timing cost);
timing trial_pattern(trial *self, const char *label, timing cost);

static inline timing timing_less(timing a, timing b) {
    return (timing){a.cycles - b.cycles, a.noise + b.noise};
}

static inline timing timing_plus(timing a, double cycles) {
    return (timing){a.cycles + cycles, a.noise};
}

static inline timing timing_per(timing a, double count) {
    return (timing){a.cycles / count, a.noise / count};
}

/* ---- Findings ---- */

static inline finding found_value(double value, double confidence) {
    return (finding){FOUND_VALUE, value, value, value, confidence, NULL};
}

static inline finding found_at_least(double value, const char *why) {
    return (finding){FOUND_AT_LEAST, value, value, INFINITY, 1, why};
}

static inline finding found_absent(const char *why) {
    return (finding){.kind = FOUND_ABSENT, .confidence = 1, .note = why};
}

static inline finding found_nothing(const char *why) {
    return (finding){.kind = FOUND_NOTHING, .note = why};
}

/* The method of latencies: the whole number of cycles that it is near, or a fraction. */
finding found_latency(timing latency);
/* The method of widths: operations a cycle, from the time of each. */
finding found_rate(timing each);
/* The method of behaviours and conditions: whether `effect` is clearly over `threshold`. */
finding found_whether(timing effect, double threshold, const char *if_not);

#endif
