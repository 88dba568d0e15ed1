/* Lowering finds the x86-64 instructions that a code generator would emit for each IR instruction,
 * and cracks them for one machine. They are only timed, and never executed. So they all name the
 * same few registers, and replay sets those registers' ready times from the datagraph's edges. */
#ifndef TAKT_METHODS_IR_LOWER_LOWER_H
#define TAKT_METHODS_IR_LOWER_LOWER_H

#include "engine/sim/plans.h"
#include "methods/ir/program/program.h"

/* The role of each of those registers, by its x86 number. Vector registers have the first three
 * roles too. */
enum {
    ROLE_RESULT = 0,
    ROLE_SOURCE = 1,
    ROLE_LAST = 2,    /* the last input, if that is needed later than the others */
    ROLE_SCRATCH = 3, /* nothing waits for a value written here */
    ROLE_FRAME = 5,
    ROLE_BASE = 6,
    ROLE_INDEX = 7
};

/* Where an instruction's access is. */
typedef enum { AT_NODE, AT_FOLDED_LOAD, AT_FRAME } ir_place;

enum {
    STEP_RESTARTS = 1 << 0,  /* it waits for the node's inputs, not for the last step */
    STEP_RELOADS = 1 << 1,   /* it reloads a spilled input */
    STEP_OFF_PATH = 1 << 2,  /* the node's value does not wait for it */
    STEP_REPEATS = 1 << 3,   /* with the steps after it, for each `size` bytes of the access */
    STEP_EACH_LANE = 1 << 4, /* once for each of the node's accesses */
    STEP_CALLS_OUT = 1 << 5, /* its latency is ir.call_latency */
    STEP_SPILLS = 1 << 6     /* it only needs counting, as a spill or a reload */
};

/* One machine instruction. */
typedef struct {
    const uop *uops;
    uint64_t pc;
    int32_t offset; /* of its access, within its place */
    uint8_t uop_count, flags, place, size;
} ir_step;

typedef struct {
    const ir_step *steps;
    uint32_t count;
} ir_sequence;

/* Machine instructions that are fetched together. */
typedef struct {
    const history_block *history;
    const core_block *core;
    uint64_t address, end;
} ir_fetch_block;

typedef struct {
    ir_sequence usual;
    /* The sequence for special cases: a load that could not stay folded into its user, or an
     * indirect call that leads to code without IR. */
    ir_sequence alternate;
    const ir_fetch_block *block; /* the block with its steps, or the next to run if it has none */
    const ir_value *falls_to;    /* the target of a branch that is not taken */
    uint16_t load_before;        /* how many nodes back its folded load is */
    /* For a folded load: how many nodes ahead are the instruction that it is folded into, and its
     * user. */
    uint16_t folded_ahead, user_ahead;
    bool has_late_input;
    bool branches;
    bool is_guessed;   /* takt knows no instruction for it */
    bool is_predicted; /* a select whose value does not wait for its condition */
} ir_code;

/* Returns an array by instruction id, in the engine's own memory. It also fills in each
 * instruction's `is_free` and `latency`. */
const ir_code *ir_lower(ir_program *program, bool is_whole_program, plan_store *plans,
                        code_store *code, takt_error *error);

#endif
