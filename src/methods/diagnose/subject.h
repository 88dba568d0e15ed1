/* The subject is the simulator or processor under test. A diagnosis can only time probes on it. */
#ifndef TAKT_METHODS_DIAGNOSE_SUBJECT_H
#define TAKT_METHODS_DIAGNOSE_SUBJECT_H

#include "methods/diagnose/probe_store.h"
#include "methods/lab/probe.h"
#include "methods/lab/target.h"

typedef struct {
    double cycles;
    double noise; /* how far off it may be; 0 from a simulator */
} timing;

typedef struct subject subject;
struct subject {
    /* Gives the long run's cycles minus the short run's, or NAN if the host is too noisy. Many
     * threads may call it. `name` is usable as a file name. */
    bool (*time)(subject *self, const probe *program, const char *name, const atomic_bool *stop,
                 timing *difference, takt_error *error);
    void (*destroy)(subject *self);
    const char *clock;
    bool is_hardware; /* so it has noise, and probes that run at once disturb each other */
    atomic_uint_least64_t runs;
};

/* Runs probes as programs, `jobs` at once. `simulator` and `results` must outlive the subject. If
 * `results` is NULL, no result is reused. */
subject *subject_of_target(const target *simulator, probe_store *results, unsigned jobs,
                           takt_error *error);
subject *subject_of_host(takt_error *error);

static inline void subject_destroy(subject *self) {
    if (self) self->destroy(self);
}

/* The ending of a probe's file name. */
static inline const char *run_length_name(run_length length) {
    return length == SHORT_RUN ? "short" : "long";
}

#endif
