#include "engine/sim/confidence.h"

#include <math.h>

#include "engine/sim/results.h"

enum { ENOUGH_SAMPLES = 15 };

/* A few samples may all agree by chance, so they are taken to vary by at least this fraction. */
static const double assumed_variation = 0.5;

void sampling_error_add(sampling_error *self, double instructions, double timed, double cpi,
                        double neighbours_cpi) {
    double difference = instructions * (cpi - neighbours_cpi), cycles = instructions * cpi;
    double untimed = fmax(1 - timed, 0), variance = untimed * difference * difference / 2;
    self->count++;
    self->variance += variance;
    self->variance_squares += variance * variance;
    self->cycle_squares += untimed * cycles * cycles;
}

/* The 97.5th percentile of Student's t, to within 2%. */
static double student_t(double degrees_of_freedom) {
    double inverse = 1 / degrees_of_freedom;
    return 1.96 + inverse * (2.37 + inverse * (2.8 + inverse * (1.6 + inverse * 4)));
}

void results_set_interval(takt_results *results, const sampling_error *error, double bias) {
    double cycles = (double)results->cycles, half_width = 0;
    /* Satterthwaite's rule: if a few samples hold most of the variance, it is itself uncertain. A
     * term's square is on average three times the square of its mean. */
    if (error->variance > 0) {
        double effective = 3 * error->variance * error->variance / error->variance_squares;
        half_width = student_t(fmin(effective, (double)error->count)) * sqrt(error->variance);
    }
    bool is_all_timed = error->count > 0 && error->cycle_squares == 0;
    if (error->count < ENOUGH_SAMPLES && !is_all_timed) {
        half_width = fmax(half_width, 1.96 * assumed_variation * sqrt(error->cycle_squares));
        results_note(results,
                     "%zu sample%s too few to tell how much the run varies, so the "
                     "interval is a wide guess",
                     error->count, error->count == 1 ? " is" : "s are");
    }
    half_width += bias;
    results->cycles_low = (uint64_t)fmax(cycles - half_width, 0);
    results->cycles_high = (uint64_t)ceil(cycles + half_width);
}
