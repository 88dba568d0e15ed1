#include "methods/calibrate/form_fit.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { MOST_ROUNDS = 4 };

/* A step of the search must gain `least_gain`, and a whole new line `worth_a_change`. */
static const double resolution = 0.03, least_gain = 0.02, worth_a_change = 0.08;

form_line form_line_of(const form_timing *timing) {
    form_line line = {.timing = *timing};
    memcpy(line.ports, timing->ports, timing->uop_count * sizeof *line.ports);
    line.timing.ports = NULL;
    return line;
}

static double predict(form_fit *self, const form_line *line, const timed_loop *loop) {
    self->lines[0] = line->timing;
    self->lines[0].form = self->insn->form;
    self->lines[0].ports = line->ports;
    table_override(self->overlay, self->lines, self->line_count);
    double cycles;
    return block_predict(self->predictor, loop->code, BLOCK_LOOPED, &cycles, &(takt_error){0})
               ? cycles
               : loop->cycles;
}

/* It stops early once the sum is past `limit`. */
static double misfit_within(form_fit *self, const form_line *line, int only, double limit) {
    double sum = 0;
    for (const timed_loop *loop = self->loops;
         loop < self->loops + self->loop_count && sum <= limit; loop++) {
        if (only >= 0 && (int)loop->purpose != only) continue;
        /* The mixes are many, and real cores schedule them less well than the engine does. */
        double weight = loop->purpose == SHOWS_PORTS ? 0.3 : 1;
        sum += weight * fmax(fabs(log(predict(self, line, loop) / loop->cycles)) - resolution, 0);
    }
    return sum;
}

double form_misfit(form_fit *self, const form_line *line, int only) {
    return misfit_within(self, line, only, INFINITY);
}

typedef struct {
    form_fit *fit;
    form_line best;
    double misfit;
    bool has_moved;
} search;

static void consider(search *self, const form_line *line) {
    const form_timing *timing = &line->timing;
    if (self->misfit < least_gain || timing->uop_count + timing->extra_slots > MAX_FORM_SLOTS)
        return;
    double misfit = misfit_within(self->fit, line, -1, self->misfit);
    if (!(misfit < self->misfit - least_gain)) return;
    self->best = *line;
    self->misfit = misfit;
    self->has_moved = true;
}

/* By how many cycles each copy in a loop takes longer than the engine says. */
static int gap_of(search *self, const timed_loop *loop) {
    return (int)lround((loop->cycles - predict(self->fit, &self->best, loop)) / loop->copies);
}

static void try_latencies(search *self) {
    const form_fit *fit = self->fit;
    for (const timed_loop *loop = fit->loops; loop < fit->loops + fit->loop_count; loop++) {
        int gap = loop->purpose == SHOWS_LATENCY ? gap_of(self, loop) : 0;
        const form_line start = self->best;
        if (gap == 0 || abs(gap) > UINT8_MAX) continue;
        form_line line = start;
        line.timing.latency = (uint16_t)fmax(start.timing.latency + gap, 1);
        consider(self, &line);
        /* Or only one source or result is off: the others keep their latency. */
        for (unsigned input = 1;
             input <= MAX_READS && fit->insn->reads[input - 1] && fit->insn->reads[1]; input++) {
            line = start;
            line.timing.latency += gap > 0 ? gap : 0;
            line.timing.late_input = input;
            line.timing.late_cycles = min_u64(
                abs(gap) + (start.timing.late_input == input ? start.timing.late_cycles : 0),
                max_u64(line.timing.latency, 1) - 1);
            if (line.timing.late_cycles) consider(self, &line);
        }
        for (unsigned result = 1;
             result <= 2 && fit->insn->writes[1] && fit->insn->writes[result - 1] < REG_CARRY &&
             start.timing.uop_count;
             result++) {
            line = start;
            line.timing.latency = (uint16_t)fmax(start.timing.latency + (gap < 0 ? gap : 0), 1);
            line.timing.late_result = result;
            line.timing.result_cycles = abs(gap);
            if (line.timing.uop_count == 1) {
                line.timing.uop_count++;
                line.timing.extra_slots -= line.timing.extra_slots > 0;
            }
            line.ports[line.timing.uop_count - 1] = fit->port_sets[0];
            consider(self, &line);
        }
    }
}

static void try_switches(search *self) {
    form_line line = self->best;
    line.timing.merges = !line.timing.merges;
    consider(self, &line);
    line = self->best;
    line.timing.idiom = !line.timing.idiom;
    consider(self, &line);
    line = self->best;
    line.timing.late_input = line.timing.late_cycles = 0;
    consider(self, &line);
}

/* Uops take the place of slots without a port, if there are any. That of a late result stays. */
static form_line with_uops(form_line line, port_set ports, unsigned count, bool keeps_slots) {
    unsigned slots = line.timing.uop_count + line.timing.extra_slots;
    bool has_late_result = line.timing.late_result != 0;
    port_set last = has_late_result ? line.ports[line.timing.uop_count - 1] : ports;
    line.timing.uop_count = min_u64(max_u64(count, 1), MAX_FITTED_UOPS) + has_late_result;
    line.timing.extra_slots =
        keeps_slots && slots > line.timing.uop_count ? slots - line.timing.uop_count : 0;
    line.timing.busy = 1;
    line.timing.latency = max_u64(line.timing.latency, 1);
    for (unsigned i = 0; i < line.timing.uop_count; i++) line.ports[i] = ports;
    line.ports[line.timing.uop_count - 1] = last;
    return line;
}

/* Dividers are not pipelined, and a core has one or two. */
static bool may_hold_unit(const form_fit *fit, port_set ports) {
    return (fit->insn->class == CLASS_INT_DIV || fit->insn->class == CLASS_FP_DIV) &&
           __builtin_popcount(ports) <= 2;
}

/* The first loop has the throughput. The simplest lines that give it come first, and so win ties.
 */
static void try_ports(search *self) {
    const form_fit *fit = self->fit;
    const form_line start = self->best;
    double interval = fit->loops[0].cycles / fit->loops[0].copies;
    for (size_t i = 0; i <= fit->port_set_count; i++) {
        port_set ports = i                        ? fit->port_sets[i - 1]
                         : start.timing.uop_count ? start.ports[0]
                                                  : fit->port_sets[0];
        unsigned count = (unsigned)lround(interval * __builtin_popcount(ports));
        for (int keeps_slots = 0; keeps_slots <= 1; keeps_slots++) {
            form_line line = with_uops(start, ports, 1, keeps_slots);
            consider(self, &line);
            line.timing.busy = min_u64(count, UINT8_MAX);
            if (count > 1 && may_hold_unit(fit, ports)) consider(self, &line);
            line = with_uops(start, ports, count, keeps_slots);
            if (count > 1) consider(self, &line);
        }
        form_line line = self->best;
        if (line.timing.uop_count < 2) continue;
        line.ports[line.timing.uop_count - 1] = ports;
        consider(self, &line);
    }
}

static void try_counts(search *self) {
    const form_fit *fit = self->fit;
    double lacking =
        (fit->loops[0].cycles - predict(self->fit, &self->best, fit->loops)) / fit->loops[0].copies;
    const int steps[] = {-1, 1, -2, 2, (int)lround(lacking), (int)lround(lacking * fit->width)};
    for (size_t i = 0; i < COUNT_OF(steps); i++) {
        form_line line = self->best;
        line.timing.extra_slots =
            (uint8_t)fmin(fmax(line.timing.extra_slots + steps[i], 0), MAX_FITTED_UOPS);
        consider(self, &line);
        line = self->best;
        line.timing.busy = (uint8_t)fmin(fmax(line.timing.busy + steps[i], 1), UINT8_MAX);
        if (self->best.timing.busy > 1) consider(self, &line);
    }
}

bool form_search(form_fit *self, form_line *line, const form_line *hint) {
    double before = form_misfit(self, line, -1);
    search work = {self, *line, before, true};
    if (before < worth_a_change) return false;
    if (hint) consider(&work, hint);
    /* The loops of a form with memory also have the errors of loads and stores in them. */
    if (hint) try_counts(&work);
    for (int round = 0; !hint && work.has_moved && round < MOST_ROUNDS && work.misfit >= least_gain;
         round++) {
        work.has_moved = false;
        try_switches(&work);
        /* The uops come before the latencies, since too many of them also lengthen a chain. */
        if (form_misfit(self, &work.best, SHOWS_THROUGHPUT) +
                form_misfit(self, &work.best, SHOWS_SLOTS) +
                form_misfit(self, &work.best, SHOWS_PORTS) >=
            least_gain) {
            try_ports(&work);
            try_counts(&work);
        }
        try_latencies(&work);
    }
    if (work.misfit > before - worth_a_change) return false;
    *line = work.best;
    return true;
}
