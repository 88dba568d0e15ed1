/* A finding counts only if trials with other seeds confirm it. */
#ifndef TAKT_METHODS_DIAGNOSE_REPEAT_H
#define TAKT_METHODS_DIAGNOSE_REPEAT_H

#include "methods/diagnose/trial.h"

/* Returns what two trials of a quantity say together. If they agree, that is the first one's value,
 * with a range that covers both. If they do not, it is inconclusive, and `agree` is false. */
finding findings_combine(const quantity *what, finding first, finding again, bool *agree);

/* Widens a long time's interval by as much as such times vary from run to run on a real host. */
finding finding_on_hardware(const quantity *what, finding found);

#endif
