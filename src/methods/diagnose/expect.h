/* Computes the value that a diagnosis should find from a machine's keys. See `quantity.expect`. */
#ifndef TAKT_METHODS_DIAGNOSE_EXPECT_H
#define TAKT_METHODS_DIAGNOSE_EXPECT_H

#include "methods/diagnose/catalog.h"

typedef double expectation(const takt_machine *machine, const quantity *self);

/* The expected value of any quantity, from its own function or else from its key. */
expectation expected_value;
/* The value of a key that is a count, a size or a switch. */
double key_number(const takt_machine *machine, const char *key);

expectation expect_yes, expect_if_out_of_order, expect_cache_key, expect_tlb_ways, expect_walk;
expectation expect_tlb_refill, expect_code_mshrs, expect_l1i_latency, expect_dram_latency;
expectation expect_btb_key, expect_bimodal_key, expect_global_history, expect_local_history;
expectation expect_predictor, expect_fallible_predictor, expect_penalty;
expectation expect_unit_latency, expect_unit_rate, expect_forward_latency, expect_store_forwarding;
expectation expect_fetch_width, expect_minimum_width, expect_mapping, expect_overlap;
expectation expect_named_policy, expect_code_prefetcher, expect_pause;

#endif
