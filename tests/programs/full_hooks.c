/* Policies with the full hooks, which count what they are told. TIMED asks for exact time. */
#include <takt/plugin.h>

#ifndef TIMED
#define TIMED false
#endif

enum { STEP, FURTHER, CRASHES };
static const takt_own_key prefetcher_keys[] = {{"step", 0, 0, 64, "lines ahead; 0 asks for none"},
                                               {"further", 0, 0, 3, "levels"},
                                               {"crashes", 0, 0, 1, ""},
                                               {0}};
enum { LOADS, STORES, MISSES, FILLS, EVICTIONS, LATENCY, TICKS, BACKWARDS, BUSY, METADATA };
static const char *const prefetcher_statistics[] = {"loads",     "stores",   "misses", "fills",
                                                    "evictions", "latency",  "ticks",  "backwards",
                                                    "busy",      "metadata", NULL};

typedef struct {
    takt_own_values own;
    uint64_t cycle, table[256];
} counting;

static size_t prefetcher_size(const takt_prefetcher_config *config) {
    (void)config;
    return sizeof(counting);
}

static void prefetcher_init(void *state, const takt_prefetcher_config *config) {
    ((counting *)state)->own = config->own;
}

static void see_time(counting *self, takt_moment now) {
    self->own.statistics[BACKWARDS] += now.cycle < self->cycle;
    self->cycle = now.cycle;
}

static unsigned access(void *state, const takt_access *seen, takt_prefetch *wanted) {
    counting *self = state;
    if (self->own.keys[CRASHES]) __builtin_trap();
    see_time(self, seen->now);
    self->own.statistics[LOADS] += seen->kind == TAKT_LOAD;
    self->own.statistics[STORES] += seen->kind == TAKT_STORE;
    self->own.statistics[MISSES] += seen->outcome == TAKT_ACCESS_MISS;
    self->own.statistics[BUSY] += seen->now.mshrs_in_use > 0;
    self->own.statistics[METADATA] += seen->metadata == 42;
    *wanted = (takt_prefetch){seen->address + 64 * (uint64_t)self->own.keys[STEP],
                              self->own.keys[FURTHER], 42};
    return self->own.keys[STEP] != 0;
}

static void filled(void *state, const takt_fill *fill) {
    counting *self = state;
    see_time(self, fill->cause.now);
    self->own.statistics[FILLS]++;
    self->own.statistics[EVICTIONS] += fill->evicted_line != 0;
    self->own.statistics[LATENCY] += fill->latency;
}

static unsigned tick(void *state, const takt_moment *now, takt_prefetch *wanted) {
    (void)wanted;
    see_time(state, *now);
    ((counting *)state)->own.statistics[TICKS]++;
    return 0;
}

static const takt_prefetcher prefetcher = {
    .state_size = prefetcher_size,
    .init = prefetcher_init,
    .access = access,
    .filled = filled,
    .tick = TIMED ? tick : NULL,
    .needs_time = TIMED,
    .own = {.keys = prefetcher_keys, .statistics = prefetcher_statistics}};

/* ---- Once a set is full, every line bypasses it. ---- */

static const char *const replacement_statistics[] = {"hits", "from_core_1", NULL};

static size_t replacement_size(const takt_replacement_config *config) {
    (void)config;
    return sizeof(counting);
}

static void replacement_init(void *state, const takt_replacement_config *config) {
    ((counting *)state)->own = config->own;
}

static void touched(void *state, uint32_t slot, const takt_access *seen) {
    (void)slot;
    ((counting *)state)->own.statistics[0] += seen->outcome != TAKT_ACCESS_MISS;
    ((counting *)state)->own.statistics[1] += seen->core == 1;
}

static uint32_t choose(void *state, uint32_t set, const uint64_t *last_used,
                       const takt_access *seen) {
    (void)state;
    (void)set;
    (void)last_used;
    (void)seen;
    return TAKT_BYPASS;
}

static const takt_replacement replacement = {.state_size = replacement_size,
                                             .init = replacement_init,
                                             .touched = touched,
                                             .choose = choose,
                                             .own.statistics = replacement_statistics};

/* ---- A predictor that always says taken, and a BTB of last targets ---- */

static const char *const predictor_statistics[] = {"branches", "backward", "others", NULL};

static size_t predictor_size(const takt_predictor_config *config) {
    (void)config;
    return sizeof(counting);
}

static void predictor_init(void *state, const takt_predictor_config *config) {
    ((counting *)state)->own = config->own;
}

static bool predict(void *state, uint64_t pc) {
    (void)state;
    (void)pc;
    return true;
}

static void resolved(void *state, const takt_branch *branch) {
    ((counting *)state)->own.statistics[0]++;
    ((counting *)state)->own.statistics[1] += branch->target < branch->pc;
}

static void passed(void *state, uint64_t pc) {
    (void)pc;
    ((counting *)state)->own.statistics[2]++;
}

static const takt_predictor predictor = {.state_size = predictor_size,
                                         .init = predictor_init,
                                         .predict = predict,
                                         .resolved = resolved,
                                         .passed = passed,
                                         .own.statistics = predictor_statistics};

static size_t btb_size(const takt_btb_config *config) {
    (void)config;
    return sizeof(counting);
}

static uint64_t predict_target(void *state, uint64_t pc, takt_branch_kind kind) {
    (void)kind;
    return ((counting *)state)->table[pc % 256];
}

static void learn_target(void *state, const takt_branch *branch) {
    if (branch->taken) ((counting *)state)->table[branch->pc % 256] = branch->target;
}

static const takt_btb btb = {
    .state_size = btb_size, .predict = predict_target, .resolved = learn_target};

TAKT_PLUGIN_ENTRY = {TAKT_PLUGIN_VERSION, &predictor, &prefetcher, &replacement, &btb, false};
