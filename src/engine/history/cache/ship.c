/* The signature-based hit predictor of Wu, Jaleel, Hasenplaugh, Martonosi, Steely and Emer, as
 * SHiP-PC. It learns which instructions bring lines that are never used again, and inserts theirs
 * as the next victims. Otherwise it is SRRIP. */
#include "base/random.h"
#include "engine/history/cache/rrip.h"
#include "engine/history/policies.h"

enum { SIGNATURES = 16384, MOST_REUSES = 7 };

typedef struct {
    uint16_t signature;
    bool trains, was_reused;
} line_record;

typedef struct {
    uint32_t ways;
    uint8_t *intervals;
    uint8_t reuses[SIGNATURES];
    line_record lines[];
} ship;

static size_t state_size(const takt_replacement_config *config) {
    return sizeof(ship) + (size_t)config->sets * config->ways * (sizeof(line_record) + 1);
}

static void init(void *state, const takt_replacement_config *config) {
    ship *self = state;
    self->ways = config->ways;
    self->intervals = (uint8_t *)(self->lines + (size_t)config->sets * config->ways);
    for (unsigned i = 0; i < SIGNATURES; i++) self->reuses[i] = 1;
}

/* A write-back has no instruction, and teaches nothing. */
static void touched(void *state, uint32_t slot, const takt_access *access) {
    ship *self = state;
    line_record *line = &self->lines[slot];
    uint8_t *reuses = &self->reuses[line->signature];
    bool is_write_back = access->kind == TAKT_WRITE_BACK;
    if (access->outcome != TAKT_ACCESS_MISS) {
        if (is_write_back) return;
        *reuses += line->trains && *reuses < MOST_REUSES;
        line->was_reused = true;
        self->intervals[slot] = INTERVAL_NEAR;
        return;
    }
    *reuses -= line->trains && !line->was_reused && *reuses > 0;
    uint64_t source = access->pc * GOLDEN_RATIO_64 + access->core;
    *line = (line_record){hash_mix(source) % SIGNATURES, !is_write_back, false};
    bool is_dead = line->trains && self->reuses[line->signature] == 0;
    self->intervals[slot] = is_dead ? INTERVAL_DISTANT : INTERVAL_LONG;
}

static uint32_t choose(void *state, uint32_t set, UNUSED const uint64_t *last_used,
                       UNUSED const takt_access *access) {
    ship *self = state;
    return rrip_victim(&self->intervals[(size_t)set * self->ways], self->ways);
}

const takt_replacement replacement_ship = {
    .state_size = state_size, .init = init, .touched = touched, .choose = choose};
