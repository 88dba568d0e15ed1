/* Running diagnoses in the order of their dependency map, and judging what they find. */
#ifndef TAKT_METHODS_DIAGNOSE_DIAGNOSE_H
#define TAKT_METHODS_DIAGNOSE_DIAGNOSE_H

#include "methods/diagnose/trial.h"

typedef enum {
    VERDICT_MATCH,
    VERDICT_DISCREPANCY,
    VERDICT_MEASURED, /* nothing was expected */
    VERDICT_ABSENT,
    VERDICT_INCONCLUSIVE,
    VERDICT_BLOCKED,
    VERDICT_COUNT
} verdict;

const char *verdict_name(verdict which);

typedef struct {
    bool is_chosen;
    unsigned depth; /* the longest chain of prerequisites under it */
    verdict verdict;
    double expected;        /* NAN for nothing */
    quantity_id blocked_by; /* the prerequisite that itself failed */
    sweep sweep;
    char *failure;    /* of a probe's run; or NULL */
    char setting[64]; /* KEY=VALUE, which would offset a discrepancy; or empty */
} diagnosis_row;

typedef struct {
    finding findings[QUANTITY_END];
    diagnosis_row rows[QUANTITY_END];
    quantity_id lowest_discrepancy, first_failure; /* or NO_QUANTITY */
    bool was_stopped;
    const char *clock;
    uint64_t runs;
    double seconds;
} diagnosis_results;

typedef struct {
    bool only[LAST_DIAGNOSIS + 1]; /* by number; with none set, all run */
    const takt_machine *expected;  /* or NULL */
    const char *emit_folder;       /* or NULL */
    uint64_t seed;
    /* Called many times a second with the quantities done. False stops the work. It may be NULL. */
    bool (*progress)(void *context, size_t done, size_t total);
    void *context;
} diagnose_options;

/* "1,11-14": sets those of `only`. */
bool diagnose_parse_numbers(const char *list, diagnose_options *options, takt_error *error);

/* A probe that fails, and a stop, are told in the results, beside whatever was finished. */
diagnosis_results *diagnose(subject *examined, const diagnose_options *options, takt_error *error);
void diagnosis_results_free(diagnosis_results *results);

#endif
