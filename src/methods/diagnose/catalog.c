#include "methods/diagnose/catalog.h"

#include "methods/diagnose/expect.h"
#include "methods/diagnose/methods.h"

static const char QUEUE_FAULTS[] = "a circular queue that leaves one entry empty; entries kept in "
                                   "reserve; an instruction that takes several";
static const char REGISTERS_FAULTS[] =
    "architectural and flag registers counted within the file; registers freed late";
static const char TABLE_FAULTS[] = "address bits dropped from the index or the tag; sets rounded "
                                   "to a power of two; a hashed index";
static const char PREDICTOR_FAULTS[] = "a hard-coded width; history updated late, or by branches "
                                       "of every kind; an index shorter than the history";
static const char CACHE_FAULTS[] = "sets rounded to a power of two; an exclusive or victim cache "
                                   "that adds to it; ways kept for another use";
static const char LINE_FAULTS[] =
    "one line size for the whole system; sectors; a prefetcher of adjacent lines";
static const char TLB_FAULTS[] = "a TLB that is not timed, as in syscall emulation; pages larger "
                                 "than 4 KiB; page-table entries that come through the caches";
static const char MSHR_FAULTS[] =
    "entries kept for prefetches or write-backs; a queue or a port before them that is narrower";
static const char UNIT_FAULTS[] =
    "a cycle lost in waking up or bypassing; an instruction split into more uops than the real one";
static const char PIPELINE_FAULTS[] =
    "stages' delays that add to the configured penalty; a squash that takes several cycles";
static const char LATENCY_FAULTS[] = "a parameter that is one level's own time, not load to use; "
                                     "buses, queues and responses that add theirs";
static const char WIDTH_FAULTS[] = "a hard-coded limit; a narrower stage or bus on the way";
static const char FETCH_FAULTS[] =
    "a skid buffer that stalls fetch until it drains; a fetch block that is shorter than a group";
static const char MAPPING_FAULTS[] = "pages given out in order of first touch; a hashed index";
static const char LOGIC_FAULTS[] = "a check that the model leaves out, or makes too strictly";
static const char POLICY_FAULTS[] = "a default that the configuration does not override; a variant "
                                    "of the policy under the same name";

const diagnosis diagnoses[] = {
    [1] = {"ROB size", BUFFER_TYPE_I, {52, 53, 54, 55, 56}, QUEUE_FAULTS},
    [2] = {"IQ size", BUFFER_TYPE_I, {52, 53, 55, 56}, QUEUE_FAULTS},
    [3] = {"LSQ size", BUFFER_TYPE_I, {52, 53, 55, 56}, QUEUE_FAULTS},
    [4] = {"Physical registers", BUFFER_TYPE_I, {52, 53, 55, 56}, REGISTERS_FAULTS},
    [5] = {"BTB size", BUFFER_TYPE_II, {56}, TABLE_FAULTS},
    [6] = {"BTB ways", BUFFER_TYPE_II, {56}, TABLE_FAULTS},
    [7] = {"RAS size", BUFFER_TYPE_II, {56}, QUEUE_FAULTS},
    [8] = {"Bimodal table size", BUFFER_TYPE_II, {46, 56}, TABLE_FAULTS},
    [9] = {"Bimodal counter bits", BUFFER_TYPE_II, {46, 56}, PREDICTOR_FAULTS},
    [10] = {"Branch history", BUFFER_TYPE_II, {46, 56}, PREDICTOR_FAULTS},
    [11] = {"L1D size", BUFFER_TYPE_II, {55, 56}, CACHE_FAULTS},
    [12] = {"L1D line", BUFFER_TYPE_II, {11, 55, 56}, LINE_FAULTS},
    [13] = {"L1D ways", BUFFER_TYPE_II, {11, 55, 56}, TABLE_FAULTS},
    [14] = {"L2 size", BUFFER_TYPE_II, {11, 55, 56}, CACHE_FAULTS},
    [15] = {"L2 line", BUFFER_TYPE_II, {12, 14, 55, 56}, LINE_FAULTS},
    [16] = {"L2 ways", BUFFER_TYPE_II, {13, 14, 55, 56}, TABLE_FAULTS},
    [17] = {"DTLB size", BUFFER_TYPE_II, {56}, TLB_FAULTS},
    [18] = {"DTLB ways", BUFFER_TYPE_II, {17, 56}, TLB_FAULTS},
    [19] = {"L1D misses in flight", BUFFER_TYPE_II, {52, 53, 55, 56}, MSHR_FAULTS},
    [20] = {"L1D accesses a miss", BUFFER_TYPE_II, {12, 52, 53, 55, 56}, MSHR_FAULTS},
    [21] = {"L1I size", BUFFER_TYPE_II, {0}, CACHE_FAULTS},
    [22] = {"L1I line", BUFFER_TYPE_II, {21}, LINE_FAULTS},
    [23] = {"L1I ways", BUFFER_TYPE_II, {21}, TABLE_FAULTS},
    [24] = {"ITLB size", BUFFER_TYPE_II, {0}, TLB_FAULTS},
    [25] = {"ITLB ways", BUFFER_TYPE_II, {24}, TLB_FAULTS},
    [26] = {"L1I misses in flight", BUFFER_TYPE_II, {52, 53, 55, 56}, MSHR_FAULTS},
    [27] = {"Unit latency", CATEGORY_LATENCY, {56}, UNIT_FAULTS},
    [28] = {"Misprediction penalty", CATEGORY_LATENCY, {21, 56}, PIPELINE_FAULTS},
    [29] = {"Forwarding latency", CATEGORY_LATENCY, {56}, UNIT_FAULTS},
    [30] = {"L1I latency", CATEGORY_LATENCY, {56}, PIPELINE_FAULTS},
    [31] = {"L1D latency", CATEGORY_LATENCY, {11, 56}, LATENCY_FAULTS},
    [32] = {"L2 latency", CATEGORY_LATENCY, {11, 14, 56}, LATENCY_FAULTS},
    [33] = {"DTLB latency", CATEGORY_LATENCY, {17, 56}, TLB_FAULTS},
    [34] = {"ITLB latency", CATEGORY_LATENCY, {24, 56}, TLB_FAULTS},
    [35] = {"DRAM latency", CATEGORY_LATENCY, {14, 52, 55, 56}, LATENCY_FAULTS},
    [36] = {"Throughput", CATEGORY_WIDTH, {56}, WIDTH_FAULTS},
    [37] = {"Commit width", CATEGORY_WIDTH, {52, 55, 56}, WIDTH_FAULTS},
    [38] = {"Write-back width", CATEGORY_WIDTH, {52, 53, 55, 56}, WIDTH_FAULTS},
    [39] = {"Fetch width", CATEGORY_WIDTH, {0}, FETCH_FAULTS},
    [40] = {"Minimum width", CATEGORY_WIDTH, {54, 56}, WIDTH_FAULTS},
    [41] = {"Page mapping", CATEGORY_BEHAVIOR, {52, 55, 56}, MAPPING_FAULTS},
    [42] = {"Register dependences", CATEGORY_BEHAVIOR, {56}, LOGIC_FAULTS},
    [43] = {"Memory dependences", CATEGORY_BEHAVIOR, {52, 53, 55, 56}, LOGIC_FAULTS},
    [44] = {"Speculative loads", CATEGORY_BEHAVIOR, {52, 53, 55, 56}, LOGIC_FAULTS},
    [45] = {"Predictor is stable", CATEGORY_BEHAVIOR, {0}, PREDICTOR_FAULTS},
    [46] = {"Predictor type", CATEGORY_BEHAVIOR, {56}, POLICY_FAULTS},
    [47] = {"Predictor is plausible", CATEGORY_BEHAVIOR, {46}, PREDICTOR_FAULTS},
    [48] = {"L1D replacement", CATEGORY_BEHAVIOR, {11, 56}, POLICY_FAULTS},
    [49] = {"Commit is atomic", CATEGORY_BEHAVIOR, {1}, LOGIC_FAULTS},
    [50] = {"Data prefetcher", CATEGORY_BEHAVIOR, {56}, POLICY_FAULTS},
    [51] = {"Code prefetcher", CATEGORY_BEHAVIOR, {0}, POLICY_FAULTS},
    [52] = {"New lines miss", CATEGORY_CONDITION, {14}, LOGIC_FAULTS},
    [53] = {"Misses overlap", CATEGORY_CONDITION, {36}, MSHR_FAULTS},
    [54] = {"No-ops flow", CATEGORY_CONDITION, {0}, LOGIC_FAULTS},
    [55] = {"Misses outlast a refetch", CATEGORY_CONDITION, {21, 30, 39}, LATENCY_FAULTS},
    [56] = {"Probes fit the L1I", CATEGORY_CONDITION, {21}, CACHE_FAULTS},
    [57] = {"DRAM bandwidth", CATEGORY_WIDTH, {52, 53, 55, 56}, MSHR_FAULTS},
    [58] = {"Pause latency", CATEGORY_LATENCY, {56}, UNIT_FAULTS},
    [59] = {"Atomic latency", CATEGORY_LATENCY, {56}, UNIT_FAULTS},
    [60] = {"Core to core", CATEGORY_LATENCY, {56}, LATENCY_FAULTS},
};

static const char *const predictors[] = {"bimodal",    "local",   "global",
                                         "tournament", "perfect", NULL};
static const char *const prefetchers[] = {"none", "next_line", "stream", "stride", "other", NULL};
static const char *const evictions[] = {"none", "lru", "plru", "fifo", "srrip", "random", NULL};
static const char *const mappings[] = {"contiguous", "scattered", NULL};

#define QUANTITY(...) {.number = __VA_ARGS__}
#define NEEDS(...) .needs = {__VA_ARGS__}
#define WINDOW(number, part, key, filler, ...)                                                     \
    QUANTITY(number, part, key, IN_ENTRIES, measure_window, filler, __VA_ARGS__)
#define LATENCY(part, key, operation)                                                              \
    QUANTITY(27, part, key, IN_CYCLES, measure_unit_latency, operation,                            \
             .expect = expect_unit_latency)
#define RATE(part, operation)                                                                      \
    QUANTITY(36, part, NULL, PER_CYCLE, measure_unit_rate, operation, .expect = expect_unit_rate)
#define CHECK(number, check, ...) QUANTITY(number, NULL, NULL, YES_OR_NO, check, __VA_ARGS__)

// clang-format off
const quantity quantities[] = {
    [ROB_SIZE] = WINDOW(1, NULL, "core.rob", FILL_ROB, NEEDS(DRAM_LATENCY, MINIMUM_WIDTH)),
    [IQ_SIZE] = WINDOW(2, NULL, "core.iq", FILL_ISSUE_QUEUE, NEEDS(ROB_SIZE, INT_REGISTERS),
        expect_if_out_of_order),
    [LQ_SIZE] = WINDOW(3, "loads", "core.lq", FILL_LOAD_QUEUE,
        NEEDS(IQ_SIZE, INT_REGISTERS, VECTOR_REGISTERS)),
    [SQ_SIZE] = WINDOW(3, "stores", "core.sq", FILL_STORE_QUEUE, NEEDS(ROB_SIZE)),
    [INT_REGISTERS] = WINDOW(4, "integer", "core.int_registers", FILL_INT_REGISTERS,
        NEEDS(ROB_SIZE)),
    [VECTOR_REGISTERS] = WINDOW(4, "vector", "core.vector_registers", FILL_VECTOR_REGISTERS,
        NEEDS(ROB_SIZE)),

    [BTB_SIZE] = QUANTITY(5, NULL, "branch.btb_entries", IN_ENTRIES, measure_btb_size,
        NEEDS(MISPREDICTION_PENALTY), expect_btb_key),
    [BTB_WAYS] = QUANTITY(6, NULL, "branch.btb_ways", IN_ENTRIES, measure_btb_ways,
        NEEDS(BTB_SIZE), expect_btb_key),
    [RAS_SIZE] = QUANTITY(7, NULL, "branch.ras", IN_ENTRIES, measure_ras,
        NEEDS(MISPREDICTION_PENALTY), expect_btb_key),
    [BIMODAL_SIZE] = QUANTITY(8, NULL, "branch.entries", IN_ENTRIES, measure_bimodal_size,
        .expect = expect_bimodal_key),
    [COUNTER_BITS] = QUANTITY(9, NULL, "branch.counter_bits", IN_ENTRIES, measure_counter_bits,
        .expect = expect_bimodal_key),
    [GLOBAL_HISTORY] = QUANTITY(10, "global", "branch.history_bits", IN_ENTRIES,
        measure_global_history, .expect = expect_global_history),
    [LOCAL_HISTORY] = QUANTITY(10, "local", "branch.local_history_bits", IN_ENTRIES,
        measure_local_history, NEEDS(GLOBAL_HISTORY), expect_local_history),

    [L1D_SIZE] = QUANTITY(11, NULL, "l1d.size", IN_BYTES, measure_cache_size, IN_L1D,
        .expect = expect_cache_key),
    [L1D_LINE] = QUANTITY(12, NULL, "l1d.line", IN_BYTES, measure_line, .variant = IN_L1D),
    [L1D_WAYS] = QUANTITY(13, NULL, "l1d.ways", IN_ENTRIES, measure_cache_ways, IN_L1D,
        NEEDS(L1D_LINE)),
    [L2_SIZE] = QUANTITY(14, NULL, "l2.size", IN_BYTES, measure_cache_size, IN_L2,
        NEEDS(L1D_WAYS), expect_cache_key),
    [L2_LINE] = QUANTITY(15, NULL, "l2.line", IN_BYTES, measure_l2_line, NEEDS(L2_LATENCY)),
    [L2_WAYS] = QUANTITY(16, NULL, "l2.ways", IN_ENTRIES, measure_cache_ways, IN_L2,
        NEEDS(PAGE_MAPPING)),
    [DTLB_SIZE] = QUANTITY(17, NULL, "dtlb.entries", IN_ENTRIES, measure_tlb_size, IN_DTLB,
        NEEDS(L1D_SIZE, L1D_LINE), .zero_is_unlimited = true),
    [DTLB_WAYS] = QUANTITY(18, NULL, "dtlb.ways", IN_ENTRIES, measure_tlb_ways, IN_DTLB,
        .expect = expect_tlb_ways),
    [L1D_MSHRS] = QUANTITY(19, NULL, "l1d.mshrs", IN_ENTRIES, measure_data_mshrs,
        NEEDS(L2_LATENCY, LQ_SIZE, FP_DIVIDE_LATENCY, DRAM_BANDWIDTH, L1D_PREFETCHER)),
    [MSHR_TARGETS] = WINDOW(20, NULL, "l1d.mshr_targets", FILL_MISS_TARGETS, NEEDS(LQ_SIZE),
        .zero_is_unlimited = true),
    [L1I_SIZE] = QUANTITY(21, NULL, "l1i.size", IN_BYTES, measure_cache_size, IN_L1I,
        .expect = expect_cache_key),
    [L1I_LINE] = QUANTITY(22, NULL, "l1i.line", IN_BYTES, measure_line, .variant = IN_L1I),
    [L1I_WAYS] = QUANTITY(23, NULL, "l1i.ways", IN_ENTRIES, measure_cache_ways, IN_L1I,
        NEEDS(L1I_LINE)),
    [ITLB_SIZE] = QUANTITY(24, NULL, "itlb.entries", IN_ENTRIES, measure_tlb_size, IN_ITLB,
        NEEDS(L1I_SIZE, L1I_LINE), .zero_is_unlimited = true),
    [ITLB_WAYS] = QUANTITY(25, NULL, "itlb.ways", IN_ENTRIES, measure_tlb_ways, IN_ITLB,
        .expect = expect_tlb_ways),
    [L1I_MSHRS] = QUANTITY(26, NULL, "l1i.mshrs", IN_ENTRIES, measure_code_mshrs,
        NEEDS(L1I_PREFETCHER), expect_code_mshrs),

    [ADD_LATENCY] = LATENCY("add", "int_alu.latency", OP_ADD),
    [SHIFT_LATENCY] = LATENCY("shift", "int_shift.latency", OP_SHIFT),
    [MULTIPLY_LATENCY] = LATENCY("multiply", "int_mul.latency", OP_MULTIPLY),
    [DIVIDE_LATENCY] = LATENCY("divide", "int_div.latency", OP_DIVIDE),
    [VECTOR_LATENCY] = LATENCY("vector add", "vec_alu.latency", OP_VECTOR_ADD),
    [FP_ADD_LATENCY] = LATENCY("FP add", "fp_add.latency", OP_FP_ADD),
    [FP_MULTIPLY_LATENCY] = LATENCY("FP multiply", "fp_mul.latency", OP_FP_MULTIPLY),
    [FP_DIVIDE_LATENCY] = LATENCY("FP divide", "fp_div.latency", OP_FP_DIVIDE),
    [MISPREDICTION_PENALTY] = QUANTITY(28, NULL, NULL, IN_CYCLES, measure_penalty,
        .expect = expect_penalty, .adjusted_by = "branch.mispredict_penalty"),
    [FORWARD_LATENCY] = QUANTITY(29, NULL, "core.forward_delay", IN_CYCLES, measure_forward_latency,
        .expect = expect_forward_latency),
    [REFETCH_TIME] = QUANTITY(30, "with a misprediction", NULL, IN_CYCLES,
        .measure = measure_refetch),
    [L1I_LATENCY] = QUANTITY(30, "alone", "l1i.latency", IN_CYCLES, measure_l1i_latency,
        NEEDS(L1I_WAYS, L2_LATENCY), expect_l1i_latency),
    [L1D_LATENCY] = QUANTITY(31, NULL, "l1d.latency", IN_CYCLES, .measure = measure_l1d_latency),
    [L2_LATENCY] = QUANTITY(32, NULL, "l2.latency", IN_CYCLES, measure_l2_latency,
        NEEDS(L1D_WAYS, L1D_LATENCY)),
    [DTLB_WALK] = QUANTITY(33, "page walk", "pages.walk_latency", IN_CYCLES, measure_walk, IN_DTLB,
        NEEDS(DTLB_WAYS), expect_walk),
    [DTLB_REFILL] = QUANTITY(33, "second level", "stlb.latency", IN_CYCLES, measure_tlb_refill,
        IN_DTLB, NEEDS(DTLB_WALK), expect_tlb_refill),
    [ITLB_WALK] = QUANTITY(34, "page walk", "pages.walk_latency", IN_CYCLES, measure_walk, IN_ITLB,
        NEEDS(ITLB_WAYS), expect_walk),
    [ITLB_REFILL] = QUANTITY(34, "second level", "stlb.latency", IN_CYCLES, measure_tlb_refill,
        IN_ITLB, NEEDS(ITLB_WALK), expect_tlb_refill),
    [DRAM_LATENCY] = QUANTITY(35, NULL, "dram.latency", IN_CYCLES, measure_dram_latency,
        .expect = expect_dram_latency),

    [ADD_RATE] = RATE("add", OP_ADD),
    [MULTIPLY_RATE] = RATE("multiply", OP_MULTIPLY),
    [DIVIDE_RATE] = RATE("divide", OP_DIVIDE),
    [FP_ADD_RATE] = RATE("FP add", OP_FP_ADD),
    [FP_MULTIPLY_RATE] = RATE("FP multiply", OP_FP_MULTIPLY),
    [FP_DIVIDE_RATE] = RATE("FP divide", OP_FP_DIVIDE),
    [LOAD_RATE] = RATE("load", OP_LOAD),
    [STORE_RATE] = RATE("store", OP_STORE),
    [COMMIT_WIDTH] = QUANTITY(37, NULL, "core.commit_width", PER_CYCLE, measure_commit_width,
        NEEDS(SQ_SIZE, FP_DIVIDE_LATENCY, L2_LATENCY)),
    [WRITEBACK_WIDTH] = QUANTITY(38, NULL, "core.writeback_width", PER_CYCLE,
        measure_writeback_width, NEEDS(LOAD_RATE, FP_DIVIDE_LATENCY, L2_LATENCY, MINIMUM_WIDTH), .zero_is_unlimited = true),
    [FETCH_WIDTH] = QUANTITY(39, NULL, "core.fetch_width", PER_CYCLE, measure_fetch_width,
        NEEDS(MINIMUM_WIDTH), expect_fetch_width),
    [MINIMUM_WIDTH] = QUANTITY(40, NULL, NULL, PER_CYCLE, measure_minimum_width,
        .expect = expect_minimum_width),

    [PAGE_MAPPING] = QUANTITY(41, NULL, "pages.mapping", BY_NAME, check_page_mapping,
        NEEDS(L1D_WAYS), expect_mapping, .names = mappings),
    [REGISTER_DEPENDENCE] = CHECK(42, check_register_dependence, .expect = expect_yes),
    [MEMORY_DEPENDENCE] = QUANTITY(43, "enforced", NULL, YES_OR_NO, check_memory_dependence,
        .expect = expect_if_out_of_order),
    [STORE_FORWARDING] = QUANTITY(43, "forwarding", "store.forward_latency", IN_CYCLES,
        measure_store_forwarding, NEEDS(MULTIPLY_LATENCY), expect_store_forwarding),
    [DISAMBIGUATION] = QUANTITY(44, NULL, "load.speculative", YES_OR_NO, check_disambiguation,
        .expect = expect_if_out_of_order),
    [PREDICTOR_STABILITY] = CHECK(45, check_stability, .expect = expect_yes),
    [PREDICTOR_TYPE] = QUANTITY(46, NULL, "branch.predictor", BY_NAME, identify_predictor,
        NEEDS(MISPREDICTION_PENALTY), expect_predictor, .names = predictors),
    [PREDICTOR_ACCURACY] = CHECK(47, check_accuracy, .expect = expect_fallible_predictor),
    [REPLACEMENT_POLICY] = QUANTITY(48, NULL, "l1d.replacement", BY_NAME, identify_replacement,
        NEEDS(L2_LATENCY), expect_named_policy, .names = evictions),
    [COMMIT_GRANULARITY] = CHECK(49, check_commit_granularity, .expect = expect_yes),
    [L1D_PREFETCHER] = QUANTITY(50, "L1D", "l1d.prefetcher", BY_NAME, identify_prefetcher, IN_L1D,
        NEEDS(L2_LATENCY, DRAM_LATENCY, MULTIPLY_LATENCY), expect_named_policy,
        .names = prefetchers),
    [L2_PREFETCHER] = QUANTITY(50, "L2", "l2.prefetcher", BY_NAME, identify_prefetcher, IN_L2,
        NEEDS(L1D_PREFETCHER), expect_named_policy, .names = prefetchers),
    [L1I_PREFETCHER] = QUANTITY(51, NULL, "l1i.prefetcher", YES_OR_NO, check_code_prefetcher,
        NEEDS(L1I_WAYS, L2_SIZE), expect_code_prefetcher),

    [MISSES_HAPPEN] = CHECK(52, check_misses_happen, .expect = expect_yes),
    [MISSES_OVERLAP] = CHECK(53, check_overlap, NEEDS(DRAM_LATENCY, MINIMUM_WIDTH), expect_overlap),
    [NOPS_TAKE_TIME] = CHECK(54, check_nops_take_time, .expect = expect_yes),
    [MISSES_ARE_SLOW] = CHECK(55, check_misses_are_slow, .expect = expect_yes),
    [PROBES_FIT] = CHECK(56, check_probes_fit, .expect = expect_yes),
    [DRAM_BANDWIDTH] = QUANTITY(57, NULL, NULL, BYTES_PER_CYCLE, .measure = measure_bandwidth),

    [PAUSE_LATENCY] = QUANTITY(58, NULL, "core.pause_latency", IN_CYCLES, measure_synchronisation,
        SYNC_PAUSE, .expect = expect_pause),
    [ATOMIC_LATENCY] = QUANTITY(59, NULL, NULL, IN_CYCLES, measure_synchronisation,
        .variant = SYNC_ATOMIC),
    [HAND_OVER_LATENCY] = QUANTITY(60, "one way", NULL, IN_CYCLES, measure_synchronisation,
        .variant = SYNC_HAND_OVER),
    [CONTENDED_ATOMIC] = QUANTITY(60, "contended atomic", NULL, IN_CYCLES, measure_synchronisation,
        .variant = SYNC_CONTENDED)};
// clang-format on

const char *category_name(category which) {
    static const char *const names[] = {"buffer type I", "buffer type II", "latency",
                                        "width",         "behaviour",      "condition"};
    return names[which];
}

quantity_id first_quantity_of(unsigned number) {
    quantity_id id = NO_QUANTITY + 1;
    while (quantities[id].number < number) id++;
    return id;
}

size_t quantity_prerequisites(quantity_id id, quantity_id needs[2 * MAX_NEEDS]) {
    size_t count = 0;
    for (const uint8_t *number = diagnoses[quantities[id].number].needs; *number; number++)
        needs[count++] = first_quantity_of(*number);
    for (const quantity_id *other = quantities[id].needs; *other; other++) needs[count++] = *other;
    return count;
}
