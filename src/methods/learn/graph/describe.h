/* Makes the record of an instruction for the family `graph`. The record's features say what the
 * instruction is and what happened to it, and only the network reads them. They are coarse, so that
 * a whole program has a few thousand distinct descriptions. Its links say which earlier
 * instructions it may wait for, and only the schedule reads them. */
#ifndef TAKT_METHODS_LEARN_GRAPH_DESCRIBE_H
#define TAKT_METHODS_LEARN_GRAPH_DESCRIBE_H

#include "methods/learn/features.h"

/* These follow the history features, in place of the nearby ones. */
enum {
    FIRST_GRAPH_FEATURE = FIRST_HISTORY + HISTORY_FEATURES,
    FEATURE_CANNOT_FORWARD = FIRST_GRAPH_FEATURE,
    FEATURE_SPLITS,
    FEATURE_HARDNESS,
    FEATURE_NEW_PATH,
    FEATURE_CODE_LINES,
    FEATURE_FILL_LEVEL,
    FEATURE_FILLED_BY_STORE,
    FEATURE_NEW_CONFLICT,
    FEATURE_PAGE_REUSE,
    FEATURE_EVICTED_SOON,
    FEATURE_READS_RESULT,
    FEATURE_IDIOM,
    FEATURE_INDEXED,
    FEATURE_IMMEDIATE,
    FEATURE_AFTER_SERIAL,
    GRAPH_FEATURES_END
};

const char *graph_feature_name(size_t feature);

/* Whether it loads one byte or two. */
static inline bool loads_narrowly(const lane_record *record) {
    return record->known[FEATURE_LOADS] &&
           record->known[FEATURE_ACCESS_SIZE] <= lane_code(2 * LANE_TICKS);
}

/* The moments in an instruction's life that a later one can wait for. */
typedef enum {
    STAGE_STEPPED, /* a push or pop has its new stack pointer */
    STAGE_LOADED,
    STAGE_COMPLETED,
    STAGE_WRITTEN,
    STAGES
} graph_stage;

/* A link is the distance back to an instruction, times STAGES, plus its stage. It is 0 for none. */
enum {
    EDGE_BASE,
    EDGE_INDEX,
    EDGE_OLD_RESULT, /* the last writer of the register that it writes */
    EDGE_OLD_FLAGS,
    EDGE_STORE,   /* the store whose data it loads */
    EDGE_PARTNER, /* the last run of the store that this load has conflicted with */
    EDGE_FILL,    /* the miss that brought its line */
    EDGE_MSHR,    /* the previous holder of the MSHR that it takes */
    EDGE_DRAM,    /* the last miss to DRAM */
    EDGE_DIVIDER,
    EDGE_SOURCES, /* its other inputs, up to the first link that is 0 */
};

_Static_assert(EDGE_SOURCES + MAX_READS == RECORD_LINKS, "a record has room for every source");

enum { TRACKED_CODE = 4096, TRACKED_WORDS = 1024, TRACKED_PAGES = 256 };

/* What is remembered of a thread's earlier instructions. An `event` is an instruction's number,
 * times STAGES, plus a stage. Zero it at the start of a thread. */
typedef struct {
    uint32_t writers[REG_COUNT], last_dram, last_divide; /* events */
    recent_list stores, misses;                          /* of events */
    struct {
        uint32_t event, level, store; /* the last to hit the line */
    } fills[REMEMBERED];
    struct {
        uint32_t word, number, code;
    } written[TRACKED_WORDS];
    struct {
        uint32_t page, miss;
    } pages[TRACKED_PAGES];
    /* By a hash of the address of the code: */
    uint16_t partners[TRACKED_CODE];
    uint32_t store_runs[TRACKED_CODE];
    uint32_t dram_misses, end_line;
    bool was_serial, was_branch;
} graph_history;

/* Completes a record that features_begin started, for the instruction of that `number`. It may also
 * change one of the `earlier` records before it. */
void graph_describe(const takt_machine *machine, graph_history *history, uint32_t number,
                    const execution *seen, lane_record *record, uint32_t earlier);

#endif
