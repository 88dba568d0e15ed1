#include "engine/sim/trace/warmer.h"

#include <stdlib.h>

#include "engine/stream/trace/takt.h"

enum { MOST_USES = 4 * MAX_CHUNK_PAGES };

struct warmer {
    trace_reader *trace;
    engine *engine;
    uint64_t most_lines;
    ARRAY_OF(page_use) uses; /* oldest first */
    bool is_thinned, has_failed;
    ARRAY_OF(uint64_t) lines; /* by thread: those of `uses` that it has yet to touch */
    footprint later;
    const code_block *access[2]; /* a load and a store */
    page_use group[BATCH_BLOCKS];
    uint32_t blocks[BATCH_BLOCKS];
    uint64_t addresses[BATCH_BLOCKS];
};

/* Keeps only each line's last use, and only as many of the latest lines as the caches can hold. */
static bool thin(warmer *self) {
    if (!footprint_clear(&self->later)) return false;
    for (size_t i = 0; i < self->lines.capacity; i++) self->lines.items[i] = 0;
    page_use *end = self->uses.items + self->uses.count, *kept = end;
    for (page_use *at = end; at > self->uses.items && end - kept < MOST_USES / 2;) {
        page_use use = *--at;
        uint64_t *lines = &self->lines.items[use.thread];
        if (*lines >= self->most_lines) continue;
        page_use *later = footprint_page(&self->later, use.thread, use.page);
        if (!later) return false;
        use.touched &= ~later->touched;
        if (use.touched == 0) continue;
        later->touched |= use.touched;
        *lines += __builtin_popcountll(use.touched);
        *--kept = use;
    }
    self->uses.count = end - kept;
    memmove(self->uses.items, kept, self->uses.count * sizeof *kept);
    return true;
}

static void note_passed(void *context, const page_use *uses, size_t count) {
    warmer *self = context;
    if (self->is_thinned) self->uses.count = 0; /* it has been used */
    self->is_thinned = false;
    self->has_failed |= self->uses.count + count > MOST_USES && !thin(self);
    for (size_t i = 0; i < count && !self->has_failed; i++)
        self->has_failed = !array_reserve(&self->lines, (size_t)uses[i].thread + 1) ||
                           !array_push(&self->uses, uses[i]);
}

warmer *warmer_create(trace_reader *trace, engine *target) {
    warmer *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    const takt_machine *machine = target->plans.machine;
    self->trace = trace;
    self->engine = target;
    /* Touching more lines than the caches hold would only evict those that a policy such as SRRIP
     * has kept. */
    self->most_lines =
        ((uint64_t)machine->caches[LEVEL_L2].size + machine->caches[LEVEL_L3].size) >>
        FOOTPRINT_LINE_BITS;
    if (trace->format == TRACE_TAKT) takt_watch_passing(trace, note_passed, self);
    return self;
}

void warmer_destroy(warmer *self) {
    if (!self) return;
    free(self->uses.items);
    free(self->lines.items);
    footprint_free(&self->later);
    free(self);
}

static bool make_blocks(warmer *self, takt_error *error) {
    code_place place = {.function = trace_function_at(self->trace, 0, error)};
    for (unsigned stores = 0; place.function && stores < COUNT_OF(self->access); stores++) {
        instruction_sketch sketch = {.length = 1, .loads = !stores, .stores = stores};
        if (!(self->access[stores] =
                  code_add_sketches(self->trace->code, &place, &sketch, 1, error)))
            return false;
    }
    return place.function != NULL;
}

/* Lines of many pages are interleaved. Otherwise the prefetchers would see streams that the program
 * never made. */
static void list_lines(warmer *self, page_use *group, size_t count, stream_span *span) {
    for (span->block_count = 0; count > 0;) {
        size_t left = 0;
        for (page_use *use = group; use < group + count; use++) {
            uint64_t line = __builtin_ctzll(use->touched);
            self->blocks[span->block_count] = self->access[use->written >> line & 1]->id;
            self->addresses[span->block_count++] =
                use->page << FOOTPRINT_PAGE_BITS | line << FOOTPRINT_LINE_BITS;
            use->touched &= use->touched - 1;
            if (use->touched) group[left++] = *use;
        }
        count = left;
    }
}

static bool touch_lines(warmer *self, const stream_thread *thread, takt_error *error) {
    if (!self->access[0] && !make_blocks(self, error)) return false;
    stream_span span = {*thread, SPAN_WARMS, .blocks = self->blocks, .addresses = self->addresses};
    for (size_t at = 0; at < self->uses.count;) {
        size_t count = 0;
        for (unsigned lines = 0;
             at < self->uses.count && lines + FOOTPRINT_PAGE_LINES <= BATCH_BLOCKS; at++) {
            if (self->uses.items[at].thread != thread->index) continue;
            lines += __builtin_popcountll(self->uses.items[at].touched);
            self->group[count++] = self->uses.items[at];
        }
        list_lines(self, self->group, count, &span);
        if (!engine_feed(self->engine, &span, error)) return false;
    }
    return true;
}

bool warmer_feed(warmer *self, const stream_span *span, takt_error *error) {
    if (self->uses.count > 0 && !self->is_thinned) self->has_failed |= !thin(self);
    self->is_thinned = true;
    if (self->has_failed) return fail_memory(error);
    uint32_t index = span->thread.index;
    if (index < self->lines.capacity && self->lines.items[index] > 0 && span->block_count > 0) {
        self->lines.items[index] = 0;
        if (!touch_lines(self, &span->thread, error)) return false;
    }
    return engine_feed(self->engine, span, error);
}
