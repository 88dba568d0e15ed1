/* The measuring functions that the catalog names, by file. Each takes the variant given there. */
#ifndef TAKT_METHODS_DIAGNOSE_METHODS_H
#define TAKT_METHODS_DIAGNOSE_METHODS_H

#include "methods/diagnose/trial.h"

typedef finding method(trial *self, int variant);

/* window.c: the buffers that fill up between two cache misses. */
typedef enum {
    FILL_ROB,
    FILL_ISSUE_QUEUE,
    FILL_LOAD_QUEUE,
    FILL_STORE_QUEUE,
    FILL_INT_REGISTERS,
    FILL_VECTOR_REGISTERS,
    FILL_MISS_TARGETS,
    FILL_AFTER_LOAD_OPERATION
} window_filler;

method measure_window, check_overlap, check_commit_granularity;

/* caches.c and tlbs.c */
typedef enum { IN_L1D, IN_L1I, IN_L2, IN_DTLB, IN_ITLB } structure_id;

method measure_cache_size, measure_line, measure_l2_line, measure_cache_ways, check_page_mapping;
method measure_l1d_latency, measure_l2_latency, measure_refetch, measure_l1i_latency;
method check_code_prefetcher, check_probes_fit;
method measure_tlb_size, measure_tlb_ways, measure_walk, measure_tlb_refill;

/* misses.c */
method measure_dram_latency, measure_bandwidth, measure_data_mshrs, measure_code_mshrs;
method check_misses_happen, check_misses_are_slow, identify_prefetcher;

/* replacement.c */
method identify_replacement;

/* branch_targets.c and branch_directions.c */
method measure_btb_size, measure_btb_ways, measure_ras, measure_bimodal_size;
method measure_penalty, identify_predictor, measure_counter_bits;
method measure_global_history, measure_local_history, check_stability, check_accuracy;

/* This needs MISPREDICTION_PENALTY to have been measured. */
bool prediction_is_perfect(const trial *self);

/* units.c */
typedef enum {
    OP_ADD,
    OP_SHIFT,
    OP_MULTIPLY,
    OP_DIVIDE,
    OP_VECTOR_ADD,
    OP_FP_ADD,
    OP_FP_MULTIPLY,
    OP_FP_DIVIDE,
    OP_NOT,
    OP_VECTOR_OR,
    OP_LOAD,
    OP_STORE
} operation;

enum { INDEPENDENT_CHAINS = 12 };

/* Emits one operation of a dependence chain. `chain` is below INDEPENDENT_CHAINS. */
void emit_operation(probe *program, operation which, unsigned chain);

method measure_unit_latency, measure_unit_rate, measure_forward_latency, measure_store_forwarding;
method check_register_dependence, check_memory_dependence, check_disambiguation;

/* threads.c */
typedef enum { SYNC_PAUSE, SYNC_ATOMIC, SYNC_HAND_OVER, SYNC_CONTENDED } sync_probe;

/* The cycles of one operation. The last two kinds take almost none if there is only one core. */
timing synchronisation_time(trial *self, sync_probe kind);
method measure_synchronisation;

/* widths.c */
method measure_minimum_width, measure_fetch_width, measure_commit_width, measure_writeback_width;
method check_nops_take_time;

#endif
