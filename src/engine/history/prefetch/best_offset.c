/* Michaud's Best-Offset prefetcher (HPCA 2016). On a miss of line X, it asks for X + D. To choose
 * D, it tests one offset d on each miss: if the prefetch that X - d caused has arrived, a prefetch
 * with offset d would have been in time for X. */
#include <string.h>

#include "base/compiler.h"
#include "engine/history/policies.h"

enum { RECENT_REQUESTS = 256, LARGEST_OFFSET = 256, OFFSETS = 52 };
enum { BEST_SCORE = 31, BAD_SCORE = 1, MOST_ROUNDS = 100 };
enum { PHASES, PHASES_OFF };

typedef struct {
    uint64_t recent[RECENT_REQUESTS];
    uint16_t offsets[OFFSETS];
    uint8_t scores[OFFSETS];
    unsigned tested, rounds, best;
    unsigned offset; /* 0 while it is off */
    unsigned line_shift;
    uint64_t page_lines; /* UINT64_MAX if it may leave a page */
    uint64_t *statistics;
} best_offset;

static size_t state_size(UNUSED const takt_prefetcher_config *config) {
    return sizeof(best_offset);
}

static bool has_only_small_factors(unsigned number) {
    for (unsigned factor = 2; factor <= 5; factor++)
        while (number % factor == 0) number /= factor;
    return number == 1;
}

static void init(void *state, const takt_prefetcher_config *config) {
    best_offset *self = state;
    for (unsigned offset = 1, count = 0; offset <= LARGEST_OFFSET; offset++)
        if (has_only_small_factors(offset)) self->offsets[count++] = offset;
    self->offset = 1;
    self->line_shift = log2_up(config->line_size);
    self->page_lines = config->across_pages ? UINT64_MAX : config->page_size / config->line_size;
    self->statistics = config->own.statistics;
}

static uint64_t *request_for(best_offset *self, uint64_t line) {
    return &self->recent[(line ^ line / RECENT_REQUESTS) % RECENT_REQUESTS];
}

static bool share_a_page(const best_offset *self, uint64_t line, uint64_t other) {
    return line / self->page_lines == other / self->page_lines;
}

static void learn(best_offset *self, uint64_t line) {
    unsigned tested = self->tested;
    uint64_t base = line - self->offsets[tested];
    if (*request_for(self, base) == base && share_a_page(self, line, base) &&
        ++self->scores[tested] >= self->scores[self->best])
        self->best = tested;
    if ((self->tested = (tested + 1) % OFFSETS) != 0) return;
    unsigned score = self->scores[self->best];
    if (++self->rounds < MOST_ROUNDS && score < BEST_SCORE) return;
    self->offset = score > BAD_SCORE ? self->offsets[self->best] : 0;
    self->statistics[PHASES]++;
    self->statistics[PHASES_OFF] += self->offset == 0;
    self->rounds = self->best = 0;
    memset(self->scores, 0, sizeof self->scores);
}

static unsigned access(void *state, const takt_access *seen, takt_prefetch *wanted) {
    best_offset *self = state;
    uint64_t line = seen->address >> self->line_shift;
    learn(self, line);
    *wanted = (takt_prefetch){(line + self->offset) << self->line_shift, 0, self->offset};
    return self->offset != 0;
}

/* While it is off, each line that arrives stands for a prefetch with an offset of 0. */
static void filled(void *state, const takt_fill *fill) {
    best_offset *self = state;
    if (fill->cause.kind == TAKT_WRITE_BACK || (self->offset && !fill->is_prefetch)) return;
    uint64_t base =
        (fill->cause.address >> self->line_shift) - (fill->is_prefetch ? fill->cause.metadata : 0);
    *request_for(self, base) = base;
}

static const char *const statistics[] = {[PHASES] = "phases", [PHASES_OFF] = "phases_off", NULL};

const takt_prefetcher prefetcher_best_offset = {.state_size = state_size,
                                                .init = init,
                                                .ignores_hits = true,
                                                .access = access,
                                                .filled = filled,
                                                .needs_time = true,
                                                .own.statistics = statistics};
