/* The report of a simulation. */
#ifndef TAKT_REPORT_RUN_RUN_H
#define TAKT_REPORT_RUN_RUN_H

#include "base/number.h"
#include "report/kit/json.h"
#include "report/kit/terminal.h"
#include "takt/machine.h"
#include "takt/results.h"

typedef struct {
    const takt_results *results;
    const takt_machine *machine;
    const char *subject;         /* what ran: a program or a trace */
    char *const *command;        /* a program with its arguments, ended by NULL; or NULL */
    const char *failure;         /* the message of a run that failed part of the way, or NULL */
    const struct advice *advice; /* this and `noise` may be NULL */
    const struct layout_noise *noise;
} run_report;

/* One screen. `subject` is what ran. */
void run_report_text(const terminal *out, const takt_results *results, const char *subject);
/* Its CPI stack alone. */
void run_report_stack(const terminal *out, const takt_results *results);
void run_report_caveats(const terminal *out, const takt_results *results);

/* The lines that say how the run ended and what it left out; they are shown even with --quiet. */
void run_report_warnings(const terminal *out, const takt_results *results, const char *subject);

json_t *run_report_json(const run_report *run);

/* For people: "front end". */
const char *cause_label(takt_cause cause);
const char *structure_label(takt_structure structure);

static inline bool has_interval(const takt_results *results) {
    return results->cycles_high > 0;
}

/* The longer side of an interval, as a share of the estimate: "±1.2%", or "+/-1.2%" in ASCII. */
number_text format_margin(double estimate, double low, double high, bool has_unicode);
number_text format_cycles_margin(const takt_results *results, bool has_unicode);

/* For the end of a heading: " (estimated)", or nothing if the results are exact. */
const char *estimate_mark(const takt_results *results);

#endif
