/* What would help. The CPI stack says where cycles were lost, but not what removing a stall would
 * gain, since another may lie behind it. So this replays the run without each large one. */
#ifndef TAKT_METHODS_WHAT_IF_ADVICE_H
#define TAKT_METHODS_WHAT_IF_ADVICE_H

#include "methods/what_if/replay.h"

enum { MOST_ADVICE = 9 };

typedef enum { PREDICT_BRANCHES, HIT_IN_CACHE, USE_HUGE_PAGES } remedy;

typedef struct {
    remedy kind;
    const char *function; /* for huge pages, this and the place are where the TLBs cost most */
    const char *file;     /* NULL if it is not known */
    unsigned line;
    uint64_t file_address; /* of its costliest instruction */
    double charged, saved; /* cycles: in the CPI stack; and that the whole run gains */
} advice_item;

/* Start from zeros. */
typedef struct advice {
    bool was_sought;
    size_t count;
    advice_item items[MOST_ADVICE]; /* by falling `saved` */
    arena storage;
} advice;

/* The results must have a profile, and must outlive the advice. */
bool advice_find(const replay_source *source, const takt_results *results,
                 const work_progress *progress, advice *found, takt_error *error);

#endif
