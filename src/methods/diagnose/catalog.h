/* The diagnoses of Jo and others' DiagSim (2018), numbered as there, and what each measures. */
#ifndef TAKT_METHODS_DIAGNOSE_CATALOG_H
#define TAKT_METHODS_DIAGNOSE_CATALOG_H

#include "base/compiler.h"
#include "takt/machine.h"

enum { LAST_DIAGNOSIS = 60, MAX_NEEDS = 6 };

typedef enum {
    /* The paper's terms. A buffer of type I, such as the ROB, stalls the pipeline when it is full.
     * One of type II, such as a cache, replaces an entry. */
    BUFFER_TYPE_I,
    BUFFER_TYPE_II,
    CATEGORY_LATENCY,
    CATEGORY_WIDTH,
    CATEGORY_BEHAVIOR,
    CATEGORY_CONDITION
} category;

typedef struct {
    const char *name;
    category category;
    uint8_t needs[MAX_NEEDS]; /* the paper's Table 3; ended by 0 */
    const char *causes;       /* the usual causes of a discrepancy */
} diagnosis;

/* Indexed by the diagnosis's number. */
extern const diagnosis diagnoses[LAST_DIAGNOSIS + 1];

const char *category_name(category which);

/* A diagnosis measures one quantity or several. An edge of the dependency map refers to its
 * first. */
// clang-format off
typedef enum {
    NO_QUANTITY,
    ROB_SIZE, IQ_SIZE, LQ_SIZE, SQ_SIZE, INT_REGISTERS, VECTOR_REGISTERS,
    BTB_SIZE, BTB_WAYS, RAS_SIZE, BIMODAL_SIZE, COUNTER_BITS, GLOBAL_HISTORY, LOCAL_HISTORY,
    L1D_SIZE, L1D_LINE, L1D_WAYS, L2_SIZE, L2_LINE, L2_WAYS, DTLB_SIZE, DTLB_WAYS,
    L1D_MSHRS, MSHR_TARGETS, L1I_SIZE, L1I_LINE, L1I_WAYS, ITLB_SIZE, ITLB_WAYS, L1I_MSHRS,
    ADD_LATENCY, SHIFT_LATENCY, MULTIPLY_LATENCY, DIVIDE_LATENCY, VECTOR_LATENCY,
    FP_ADD_LATENCY, FP_MULTIPLY_LATENCY, FP_DIVIDE_LATENCY,
    MISPREDICTION_PENALTY, FORWARD_LATENCY, REFETCH_TIME, L1I_LATENCY, L1D_LATENCY, L2_LATENCY,
    DTLB_WALK, DTLB_REFILL, ITLB_WALK, ITLB_REFILL, DRAM_LATENCY,
    ADD_RATE, MULTIPLY_RATE, DIVIDE_RATE, FP_ADD_RATE, FP_MULTIPLY_RATE, FP_DIVIDE_RATE,
    LOAD_RATE, STORE_RATE,
    COMMIT_WIDTH, WRITEBACK_WIDTH, FETCH_WIDTH, MINIMUM_WIDTH,
    PAGE_MAPPING, REGISTER_DEPENDENCE, MEMORY_DEPENDENCE, STORE_FORWARDING, DISAMBIGUATION,
    PREDICTOR_STABILITY, PREDICTOR_TYPE, PREDICTOR_ACCURACY, REPLACEMENT_POLICY,
    COMMIT_GRANULARITY, L1D_PREFETCHER, L2_PREFETCHER, L1I_PREFETCHER,
    MISSES_HAPPEN, MISSES_OVERLAP, NOPS_TAKE_TIME, MISSES_ARE_SLOW, PROBES_FIT, DRAM_BANDWIDTH,
    PAUSE_LATENCY, ATOMIC_LATENCY, HAND_OVER_LATENCY, CONTENDED_ATOMIC,
    QUANTITY_END
} quantity_id;
// clang-format on

typedef enum {
    IN_ENTRIES,
    IN_BYTES,
    IN_CYCLES,
    PER_CYCLE,
    BYTES_PER_CYCLE,
    YES_OR_NO,
    BY_NAME /* an index into `names` */
} quantity_unit;

typedef enum { PAGES_CONTIGUOUS, PAGES_SCATTERED } mapping_kind;
typedef enum { BY_NOTHING, BY_NEXT_LINE, BY_STREAM, BY_STRIDE, BY_OTHER } prefetcher_kind;
typedef enum { IS_BIMODAL, IS_LOCAL, IS_GLOBAL, IS_TOURNAMENT, IS_PERFECT } predictor_kind;
typedef enum {
    EVICTS_LRU = 1,
    EVICTS_PLRU,
    EVICTS_FIFO,
    EVICTS_SRRIP,
    EVICTS_RANDOM
} eviction_kind;

typedef struct trial trial;
typedef struct finding finding;
typedef struct quantity quantity;

/* NOLINTNEXTLINE(clang-analyzer-optin.performance.Padding): the catalogue is written in order */
struct quantity {
    unsigned number;
    const char *part; /* tells a diagnosis's quantities apart; or NULL */
    const char *key;  /* the machine key whose value it is; or NULL */
    quantity_unit unit;
    finding (*measure)(trial *self, int variant);
    int variant;
    quantity_id needs[MAX_NEEDS]; /* prerequisites besides those of its diagnosis */
    /* Gives the value that a machine's keys imply: 0 if the machine lacks the structure, and NAN if
     * the keys do not say. If this is NULL, the value of `key` is expected. `measure` is never
     * given a machine, so it cannot be influenced by what is expected. */
    double (*expect)(const takt_machine *machine, const quantity *self);
    const char *adjusted_by; /* if `key` is NULL, a key that is one part of the value */
    const char *const *names;
    bool zero_is_unlimited;
};

/* Indexed by quantity_id. The diagnoses' numbers rise in that order too. */
extern const quantity quantities[QUANTITY_END];

quantity_id first_quantity_of(unsigned number);
/* Lists the quantities that this one directly needs, and returns their number. */
size_t quantity_prerequisites(quantity_id id, quantity_id needs[2 * MAX_NEEDS]);

#endif
