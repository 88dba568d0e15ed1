/* The built-in policies. docs/policies.md says what each does, and which keys it reads. */
#ifndef TAKT_ENGINE_HISTORY_POLICIES_H
#define TAKT_ENGINE_HISTORY_POLICIES_H

#include "takt/plugin.h"

extern const takt_predictor predictor_bimodal;
extern const takt_predictor predictor_gshare;
extern const takt_predictor predictor_local;
extern const takt_predictor predictor_tournament;
extern const takt_predictor predictor_bi_mode;
extern const takt_predictor predictor_bi_mode_gem5;
extern const takt_predictor predictor_perceptron;
extern const takt_predictor predictor_tage_lite;
extern const takt_predictor predictor_tage_sc_l;

extern const takt_prefetcher prefetcher_next_line;
extern const takt_prefetcher prefetcher_stride;
extern const takt_prefetcher prefetcher_stream;
extern const takt_prefetcher prefetcher_best_offset;
extern const takt_prefetcher prefetcher_spp;
extern const takt_prefetcher prefetcher_berti;

extern const takt_replacement replacement_lru;
extern const takt_replacement replacement_plru;
extern const takt_replacement replacement_fifo;
extern const takt_replacement replacement_random;
extern const takt_replacement replacement_srrip;
extern const takt_replacement replacement_drrip;
extern const takt_replacement replacement_ship;

#endif
