/* Seznec's TAGE-SC-L: TAGE, checked by a statistical corrector, overruled by a loop predictor.
 * A branch that has only ever gone one way uses the base table alone, which saves both the
 * host's time and the other tables' room. */
#include "history/branch/corrector.h"
#include "history/branch/loop.h"
#include "history/branch/tage.h"
#include "history/policies.h"

enum { LOCAL_HISTORY_MASK = 0x7ff, TAGE_VOTE = 2 };

typedef struct {
    loop_entry loop;
    uint16_t outcomes;
} branch_record;

typedef struct {
    tage tage;
    corrector corrector;
    /* For the branch being predicted. `record` is NULL if it has only gone one way. */
    branch_record *record;
    tage_prediction from_tage;
    bool predicted;
    path_history path;
    branch_record records[];
} tage_sc_l;

static size_t state_size(const takt_predictor_config *config) {
    return sizeof(tage_sc_l) + config->entries * sizeof(branch_record) + tage_size(config) +
           corrector_size(config->entries);
}

static void init(void *state, const takt_predictor_config *config) {
    tage_sc_l *self = state;
    tage_entry *tables = (tage_entry *)(self->records + config->entries);
    tage_init(&self->tage, tables, config);
    self->corrector.counters = (counter *)tables + tage_size(config);
    self->corrector.entries = config->entries;
}

ALWAYS_INLINE bool corrected(tage_sc_l *self, uint64_t address_hash) {
    const tage_prediction *from_tage = &self->from_tage;
    unsigned strength = *from_tage->provider & TAGE_COUNTER;
    uint64_t opinion = 2 * strength + tage_entry_taken(*from_tage->alternate);
    uint64_t contexts[CORRECTOR_TABLES] = {
        address_hash + opinion * PATH_BASE,
        address_hash + (self->record->outcomes & LOCAL_HISTORY_MASK) * PATH_BASE,
        self->tage.levels[1].hash,
        self->tage.levels[(self->tage.tables + 3) / 4].hash,
    };
    return corrector_predict(&self->corrector, contexts,
                             TAGE_VOTE * (2 * (int)strength - TAGE_COUNTER));
}

static NEVER_INLINE bool predict_two_way(tage_sc_l *self, uint64_t address_hash) {
    self->record = &self->records[index_of_hash(address_hash, self->tage.entries)];
    self->from_tage = tage_predict(&self->tage, &self->path, address_hash);
    self->predicted = corrected(self, address_hash);
    if (UNLIKELY(loop_is_confident(&self->record->loop)))
        self->predicted = loop_predict(&self->record->loop);
    return self->predicted;
}

static bool predict(void *state, uint64_t pc) {
    tage_sc_l *self = state;
    uint64_t address_hash = hash_of_address(pc);
    tage_entry base = *tage_find_base(&self->tage, address_hash);
    if (base & TAGE_GOES_BOTH_WAYS) return predict_two_way(self, address_hash);
    self->record = NULL;
    return tage_entry_taken(base);
}

static NEVER_INLINE void update_two_way(tage_sc_l *self, bool taken) {
    branch_record *record = self->record;
    if (UNLIKELY(self->predicted != taken)) loop_learn(&record->loop, taken);
    loop_count(&record->loop, taken);
    record->outcomes = record->outcomes << 1 | taken;
    corrector_update(&self->corrector, taken);
    tage_update(&self->tage, &self->from_tage, taken);
}

ALWAYS_INLINE void update_one_way(tage_entry *base, bool taken) {
    if (UNLIKELY(!(*base & TAGE_SEEN)))
        *base = TAGE_SEEN | (taken ? TAGE_COUNTER - 1 : 1);
    else if (UNLIKELY(tage_entry_taken(*base) != taken))
        *base |= TAGE_GOES_BOTH_WAYS;
}

static void update(void *state, uint64_t pc, bool taken) {
    tage_sc_l *self = state;
    path_push_branch(&self->path, pc, taken);
    if (self->record)
        update_two_way(self, taken);
    else
        update_one_way(self->tage.levels[0].found, taken);
}

static void jumped(void *state, uint64_t pc, uint64_t target) {
    tage_sc_l *self = state;
    path_push_jump(&self->path, pc, target);
}

const takt_predictor predictor_tage_sc_l = {
    .state_size = state_size, .init = init, .predict = predict, .update = update, .jumped = jumped};
