/* The x86-64 instructions that stand for each IR instruction, cracked for one machine. They are
 * there for their timing alone: they name a few fixed registers, whose times replay sets from the
 * datagraph. */
#ifndef TAKT_METHODS_IR_LOWER_LOWER_H
#define TAKT_METHODS_IR_LOWER_LOWER_H

#include "engine/sim/plans.h"
#include "methods/ir/program/program.h"

/* By their numbers in the encoding. Vector registers have the first three roles too. */
enum {
    ROLE_RESULT = 0,
    ROLE_SOURCE = 1,
    ROLE_LAST = 2,    /* its last input, where that is not needed as soon as the rest */
    ROLE_SCRATCH = 3, /* what it gets is not waited for */
    ROLE_FRAME = 5,
    ROLE_BASE = 6,
    ROLE_INDEX = 7
};

/* Where an instruction's access is. */
typedef enum { AT_NODE, AT_FOLDED_LOAD, AT_FRAME } ir_place;

enum {
    STEP_RESTARTS = 1 << 0,  /* from the node's inputs, not from the step before */
    STEP_RELOADS = 1 << 1,   /* an input */
    STEP_IS_ASIDE = 1 << 2,  /* the node's value does not wait for it */
    STEP_REPEATS = 1 << 3,   /* with the steps after it, for each `size` bytes of the access */
    STEP_EACH_LANE = 1 << 4, /* once for each of the node's accesses */
    STEP_CALLS_OUT = 1 << 5, /* its latency is ir.call_latency */
    STEP_SPILLS = 1 << 6     /* or reloads, for the counts alone */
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
} ir_recipe;

/* Machine instructions that are fetched together. */
typedef struct {
    const history_block *history;
    const core_block *core;
    uint64_t address, end;
} ir_fetch_block;

typedef struct {
    ir_recipe usual;
    /* Where a load and the instruction that would make it are parted, or an indirect call leads
     * to code without IR. */
    ir_recipe apart;
    const ir_fetch_block *block;      /* that has its steps; if it has none, the next to run */
    const ir_value *falls_to;         /* the target of a branch that is not taken */
    uint16_t load_before;             /* how many nodes back the load is that it makes */
    uint16_t maker_ahead, user_ahead; /* of such a load: how many ahead those are */
    bool has_late_input;
    bool branches;
    bool is_guessed;   /* takt knows no instruction for it */
    bool is_predicted; /* a select whose value does not wait for its condition */
} ir_code;

/* By instruction id, in the engine's own memory. It also fills in each `is_free` and `latency`. */
const ir_code *ir_lower(ir_program *program, bool is_whole_program, plan_store *plans,
                        code_store *code, takt_error *error);

#endif
