/* A prefetcher like Michaud's Best-Offset. On a miss of line X it asks for X + D. It scores each
 * candidate d by how often X - d was missed long enough ago for a prefetch to have arrived. */
#include <takt/plugin.h>

enum { MOST_OFFSETS = 63, RECENT = 256, LINE = 64 };
enum { KEY_DEGREE, KEY_ROUNDS, KEY_LEAST_SCORE };
enum { STATISTIC_PHASES, STATISTIC_CHANGES };

static const takt_own_key keys[] = {
    {"degree", 1, 1, TAKT_MAX_PREFETCHES, "lines for each miss: X + D, X + 2D and so on"},
    {"rounds", 20, 1, 1000, "how often each offset is tested before one is chosen"},
    {"least_score", 2, 0, 1000, "below this, it is turned off"},
    {0}};
static const char *const statistics[] = {"phases", "changes", NULL};

typedef struct {
    takt_own_values own;
    uint64_t recent[RECENT]; /* the misses whose lines, or whose prefetches, have arrived */
    uint32_t scores[MOST_OFFSETS + 1];
    uint32_t offset, tests;
} learner;

static size_t state_size(const takt_prefetcher_config *config) {
    (void)config;
    return sizeof(learner);
}

static void init(void *state, const takt_prefetcher_config *config) {
    learner *self = state;
    self->own = config->own;
    self->offset = 1;
}

static void choose_offset(learner *self) {
    uint32_t best = 1;
    for (uint32_t offset = 1; offset <= MOST_OFFSETS; offset++)
        if (self->scores[offset] > self->scores[best]) best = offset;
    if (self->scores[best] < self->own.keys[KEY_LEAST_SCORE]) best = 0;
    self->own.statistics[STATISTIC_PHASES]++;
    self->own.statistics[STATISTIC_CHANGES] += best != self->offset;
    self->offset = best;
    self->tests = 0;
    for (uint32_t offset = 1; offset <= MOST_OFFSETS; offset++) self->scores[offset] = 0;
}

static unsigned access(void *state, const takt_access *miss, takt_prefetch *wanted) {
    learner *self = state;
    uint64_t line = miss->address / LINE;
    uint32_t tested = 1 + self->tests++ % MOST_OFFSETS;
    self->scores[tested] += self->recent[(line - tested) % RECENT] == line - tested;
    if (self->tests == MOST_OFFSETS * self->own.keys[KEY_ROUNDS]) choose_offset(self);

    unsigned count = self->offset ? self->own.keys[KEY_DEGREE] : 0;
    for (unsigned i = 0; i < count; i++) {
        uint32_t distance = (i + 1) * self->offset;
        wanted[i] = (takt_prefetch){.address = (line + distance) * LINE, .metadata = distance};
    }
    return count;
}

/* A prefetch carries its distance, which leads back to the miss that caused it. */
static void filled(void *state, const takt_fill *fill) {
    learner *self = state;
    if (fill->cause.kind == TAKT_WRITE_BACK || (self->offset && !fill->is_prefetch)) return;
    uint64_t line = fill->cause.address / LINE - (fill->is_prefetch ? fill->cause.metadata : 0);
    self->recent[line % RECENT] = line;
}

static const takt_prefetcher hooks = {.state_size = state_size,
                                      .init = init,
                                      .access = access,
                                      .filled = filled,
                                      .ignores_hits = true,
                                      .needs_time = true,
                                      .own = {.keys = keys, .statistics = statistics}};

TAKT_EXPORT_PREFETCHER(hooks);
