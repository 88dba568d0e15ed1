/* The signature path prefetcher of Kim, Pugsley, Gratz, Reddy, Wilkerson and Chishti (MICRO 2016).
 * A signature hashes a page's last deltas, and a table tells which deltas have followed it. It
 * walks down the likeliest path for as long as the product of the confidences stays high. */
#include <stdlib.h>

#include "base/compiler.h"
#include "engine/history/policies.h"

enum { PAGES = 256, PATTERNS = 512, DELTAS = 4, FILTER_LINES = 1024, CROSSINGS = 8 };
enum { PAGE_SHIFT = 12, SIGNATURES = 4096, MOST_COUNT = 15, MOST_ISSUED = 1023 };
enum { PREFETCH_PERCENT = 25, FILL_PERCENT = 90, DEEPEST = 64 };
enum { PATHS, DEPTH };

typedef struct {
    uint64_t page, last_used;
    int offset;
    unsigned signature;
} page_entry;

typedef struct {
    int16_t deltas[DELTAS];
    uint8_t counts[DELTAS], total;
} pattern;

/* A path that left its page, so that the next page can start from it. */
typedef struct {
    unsigned signature, percent;
    int offset, delta;
} crossing;

typedef struct {
    uint64_t line;
    bool was_used;
} filter_entry;

typedef struct {
    page_entry pages[PAGES];
    pattern patterns[PATTERNS];
    filter_entry filter[FILTER_LINES];
    crossing crossings[CROSSINGS];
    unsigned issued, used; /* their ratio is its accuracy */
    uint64_t clock;
    unsigned line_shift;
    int page_lines;
    uint64_t *statistics;
} spp;

static size_t state_size(UNUSED const takt_prefetcher_config *config) {
    return sizeof(spp);
}

static void init(void *state, const takt_prefetcher_config *config) {
    spp *self = state;
    self->line_shift = log2_up(config->line_size);
    self->page_lines = 1 << (PAGE_SHIFT - self->line_shift);
    self->statistics = config->own.statistics;
}

static unsigned signature_after(unsigned signature, int delta) {
    enum { SIGN = 64 };
    return (signature << 3 ^ (unsigned)abs(delta) ^ (delta < 0 ? SIGN : 0)) % SIGNATURES;
}

static pattern *pattern_of(spp *self, unsigned signature) {
    return &self->patterns[(signature ^ signature / PATTERNS) % PATTERNS];
}

static void train(pattern *row, int delta) {
    unsigned way = 0;
    for (unsigned i = 0; i < DELTAS && row->deltas[way] != delta; i++)
        if (row->deltas[i] == delta || row->counts[i] < row->counts[way]) way = i;
    if (row->deltas[way] != delta) row->counts[way] = 0;
    row->deltas[way] = (int16_t)delta;
    row->counts[way]++;
    if (++row->total <= MOST_COUNT) return;
    row->total /= 2;
    for (unsigned i = 0; i < DELTAS; i++) row->counts[i] /= 2;
}

static unsigned signature_of_new_page(const spp *self, int offset) {
    const crossing *best = NULL;
    for (const crossing *each = self->crossings; each < self->crossings + CROSSINGS; each++)
        if (each->percent && each->offset == offset && (!best || each->percent > best->percent))
            best = each;
    return best ? signature_after(best->signature, best->delta) : 0;
}

/* Returns the page's signature after this access. */
static unsigned follow_page(spp *self, uint64_t page, int offset) {
    page_entry *entry = self->pages;
    for (page_entry *each = entry; each < self->pages + PAGES && entry->page != page; each++)
        if (each->page == page || each->last_used < entry->last_used) entry = each;
    if (entry->page != page) {
        entry->signature = signature_of_new_page(self, offset);
    } else if (offset != entry->offset) {
        train(pattern_of(self, entry->signature), offset - entry->offset);
        entry->signature = signature_after(entry->signature, offset - entry->offset);
    }
    *entry = (page_entry){page, ++self->clock, offset, entry->signature};
    return entry->signature;
}

static void note_crossing(spp *self, crossing made) {
    crossing *victim = self->crossings;
    made.offset &= self->page_lines - 1;
    for (crossing *each = victim; each < self->crossings + CROSSINGS; each++) {
        if (each->percent && each->offset == made.offset) return (void)(*each = made);
        if (each->percent < victim->percent) victim = each;
    }
    *victim = made;
}

static filter_entry *filter_for(spp *self, uint64_t line) {
    return &self->filter[(line ^ line / FILTER_LINES) % FILTER_LINES];
}

/* Only those that fill its own cache are remembered, so the others may come again with more
 * confidence. */
static bool passes_filter(spp *self, uint64_t line, bool fills) {
    filter_entry *entry = filter_for(self, line);
    if (entry->line == line) return false;
    if (!fills) return true;
    *entry = (filter_entry){line, false};
    if (++self->issued > MOST_ISSUED) {
        self->issued /= 2;
        self->used /= 2;
    }
    return true;
}

static unsigned access(void *state, const takt_access *seen, takt_prefetch *wanted) {
    spp *self = state;
    uint64_t line = seen->address >> self->line_shift;
    filter_entry *asked = filter_for(self, line);
    if (asked->line == line && !asked->was_used) self->used += asked->was_used = true;
    int offset = (int)(line & (self->page_lines - 1));
    uint64_t first_line = line - offset;
    unsigned signature = follow_page(self, seen->address >> PAGE_SHIFT, offset);
    unsigned accuracy = self->issued ? min_u64(100 * (uint64_t)self->used / self->issued, 100) : 0;
    unsigned count = 0, depth = 0;
    for (unsigned path = 100; signature && depth < DEEPEST; depth++) {
        const pattern *row = pattern_of(self, signature);
        crossing best = {0};
        for (unsigned i = 0; row->total && i < DELTAS && count < TAKT_MAX_PREFETCHES; i++) {
            crossing next = {signature, path * row->counts[i] / row->total, offset + row->deltas[i],
                             row->deltas[i]};
            if (next.percent < PREFETCH_PERCENT) continue;
            if (next.percent > best.percent) best = next;
            bool fills = next.percent >= FILL_PERCENT;
            if (next.offset < 0 || next.offset >= self->page_lines)
                note_crossing(self, next);
            else if (passes_filter(self, first_line + next.offset, fills))
                wanted[count++] =
                    (takt_prefetch){(first_line + next.offset) << self->line_shift, !fills, 0};
        }
        if (best.percent == 0 || best.offset < 0 || best.offset >= self->page_lines) break;
        path = best.percent * accuracy / 100;
        offset = best.offset;
        signature = signature_after(signature, best.delta);
    }
    self->statistics[PATHS] += depth > 0;
    self->statistics[DEPTH] += depth;
    return count;
}

static const char *const statistics[] = {[PATHS] = "paths", [DEPTH] = "steps", NULL};

const takt_prefetcher prefetcher_spp = {
    .state_size = state_size, .init = init, .access = access, .own.statistics = statistics};
