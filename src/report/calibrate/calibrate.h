/* The reports of `takt calibrate`, `takt validate` and `takt tune --programs`. */
#ifndef TAKT_REPORT_CALIBRATE_CALIBRATE_H
#define TAKT_REPORT_CALIBRATE_CALIBRATE_H

#include "methods/calibrate/calibrate.h"
#include "methods/programs/fit.h"
#include "report/run/run.h"

void calibration_text(const terminal *out, const calibration *made);
json_t *calibration_json(const calibration *made);

void validation_text(const terminal *out, const run_report *predicted,
                     const native_times *measured);
/* Warns if the predicted and the measured time may not be comparable. */
void validation_warnings(const terminal *out, const run_report *predicted,
                         const native_times *measured);
json_t *validation_json(const run_report *predicted, const native_times *measured);

void suite_text(const terminal *out, const program_list *list, const takt_machine *machine);
/* Names the programs that have no times, and the packages that would bring the missing ones. */
void suite_warnings(const terminal *out, const program_list *list);
json_t *suite_json(const program_list *list, const takt_machine *machine);

void program_fit_text(const terminal *out, const program_fit *fit, const program_list *list,
                      const takt_machine *machine);
json_t *program_fit_json(const program_fit *fit, const program_list *list,
                         const takt_machine *machine);

#endif
