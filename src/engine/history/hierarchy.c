/* The slow path of an access. For each line of a load or store, access_line takes these steps:
 *
 * 1. `translate` looks the page up in the TLBs, and walks the page table if they all miss.
 * 2. walk_caches looks the line up in the L1D, the L2 and the L3, and stops at the first hit. Each
 *    cache that misses is filled at once, and writes back its victim if that is dirty.
 * 3. Unless the L1D hit, a transfer is logged, which tells timing where the line was found.
 * 4. A store marks the line dirty, or writes it through.
 * 5. train_prefetchers shows the access to the prefetchers. Each line that they ask for goes
 *    through steps 2, 3 and 5 itself.
 *
 * An instruction fetch does the same with the ITLB and the L1I. The caches are neither inclusive
 * nor exclusive: a miss fills every level, and an eviction leaves the inner levels alone. */
#include "engine/history/hierarchy.h"

#include "base/random.h"
#include "engine/stream/sampling/line_filter.h"

_Static_assert((int)TAKT_L1I == LEVEL_L1I && (int)TAKT_L3 == LEVEL_L3,
               "counts are indexed by level");

enum { ADDRESS_BITS = 48, PAGE_ENTRY_SIZE = 8 };

/* A request for the line at a virtual `address`, made by the instruction at `pc`. */
typedef struct {
    uint64_t pc, address;
    transfer_kind kind;
} request;

static void init_cache(cache *self, cache_level level, const takt_machine *machine,
                       const policy_set *policies, uint64_t seed, arena *memory) {
    const cache_config *config = &machine->caches[level];
    self->config = config;
    self->line_shift = log2_up(config->line);
    uint32_t lines = config->perfect ? 0 : config->size / config->line;
    tags_init(&self->tags, lines, config->ways, level < LEVEL_L2, memory);
    if (lines == 0) return;
    self->line_flags = arena_array(memory, uint16_t, lines);

    self->replacement = policies->replacements[level];
    self->on_hit = self->replacement->hit;
    takt_replacement_config shape = {self->tags.sets, self->tags.ways, seed + level};
    policy_start(self->replacement, &shape, memory, &self->replacement_state);
    self->prefetcher = policies->prefetchers[level];
    takt_prefetcher_config parameters = {config->line, config->prefetch_degree,
                                         config->prefetch_distance, config->prefetch_entries,
                                         seed + level};
    if (self->prefetcher)
        policy_start(self->prefetcher, &parameters, memory, &self->prefetcher_state);
    self->prefetcher_sees_hits = self->prefetcher && !self->prefetcher->ignores_hits;
    self->has_fast_hits =
        level == LEVEL_L1D ? config->write_back : level == LEVEL_L1I && !self->prefetcher_sees_hits;
}

/* Returns the shift from an address to its key. */
static unsigned init_tlb(tag_array *tlb, const tlb_config *config, unsigned page_shift,
                         arena *memory) {
    enum { WHOLE_SPACE = 63 };
    tags_init(tlb, config->entries, config->ways, true, memory);
    if (config->entries == 0 && !memory->failed) tags_hint(tlb, 0, 0);
    return config->entries ? page_shift : WHOLE_SPACE;
}

void hierarchy_init(hierarchy *self, const takt_machine *machine, const policy_set *policies,
                    uint64_t seed, takt_counts *counts, arena *memory) {
    *self = (hierarchy){.machine = machine,
                        .seed = hash_mix(seed),
                        .counts = counts,
                        .page_shift = log2_up(machine->pages.size),
                        .last_code_line = UINT64_MAX};
    for (cache_level level = 0; level < CACHE_LEVELS; level++)
        init_cache(&self->caches[level], level, machine, policies, seed, memory);
    self->frame_mask = ((uint64_t)1 << ADDRESS_BITS) - machine->pages.size;
    self->itlb_shift = init_tlb(&self->itlb, &machine->itlb, self->page_shift, memory);
    self->dtlb_shift = init_tlb(&self->dtlb, &machine->dtlb, self->page_shift, memory);
    tags_init(&self->stlb, machine->stlb.entries, machine->stlb.ways, true, memory);
}

/* With pages.mapping = scattered, a page's frame is a seeded one-to-one hash of its number, so no
 * page table has to be stored. */
ALWAYS_INLINE uint64_t physical_address(const hierarchy *self, uint64_t address) {
    if (self->machine->pages.mapping == MAPPING_CONTIGUOUS) return address;
    unsigned half = (ADDRESS_BITS - self->page_shift) / 2;
    uint64_t mask = self->frame_mask, frame = (address ^ self->seed << self->page_shift) & mask;
#pragma GCC unroll 2
    for (int round = 0; round < 2; round++) {
        frame = frame * GOLDEN_RATIO_64 & mask;
        frame ^= frame >> half & mask;
    }
    return (address & ~mask) | frame;
}

ALWAYS_INLINE void log_transfer(hierarchy *self, transfer entry) {
    entry.code_offset = self->code_offset;
    if (!array_push(&self->log->list, entry)) self->log->failed = true;
}

/* Marks the last of the transfers logged since `start`. Returns false if there are none. */
static bool mark_last_transfer(hierarchy *self, size_t start) {
    if (self->log->list.count == start) return false;
    self->log->list.items[self->log->list.count - 1].is_last = true;
    return true;
}

static unsigned next_level(const hierarchy *self, unsigned level) {
    return level_after(level, self->machine->caches[LEVEL_L3].size != 0);
}

static uint32_t find_line(const cache *self, uint64_t address) {
    return tags_search(&self->tags, address >> self->line_shift);
}

static void write_line(hierarchy *self, unsigned level, uint64_t physical, transfer_kind kind);

/* Returns the slot to fill: an empty one if the set has one, or else the policy's choice. */
static uint32_t choose_victim(const cache *self, uint32_t set) {
    if (UNLIKELY(!tags_set_is_full(&self->tags, set))) return tags_empty_slot(&self->tags, set);
    uint32_t first = set * self->tags.ways;
    uint32_t way =
        self->replacement->victim(self->replacement_state, set, self->tags.last_used + first);
    return first + min_u64(way, self->tags.ways - 1);
}

/* Gives a line a hint, so that its hits take the fast path. A prefetched line gets none until its
 * first use, which the slow path must count and show to the prefetcher. */
ALWAYS_INLINE void allow_fast_hits(cache *self, uint64_t line, uint32_t slot) {
    if (self->has_fast_hits && !(self->line_flags[slot] & LINE_PREFETCHED))
        tags_hint(&self->tags, line, slot);
}

/* Puts a line into a cache, and returns its slot. A dirty victim is written to the next level. */
static uint32_t handle_fill(hierarchy *self, unsigned level, uint64_t address, uint64_t pc,
                            uint8_t flags) {
    cache *here = &self->caches[level];
    uint64_t line = address >> here->line_shift;
    uint32_t slot = choose_victim(here, tags_set_of(&here->tags, line));
    if (here->line_flags[slot] & LINE_DIRTY) {
        uint64_t evicted = tags_key_in(&here->tags, slot) << here->line_shift;
        self->counts[level].write_backs++;
        write_line(self, next_level(self, level),
                   level < LEVEL_L2 ? physical_address(self, evicted) : evicted,
                   TRANSFER_WRITE_BACK);
    }
    tags_insert(&here->tags, slot, line);
    here->line_flags[slot] = flags;
    allow_fast_hits(here, line, slot);
    if (here->replacement->filled)
        here->replacement->filled(here->replacement_state, slot, pc, flags & LINE_PREFETCHED);
    return slot;
}

/* Writes a line into `level`. A write-back cache keeps it, and allocates a slot if it must. A
 * write-through cache passes it on. */
static void write_line(hierarchy *self, unsigned level, uint64_t physical, transfer_kind kind) {
    log_transfer(self, (transfer){.address = physical, .kind = kind, .found = level});
    if (level == LEVEL_DRAM || self->caches[level].config->perfect) return;
    cache *here = &self->caches[level];
    if (!here->config->write_back) {
        write_line(self, next_level(self, level), physical, TRANSFER_WRITE_THROUGH);
        return;
    }
    uint32_t slot = find_line(here, physical);
    if (slot == NO_SLOT) slot = handle_fill(self, level, physical, 0, 0);
    here->line_flags[slot] |= LINE_DIRTY;
}

ALWAYS_INLINE takt_access_outcome handle_hit(hierarchy *self, unsigned level, uint32_t slot,
                                             uint64_t pc) {
    cache *here = &self->caches[level];
    tags_touch(&here->tags, slot);
    if (here->on_hit) here->on_hit(here->replacement_state, slot, pc);
    bool was_prefetched = here->line_flags[slot] & LINE_PREFETCHED;
    here->line_flags[slot] &= ~LINE_PREFETCHED;
    allow_fast_hits(here, tags_key_in(&here->tags, slot), slot);
    self->counts[level].useful_prefetches += was_prefetched;
    return was_prefetched ? TAKT_ACCESS_PREFETCH_HIT : TAKT_ACCESS_HIT;
}

/* The result of walk_caches. */
typedef struct {
    transfer transfer;           /* the level that hit, and the line's slot in each cache */
    takt_access_outcome outcome; /* a plain hit, or the first use of a prefetched line */
} cache_walk;

/* Looks the line up in one cache, and installs it there on a miss. Returns whether it hit. */
ALWAYS_INLINE bool access_level(hierarchy *self, unsigned level, const request *asked,
                                cache_walk *walk, uint32_t *slot) {
    const cache *here = &self->caches[level];
    uint64_t address = level < LEVEL_L2 ? asked->address : walk->transfer.address;
    bool is_demand = asked->kind == TRANSFER_DEMAND;
    /* A prefetch is known to miss in the cache that issued it. */
    bool is_own_prefetch = asked->kind == TRANSFER_PREFETCH && level == walk->transfer.first;
    /* history.c counts the L1D's accesses, since most of them never come here. */
    self->counts[level].accesses += is_demand && level != LEVEL_L1D;
    walk->transfer.found = level;
    if (here->config->perfect) return true;
    if (!is_own_prefetch && (*slot = find_line(here, address)) != NO_SLOT) {
        walk->outcome = handle_hit(self, level, *slot, asked->pc);
        return true;
    }
    self->counts[level].misses += is_demand;
    *slot = handle_fill(self, level, address, asked->pc, is_own_prefetch * LINE_PREFETCHED);
    return false;
}

/* Looks a line up in each cache from level `first` outwards, until one hits. If none does, the line
 * comes from DRAM. The levels are written out, and not looped over, so that the result stays in the
 * host's registers. */
ALWAYS_INLINE cache_walk walk_caches(hierarchy *self, unsigned first, const request *asked) {
    cache_walk walk = {
        {.address = physical_address(self, asked->address), .kind = asked->kind, .first = first},
        TAKT_ACCESS_HIT};
    uint32_t l1 = 0, l2 = 0, l3 = 0;
    bool hit = first < LEVEL_L2 && access_level(self, first, asked, &walk, &l1);
    if (!hit && first <= LEVEL_L2) hit = access_level(self, LEVEL_L2, asked, &walk, &l2);
    if (!hit && next_level(self, LEVEL_L2) == LEVEL_L3)
        hit = access_level(self, LEVEL_L3, asked, &walk, &l3);
    if (!hit) walk.transfer.found = LEVEL_DRAM;
    walk.transfer.slots[LEVEL_L1I] = walk.transfer.slots[LEVEL_L1D] = l1;
    walk.transfer.slots[LEVEL_L2] = l2;
    walk.transfer.slots[LEVEL_L3] = l3;
    return walk;
}

static void issue_prefetches(hierarchy *self, unsigned level, const request *cause,
                             const uint64_t *wanted, unsigned count);

ALWAYS_INLINE void train_prefetcher(hierarchy *self, unsigned level, const cache_walk *walk,
                                    const request *cause) {
    cache *here = &self->caches[level];
    if (level > walk->transfer.found || !here->prefetcher) return;
    takt_access_outcome outcome = level == walk->transfer.found ? walk->outcome : TAKT_ACCESS_MISS;
    if (outcome == TAKT_ACCESS_HIT && !here->prefetcher_sees_hits) return;
    uint64_t wanted[TAKT_MAX_PREFETCHES];
    unsigned count = here->prefetcher->observe(here->prefetcher_state, cause->pc, cause->address,
                                               outcome, wanted);
    if (count)
        issue_prefetches(self, level, &(request){cause->pc, cause->address, cause->kind}, wanted,
                         count);
}

/* Shows an access to the prefetchers of the levels that it reached. A prefetcher does not see its
 * own requests, but those further out do. */
ALWAYS_INLINE void train_prefetchers(hierarchy *self, const cache_walk *walk,
                                     const request *cause) {
    unsigned first = walk->transfer.first;
    if (cause->kind == TRANSFER_PREFETCH) first = next_level(self, first);
    if (first < LEVEL_L2) train_prefetcher(self, first, walk, cause);
    if (first <= LEVEL_L2) train_prefetcher(self, LEVEL_L2, walk, cause);
    if (first <= LEVEL_L3) train_prefetcher(self, LEVEL_L3, walk, cause);
}

/* Brings the `wanted` lines into `level`. It drops those that are there already, and those in
 * another page unless the machine allows them. */
static void issue_prefetches(hierarchy *self, unsigned level, const request *cause,
                             const uint64_t *wanted, unsigned count) {
    const cache *here = &self->caches[level];
    for (unsigned i = 0; i < count && i < TAKT_MAX_PREFETCHES; i++) {
        bool leaves_page = (wanted[i] ^ cause->address) >> self->page_shift != 0;
        if (leaves_page && !here->config->prefetch_across_pages) continue;
        uint64_t address = level < LEVEL_L2 ? wanted[i] : physical_address(self, wanted[i]);
        size_t slot;
        if (tags_hinted(&here->tags, address >> here->line_shift, &slot) ||
            find_line(here, address) != NO_SLOT)
            continue;
        self->counts[level].prefetches++;
        request ahead = {cause->pc, wanted[i], TRANSFER_PREFETCH};
        cache_walk walk = walk_caches(self, level, &ahead);
        log_transfer(self, walk.transfer);
        train_prefetchers(self, &walk, &ahead);
    }
}

/* Only the last level of the page table is loaded, through the L2. The upper levels are assumed to
 * hit in the walker's own caches. */
static void walk_page_table(hierarchy *self, uint64_t page) {
    if (self->machine->pages.walk_through_caches) {
        uint64_t table = (uint64_t)1 << (ADDRESS_BITS - 1); /* above every user address */
        request entry = {0, table + page * PAGE_ENTRY_SIZE, TRANSFER_PAGE_ENTRY};
        log_transfer(self, walk_caches(self, LEVEL_L2, &entry).transfer);
    }
    log_transfer(self, (transfer){.kind = TRANSFER_WALK,
                                  .address = physical_address(self, page << self->page_shift)});
}

/* Looks a page up in a first-level TLB, then in the STLB, and then walks the page table. Each TLB
 * that misses is filled. */
ALWAYS_INLINE void translate(hierarchy *self, tag_array *tlb, takt_structure name,
                             uint64_t address) {
    uint64_t page = address >> self->page_shift;
    if (tlb->sets == 0 || tags_access(tlb, page)) return;
    self->counts[name].misses++;
    if (self->stlb.sets != 0) {
        self->counts[TAKT_STLB].accesses++;
        if (tags_access(&self->stlb, page)) {
            log_transfer(self, (transfer){.kind = TRANSFER_STLB_HIT});
            return;
        }
        self->counts[TAKT_STLB].misses++;
    }
    walk_page_table(self, page);
}

/* Performs the part of a load or store that lies in one line. Returns the line's L1D slot. */
static uint32_t access_line(hierarchy *self, uint64_t pc, uint64_t address, bool is_store,
                            bool is_first_line) {
    request asked = {pc, address, TRANSFER_DEMAND};
    cache *l1d = &self->caches[LEVEL_L1D];
    translate(self, &self->dtlb, TAKT_DTLB, address);
    cache_walk walk = walk_caches(self, LEVEL_L1D, &asked);
    /* An event has room for one slot. So each further line of a split access needs a transfer, even
     * if it hits. */
    if (walk.transfer.found != LEVEL_L1D || !is_first_line) log_transfer(self, walk.transfer);
    if (is_store && !l1d->config->perfect) {
        if (l1d->config->write_back)
            l1d->line_flags[walk.transfer.slots[LEVEL_L1D]] |= LINE_DIRTY;
        else
            write_line(self, LEVEL_L2, walk.transfer.address, TRANSFER_WRITE_THROUGH);
    }
    train_prefetchers(self, &walk, &asked);
    return walk.transfer.slots[LEVEL_L1D];
}

access_event hierarchy_access_slow(hierarchy *self, uint64_t pc, uint64_t address, unsigned size,
                                   bool is_store) {
    const cache_config *l1d = self->caches[LEVEL_L1D].config;
    /* An address of 0 stands for an access that did not happen, such as a masked one. */
    if (address == 0) {
        self->counts[TAKT_L1D].accesses--;        /* the caller counts every address */
        uint32_t no_line = l1d->size / l1d->line; /* one past the last slot */
        return no_line << ACCESS_SLOT_SHIFT;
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

access_event hierarchy_prefetch_for_hit(hierarchy *self, uint64_t pc, uint64_t address,
                                        const uint64_t *wanted, unsigned count) {
    size_t start = self->log->list.count;
    issue_prefetches(self, LEVEL_L1D, &(request){pc, address, TRANSFER_DEMAND}, wanted, count);
    return mark_last_transfer(self, start) ? ACCESS_HAS_TRANSFERS : 0;
}

void hierarchy_warm_lines(hierarchy *self, const uint64_t *lines, size_t count) {
    enum { LOOK_AHEAD = 6 };
    const cache *l3 = &self->caches[LEVEL_L3];
    unsigned step = min_u64(self->caches[LEVEL_L2].config->line, FILTER_LINE_BYTES);
    for (size_t i = 0; i < count; i++) {
        if (i + LOOK_AHEAD < count && l3->tags.sets)
            tags_prefetch(&l3->tags,
                          physical_address(self, lines[i + LOOK_AHEAD]) >> l3->line_shift);
        /* A watch sees only where some blocks start, and most code runs on into the next line. */
        unsigned size = lines[i] & LINE_IS_CODE ? 2 * FILTER_LINE_BYTES : FILTER_LINE_BYTES;
        for (unsigned offset = 0; offset < size; offset += step) {
            request asked = {0, (lines[i] & -(uint64_t)FILTER_LINE_BYTES) + offset,
                             TRANSFER_DEMAND};
            if (lines[i] & LINE_IS_WRITTEN_BACK) {
                write_line(self, LEVEL_L2, physical_address(self, asked.address),
                           TRANSFER_WRITE_BACK);
                continue;
            }
            translate(self, lines[i] & LINE_IS_CODE ? &self->itlb : &self->dtlb, TAKT_DTLB,
                      asked.address);
            walk_caches(self, LEVEL_L2, &asked);
        }
        self->log->list.count = 0;
    }
}

fetch_outcome hierarchy_fetch_slow(hierarchy *self, const history_block *block) {
    uint64_t address = block->address;
    bool missed = false;
    unsigned shift = self->caches[LEVEL_L1I].line_shift;
    size_t start = self->log->list.count;
    while (self->last_code_line != block->last_line) {
        request asked = {address, max_u64(++self->last_code_line << shift, address),
                         TRANSFER_DEMAND};
        self->code_offset = asked.address - address;
        translate(self, &self->itlb, TAKT_ITLB, asked.address);
        cache_walk walk = walk_caches(self, LEVEL_L1I, &asked);
        /* The first use of a prefetched line is logged too, since the line may not have arrived. */
        if (walk.transfer.found != LEVEL_L1I || walk.outcome != TAKT_ACCESS_HIT) {
            log_transfer(self, walk.transfer);
            missed = true;
        }
        train_prefetchers(self, &walk, &asked);
    }
    return (fetch_outcome){mark_last_transfer(self, start), missed};
}
