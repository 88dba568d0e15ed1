#include "engine/history/history.h"

#include <stdlib.h>
#include <string.h>

#include "engine/history/branches.h"
#include "engine/history/hierarchy.h"
#include "engine/history/stores.h"
#include "engine/stream/sampling/line_filter.h"

/* Loads and stores are queued, and many blocks' worth are run in one loop. A loop over the few
 * accesses of one block would end at a point that the host cannot predict. */
enum { WAITING_ACCESSES = 512 };

struct history {
    hierarchy memory;
    tag_array uop_cache;
    const uint64_t *addresses; /* of the first access that has not run */
    access_event *access_events;
    takt_counts counts[TAKT_BTB]; /* those of the caches and TLBs, which come before TAKT_BTB */
    planned_access waiting[WAITING_ACCESSES + COPIED_ACCESSES];
    store_tracker stores;
    branch_unit branches;
    line_filter filter;
    policy_host host;
    arena storage;
};

history *history_create(const takt_machine *machine, const policy_set *policies, uint64_t seed,
                        address_space *space) {
    history *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    const uop_cache_config *uops = &machine->uop_cache;
    self->host = (policy_host){machine, policies, seed, &self->storage, NULL};
    branches_init(&self->branches, &self->host);
    tags_init(&self->uop_cache, uops->uops / uops->line_uops, uops->ways, true, &self->storage);
    hierarchy_init(&self->memory, &self->host, space, self->counts);
    stores_init(&self->stores, machine, &self->storage);
    if (!self->storage.failed) return self;
    history_destroy(self);
    return NULL;
}

void history_destroy(history *self) {
    if (!self) return;
    policies_finish(&self->host);
    hierarchy_free(&self->memory);
    arena_free(&self->storage);
    free(self);
}

ALWAYS_INLINE access_event run_access(history *self, planned_access access, uint64_t address) {
    access_type type = access_type_of(access);
    if (type == PLAIN_LOAD)
        return stores_find(&self->stores, address, access_size(access)) |
               hierarchy_access(&self->memory, access, address, false);
    if (UNLIKELY(type > STREAMING_STORE))
        return hierarchy_access_hinted(&self->memory, access, address);
    access_event part = stores_add(&self->stores, address, access_size(access));
    return LIKELY(type == PLAIN_STORE)
               ? part | hierarchy_access(&self->memory, access, address, true)
               : hierarchy_access_hinted(&self->memory, access, address);
}

FOR_EACH_HOST static void run_accesses(history *self, const planned_access *planned, size_t count) {
    const uint64_t *addresses = self->addresses;
    access_event *events = self->access_events;
    self->addresses += count;
    self->access_events += count;
    for (size_t i = 0; i < count; i++) events[i] = run_access(self, planned[i], addresses[i]);
}

/* Queues a block's accesses, and returns the new length of the queue. */
ALWAYS_INLINE size_t queue_accesses(history *self, const history_block *block, size_t waiting) {
    size_t count = block->access_count;
    if (UNLIKELY(waiting + count > WAITING_ACCESSES)) {
        run_accesses(self, self->waiting, waiting);
        run_accesses(self, block->accesses, count);
        return 0;
    }
    size_t copied = 0;
    do
        memcpy(&self->waiting[waiting + copied], &block->accesses[copied],
               COPIED_ACCESSES * sizeof(planned_access));
    while (UNLIKELY((copied += COPIED_ACCESSES) < count));
    return waiting + count;
}

ALWAYS_INLINE bool uop_cache_holds(history *self, const history_block *block) {
    bool holds = block->uop_line_count != 0;
    for (const uint64_t *line = block->uop_lines, *end = line + block->uop_line_count; line < end;)
        holds &= tags_access(&self->uop_cache, *line++);
    return holds;
}

/* Fetches a block, and returns the flags to add to its event. */
ALWAYS_INLINE block_event fetch(history *self, const history_block *block, size_t *waiting) {
    fetch_outcome fetched = {0};
    if (UNLIKELY(!hierarchy_fetch_fast(&self->memory, block))) {
        /* Code and data share the L2, so the older data accesses must run first. */
        if (*waiting) run_accesses(self, self->waiting, *waiting);
        *waiting = 0;
        fetched = hierarchy_fetch_slow(&self->memory, block);
    }
    /* The L1I is inclusive of the uop cache, so a miss in the L1I is a miss in both. */
    bool skips_decoders = uop_cache_holds(self, block) && !fetched.missed;
    self->counts[TAKT_UOP_CACHE].accesses += block->uop_count;
    if (!skips_decoders) self->counts[TAKT_UOP_CACHE].misses += block->uop_count;
    return (fetched.has_transfers ? BLOCK_HAS_TRANSFERS : 0) |
           (skips_decoders ? BLOCK_SKIPS_DECODERS : 0);
}

static void move_counts(takt_counts *from, takt_counts *to, unsigned first, unsigned end) {
    for (unsigned i = first; i < end; i++) {
        to[i].accesses += from[i].accesses;
        to[i].misses += from[i].misses;
        to[i].prefetches += from[i].prefetches;
        to[i].useful_prefetches += from[i].useful_prefetches;
        to[i].write_backs += from[i].write_backs;
        from[i] = (takt_counts){0};
    }
}

static void collect_cache_counts(history *self, uint64_t accesses, takt_counts *totals) {
    takt_counts *counts = self->counts;
    counts[TAKT_L1D].accesses += accesses;
    counts[TAKT_DTLB].accesses += self->memory.dtlb.sets ? counts[TAKT_L1D].accesses : 0;
    counts[TAKT_ITLB].accesses = self->memory.itlb.sets ? counts[TAKT_L1I].accesses : 0;
    if (self->uop_cache.sets == 0) counts[TAKT_UOP_CACHE] = (takt_counts){0};
    move_counts(counts, totals, 0, TAKT_BTB);
}

void history_run_branches(history *self, const history_block *const *blocks, size_t count,
                          block_event *events, takt_counts *counts) {
    branches_run(&self->branches, blocks, count, events);
    move_counts(self->branches.counts, counts, TAKT_BTB, TAKT_STRUCTURE_COUNT);
}

FOR_EACH_HOST void history_run_caches(history *self, const history_block *const *blocks,
                                      size_t count, const uint64_t *addresses,
                                      const history_output *out, takt_counts *counts) {
    block_event *events = out->blocks;
    size_t waiting = 0;
    self->addresses = addresses;
    self->access_events = out->accesses;
    self->memory.log = out->transfers;
    for (size_t i = 0; i < count; i++) {
        const history_block *block = blocks[i];
        if (!(events[i] & BLOCK_FROM_LOOP_BUFFER)) events[i] |= fetch(self, block, &waiting);
        waiting = queue_accesses(self, block, waiting);
    }
    run_accesses(self, self->waiting, waiting);
    collect_cache_counts(self, (uint64_t)(self->addresses - addresses), counts);
}

void history_collect_statistics(history *self, policy_place first, policy_place end,
                                policy_statistics *sum) {
    for (running_policy *each = self->host.running; each; each = each->next)
        if (each->place >= first && each->place < end) policy_collect(each, sum);
}

prefetcher *history_prefetcher(history *self, cache_level level) {
    return &self->memory.prefetchers[level];
}

void history_prefetch(history *self, cache_level level, const takt_access *cause,
                      const takt_prefetch *wanted, unsigned count, transfer_log *log) {
    self->memory.log = log;
    hierarchy_prefetch(&self->memory, level, self->host.policies->prefetchers[level], cause, wanted,
                       count);
}

void history_warm_lines(history *self, const uint64_t *lines, size_t count, transfer_log *log) {
    if (count == 0) return;
    self->memory.log = log;
    hierarchy_warm_lines(&self->memory, lines, count);
    memset(self->counts, 0, sizeof self->counts);
}

static void warm_filtered_lines(history *self, transfer_log *log) {
    history_warm_lines(self, self->filter.lines, self->filter.line_count, log);
    self->filter.line_count = 0;
}

ALWAYS_INLINE void watch_access(history *self, uint64_t address, uint64_t kind, transfer_log *log) {
    uint64_t access = filter_access_of(address, kind);
    if (UNLIKELY(!line_filter_knows(&self->filter, access)) &&
        line_filter_access(&self->filter, access))
        warm_filtered_lines(self, log);
}

void history_watch_blocks(history *self, const history_block *const *blocks, size_t count,
                          const uint64_t *addresses, transfer_log *log) {
    for (size_t i = 0; i < count; i++) {
        const history_block *block = blocks[i];
        watch_access(self, block->address, LINE_IS_CODE, log);
        for (size_t k = 0; k < block->access_count; k++, addresses++) {
            access_type type = access_type_of(block->accesses[k]);
            if (type <= PLAIN_STORE)
                watch_access(self, *addresses, type == PLAIN_STORE ? LINE_IS_WRITTEN_BACK : 0, log);
        }
    }
    warm_filtered_lines(self, log);
}

void history_follow_call(history *self, const system_call *call) {
    hierarchy_forget_pages(&self->memory, address_space_follow(self->memory.space, call));
}

void history_take_branch(history *self, const history_block *block) {
    self->branches.previous = block;
}

block_event history_enter_block(history *self, const history_block *block, uint64_t target,
                                bool fetches, transfer_log *log) {
    block_event event = branches_enter_block(&self->branches, block, target);
    size_t waiting = 0;
    self->memory.log = log;
    return fetches && !(event & BLOCK_FROM_LOOP_BUFFER) ? event | fetch(self, block, &waiting)
                                                        : event | BLOCK_SKIPS_DECODERS;
}

access_event history_access(history *self, uint64_t pc, uint64_t address, unsigned size,
                            bool is_store, transfer_log *log) {
    self->memory.log = log;
    self->counts[TAKT_L1D].accesses++;
    return run_access(self, plan_access(pc, size, is_store ? PLAIN_STORE : PLAIN_LOAD), address);
}

void history_collect_counts(history *self, takt_counts *counts) {
    collect_cache_counts(self, 0, counts);
    move_counts(self->branches.counts, counts, TAKT_BTB, TAKT_STRUCTURE_COUNT);
}
