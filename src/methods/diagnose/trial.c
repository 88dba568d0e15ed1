#include "methods/diagnose/trial.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "base/output.h"

static bool emit(const trial *self, const probe *program, const char *name, takt_error *error) {
    for (run_length length = 0; length < RUN_LENGTHS; length++) {
        char path[PATH_MAX];
        snprintf(path, sizeof path, "%s/%s.%s", self->emit_folder, name, run_length_name(length));
        output out;
        if (!output_open(&out, path, error)) return false;
        if (!probe_write(program, length, out.file) || fchmod(fileno(out.file), 0755) != 0) {
            error_set(error, TAKT_ERROR_FAILED, "cannot write %s: %s", path, strerror(errno));
            output_abandon(&out);
            return false;
        }
        if (!output_commit(&out, error)) return false;
    }
    return true;
}

static bool time_probe(trial *self, const probe *program, timing *difference, takt_error *error) {
    if (program->failed) return fail(error, "cannot build a probe: out of memory");
    unsigned number = quantities[self->id].number;
    char name[64];
    snprintf(name, sizeof name, "%02u%c-%08" PRIx32 "-%u-%u", number,
             'a' + self->id - first_quantity_of(number), (uint32_t)probe_hash(program),
             program->rounds[SHORT_RUN], program->rounds[LONG_RUN]);
    return (!self->emit_folder || emit(self, program, name, error)) &&
           self->subject->time(self->subject, program, name, self->stop, difference, error);
}

timing trial_time(trial *self, probe *program, unsigned warm_up, unsigned measured) {
    timing difference = {NAN, 0};
    if (!trial_is_over(self)) {
        probe_set_rounds(program, warm_up, warm_up + measured);
        self->has_failed = !time_probe(self, program, &difference, &self->error);
        self->is_too_noisy = !self->has_failed && isnan(difference.cycles);
    }
    probe_free(program);
    return self->has_failed ? (timing){NAN, 0} : timing_per(difference, measured);
}

void trial_axes(trial *self, const char *x_label, const char *y_label) {
    self->sweep.x_label = x_label;
    self->sweep.y_label = y_label;
    self->sweep.points.count = 0;
    self->sweep.knee = 0;
}

sweep trial_set_sweep_aside(trial *self) {
    sweep kept = self->sweep;
    self->sweep = (sweep){0};
    return kept;
}

void trial_restore_sweep(trial *self, sweep kept) {
    free(self->sweep.points.items);
    self->sweep = kept;
}

static void add_point(trial *self, sweep_point point) {
    sweep *all = &self->sweep;
    size_t at = 0;
    while (at < all->points.count && all->points.items[at].x < point.x) at++;
    if (isnan(point.y)) return;
    if (at == all->points.count || all->points.items[at].x != point.x) {
        if (!array_reserve(&all->points, all->points.count + 1)) {
            self->has_failed = !fail_memory(&self->error);
            return;
        }
        memmove(all->points.items + at + 1, all->points.items + at,
                (all->points.count++ - at) * sizeof point);
    }
    all->points.items[at] = point;
}

timing trial_point(trial *self, double x, timing cost) {
    add_point(self, (sweep_point){x, cost.cycles, NULL});
    return cost;
}

timing trial_pattern(trial *self, const char *label, timing cost) {
    add_point(self, (sweep_point){(double)self->sweep.points.count, cost.cycles, label});
    return cost;
}

static finding found_near(double value, double noise, double slack, double fraction) {
    bool is_whole = fabs(value - round(value)) <= slack + noise;
    finding near = found_value(is_whole ? round(value) : round(value / fraction) * fraction, 0);
    near.value += 0.0; /* never -0 */
    near.low = fmin(near.value, value - slack - noise);
    near.high = fmax(near.value, value + slack + noise);
    near.confidence = fmax(0, 1 - (noise + fabs(value - near.value)) / fmax(value, 1));
    return near;
}

finding found_latency(timing latency) {
    const double slack = 0.3; /* cycles: what a loop's own instructions may add */
    return found_near(latency.cycles, latency.noise, slack, 0.1);
}

finding found_rate(timing each) {
    const double slack = 0.04; /* the share that a loop's own instructions may add */
    if (!(each.cycles > 2 * each.noise)) return found_nothing("the operations take no time");
    double rate = 1 / each.cycles;
    return found_near(rate, rate * each.noise / each.cycles, slack * rate, 0.001);
}

finding found_whether(timing effect, double threshold, const char *if_not) {
    double margin = fabs(effect.cycles - threshold);
    if (!(margin > effect.noise)) return found_nothing("the effect is within the noise");
    finding answer = effect.cycles > threshold ? found_value(true, 0) : found_absent(if_not);
    answer.confidence = fmin(1, 2 * (margin - effect.noise) / fabs(threshold));
    return answer;
}
