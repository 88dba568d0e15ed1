#include "engine/history/hierarchy.h"

#include "base/random.h"

_Static_assert((int)TAKT_L1I == LEVEL_L1I && (int)TAKT_L3 == LEVEL_L3, "counts go by level");

enum { ADDRESS_BITS = 48, PAGE_ENTRY_SIZE = 8 };

/* Who wants a line, and where in virtual memory. */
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
    self->lines = arena_array(memory, uint16_t, lines);

    self->replacement = policies->replacements[level];
    self->on_hit = self->replacement->hit;
    takt_replacement_config shape = {self->tags.sets, self->tags.ways, seed + level};
    policy_start(self->replacement, &shape, memory, &self->replacement_state);
    self->prefetcher = policies->prefetchers[level];
    takt_prefetcher_config reach = {config->line, config->prefetch_degree,
                                    config->prefetch_distance, config->prefetch_entries,
                                    seed + level};
    if (self->prefetcher) policy_start(self->prefetcher, &reach, memory, &self->prefetcher_state);
    self->prefetcher_sees_hits = self->prefetcher && !self->prefetcher->ignores_hits;
    self->has_quick_hits =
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

/* Scattering is a seeded bijection on page numbers, so it needs no page table. */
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

/* Ends the run of transfers that began at `start`. False if it is empty. */
static bool end_run(hierarchy *self, size_t start) {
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

static void write_into(hierarchy *self, unsigned level, uint64_t physical, transfer_kind kind);

static uint32_t choose_victim(const cache *self, uint32_t set) {
    if (UNLIKELY(!tags_set_is_full(&self->tags, set))) return tags_vacancy(&self->tags, set);
    uint32_t first = set * self->tags.ways;
    uint32_t way =
        self->replacement->victim(self->replacement_state, set, self->tags.last_used + first);
    return first + min_u64(way, self->tags.ways - 1);
}

/* The first use of a prefetched line has to be seen. */
ALWAYS_INLINE void offer_quickly(cache *self, uint64_t line, uint32_t slot) {
    if (self->has_quick_hits && !(self->lines[slot] & LINE_PREFETCHED))
        tags_hint(&self->tags, line, slot);
}

/* Brings a line in, writing back the one that it evicts. */
static uint32_t fill(hierarchy *self, unsigned level, uint64_t address, uint64_t pc,
                     uint8_t flags) {
    cache *target = &self->caches[level];
    uint64_t line = address >> target->line_shift;
    uint32_t slot = choose_victim(target, tags_set_of(&target->tags, line));
    if (target->lines[slot] & LINE_DIRTY) {
        uint64_t evicted = (target->tags.keys[slot] - 1) << target->line_shift;
        self->counts[level].write_backs++;
        write_into(self, next_level(self, level),
                   level < LEVEL_L2 ? physical_address(self, evicted) : evicted,
                   TRANSFER_WRITE_BACK);
    }
    tags_put(&target->tags, slot, line);
    target->lines[slot] = flags;
    offer_quickly(target, line, slot);
    if (target->replacement->filled)
        target->replacement->filled(target->replacement_state, slot, pc, flags & LINE_PREFETCHED);
    return slot;
}

static void write_into(hierarchy *self, unsigned level, uint64_t physical, transfer_kind kind) {
    log_transfer(self, (transfer){.address = physical, .kind = kind, .found = level});
    if (level == LEVEL_DRAM || self->caches[level].config->perfect) return;
    cache *target = &self->caches[level];
    if (!target->config->write_back) {
        write_into(self, next_level(self, level), physical, TRANSFER_WRITE_THROUGH);
        return;
    }
    uint32_t slot = find_line(target, physical);
    if (slot == NO_SLOT) slot = fill(self, level, physical, 0, 0);
    target->lines[slot] |= LINE_DIRTY;
}

ALWAYS_INLINE takt_access_outcome note_hit(hierarchy *self, unsigned level, uint32_t slot,
                                           uint64_t pc) {
    cache *hit = &self->caches[level];
    tags_touch(&hit->tags, slot);
    if (hit->on_hit) hit->on_hit(hit->replacement_state, slot, pc);
    bool was_prefetched = hit->lines[slot] & LINE_PREFETCHED;
    hit->lines[slot] &= ~LINE_PREFETCHED;
    offer_quickly(hit, hit->tags.keys[slot] - 1, slot);
    self->counts[level].useful_prefetches += was_prefetched;
    return was_prefetched ? TAKT_ACCESS_PREFETCH_HIT : TAKT_ACCESS_HIT;
}

/* What a search for a line came to. It missed in every level before the one that had it. */
typedef struct {
    transfer path;
    takt_access_outcome outcome; /* where it was found */
} search;

/* Returns whether `level` had the line. If not, it has it now. */
ALWAYS_INLINE bool visit(hierarchy *self, unsigned level, const request *wanted, search *so_far,
                         uint32_t *slot) {
    const cache *here = &self->caches[level];
    uint64_t address = level < LEVEL_L2 ? wanted->address : so_far->path.address;
    bool is_demand = wanted->kind == TRANSFER_DEMAND;
    bool is_own_prefetch = wanted->kind == TRANSFER_PREFETCH && level == so_far->path.first;
    self->counts[level].accesses += is_demand && level != LEVEL_L1D;
    so_far->path.found = level;
    if (here->config->perfect) return true;
    if (!is_own_prefetch && (*slot = find_line(here, address)) != NO_SLOT) {
        so_far->outcome = note_hit(self, level, *slot, wanted->pc);
        return true;
    }
    self->counts[level].misses += is_demand;
    *slot = fill(self, level, address, wanted->pc, is_own_prefetch * LINE_PREFETCHED);
    return false;
}

/* Looks for a line from `first` outwards, filling each level that lacks it. The levels are spelled
 * out so that the result stays in registers: copying it from memory would stall the host. */
ALWAYS_INLINE search bring(hierarchy *self, unsigned first, const request *wanted) {
    search result = {
        {.address = physical_address(self, wanted->address), .kind = wanted->kind, .first = first},
        TAKT_ACCESS_HIT};
    uint32_t l1 = 0, l2 = 0, l3 = 0;
    if (!(first < LEVEL_L2 && visit(self, first, wanted, &result, &l1)) &&
        !(first <= LEVEL_L2 && visit(self, LEVEL_L2, wanted, &result, &l2)) &&
        !(next_level(self, LEVEL_L2) == LEVEL_L3 && visit(self, LEVEL_L3, wanted, &result, &l3)))
        result.path.found = LEVEL_DRAM;
    result.path.slots[LEVEL_L1I] = result.path.slots[LEVEL_L1D] = l1;
    result.path.slots[LEVEL_L2] = l2;
    result.path.slots[LEVEL_L3] = l3;
    return result;
}

static void prefetch(hierarchy *self, unsigned level, const request *cause, const uint64_t *wanted,
                     unsigned count);

ALWAYS_INLINE void train_level(hierarchy *self, unsigned level, const search *done,
                               const request *cause) {
    cache *seen = &self->caches[level];
    if (level > done->path.found || !seen->prefetcher) return;
    takt_access_outcome outcome = level == done->path.found ? done->outcome : TAKT_ACCESS_MISS;
    if (outcome == TAKT_ACCESS_HIT && !seen->prefetcher_sees_hits) return;
    uint64_t wanted[TAKT_MAX_PREFETCHES];
    unsigned count = seen->prefetcher->observe(seen->prefetcher_state, cause->pc, cause->address,
                                               outcome, wanted);
    if (count)
        prefetch(self, level, &(request){cause->pc, cause->address, cause->kind}, wanted, count);
}

/* Shows an access to the prefetchers of the levels that it reached. A prefetcher does not see its
 * own requests, but those further out do. */
ALWAYS_INLINE void train(hierarchy *self, const search *done, const request *cause) {
    unsigned first = done->path.first;
    if (cause->kind == TRANSFER_PREFETCH) first = next_level(self, first);
    if (first < LEVEL_L2) train_level(self, first, done, cause);
    if (first <= LEVEL_L2) train_level(self, LEVEL_L2, done, cause);
    if (first <= LEVEL_L3) train_level(self, LEVEL_L3, done, cause);
}

static void prefetch(hierarchy *self, unsigned level, const request *cause, const uint64_t *wanted,
                     unsigned count) {
    const cache *target = &self->caches[level];
    for (unsigned i = 0; i < count && i < TAKT_MAX_PREFETCHES; i++) {
        bool leaves_page = (wanted[i] ^ cause->address) >> self->page_shift != 0;
        if (leaves_page && !target->config->prefetch_across_pages) continue;
        uint64_t address = level < LEVEL_L2 ? wanted[i] : physical_address(self, wanted[i]);
        size_t slot;
        if (tags_hinted(&target->tags, address >> target->line_shift, &slot) ||
            find_line(target, address) != NO_SLOT)
            continue;
        self->counts[level].prefetches++;
        request ahead = {cause->pc, wanted[i], TRANSFER_PREFETCH};
        search done = bring(self, level, &ahead);
        log_transfer(self, done.path);
        train(self, &done, &ahead);
    }
}

/* Only the last level of the page table is loaded: the upper ones stay in the walker's caches. */
static void walk(hierarchy *self, uint64_t page) {
    if (self->machine->pages.walk_through_caches) {
        uint64_t table = (uint64_t)1 << (ADDRESS_BITS - 1); /* above every user address */
        request entry = {0, table + page * PAGE_ENTRY_SIZE, TRANSFER_PAGE_ENTRY};
        log_transfer(self, bring(self, LEVEL_L2, &entry).path);
    }
    log_transfer(self, (transfer){.kind = TRANSFER_WALK,
                                  .address = physical_address(self, page << self->page_shift)});
}

ALWAYS_INLINE void translate(hierarchy *self, tag_array *tlb, takt_structure name,
                             uint64_t address) {
    uint64_t page = address >> self->page_shift;
    if (tlb->sets == 0 || tags_use(tlb, page)) return;
    self->counts[name].misses++;
    if (self->stlb.sets != 0) {
        self->counts[TAKT_STLB].accesses++;
        if (tags_use(&self->stlb, page)) {
            log_transfer(self, (transfer){.kind = TRANSFER_STLB_HIT});
            return;
        }
        self->counts[TAKT_STLB].misses++;
    }
    walk(self, page);
}

/* One line of a load or store. Returns its slot. */
static uint32_t access_line(hierarchy *self, uint64_t pc, uint64_t address, bool is_store,
                            bool is_first) {
    request wanted = {pc, address, TRANSFER_DEMAND};
    cache *l1d = &self->caches[LEVEL_L1D];
    translate(self, &self->dtlb, TAKT_DTLB, address);
    search done = bring(self, LEVEL_L1D, &wanted);
    transfer path = done.path;
    /* The event names the first line's slot; a transfer has to name any other's. */
    if (path.found != LEVEL_L1D || !is_first) log_transfer(self, path);
    if (is_store && !l1d->config->perfect) {
        if (l1d->config->write_back)
            l1d->lines[path.slots[LEVEL_L1D]] |= LINE_DIRTY;
        else
            write_into(self, LEVEL_L2, path.address, TRANSFER_WRITE_THROUGH);
    }
    train(self, &done, &wanted);
    return path.slots[LEVEL_L1D];
}

access_event hierarchy_access_slowly(hierarchy *self, uint64_t pc, uint64_t address, unsigned size,
                                     bool is_store) {
    const cache_config *l1d = self->caches[LEVEL_L1D].config;
    if (address == 0) {
        self->counts[TAKT_L1D].accesses--; /* the caller counts every address */
        return l1d->size / l1d->line << ACCESS_SLOT_SHIFT;
    }
    size_t start = self->log->list.count;
    access_event event = access_line(self, pc, address, is_store, true) << ACCESS_SLOT_SHIFT;
    for (uint64_t next = (address | (l1d->line - 1)) + 1; next - address < size;
         next += l1d->line) {
        access_line(self, pc, next, is_store, false);
        self->counts[TAKT_L1D].accesses++;
        event |= ACCESS_SPLITS;
    }
    return event | (end_run(self, start) ? ACCESS_HAS_TRANSFERS : 0);
}

access_event hierarchy_prefetch_for_hit(hierarchy *self, uint64_t pc, uint64_t address,
                                        const uint64_t *wanted, unsigned count) {
    size_t start = self->log->list.count;
    prefetch(self, LEVEL_L1D, &(request){pc, address, TRANSFER_DEMAND}, wanted, count);
    return end_run(self, start) ? ACCESS_HAS_TRANSFERS : 0;
}

fetch_outcome hierarchy_fetch_slowly(hierarchy *self, const history_block *block) {
    uint64_t address = block->address;
    bool missed = false;
    unsigned shift = self->caches[LEVEL_L1I].line_shift;
    size_t start = self->log->list.count;
    while (self->last_code_line != block->last_line) {
        request wanted = {address, max_u64(++self->last_code_line << shift, address),
                          TRANSFER_DEMAND};
        self->code_offset = wanted.address - address;
        translate(self, &self->itlb, TAKT_ITLB, wanted.address);
        search done = bring(self, LEVEL_L1I, &wanted);
        /* A prefetched line may still be on its way. */
        if (done.path.found != LEVEL_L1I || done.outcome != TAKT_ACCESS_HIT) {
            log_transfer(self, done.path);
            missed = true;
        }
        train(self, &done, &wanted);
    }
    return (fetch_outcome){end_run(self, start), missed};
}
