/* Turns an instruction, with its hits, misses and mispredictions, into a model's features. Stored
 * models depend on what each feature means, so that is part of the model's format. */
#ifndef TAKT_METHODS_LEARN_FEATURES_H
#define TAKT_METHODS_LEARN_FEATURES_H

#include "engine/history/events.h"
#include "engine/isa/crack.h"
#include "engine/stream/code.h"
#include "methods/learn/sub_trace.h"
#include "methods/learn/vocabulary.h"

/* A token is a name for which the network learns an embedding. `add r64, m64` has tokens for that
 * form, for the mnemonic `add`, for its operands, and for its kind, which is its class and whether
 * it loads, stores or branches. The last two tokens describe the previous instruction. */
enum {
    TOKEN_FORM,
    TOKEN_MNEMONIC,
    TOKEN_OPERANDS,
    TOKEN_KIND,
    TOKEN_LAST_MNEMONIC,
    TOKEN_LAST_KIND
};
enum { FEATURE_LOADS = REGISTER_FEATURES + 1, FEATURE_STORES };
enum { FEATURE_FENCE = FEATURE_LOADS + 6, FEATURE_SERIALIZING, FEATURE_STRING };
enum {
    FIRST_HISTORY = REGISTER_FEATURES + OPERATION_FEATURES,
    FEATURE_UOPS = FIRST_HISTORY - 2,
    FEATURE_LATENCY
};
enum { FEATURE_ACCESS_SIZE = FEATURE_UOPS - 2 };
enum { FEATURE_MISPREDICTED = FIRST_HISTORY, FEATURE_BTB_MISS, FEATURE_TAKEN, FEATURE_FETCH_LEVEL };
enum { FEATURE_LOAD_LEVEL = FIRST_HISTORY + 6, FEATURE_STORE_LEVEL };
enum { FEATURE_ELEMENTS = FIRST_HISTORY + HISTORY_FEATURES - 2, FEATURE_SETTING };
enum { FIRST_DISTANCE = FEATURE_SETTING + 4 };
enum { ENGINE_FEATURES = 5, FEATURE_ENGINE_GAP = KNOWN_FEATURES - ENGINE_FEATURES };

static inline int8_t feature_flag(bool is_set) {
    return is_set ? FEATURE_ONE : 0;
}

/* Names a column of the network's input. Numbers past the last column name the tokens. */
const char *feature_name(const lane_layout *layout, size_t column);

/* The features that are the same each time an instruction runs. Its TOKEN_LAST_* tokens go into the
 * record of the instruction after it. */
typedef struct {
    const instruction *insn;
    uint64_t pc;
    int8_t known[FIRST_HISTORY];
    uint16_t tokens[RECORD_TOKENS];
    uint8_t loads, stores; /* in one execution of its block */
} static_features;

/* Returns the features of each instruction, or NULL when memory runs out. New names are added to
 * `growing`, unless that is NULL. */
static_features *features_of_block(const code_block *code, const vocabulary *tokens,
                                   vocabulary *growing, arena *memory);
/* Adds the two static features that depend on the machine: the uop count and the latency. */
void features_add_uops(static_features *self, const uop *uops, size_t count);

/* How far a lookup went. `level` is 0 for L1, and 1, 2 and 3 for L2, L3 and DRAM. `tlb` is 0 for
 * the first TLB, 1 for the second, and 2 for a page walk. */
typedef struct {
    uint8_t level, tlb;
} lookup_depth;

typedef struct {
    cycle_t fetched, completed, retired, written;
} stage_cycles;

/* One execution of an instruction. For a string instruction, it includes all the repeats. */
typedef struct {
    const static_features *code;
    uint64_t address;
    access_event access; /* its last load's, or else its store's */
    uint32_t elements, stores, write_backs, cache_lines, dram_lines;
    lookup_depth fetch, load, store;
    uint8_t reached;          /* REACHED_* */
    float misprediction_rate; /* of the branch before it */
    bool is_new_path;         /* that branch went elsewhere the last time */
    stage_cycles engine;      /* 0 where the engine is not run */
} execution;

enum { REMEMBERED = 1024, EVENT_RATES = 6 };

/* A ring that holds the sequence numbers of the most recent loads, or stores, or misses. */
typedef struct {
    uint32_t numbers[REMEMBERED], count;
} recent_list;

static inline uint32_t recent_at(const recent_list *list, uint32_t back) {
    return back == 0 || back > lane_least(list->count, REMEMBERED)
               ? 0
               : list->numbers[(list->count - back) % REMEMBERED];
}

static inline void recent_add(recent_list *list, uint32_t number, uint32_t times) {
    for (uint32_t i = lane_least(times, REMEMBERED); i > 0; i--)
        list->numbers[list->count++ % REMEMBERED] = number;
}

/* What is remembered of a thread's earlier instructions, to make the next one's features. They are
 * named by sequence number, from 1. Zero it at the start of a thread. */
typedef struct {
    uint32_t number;              /* of the newest instruction */
    uint32_t writers[REG_COUNT];  /* each register's last writer */
    uint32_t fills[REMEMBERED];   /* the miss that filled each line of the L1D */
    uint32_t mispredicted, taken; /* the last such branches */
    recent_list loads, stores, misses;
    float rates[EVENT_RATES];
    uint32_t code_line;
    uint16_t tokens[RECORD_TOKENS];
    stage_cycles engine;
} feature_state;

typedef struct {
    const takt_machine *machine;
    bool shows_engine;
    int8_t setting; /* features_of_setting */
} feature_source;

/* Encodes the value of the machine key that --input made a feature. */
int8_t features_of_setting(double value, double usual);

/* Starts the record of the thread's next instruction with what every family sees: its operation,
 * its tokens and its history. */
void features_begin(const feature_source *source, feature_state *state, const execution *seen,
                    lane_record *record);

/* Sets `state->engine` to the engine's cycles for the instruction, adjusted so that no stage
 * precedes an earlier one. Returns those of the instruction before. */
stage_cycles features_follow_engine(feature_state *state, const execution *seen);

/* Does both, and adds the nearby features and the links, which every family but `graph` has. */
void features_make(const feature_source *source, feature_state *state, const execution *seen,
                   lane_record *record);

#endif
