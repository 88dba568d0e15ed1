/* The interface of accelerators for `takt ir`. docs/accelerators.md is a tutorial.
 *
 * takt hands an accelerator the datagraph a window at a time. Its `transform` replaces nodes by new
 * ones of its own kinds. takt then puts the window in an order that its dependences allow, and
 * replays it on the core, calling a kind's `execute` to time each new node.
 *
 * takt owns an accelerator's state: it zeroes `state_size` bytes for each replay, and passes them
 * to every hook. Replays run side by side, so keep nothing in globals. A call that is wrong, or
 * runs out of memory, fails the replay when the hook returns; until then it is safe to go on.
 *
 * Later versions add members at the ends of these structs, all but takt_ir_access. */
#ifndef TAKT_ACCELERATOR_H
#define TAKT_ACCELERATOR_H

#include "takt/plugin.h"

#define TAKT_ACCELERATOR_VERSION 1

typedef uint64_t takt_cycle;

static inline takt_cycle takt_later(takt_cycle a, takt_cycle b) {
    return a > b ? a : b;
}

/* ---- The program: it lasts for the whole replay ---- */

typedef enum {
    TAKT_IR_ADD, /* integers: with subtraction, comparison, minimum, maximum and getelementptr */
    TAKT_IR_LOGIC,
    TAKT_IR_CAST, /* among integers and pointers, or of the type alone */
    TAKT_IR_SHIFT,
    TAKT_IR_SELECT,
    TAKT_IR_MULTIPLY, /* also population counts and counts of zeros */
    TAKT_IR_DIVIDE,
    TAKT_IR_FP_ADD, /* with comparison, sign, minimum and maximum */
    TAKT_IR_FP_MULTIPLY,
    TAKT_IR_FP_MULTIPLY_ADD,
    TAKT_IR_FP_DIVIDE, /* with square root */
    TAKT_IR_FP_CONVERT,
    TAKT_IR_SHUFFLE, /* moves lanes or members; with reductions across lanes */
    TAKT_IR_LOAD,
    TAKT_IR_STORE,
    TAKT_IR_BRANCH,
    TAKT_IR_CALL,    /* with returns */
    TAKT_IR_OTHER,   /* alloca, atomics, copies of memory, inline assembly */
    TAKT_IR_PHI,     /* never a node */
    TAKT_IR_ARGUMENT /* a node only as an input */
} takt_ir_op;

/* Whether it only makes a value from its inputs. */
static inline bool takt_ir_computes(takt_ir_op op) {
    return op <= TAKT_IR_SHUFFLE;
}

static inline bool takt_ir_is_floating(takt_ir_op op) {
    return op >= TAKT_IR_FP_ADD && op <= TAKT_IR_FP_CONVERT;
}

/* How a value is carried from one iteration of its innermost loop to the next. A phi and the
 * instructions that update it have the same role. */
typedef enum {
    TAKT_IR_UNCARRIED,
    TAKT_IR_INDUCTION, /* steps by an amount that the loop does not change */
    TAKT_IR_REDUCTION, /* a sum, product, extreme or mask that nothing else in the loop reads */
    TAKT_IR_RECURRENCE /* any other phi of a loop's header */
} takt_ir_role;

typedef struct takt_ir_loop takt_ir_loop;
typedef struct takt_ir_instruction takt_ir_instruction;

struct takt_ir_instruction {
    /* Ids count from 0 with no gaps. Those of a block or a loop are consecutive, and only a loop's
     * back edge, a call or a return leads to a lower one. */
    uint32_t id;
    takt_ir_op op;
    /* `opcode` is such as "fadd", or a call's callee. `name` is the value's name in the IR, or
     * "". */
    const char *opcode, *name;
    uint32_t bits, lanes;     /* of what it makes, stores or compares; 1 lane for a scalar */
    uint32_t block;           /* the id of the first instruction of its basic block */
    const takt_ir_loop *loop; /* the innermost; or NULL */
    takt_ir_role role;
    uint32_t use_count, operand_count;
    const takt_ir_instruction *const *operands; /* without constants; a node's inputs match them */
    /* for a load or store, the last operand if that is its address */
    const takt_ir_instruction *address;
    bool is_free;     /* the core spends nothing on it: it is folded into its users */
    uint32_t latency; /* on the core's units, for one lane */
    void *llvm;       /* its LLVMValueRef, of LLVM 19 */
};

struct takt_ir_loop {
    uint32_t id; /* dense from 0 */
    const takt_ir_loop *parent;
    uint32_t first, end; /* the ids of its instructions, with those of inner loops */
    uint32_t block_count;
    bool is_innermost;
    bool has_calls; /* or anything else that is TAKT_IR_CALL or TAKT_IR_OTHER */
    void *llvm;     /* its header's LLVMBasicBlockRef */
};

/* ---- The datagraph: it lasts until its window has been replayed ---- */

typedef struct {
    uint64_t base; /* where the pointer that it derives from points, in the replay's layout */
    int64_t offset;
    uint32_t size; /* 0 for a lane that is masked off */
    bool is_store;
} takt_ir_access;

static inline uint64_t takt_ir_address(const takt_ir_access *access) {
    return access->base + (uint64_t)access->offset;
}

enum { TAKT_IR_EARLIER = -1 };

typedef struct takt_ir_node takt_ir_node;

/* One execution of an instruction. */
struct takt_ir_node {
    const takt_ir_instruction *instruction; /* NULL for a node that an accelerator made */
    int32_t index; /* in the window; TAKT_IR_EARLIER for an input that was made before it */
    uint32_t input_count, access_count, predecessor_count;
    const takt_ir_node *const *inputs; /* register dependences, through any phis */
    const takt_ir_access *accesses;
    const takt_ir_node *const *predecessors; /* memory dependences within the window, by byte */
    const takt_ir_node *control; /* the latest branch; speculation lets a node pass it */
    bool is_taken;               /* an accelerator has replaced it */
};

/* A visit is one run of a loop, from its entry to its exit. This struct lists the complete
 * iterations of a visit that lie in the window. */
typedef struct {
    const takt_ir_loop *loop;
    uint32_t iteration_count;
    const uint32_t *starts; /* iteration i has the nodes from starts[i] up to starts[i + 1] */
    bool begins, ends;      /* whether the visit begins, and ends, in this window */
} takt_ir_visit;

/* ---- Executing a new node ---- */

/* The core's own units, as in a machine file. */
typedef enum {
    TAKT_PORT_INT_ALU,
    TAKT_PORT_INT_SHIFT,
    TAKT_PORT_INT_MUL,
    TAKT_PORT_INT_DIV,
    TAKT_PORT_JUMP,
    TAKT_PORT_VEC_ALU,
    TAKT_PORT_VEC_MUL,
    TAKT_PORT_VEC_SHUFFLE,
    TAKT_PORT_FP_ADD,
    TAKT_PORT_FP_MUL,
    TAKT_PORT_FP_FMA,
    TAKT_PORT_FP_DIV,
    TAKT_PORT_FP_CONVERT,
    TAKT_PORT_LOAD,
    TAKT_PORT_STORE
} takt_port;

typedef struct takt_ir_unit takt_ir_unit;
typedef struct takt_ir_execution takt_ir_execution;

struct takt_ir_execution {
    void *state;
    const void *context;
    const takt_ir_node *const *members; /* the nodes that it replaces, in the order given */
    uint32_t member_count;
    takt_cycle dispatched; /* when the core hands it over */
    takt_cycle ready;      /* when it also has all its inputs from other nodes */

    /* Returns when a node's inputs are ready, which is never before `dispatched`. */
    takt_cycle (*inputs_ready)(takt_ir_execution *run, const takt_ir_node *node);
    /* Makes a member's value usable from `cycle`. Otherwise it is when the whole node completes. */
    void (*finish)(takt_ir_execution *run, const takt_ir_node *member, takt_cycle cycle);
    /* Takes one of a unit's copies for `busy` cycles, from `ready` on. Returns when it starts. */
    takt_cycle (*claim)(takt_ir_execution *run, takt_ir_unit *unit, takt_cycle ready,
                        uint32_t busy);
    /* Issues to one of the core's ports. Returns when the result can be used; for a load or a
     * store, when it issues. */
    takt_cycle (*issue)(takt_ir_execution *run, takt_port port, takt_cycle ready);
    /* Performs these members' loads and stores through the L1D, coalesced into one access for each
     * line. It finishes the members, and returns when the last is done. Every access of every
     * member must be made once, and after its predecessors. Unless `lines` is NULL, it gets the
     * number of lines. */
    takt_cycle (*access)(takt_ir_execution *run, const takt_ir_node *const *members, uint32_t count,
                         takt_cycle start, uint32_t *lines);
    /* Performs a load that belongs to no member, such as a speculative one. Returns when its data
     * is ready. */
    takt_cycle (*read)(takt_ir_execution *run, uint64_t address, takt_cycle start);
    /* The core fetches nothing more until `cycle`, and then refills its pipeline. */
    void (*flush)(takt_ir_execution *run, takt_cycle cycle);
    /* Adds to a statistic of the report. */
    void (*count)(takt_ir_execution *run, const char *name, uint64_t amount);
};

/* A new instruction. */
typedef struct {
    const char *name;
    takt_cycle (*execute)(takt_ir_execution *run); /* returns when the node completes */
} takt_ir_kind;

/* ---- Transforming a window ---- */

typedef struct {
    const takt_ir_kind *kind;
    const void *context;
    uint32_t slots; /* how many slots of fetch, dispatch and the ROB it takes; may be 0 */
} takt_ir_new;

typedef struct takt_ir_graph takt_ir_graph;

struct takt_ir_graph {
    void *state;
    const takt_ir_node *const *nodes; /* in program order */
    uint32_t node_count;
    const takt_ir_visit *const *visits; /* in order of their starts; outer loops first */
    uint32_t visit_count;

    /* Replaces nodes by one new one, with all their dependences. It runs in the place of the last,
     * or sooner if another node needs it. */
    const takt_ir_node *(*merge)(takt_ir_graph *graph, const takt_ir_node *const *members,
                                 uint32_t count, takt_ir_new what);
    /* Inserts a new node just before nodes[position], or at the end if that is node_count. */
    const takt_ir_node *(*insert)(takt_ir_graph *graph, uint32_t position, takt_ir_new what);
    /* Makes `consumer` wait for `producer`. Either may be a new node. */
    void (*depend)(takt_ir_graph *graph, const takt_ir_node *consumer,
                   const takt_ir_node *producer);
    /* Drops a node, which must not be a store. Whatever reads it waits for its inputs instead. */
    void (*remove)(takt_ir_graph *graph, const takt_ir_node *node);
    /* Tells the report why these iterations of a loop stay on the core. `reason` must last. */
    void (*decline)(takt_ir_graph *graph, const takt_ir_loop *loop, uint32_t iterations,
                    const char *reason);
    /* Zeroed memory, such as for contexts, that lasts as long as the window. NULL on failure. */
    void *(*allocate)(takt_ir_graph *graph, size_t size);
};

/* ---- The accelerator ---- */

typedef struct takt_ir_setup takt_ir_setup;

struct takt_ir_setup {
    void *state;
    const takt_ir_instruction *const *instructions; /* by id; the array lasts too */
    uint32_t instruction_count, loop_count;
    void *llvm; /* the LLVMModuleRef */

    /* The value of any key that is a whole number, a size or a switch: "accel.units". */
    uint32_t (*key)(takt_ir_setup *setup, const char *name);
    /* Makes a functional unit for the accelerator, with `copies` copies that work in parallel. */
    takt_ir_unit *(*unit)(takt_ir_setup *setup, uint32_t copies);
    /* Zeroed memory that lasts for the replay. NULL on failure; no other hook is then called. */
    void *(*allocate)(takt_ir_setup *setup, size_t size);
};

typedef struct {
    uint32_t version; /* TAKT_ACCELERATOR_VERSION */
    const char *name;
    size_t state_size;
    void (*start)(takt_ir_setup *setup); /* optional */
    void (*transform)(takt_ir_graph *graph);
} takt_accelerator;

/* A plugin is a shared library that ends with this. `start` may be NULL. */
#define TAKT_EXPORT_ACCELERATOR(name, state_size, start, transform)                                \
    TAKT_C_LINKAGE __attribute__((visibility("default")))                                          \
    const takt_accelerator takt_accelerator_entry = {TAKT_ACCELERATOR_VERSION, (name),             \
                                                     (state_size), (start), (transform)}

#endif
