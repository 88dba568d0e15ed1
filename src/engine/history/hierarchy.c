/* The slow path of an access. For each line of a load or store, access_line takes these steps:
 *
 * 1. `translate` looks the page up in the TLBs, and walks the page table if they all miss.
 * 2. walk_caches looks the line up in the L1D and then in the L2. Each cache that misses is filled
 *    at once, and writes back its victim if that is dirty.
 * 3. Unless the L1D hit, a transfer is logged, which tells timing where the line was found.
 * 4. A store marks the line dirty, or writes it through.
 * 5. train_prefetchers shows the access to the prefetchers. Each line that they ask for goes
 *    through steps 2, 3 and 5 itself.
 *
 * An instruction fetch does the same with the ITLB and the L1I. The L2 is neither inclusive nor
 * exclusive: a miss fills both levels, and its evictions leave the L1s alone. */
#include "engine/history/slow_path.h"
#include "engine/stream/sampling/line_filter.h"

_Static_assert((int)TAKT_L1I == LEVEL_L1I && (int)TAKT_L3 == LEVEL_L3,
               "counts are indexed by level");

void hierarchy_init(hierarchy *self, policy_host *host, address_space *space, takt_counts *counts) {
    *self = (hierarchy){
        .machine = host->machine, .space = space, .counts = counts, .last_code_line = UINT64_MAX};
    for (unsigned level = 0; level < PRIVATE_LEVELS; level++) {
        cache_contents *here = &self->caches[level];
        prefetcher *ahead = &self->prefetchers[level];
        cache_init(here, level, 1, host);
        prefetcher_init(ahead, level, host);
        /* The fast path calls only the short hooks, and of the prefetchers only the L1D's. */
        bool shows_hits = ahead->sees_hits && (level == LEVEL_L1I || !ahead->has_short_hook);
        self->has_fast_hits[level] = level < LEVEL_L2 && !shows_hits && !here->has_full_hooks &&
                                     (level == LEVEL_L1I || here->config->write_back);
    }
    translation_init(self, host->memory);
}

void hierarchy_free(hierarchy *self) {
    for (unsigned level = 0; level < PRIVATE_LEVELS; level++)
        prefetcher_free(&self->prefetchers[level]);
}

/* ---- One cache ---- */

/* Gives a line a hint, so that its hits take the fast path. A prefetched line gets none until its
 * first use, which the slow path must count and show to the prefetcher. */
ALWAYS_INLINE void allow_fast_hits(hierarchy *self, unsigned level, uint32_t slot) {
    cache_contents *here = &self->caches[level];
    if (self->has_fast_hits[level] && !(here->line_flags[slot] & LINE_PREFETCHED))
        tags_hint(&here->tags, tags_key_in(&here->tags, slot), slot);
}

static void evict(hierarchy *self, unsigned level, uint32_t slot) {
    const cache_contents *here = &self->caches[level];
    uint64_t address = cache_address_in(here, slot);
    if (here->line_flags[slot] & LINE_DIRTY) {
        self->counts[level].write_backs++;
        hierarchy_send_line(self, level,
                            level < LEVEL_L2 ? physical_address(self, address) : address,
                            TRANSFER_WRITE_BACK);
    } else if (level == LEVEL_L2 && self->machine->uncore.l3_inclusion == L3_VICTIM &&
               level_past_l2(self->machine) == LEVEL_UNCORE && here->tags.keys[slot]) {
        hierarchy_send_line(self, level, address, TRANSFER_EVICTION);
    }
}

static uint64_t physical_address_in(const hierarchy *self, unsigned level, uint32_t slot) {
    uint64_t address = cache_address_in(&self->caches[level], slot);
    return level < LEVEL_L2 ? physical_address(self, address) : address;
}

/* Puts the line that `moved` brings into a cache, and notes its slot there. */
ALWAYS_INLINE void handle_fill(hierarchy *self, unsigned level, transfer *moved, unsigned flags) {
    cache_contents *here = &self->caches[level];
    uint64_t line =
        (level < LEVEL_L2 ? moved->virtual_address : moved->address) >> here->line_shift;
    uint32_t slot = cache_choose_victim(here, tags_set_of(&here->tags, line), moved);
    if (UNLIKELY(slot == NO_SLOT)) {
        moved->slots[level] = no_slot_in(here->config);
        return;
    }
    if (UNLIKELY(self->prefetchers[level].sees_fills))
        prefetcher_note_fill(&self->prefetchers[level], here, slot,
                             physical_address_in(self, level, slot), transfer_copy(moved));
    if (level == LEVEL_L2 || (here->line_flags[slot] & LINE_DIRTY)) evict(self, level, slot);
    if (here->line_flags[slot] & LINE_PREFETCHED) moved->flags |= 1 << level;
    cache_install(here, slot, line, moved, flags);
    allow_fast_hits(self, level, slot);
    moved->slots[level] = slot;
}

/* An L2 that writes back keeps the line, and allocates a slot if it must. */
void hierarchy_send_line(hierarchy *self, unsigned from, uint64_t physical, transfer_kind kind) {
    cache_contents *l2 = &self->caches[LEVEL_L2];
    transfer sent = {.address = physical,
                     .slots[LEVEL_L2] = no_slot_in(l2->config),
                     .kind = kind,
                     .first = from,
                     .found = from < LEVEL_L2 ? LEVEL_L2 : level_past_l2(self->machine)};
    bool stops_in_l2 = from < LEVEL_L2 && !l2->config->perfect;
    if (stops_in_l2 && l2->config->write_back) {
        sent.slots[LEVEL_L2] = find_line(l2, physical);
        if (sent.slots[LEVEL_L2] == NO_SLOT)
            handle_fill(self, LEVEL_L2, &sent, 0);
        else
            cache_write_hit(l2, sent.slots[LEVEL_L2], &sent);
        l2->line_flags[sent.slots[LEVEL_L2]] |= LINE_DIRTY;
    }
    log_transfer(self, sent);
    if (stops_in_l2 && !l2->config->write_back)
        hierarchy_send_line(self, LEVEL_L2, physical, TRANSFER_WRITE_THROUGH);
}

static NEVER_INLINE uint32_t adopt_cleared_line(hierarchy *self, uint64_t physical) {
    transfer cleared = {.address = physical, .kind = TRANSFER_CLEARED, .found = LEVEL_L2};
    /* An L3 has the dirty copy, if there is one. */
    handle_fill(self, LEVEL_L2, &cleared,
                level_past_l2(self->machine) == LEVEL_DRAM ? LINE_DIRTY : 0);
    log_transfer(self, cleared);
    return cleared.slots[LEVEL_L2];
}

ALWAYS_INLINE uint32_t find_in_l2(hierarchy *self, uint64_t physical) {
    uint32_t slot = find_line(&self->caches[LEVEL_L2], physical);
    return slot == NO_SLOT && take_cleared_line(self, physical) ? adopt_cleared_line(self, physical)
                                                                : slot;
}

/* ---- The L1 and the L2 in turn ---- */

/* The result of walk_caches. */
typedef struct {
    transfer transfer;           /* the level that hit, and the line's slot in each cache */
    takt_access_outcome outcome; /* a plain hit, or the first use of a prefetched line */
} cache_walk;

/* Looks the line up in one cache. On a miss it installs the line, if it `fills`. Returns whether it
 * hit. */
ALWAYS_INLINE bool access_level(hierarchy *self, unsigned level, cache_walk *walk, bool fills) {
    cache_contents *here = &self->caches[level];
    transfer *moved = &walk->transfer;
    bool is_demand = moved->kind == TRANSFER_DEMAND;
    /* A prefetch is known to miss in the cache that issued it. */
    bool is_own_prefetch = moved->kind == TRANSFER_PREFETCH && level == moved->first;
    /* history.c counts the L1D's accesses, since most of them never come here. */
    self->counts[level].accesses += is_demand && level != LEVEL_L1D;
    moved->found = level;
    if (here->config->perfect) return true;
    uint32_t slot = is_own_prefetch     ? NO_SLOT
                    : level == LEVEL_L2 ? find_in_l2(self, moved->address)
                                        : find_line(here, moved->virtual_address);
    if (slot != NO_SLOT) {
        walk->outcome = cache_hit(here, slot, moved);
        moved->use |= walk->outcome == TAKT_ACCESS_PREFETCH_HIT ? FIRST_USE_OF_PREFETCH : 0;
        self->counts[level].useful_prefetches += walk->outcome == TAKT_ACCESS_PREFETCH_HIT;
        allow_fast_hits(self, level, slot);
        moved->slots[level] = slot;
        return true;
    }
    self->counts[level].misses += is_demand;
    if (fills)
        handle_fill(self, level, moved, is_own_prefetch * LINE_PREFETCHED);
    else
        moved->slots[level] = no_slot_in(here->config);
    return false;
}

/* Looks a line up in each cache from level `first` outwards, until one hits. */
ALWAYS_INLINE cache_walk walk_caches(hierarchy *self, unsigned first, const line_request *asked,
                                     bool fills_l2) {
    cache_walk walk = {{.address = physical_address(self, asked->address),
                        .virtual_address = asked->address,
                        .pc = asked->pc,
                        .kind = asked->kind,
                        .first = first,
                        .use = asked->writes ? USED_BY_STORE : 0},
                       TAKT_ACCESS_HIT};
    walk.transfer.slots[metadata_slot(first)] = asked->metadata;
    if (is_in_huge_page(self->space, asked->address)) walk.transfer.flags = TRANSFER_IN_HUGE_PAGE;
    /* With constant levels, the result can stay in the host's registers. */
    bool hit = (first == LEVEL_L1I && access_level(self, LEVEL_L1I, &walk, true)) ||
               (first == LEVEL_L1D && access_level(self, LEVEL_L1D, &walk, true)) ||
               (first <= LEVEL_L2 && access_level(self, LEVEL_L2, &walk, fills_l2));
    if (!hit) walk.transfer.found = level_past_l2(self->machine);
    return walk;
}

void hierarchy_read_line(hierarchy *self, unsigned first, const line_request *asked,
                         bool bypasses_l2) {
    transfer moved = walk_caches(self, first, asked, !bypasses_l2).transfer;
    moved.flags |= TRANSFER_TRAINS_NOTHING;
    log_transfer(self, moved);
}

/* ---- Prefetchers ---- */

static void issue_prefetches(hierarchy *self, unsigned level, uint64_t pc, uint64_t address,
                             const uint64_t *wanted, unsigned count);

static NEVER_INLINE void train_full_hooks(hierarchy *self, unsigned level,
                                          takt_access_outcome outcome, transfer cause) {
    const prefetcher *ahead = &self->prefetchers[level];
    takt_access access = describe_access(&cause, outcome, 0);
    takt_prefetch wanted[TAKT_MAX_PREFETCHES];
    unsigned count = prefetcher_access(ahead, &access, wanted);
    hierarchy_prefetch(self, level, ahead->hooks, &access, wanted, count);
}

ALWAYS_INLINE void train_prefetcher(hierarchy *self, unsigned level, const cache_walk *walk) {
    const transfer *cause = &walk->transfer;
    const prefetcher *ahead = &self->prefetchers[level];
    if (level > cause->found) return;
    takt_access_outcome outcome = level == cause->found ? walk->outcome : TAKT_ACCESS_MISS;
    if (UNLIKELY(ahead->has_untimed_hooks))
        return train_full_hooks(self, level, outcome, transfer_copy(cause));
    uint64_t wanted[TAKT_MAX_PREFETCHES];
    unsigned count = prefetcher_observe(ahead, cause->pc, cause->virtual_address, outcome, wanted);
    if (count) issue_prefetches(self, level, cause->pc, cause->virtual_address, wanted, count);
}

/* Shows an access to the prefetchers of the levels that it reached. A prefetcher does not see its
 * own requests, but those further out do. */
ALWAYS_INLINE void train_prefetchers(hierarchy *self, const cache_walk *walk) {
    unsigned first = walk->transfer.first;
    if (first == LEVEL_L2) return;
    if (walk->transfer.kind == TRANSFER_DEMAND) train_prefetcher(self, first, walk);
    train_prefetcher(self, LEVEL_L2, walk);
}

/* Brings a line into an L1 or the L2, unless it is there already. */
ALWAYS_INLINE void prefetch_line(hierarchy *self, unsigned level, const line_request *asked) {
    const cache_contents *here = &self->caches[level];
    size_t slot;
    if (level == LEVEL_L2 ? find_in_l2(self, physical_address(self, asked->address)) != NO_SLOT
                          : tags_hinted(&here->tags, asked->address >> here->line_shift, &slot) ||
                                find_line(here, asked->address) != NO_SLOT)
        return;
    self->counts[level].prefetches++;
    cache_walk walk = walk_caches(self, level, asked, true);
    log_transfer(self, walk.transfer);
    train_prefetchers(self, &walk);
}

/* The bits in which a prefetch may not differ from the `address` that caused it. */
ALWAYS_INLINE uint64_t page_bits(const hierarchy *self, unsigned level, uint64_t address) {
    if (self->machine->caches[level].prefetch_across_pages) return 0;
    return UINT64_MAX << page_shift_of(&self->space->frames, is_in_huge_page(self->space, address));
}

static void issue_prefetches(hierarchy *self, unsigned level, uint64_t pc, uint64_t address,
                             const uint64_t *wanted, unsigned count) {
    uint64_t fixed = page_bits(self, level, address);
    for (unsigned i = 0; i < count && i < TAKT_MAX_PREFETCHES; i++)
        if (((wanted[i] ^ address) & fixed) == 0)
            prefetch_line(self, level, &(line_request){pc, wanted[i], .kind = TRANSFER_PREFETCH});
}

void hierarchy_prefetch(hierarchy *self, unsigned level, const takt_prefetcher *hooks,
                        const takt_access *cause, const takt_prefetch *wanted, unsigned count) {
    uint64_t pc = cause ? cause->pc : 0, address = cause ? cause->address : 0;
    uint64_t fixed = cause && !hooks->minds_pages ? page_bits(self, level, address) : 0;
    for (const takt_prefetch *each = wanted; each < wanted + count; each++) {
        uint64_t outer = max_u64(level, LEVEL_L1D) + each->further;
        unsigned into = each->further ? min_u64(outer, last_cache_of(self->machine)) : level;
        line_request asked = {pc, each->address, TRANSFER_PREFETCH, false, each->metadata};
        if (((each->address ^ address) & fixed) || self->machine->caches[into].perfect) continue;
        if (into == LEVEL_L3)
            log_transfer(self, walk_caches(self, LEVEL_L3, &asked, false).transfer);
        else
            prefetch_line(self, into, &asked);
    }
}

access_event hierarchy_prefetch_for_hit(hierarchy *self, uint64_t pc, uint64_t address,
                                        const uint64_t *wanted, unsigned count) {
    size_t start = self->log->list.count;
    issue_prefetches(self, LEVEL_L1D, pc, address, wanted, count);
    return mark_last_transfer(self, start) ? ACCESS_HAS_TRANSFERS : 0;
}

/* ---- Loads, stores and fetches ---- */

/* Timing can tell a prefetcher only of the hits that are logged. */
ALWAYS_INLINE bool is_timed_for_prefetcher(const hierarchy *self, unsigned level,
                                           const cache_walk *walk) {
    const prefetcher *ahead = &self->prefetchers[level];
    return UNLIKELY(ahead->inbox.is_open) && prefetcher_sees(ahead, walk->outcome);
}

/* Performs the part of a load or store that lies in one line. Returns the line's L1D slot. */
static uint32_t access_line(hierarchy *self, uint64_t pc, uint64_t address, bool is_store,
                            bool is_first_line) {
    cache_contents *l1d = &self->caches[LEVEL_L1D];
    translate(self, &self->dtlb, address, is_store);
    cache_walk walk = walk_caches(
        self, LEVEL_L1D, &(line_request){pc, address, TRANSFER_DEMAND, .writes = is_store}, true);
    /* An event has room for one slot. So each further line of a split access needs a transfer, even
     * if it hits. */
    if (walk.transfer.found != LEVEL_L1D || !is_first_line ||
        is_timed_for_prefetcher(self, LEVEL_L1D, &walk))
        log_transfer(self, walk.transfer);
    if (is_store && !l1d->config->perfect) {
        if (l1d->config->write_back)
            l1d->line_flags[walk.transfer.slots[LEVEL_L1D]] |= LINE_DIRTY;
        else
            hierarchy_send_line(self, LEVEL_L1D, walk.transfer.address, TRANSFER_WRITE_THROUGH);
    }
    train_prefetchers(self, &walk);
    return walk.transfer.slots[LEVEL_L1D];
}

access_event hierarchy_access_slow(hierarchy *self, uint64_t pc, uint64_t address, unsigned size,
                                   bool is_store) {
    const cache_config *l1d = self->caches[LEVEL_L1D].config;
    /* An address of 0 stands for an access that did not happen, such as a masked one. */
    if (address == 0) {
        self->counts[TAKT_L1D].accesses--; /* the caller counts every address */
        return event_without_line(self);
    }
    size_t start = self->log->list.count;
    access_event event = access_line(self, pc, address, is_store, true) << ACCESS_SLOT_SHIFT;
    for (uint64_t next = (address | (l1d->line - 1)) + 1; next - address < size;
         next += l1d->line) {
        access_line(self, pc, next, is_store, false);
        self->counts[TAKT_L1D].accesses++;
        event |= ACCESS_SPLITS;
    }
    return event | (mark_last_transfer(self, start) ? ACCESS_HAS_TRANSFERS : 0);
}

void hierarchy_warm_lines(hierarchy *self, const uint64_t *lines, size_t count) {
    unsigned step = min_u64(self->caches[LEVEL_L2].config->line, FILTER_LINE_BYTES);
    for (size_t i = 0; i < count; i++) {
        /* A watch sees only where some blocks start, and most code runs on into the next line. */
        unsigned size = lines[i] & LINE_IS_CODE ? 2 * FILTER_LINE_BYTES : FILTER_LINE_BYTES;
        for (unsigned offset = 0; offset < size; offset += step) {
            uint64_t address = (lines[i] & -(uint64_t)FILTER_LINE_BYTES) + offset;
            if (lines[i] & LINE_IS_WRITTEN_BACK) {
                hierarchy_send_line(self, LEVEL_L1D, physical_address(self, address),
                                    TRANSFER_WRITE_BACK);
                continue;
            }
            translate(self, lines[i] & LINE_IS_CODE ? &self->itlb : &self->dtlb, address, false);
            hierarchy_read_line(self, LEVEL_L2,
                                &(line_request){0, address, .kind = TRANSFER_DEMAND}, false);
        }
    }
}

fetch_outcome hierarchy_fetch_slow(hierarchy *self, const history_block *block) {
    uint64_t address = block->address;
    bool missed = false;
    unsigned shift = self->caches[LEVEL_L1I].line_shift;
    size_t start = self->log->list.count;
    while (self->last_code_line != block->last_line) {
        line_request asked = {address, max_u64(++self->last_code_line << shift, address),
                              .kind = TRANSFER_DEMAND};
        self->code_offset = asked.address - address;
        translate(self, &self->itlb, asked.address, false);
        cache_walk walk = walk_caches(self, LEVEL_L1I, &asked, true);
        /* The first use of a prefetched line is logged too, since the line may not have arrived. */
        if (walk.transfer.found != LEVEL_L1I || walk.outcome != TAKT_ACCESS_HIT) {
            log_transfer(self, walk.transfer);
            missed = true;
        } else if (is_timed_for_prefetcher(self, LEVEL_L1I, &walk)) {
            log_transfer(self, walk.transfer);
        }
        train_prefetchers(self, &walk);
    }
    return (fetch_outcome){mark_last_transfer(self, start), missed};
}
