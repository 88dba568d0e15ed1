/* The 95% interval of cycles that were estimated from samples. */
#ifndef TAKT_ENGINE_SIM_CONFIDENCE_H
#define TAKT_ENGINE_SIM_CONFIDENCE_H

#include "takt/results.h"

/* Each sample stands alone for its part of the run, so its error cannot be seen. It is judged from
 * how much the sample differs from one like it, such as the one before. Start from zeros. */
typedef struct {
    size_t count;
    double variance, variance_squares; /* sums over the samples */
    double cycle_squares;              /* likewise, of the cycles that each stands for */
} sampling_error;

/* The sample stands for `instructions`, of which it is itself the fraction `timed`. */
void sampling_error_add(sampling_error *self, double instructions, double timed, double cpi,
                        double neighbours_cpi);

/* Sets the finished results' interval. `bias` is how many cycles imperfect warming may have added
 * or taken away. With few samples it widens the interval, and adds a note, unless they are the
 * whole run. */
void results_set_interval(takt_results *results, const sampling_error *error, double bias);

#endif
