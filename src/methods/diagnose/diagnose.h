/* Running diagnoses in the order of their dependency map, and judging what they find. */
#ifndef TAKT_METHODS_DIAGNOSE_DIAGNOSE_H
#define TAKT_METHODS_DIAGNOSE_DIAGNOSE_H

#include "methods/diagnose/advice.h"
#include "methods/diagnose/configuration.h"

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
    quantity_id blocked_by; /* the failed prerequisite at the root of the chain */
    sweep sweep;
    char *failure;                  /* why a probe could not be run; or NULL */
    char setting[SETTING_SIZE];     /* KEY=VALUE, the advice on a discrepancy; or empty */
    char parameter[PARAMETER_SIZE]; /* that gave `expected`, in a simulator's own words; or empty */
} diagnosis_row;

typedef struct {
    finding findings[QUANTITY_END];
    diagnosis_row rows[QUANTITY_END];
    quantity_id lowest_discrepancy, first_failure; /* or NO_QUANTITY */
    bool was_stopped, is_hardware;
    const char *clock;
    uint64_t runs;
    double seconds;
} diagnosis_results;

typedef struct {
    bool only[LAST_DIAGNOSIS + 1];   /* by number; with none set, all run */
    double given[QUANTITY_END];      /* values that are taken on trust; 0 for those to measure */
    const takt_machine *expected;    /* or NULL */
    const configuration *configured; /* what is expected if no machine is; or NULL */
    const char *emit_folder;         /* or NULL */
    uint64_t seed;
    /* Called many times a second with the number of finished quantities. Returning false stops the
     * work. It may be NULL. */
    bool (*progress)(void *context, size_t done, size_t total);
    void *context;
} diagnose_options;

/* Parses a list such as "1,11-14" into `options->only`. */
bool diagnose_parse_numbers(const char *list, diagnose_options *options, takt_error *error);

/* A failed probe or an interruption does not fail the call. It is recorded in the results, with
 * everything that was finished. */
diagnosis_results *diagnose(subject *examined, const diagnose_options *options, takt_error *error);
void diagnosis_results_free(diagnosis_results *results);

#endif
