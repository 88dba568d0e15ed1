/* Finds the L2's size and ways where pages are scattered. A page's colour is the group of sets that
 * its physical address falls in. With random colours some sets overflow long before the cache is
 * full, so there is no knee. But the share of lines that miss follows the binomial law, whose
 * middle tells the size and whose steepness tells the ways. */
#ifndef TAKT_METHODS_DIAGNOSE_COLOURING_H
#define TAKT_METHODS_DIAGNOSE_COLOURING_H

#include "methods/diagnose/trial.h"

typedef struct {
    unsigned size; /* 0 if no shape fits clearly better than the others */
    unsigned ways; /* 0 if only the size is clear */
    double confidence;
} cache_shape;

/* `foot` is a working set, in bytes, at which the first sets overflow. It needs the L1D's shape. */
cache_shape shape_from_colours(trial *self, unsigned foot);

#endif
