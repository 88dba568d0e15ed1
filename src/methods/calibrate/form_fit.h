/* Searches for the line of an instruction table with which the engine gives some loops the times
 * that they took on the host. */
#ifndef TAKT_METHODS_CALIBRATE_FORM_FIT_H
#define TAKT_METHODS_CALIBRATE_FORM_FIT_H

#include "engine/machine/table.h"
#include "methods/block/predict.h"
#include "methods/calibrate/form_loops.h"

enum { MAX_PORT_SETS = 32, MAX_FITTED_UOPS = 128 };

typedef struct {
    const code_block *code;
    loop_purpose purpose;
    unsigned copies;
    double cycles;
} timed_loop;

/* A line that owns its ports, so that it can be copied. */
typedef struct {
    form_timing timing; /* its `ports` are not set */
    port_set ports[MAX_FORM_SLOTS];
} form_line;

typedef struct {
    block_predictor *predictor;
    instruction_table *overlay; /* the table of the predictor's machine */
    form_timing *lines;         /* of the overlay; the first is the one that is tried */
    size_t line_count;
    const instruction *insn;
    timed_loop loops[MAX_FORM_LOOPS];
    size_t loop_count;
    const port_set *port_sets; /* that its uops may take */
    size_t port_set_count;
    unsigned width; /* of dispatch */
} form_fit;

form_line form_line_of(const form_timing *timing);

/* The sum of the loops' errors, past what the measurement cannot resolve. With `only` of 0 or
 * more, of the loops with that purpose alone. */
double form_misfit(form_fit *self, const form_line *line, int only);

/* Improves `line`. With a `hint`, it only chooses between the two, and counts the slots. Returns
 * whether it changed. */
bool form_search(form_fit *self, form_line *line, const form_line *hint);

#endif
