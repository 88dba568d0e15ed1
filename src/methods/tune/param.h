/* One parameter that can be tuned: its values, their neighbours, and the real numbers that stand
 * for it where a gradient is needed. */
#ifndef TAKT_METHODS_TUNE_PARAM_H
#define TAKT_METHODS_TUNE_PARAM_H

#include "engine/machine/ports.h"

typedef enum {
    PARAM_NUMBER, /* a switch counts as a number from 0 to 1 */
    PARAM_CHOICE, /* from 0 to `high`, in no order */
    PARAM_PORTS   /* any subset of the ports in `high`, except the empty one */
} param_kind;

typedef struct {
    const char *name;
    param_kind kind;
    uint32_t low, high;
    uint32_t random_low, random_high; /* of a number or a choice in a random table */
    uint32_t unit;                    /* a number's least step */
    bool is_tuned;
} param;

uint32_t param_sample(const param *self, uint64_t *random);
/* Returns a random value near this one. */
uint32_t param_perturb(const param *self, uint32_t value, uint64_t *random);
/* Moves `value` by `steps`. A step is `unit`, or a twelfth of the value if that is more. */
uint32_t param_moved(const param *self, uint32_t value, int steps);

enum { MAX_ALTERNATIVES = 2 * MAX_PORTS + 1 };

/* The values that a search tries in place of this one. Returns how many; some may be the same. */
size_t param_alternatives(const param *self, uint32_t value, uint32_t found[MAX_ALTERNATIVES]);

/* The size of a change, for the penalty that --pull sets. One small step is 1. */
double param_distance(const param *self, uint32_t from, uint32_t to);

/* The surrogate sees a parameter as `param_width` real features. A number is one feature, on a
 * logarithmic scale. A choice has a feature from 0 to 1 for each value, and a set for each port. */
unsigned param_width(const param *self);
void param_encode(const param *self, uint32_t value, float *features);
/* Rounds features to the nearest value. Ports that are not tuned stay as they are in `before`. */
uint32_t param_decode(const param *self, const float *features, uint32_t before);

#endif
