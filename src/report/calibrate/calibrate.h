/* The reports of `takt calibrate` and `takt validate`. */
#ifndef TAKT_REPORT_CALIBRATE_CALIBRATE_H
#define TAKT_REPORT_CALIBRATE_CALIBRATE_H

#include "methods/calibrate/calibrate.h"
#include "methods/calibrate/validate.h"
#include "report/run/run.h"

void calibration_text(const terminal *out, const calibration *made);
json_t *calibration_json(const calibration *made);

void validation_text(const terminal *out, const run_report *predicted,
                     const native_times *measured);
/* Warns if the predicted and the measured time may not be comparable. */
void validation_warnings(const terminal *out, const run_report *predicted,
                         const native_times *measured);
json_t *validation_json(const run_report *predicted, const native_times *measured);

#endif
