/* One parameter that can be tuned: its values, their neighbours, and the real numbers that stand
 * for it where a gradient is needed. */
#ifndef TAKT_METHODS_TUNE_KNOB_H
#define TAKT_METHODS_TUNE_KNOB_H

#include "engine/machine/ports.h"

typedef enum {
    KNOB_NUMBER, /* a switch is a number from 0 to 1 */
    KNOB_CHOICE, /* from 0 to `high`, in no order */
    KNOB_PORTS   /* any set, but the empty one, of the ports in `high` */
} knob_kind;

typedef struct {
    const char *name;
    knob_kind kind;
    uint32_t low, high;
    uint32_t random_low, random_high; /* of a number or a choice in a random table */
    uint32_t unit;                    /* a number's least step */
    bool is_tuned;
} knob;

uint32_t knob_sample(const knob *self, uint64_t *random);
/* A random value near this one. */
uint32_t knob_nudge(const knob *self, uint32_t value, uint64_t *random);
/* `value`, moved by that many steps, which grow with it. */
uint32_t knob_moved(const knob *self, uint32_t value, int steps);

enum { MAX_ALTERNATIVES = 2 * MAX_PORTS + 1 };

/* The values that a search tries in place of this one. Returns how many; some may be the same. */
size_t knob_alternatives(const knob *self, uint32_t value, uint32_t found[MAX_ALTERNATIVES]);

/* How large a change it is: 1 for a small one. */
double knob_distance(const knob *self, uint32_t from, uint32_t to);

/* A number is one feature, on a logarithmic scale. A choice has one for each value, and a set one
 * for each port, from 0 to 1. */
unsigned knob_width(const knob *self);
void knob_encode(const knob *self, uint32_t value, float *features);
/* The nearest value. Ports that it does not tune stay as in `before`. */
uint32_t knob_decode(const knob *self, const float *features, uint32_t before);

#endif
