#include "engine/uncore/l3.h"

static uint32_t greatest_common_divisor(uint32_t a, uint32_t b) {
    return b ? greatest_common_divisor(b, a % b) : a;
}

void l3_init(l3_cache *self, policy_host *host) {
    const takt_machine *machine = host->machine;
    const cache_config *config = &machine->caches[LEVEL_L3];
    uint32_t sets = no_slot_in(config) / config->ways;
    uint32_t slices = greatest_common_divisor(sets, machine->uncore.l3_slices);
    *self = (l3_cache){.inclusion = machine->uncore.l3_inclusion,
                       .owners = arena_array(host->memory, uint8_t, no_slot_in(config)),
                       .by_slices = divisor_of(slices),
                       .by_slice_sets = divisor_of(sets / slices)};
    cache_init(&self->contents, LEVEL_L3, l3_sharers(machine), host);
    if (self->contents.replacement_state) self->replacement = host->running;
}

void l3_connect(l3_cache *self, l3_user *user, policy_host *host) {
    user->l3 = self;
    user->number_in_l3 = user->core_number % l3_sharers(host->machine);
    prefetcher_init(&user->ahead, LEVEL_L3, host);
    running_policy *policies[] = {self->replacement, user->ahead.state ? host->running : NULL};
    for (size_t i = 0, count = 0; i < COUNT_OF(policies); i++)
        if (policies[i] && policies[i]->own->statistics) user->counting[count++] = policies[i];
}

void l3_collect_statistics(const l3_user *user) {
    for (size_t i = 0; i < COUNT_OF(user->counting) && user->counting[i]; i++)
        policy_collect(user->counting[i], &user->counts->statistics);
}

/* The low bits of a line choose its set within a slice, and a hash of all bits chooses the slice.
 * As in real processors the hash is balanced: an aligned block with a line for each set fills each
 * set once. */
ALWAYS_INLINE uint32_t set_of(const l3_cache *self, uint64_t line) {
    uint64_t upper = divide(line, self->by_slice_sets);
    uint64_t lower = line - upper * self->by_slice_sets.value;
    uint32_t turn = hash_mix(divide(upper, self->by_slices) * GOLDEN_RATIO_64 + lower);
    return remainder_of(upper + turn, self->by_slices) * self->by_slice_sets.value + lower;
}

uint32_t l3_slice_of(const l3_cache *self, uint64_t address) {
    return divide(set_of(self, address >> self->contents.line_shift), self->by_slice_sets);
}

uint32_t l3_expect(const l3_cache *self, uint64_t address) {
    const cache_contents *contents = &self->contents;
    if (!contents->tags.sets) return 0;
    uint32_t set = set_of(self, address >> contents->line_shift), first = set * contents->tags.ways;
    tags_prefetch(&contents->tags, set);
    __builtin_prefetch(&contents->line_flags[first]);
    __builtin_prefetch(&self->owners[first]);
    return first;
}

/* A line, and where the L3 has it or would put it. */
typedef struct {
    uint64_t line;
    uint32_t set, slot; /* NO_SLOT if it misses */
} lookup;

ALWAYS_INLINE lookup look_up(const l3_cache *self, uint64_t address) {
    uint64_t line = address >> self->contents.line_shift;
    uint32_t set = set_of(self, line);
    return (lookup){line, set, tags_search_set(&self->contents.tags, set, line)};
}

static void send_to_memory(resolved_transfers *resolved, uint64_t address, transfer_kind kind) {
    resolved->items[resolved->count++] =
        (transfer){.address = address, .kind = kind, .first = LEVEL_L3, .found = LEVEL_DRAM};
}

/* With no `resolved`, the victim's write-back is left out. Returns the slot, which is one past the
 * last if the line bypasses the L3. */
ALWAYS_INLINE uint32_t fill(l3_user *user, lookup missed, const transfer *cause, unsigned flags,
                            resolved_transfers *resolved) {
    l3_cache *self = user->l3;
    cache_contents *contents = &self->contents;
    uint32_t slot = cache_choose_victim(contents, missed.set, cause);
    if (UNLIKELY(slot == NO_SLOT)) return no_slot_in(contents->config);
    uint64_t evicted = cache_address_in(contents, slot);
    if (UNLIKELY(user->ahead.sees_fills) && resolved)
        prefetcher_note_fill(&user->ahead, contents, slot, evicted, transfer_copy(cause));
    if (resolved && (contents->line_flags[slot] & LINE_DIRTY)) {
        user->counts->caches[LEVEL_L3].write_backs++;
        send_to_memory(resolved, evicted, TRANSFER_WRITE_BACK);
    }
    user->counts->prefetches[LEVEL_L3].useless +=
        (contents->line_flags[slot] & LINE_PREFETCHED) != 0;
    if (self->inclusion == L3_INCLUSIVE && self->invalidate && contents->tags.keys[slot])
        self->invalidate(self->context, self->owners[slot], evicted);
    cache_install(contents, slot, missed.line, cause, flags);
    self->owners[slot] = user->core_number;
    return slot;
}

/* ---- Reads ---- */

/* `made` is a prefetch that is aimed at the L3. */
static void prefetch(l3_user *user, transfer made, resolved_transfers *resolved) {
    lookup found = look_up(user->l3, made.address);
    if (found.slot != NO_SLOT) return;
    made.found = LEVEL_DRAM;
    made.slots[LEVEL_L3] = fill(user, found, &made, LINE_PREFETCHED, resolved);
    if (made.slots[LEVEL_L3] == no_slot_in(user->l3->contents.config)) return;
    user->counts->caches[LEVEL_L3].prefetches++;
    resolved->items[resolved->count++] = made;
}

static void prefetch_for(l3_user *user, const transfer *cause, takt_prefetch wanted,
                         resolved_transfers *resolved) {
    bool is_huge = cause->flags & TRANSFER_IN_HUGE_PAGE;
    if ((wanted.address ^ cause->virtual_address) >> page_shift_of(&user->frames, is_huge) &&
        !user->l3->contents.config->prefetch_across_pages && !user->ahead.hooks->minds_pages)
        return;
    transfer made = {frame_address(&user->frames, wanted.address, is_huge), wanted.address,
                     cause->pc, .kind = TRANSFER_PREFETCH, .first = LEVEL_L3};
    made.slots[metadata_slot(LEVEL_L3)] = wanted.metadata;
    prefetch(user, made, resolved);
}

static void train_prefetcher(l3_user *user, transfer seen, takt_access_outcome outcome,
                             resolved_transfers *resolved) {
    const transfer *read = &seen;
    if (user->ahead.has_untimed_hooks) {
        takt_access access = describe_access(read, outcome, 0);
        takt_prefetch wanted[TAKT_MAX_PREFETCHES];
        unsigned count = prefetcher_access(&user->ahead, &access, wanted);
        for (unsigned i = 0; i < count; i++) prefetch_for(user, read, wanted[i], resolved);
        return;
    }
    uint64_t wanted[TAKT_MAX_PREFETCHES];
    unsigned count =
        prefetcher_observe(&user->ahead, read->pc, read->virtual_address, outcome, wanted);
    for (unsigned i = 0; i < count; i++)
        prefetch_for(user, read, (takt_prefetch){.address = wanted[i]}, resolved);
}

ALWAYS_INLINE takt_access_outcome read_line(l3_user *user, transfer *read,
                                            resolved_transfers *resolved) {
    l3_cache *self = user->l3;
    cache_contents *contents = &self->contents;
    lookup found = look_up(self, read->address);
    bool goes_to_victim_cache = self->inclusion == L3_VICTIM && read->first < LEVEL_L3;
    if (found.slot == NO_SLOT) {
        read->found = LEVEL_DRAM;
        read->slots[LEVEL_L3] = goes_to_victim_cache ? no_slot_in(contents->config)
                                                     : fill(user, found, read, 0, resolved);
        return TAKT_ACCESS_MISS;
    }
    read->slots[LEVEL_L3] = found.slot;
    self->owners[found.slot] = user->core_number;
    takt_access_outcome outcome = cache_hit(contents, found.slot, read);
    read->use |= outcome == TAKT_ACCESS_PREFETCH_HIT ? FIRST_USE_OF_PREFETCH : 0;
    /* History has given the L2 a clean copy, so a dirty line must stay here too. */
    if (goes_to_victim_cache && !(contents->line_flags[found.slot] & LINE_DIRTY))
        cache_flush(contents, found.slot, false);
    return outcome;
}

ALWAYS_INLINE void resolve_read(l3_user *user, transfer *read, resolved_transfers *resolved) {
    takt_access_outcome outcome =
        user->l3->contents.config->perfect ? TAKT_ACCESS_HIT : read_line(user, read, resolved);
    resolved->items[resolved->count++] = *read;
    takt_counts *counts = &user->counts->caches[LEVEL_L3];
    counts->useful_prefetches += outcome == TAKT_ACCESS_PREFETCH_HIT;
    if (read->kind == TRANSFER_DEMAND) {
        counts->accesses++;
        counts->misses += outcome == TAKT_ACCESS_MISS;
    } else if (read->kind != TRANSFER_PAGE_ENTRY) {
        user->counts->prefetches[LEVEL_L3].accesses++;
        user->counts->prefetches[LEVEL_L3].misses += outcome == TAKT_ACCESS_MISS;
    }
    if (user->ahead.hooks && !(read->flags & TRANSFER_TRAINS_NOTHING))
        train_prefetcher(user, transfer_copy(read), outcome, resolved);
}

/* The log must keep an entry in its place, so one that finds its line is a hit on no line. */
ALWAYS_INLINE void resolve_prefetch(l3_user *user, transfer *asked, resolved_transfers *resolved) {
    prefetch(user, transfer_copy(asked), resolved);
    asked->kind = TRANSFER_SOFTWARE_PREFETCH;
    asked->slots[LEVEL_L3] = no_slot_in(user->l3->contents.config);
    if (resolved->count == 0) resolved->items[resolved->count++] = *asked;
}

/* ---- Writes ---- */

ALWAYS_INLINE void write_line(l3_user *user, const transfer *sent, resolved_transfers *resolved) {
    l3_cache *self = user->l3;
    lookup found = look_up(self, sent->address);
    bool is_dirty = sent->kind != TRANSFER_EVICTION;
    /* An inclusive L3 that lacks the line has taken it from the core, which wrote it back then. */
    bool is_gone = found.slot == NO_SLOT && self->inclusion == L3_INCLUSIVE;
    if (is_dirty && (is_gone || !self->contents.config->write_back)) {
        send_to_memory(resolved, sent->address, sent->kind);
    } else if (!is_gone) {
        if (found.slot == NO_SLOT)
            found.slot = fill(user, found, sent, 0, resolved);
        else
            cache_write_hit(&self->contents, found.slot, sent);
        if (is_dirty) self->contents.line_flags[found.slot] |= LINE_DIRTY;
    }
}

/* The kernel's time is not simulated, and so neither is the traffic of its clearing. */
static void clear_page(l3_user *user, const transfer *cleared) {
    cache_contents *contents = &user->l3->contents;
    unsigned shift = page_shift_of(&user->frames, cleared->flags & TRANSFER_IN_HUGE_PAGE);
    uint64_t size = (uint64_t)1 << min_u64(shift, HUGE_PAGE_SHIFT);
    const uint64_t look_ahead = 8 * (uint64_t)contents->config->line;
    for (uint64_t offset = 0; offset < size; offset += contents->config->line) {
        l3_expect(user->l3, (cleared->address & -size) + (offset + look_ahead) % size);
        transfer line = {.address = (cleared->address & -size) + offset, .kind = TRANSFER_CLEARED};
        lookup found = look_up(user->l3, line.address);
        if (found.slot == NO_SLOT) found.slot = fill(user, found, &line, 0, NULL);
        if (contents->config->write_back) contents->line_flags[found.slot] = LINE_DIRTY;
    }
}

ALWAYS_INLINE void resolve_write(l3_user *user, transfer *sent, resolved_transfers *resolved) {
    l3_cache *self = user->l3;
    if (sent->kind == TRANSFER_CLEARED) {
        clear_page(user, sent);
    } else if (sent->kind == TRANSFER_STREAM || sent->kind == TRANSFER_FLUSH) {
        if (cache_flush(&self->contents, look_up(self, sent->address).slot,
                        sent->flags & TRANSFER_KEEPS_LINE))
            sent->flags |= TRANSFER_IS_DIRTY;
        sent->found = LEVEL_DRAM;
    } else {
        write_line(user, sent, resolved);
    }
}

void l3_resolve(l3_user *user, const transfer *asked, resolved_transfers *resolved) {
    transfer own = *asked;
    own.found = LEVEL_L3;
    own.is_last = false;
    resolved->count = 0;
    user->l3->contents.asking_core = user->number_in_l3;
    if (own.kind == TRANSFER_PREFETCH && own.first == LEVEL_L3) {
        resolve_prefetch(user, &own, resolved);
    } else if (transfer_reads(own.kind)) {
        resolve_read(user, &own, resolved);
    } else {
        if (!user->l3->contents.config->perfect) resolve_write(user, &own, resolved);
        resolved->items[resolved->count++] = own;
    }
    for (unsigned i = 0; i < resolved->count; i++) resolved->items[i].code_offset = own.code_offset;
    resolved->items[resolved->count - 1].is_last = asked->is_last;
    if (UNLIKELY(user->counting[0])) l3_collect_statistics(user);
}
