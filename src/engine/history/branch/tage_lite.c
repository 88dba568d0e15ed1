/* A cut-down TAGE-SC-L, after Seznec: TAGE, checked by a statistical corrector, overruled by a loop
 * predictor.
 *
 * Most branches are easy, and stop early to save the host's time: a steady branch is not looked up
 * in the tagged tables, and a saturated provider is neither corrected nor, when right, trained. */
#include "engine/history/branch/corrector.h"
#include "engine/history/branch/loop.h"
#include "engine/history/branch/tage.h"
#include "engine/history/policies.h"

enum {
    RECORDS_PER_ENTRY = 8, /* every branch needs a record, but few need tagged entries */
    LOCAL_HISTORY_MASK = 0x7ff,
    TAGE_VOTE = 4
};

typedef struct {
    loop_entry loop;
    tage_entry base; /* zero until the first branch comes */
    uint16_t outcomes;
} branch_record;

typedef enum { DEPTH_STEADY, DEPTH_TAGE, DEPTH_CORRECTOR } search_depth;

typedef struct {
    tage tage;
    corrector_row *corrector;
    uint32_t record_count;
    /* For the branch being predicted. */
    search_depth depth;
    branch_record *record;
    tage_lookup in_tage;
    corrector_lookup in_corrector;
    bool predicted, address_bit;
    branch_record records[];
} tage_lite;

static size_t state_size(const takt_predictor_config *config) {
    return sizeof(tage_lite) + tage_size(config) +
           config->entries * (RECORDS_PER_ENTRY * sizeof(branch_record) + sizeof(corrector_row));
}

static void init(void *state, const takt_predictor_config *config) {
    tage_lite *self = state;
    self->record_count = RECORDS_PER_ENTRY * config->entries;
    tage_row *tables = (tage_row *)(self->records + self->record_count);
    tage_init(&self->tage, tables, config);
    self->corrector = (corrector_row *)((char *)tables + tage_size(config));
}

/* The corrector's three tables are indexed by TAGE's prediction, by the branch's own history, and
 * by the shortest global history. */
ALWAYS_INLINE bool corrected(tage_lite *self, uint64_t address_hash) {
    const tage_lookup *found = &self->in_tage;
    unsigned strength = found->provider_seen & TAGE_COUNTER;
    uint64_t opinion = 2 * strength + tage_alternate_taken(found);
    uint64_t outcomes = self->record->outcomes & LOCAL_HISTORY_MASK;
    uint32_t rows[CORRECTOR_TABLES] = {
        index_of_hash(address_hash + opinion * CORRECTOR_MIXER, self->tage.entries),
        index_of_hash(address_hash + outcomes * CORRECTOR_MIXER, self->tage.entries),
        found->rows[self->tage.tables - 1],
    };
    int vote = TAGE_VOTE * (2 * (int)strength - TAGE_COUNTER);
    return corrector_predict(self->corrector, rows, vote, &self->in_corrector);
}

static NEVER_INLINE bool search(tage_lite *self, branch_record *record, uint64_t address_hash) {
    tage_search(&self->tage, address_hash, &record->base, &self->in_tage);
    bool taken = tage_entry_taken(self->in_tage.provider_seen);
    self->depth = DEPTH_TAGE;
    if (!tage_entry_is_saturated(self->in_tage.provider_seen)) {
        self->depth = DEPTH_CORRECTOR;
        taken = corrected(self, address_hash);
    }
    if (UNLIKELY(loop_is_confident(&record->loop))) taken = loop_predict(&record->loop);
    self->predicted = taken;
    return taken;
}

static bool predict(void *state, uint64_t pc) {
    tage_lite *self = state;
    uint64_t address_hash = pc * GOLDEN_RATIO_64;
    branch_record *record = &self->records[index_of_hash(address_hash, self->record_count)];
    self->record = record;
    self->address_bit = address_hash >> 63;
    if (!loop_is_steady(&record->loop)) return search(self, record, address_hash);
    self->depth = DEPTH_STEADY;
    return record->loop.body;
}

ALWAYS_INLINE void record_outcome(branch_record *record, bool taken) {
    loop_count(&record->loop, taken);
    record->outcomes = record->outcomes << 1 | taken;
}

/* This is not inlined, so that the easy branches need save no host registers. */
static NEVER_INLINE void train(tage_lite *self, branch_record *record, bool taken) {
    if (UNLIKELY(record->base == 0)) {
        /* A new branch counts as steady until it goes the other way. */
        *record = (branch_record){.loop = {.iteration = LOOP_STEADY, .body = taken},
                                  .base = TAGE_TAG | (TAGE_WEAKLY_NOT_TAKEN + taken)};
        return;
    }
    bool steady = self->depth == DEPTH_STEADY;
    if (steady || self->predicted != taken) loop_learn(&record->loop, taken);
    record_outcome(record, taken);
    if (steady) return;
    tage_train(&self->tage, &self->in_tage, taken);
    if (self->depth == DEPTH_CORRECTOR) corrector_train(&self->in_corrector, taken);
}

static void update(void *state, UNUSED uint64_t pc, bool taken) {
    tage_lite *self = state;
    branch_record *record = self->record;
    /* A bit of the address tells apart paths that have the same outcomes. */
    tage_push(&self->tage, taken != self->address_bit);
    if (self->depth == DEPTH_STEADY && taken == record->loop.body)
        record->loop.iteration++;
    else if (self->depth == DEPTH_TAGE && taken == self->predicted && record->base)
        record_outcome(record, taken);
    else
        train(self, record, taken);
}

const takt_predictor predictor_tage_lite = {
    .state_size = state_size, .init = init, .predict = predict, .update = update};
