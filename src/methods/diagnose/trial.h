/* A trial measures one quantity, such as the ROB's size. It times probes, records their times as a
 * sweep for the report's plot, and ends in a finding. */
#ifndef TAKT_METHODS_DIAGNOSE_TRIAL_H
#define TAKT_METHODS_DIAGNOSE_TRIAL_H

#include <math.h>

#include "methods/diagnose/catalog.h"
#include "methods/diagnose/subject.h"

typedef enum {
    FOUND_NOTHING, /* inconclusive */
    FOUND_VALUE,
    FOUND_AT_LEAST, /* a lower bound, because some other limit was reached first */
    FOUND_ABSENT
} finding_kind;

struct finding {
    finding_kind kind;
    double value;
    double low, high;   /* the values that the timings leave possible */
    double confidence;  /* from 0 to 1 */
    const char *note;   /* why it is no plain value; or NULL */
    unsigned companion; /* a cache's ways, where they were found together with its size; or 0 */
};

typedef struct {
    double x, y;
    const char *label; /* for patterns that have no order; or NULL */
} sweep_point;

typedef struct {
    const char *x_label, *y_label;
    ARRAY_OF(sweep_point) points; /* by rising x */
    double knee;                  /* the last x on the plateau; 0 if there is no knee */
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

/* Returns the cycles per round, from runs of `warm_up` and of `warm_up + measured` rounds, and
 * frees the probe. After any failure the result is NAN, and the trial's finding is dropped. */
timing trial_time(trial *self, probe *program, unsigned warm_up, unsigned measured);

static inline bool trial_is_over(const trial *self) {
    return self->has_failed || self->is_too_noisy;
}

/* What a prerequisite detected. */
static inline double detected(const trial *self, quantity_id id) {
    return self->findings[id].value;
}

static inline unsigned detected_count(const trial *self, quantity_id id) {
    return (unsigned)lround(detected(self, id));
}

/* Starts the sweep afresh. */
void trial_axes(trial *self, const char *x_label, const char *y_label);
/* These two bracket an extra check, whose points should not be plotted. */
sweep trial_set_sweep_aside(trial *self);
void trial_restore_sweep(trial *self, sweep kept);
/* These two add a point to the sweep, at `x` or under a label, and return `cost`. */
timing trial_point(trial *self, double x, timing cost);
timing trial_pattern(trial *self, const char *label, timing cost);

static inline timing timing_minus(timing a, timing b) {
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
    return (finding){FOUND_VALUE, value, value, value, confidence, NULL, 0};
}

static inline finding found_at_least(double value, const char *why) {
    return (finding){FOUND_AT_LEAST, value, value, INFINITY, 1, why, 0};
}

static inline finding found_absent(const char *why) {
    return (finding){.kind = FOUND_ABSENT, .confidence = 1, .note = why};
}

static inline finding found_nothing(const char *why) {
    return (finding){.kind = FOUND_NOTHING, .note = why};
}

/* Reports a latency, rounded to whole cycles if it is close to that. */
finding found_latency(timing latency);
/* Reports operations per cycle, given the time of one. */
finding found_rate(timing each);
/* Reports yes (FOUND_VALUE) if `effect` is above `threshold`, and no (FOUND_ABSENT, with `if_not`
 * as its note) if it is below. Within the noise, the finding is inconclusive. */
finding found_whether(timing effect, double threshold, const char *if_not);

#endif
