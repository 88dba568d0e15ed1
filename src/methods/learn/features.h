/* Turning what the stream and history tell of an instruction into a model's features. What each
 * one means is part of the model's format. */
#ifndef TAKT_METHODS_LEARN_FEATURES_H
#define TAKT_METHODS_LEARN_FEATURES_H

#include "engine/history/events.h"
#include "engine/isa/crack.h"
#include "engine/stream/code.h"
#include "methods/learn/sub_trace.h"
#include "methods/learn/vocabulary.h"

enum {
    TOKEN_FORM,
    TOKEN_MNEMONIC,
    TOKEN_OPERANDS,
    TOKEN_KIND,
    TOKEN_LAST_MNEMONIC,
    TOKEN_LAST_KIND
};
enum { FIRST_HISTORY = REGISTER_FEATURES + OPERATION_FEATURES, FEATURE_UOPS = FIRST_HISTORY - 2 };
enum { FEATURE_ELEMENTS = FIRST_HISTORY + HISTORY_FEATURES - 2, FEATURE_SETTING };
enum { FIRST_DISTANCE = FEATURE_SETTING + 4 };
enum { ENGINE_FEATURES = 5, FEATURE_ENGINE_GAP = KNOWN_FEATURES - ENGINE_FEATURES };

/* Of a column of the network's input, or of a token after those. */
const char *feature_name(const lane_layout *layout, size_t column);

/* What follows from the code alone. The last two tokens are for the instruction after it. */
typedef struct {
    const instruction *insn;
    uint64_t pc;
    int8_t known[FIRST_HISTORY];
    uint16_t tokens[RECORD_TOKENS];
    uint8_t loads, stores; /* in one execution of its block */
} static_features;

/* One for each instruction; NULL when memory runs out. New names are added to `growing`, unless
 * that is NULL. */
static_features *features_of_block(const code_block *code, const vocabulary *tokens,
                                   vocabulary *growing, arena *memory);
/* The two that follow from the machine too. */
void features_add_uops(static_features *self, const uop *uops, size_t count);

/* Levels are 0 for a hit, and then 1, 2 and 3 for L2, L3 and DRAM; or 1 and 2 for the second TLB
 * and a walk. */
typedef struct {
    uint8_t level, tlb;
} lookup_depth;

typedef struct {
    cycle_t fetched, completed, retired, written;
} stage_cycles;

/* One execution, with its repeats. */
typedef struct {
    const static_features *code;
    uint64_t address;
    access_event access; /* its last load's, or else its store's */
    uint32_t elements, stores, write_backs;
    lookup_depth fetch, load, store;
    uint8_t reached;     /* REACHED_* */
    float hardness;      /* how often the branch before it is mispredicted */
    stage_cycles engine; /* 0 where the engine is not run */
} execution;

enum { TRAIL_LENGTH = 1024, TRAIL_RATES = 6 };

/* The numbers of the last instructions that did something. */
typedef struct {
    uint32_t numbers[TRAIL_LENGTH], count;
} recent_list;

/* What a thread's earlier instructions leave for the next. A zeroed one is at the start. */
typedef struct {
    uint32_t number; /* of the last */
    uint32_t writers[REG_COUNT], fills[TRAIL_LENGTH];
    uint32_t mispredicted, taken;
    recent_list loads, stores, misses;
    float rates[TRAIL_RATES];
    uint32_t code_line;
    uint16_t tokens[RECORD_TOKENS];
    stage_cycles engine;
} feature_trail;

typedef struct {
    const takt_machine *machine;
    bool shows_engine;
    int8_t setting; /* features_of_setting */
} feature_source;

/* For a machine key that is an input. */
int8_t features_of_setting(double value, double usual);

/* It moves the trail on, and leaves there the engine's cycles in order. */
void features_make(const feature_source *source, feature_trail *trail, const execution *seen,
                   lane_record *record);

#endif
