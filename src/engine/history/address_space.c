#include "engine/history/address_space.h"

#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

/* An area's flags. */
enum { IS_ANONYMOUS = 1, STARTS_EMPTY = 2, WANTS_HUGE = 4, REFUSES_HUGE = 8 };
enum { ADVICE_COLLAPSE = 25, KERNEL_PAGE = 4096, PAGES_IN_GROUP = 64, FILE_FAULT_SHIFT = 16 };

/* A bit for each of a group of neighbouring pages. */
struct touched_pages {
    uint64_t number, bits;
};

address_space *address_space_create(const takt_machine *machine, uint64_t seed, uint32_t process) {
    address_space *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->frames = frame_map_of(machine, seed, process);
    self->config = &machine->pages;
    if (array_push(&self->areas, (memory_area){0})) return self;
    free(self);
    return NULL;
}

void address_space_destroy(address_space *self) {
    if (!self) return;
    free(self->areas.items);
    free(self->touched.items);
    map_free(&self->touched_by_number);
    arena_free(&self->memory);
    free(self);
}

/* ---- Areas ---- */

static size_t area_at(const address_space *self, uint64_t address) {
    size_t low = 0, high = self->areas.count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        *(self->areas.items[middle].start <= address ? &low : &high) = middle;
    }
    return low;
}

/* Returns the area that then starts at `address`. There must be room for one more. */
static size_t split_at(address_space *self, uint64_t address) {
    size_t at = area_at(self, address);
    memory_area *area = &self->areas.items[at];
    if (area->start == address) return at;
    memmove(area + 1, area, (self->areas.count++ - at) * sizeof *area);
    area[1].start = address;
    return at + 1;
}

static bool gets_huge_pages(const address_space *self, unsigned flags) {
    huge_pages policy = self->frames.page_shift < HUGE_PAGE_SHIFT ? self->config->huge : HUGE_NEVER;
    return policy != HUGE_NEVER &&
           ((flags & WANTS_HUGE) ||
            (policy == HUGE_ALWAYS && (flags & (IS_ANONYMOUS | REFUSES_HUGE)) == IS_ANONYMOUS));
}

static void change_flags(address_space *self, address_range range, unsigned kept, unsigned added) {
    if (range.start >= range.end) return;
    if (!array_reserve(&self->areas, self->areas.count + 2)) {
        self->failed = true;
        return;
    }
    memory_area *areas = self->areas.items;
    size_t first = split_at(self, range.start), end = split_at(self, range.end), count = 1;
    for (size_t i = first; i < end; i++) areas[i].flags = (areas[i].flags & kept) | added;
    self->has_huge_pages |= gets_huge_pages(self, added);
    for (size_t i = 1; i < self->areas.count; i++)
        if (areas[i].flags != areas[count - 1].flags) areas[count++] = areas[i];
    self->areas.count = count;
}

/* A huge page must lie wholly within its area. */
bool address_space_search_huge(const address_space *self, uint64_t address) {
    uint64_t size = (uint64_t)1 << HUGE_PAGE_SHIFT, start = address & -size;
    size_t at = area_at(self, start);
    return gets_huge_pages(self, self->areas.items[at].flags) && at + 1 < self->areas.count &&
           self->areas.items[at + 1].start - start >= size;
}

/* ---- Pages that have been used ---- */

static bool has_number(const void *item, const void *number) {
    return ((const struct touched_pages *)item)->number == *(const uint64_t *)number;
}

static struct touched_pages *find_group(const address_space *self, uint64_t number) {
    return map_find(&self->touched_by_number, hash_mix(number), has_number, &number);
}

static void forget_in_group(struct touched_pages *group, uint64_t first_page, uint64_t end_page) {
    for (uint64_t bits = group ? group->bits : 0; bits; bits &= bits - 1) {
        uint64_t page = group->number * PAGES_IN_GROUP + __builtin_ctzll(bits);
        if (page >= first_page && page < end_page) group->bits &= ~(bits & -bits);
    }
}

/* A program may reserve terabytes, so this goes through the range or the groups, whichever is less.
 */
static void forget_use(address_space *self, address_range range) {
    if (range.start >= range.end) return;
    uint64_t first = range.start >> self->frames.page_shift,
             end = range.end >> self->frames.page_shift;
    if ((end - first) / PAGES_IN_GROUP > self->touched.count)
        for (size_t i = 0; i < self->touched.count; i++)
            forget_in_group(self->touched.items[i], first, end);
    else
        for (uint64_t number = first / PAGES_IN_GROUP; number <= end / PAGES_IN_GROUP; number++)
            forget_in_group(find_group(self, number), first, end);
}

/* Returns whether it was not marked yet. */
static bool mark_used(address_space *self, uint64_t page) {
    struct touched_pages none = {page / PAGES_IN_GROUP, 0}, *group = find_group(self, none.number);
    if (!group && !((group = arena_copy(&self->memory, &none, sizeof none)) &&
                    array_push(&self->touched, group) &&
                    map_add(&self->touched_by_number, hash_mix(none.number), group)))
        return !(self->failed = true);
    uint64_t before = group->bits;
    group->bits |= (uint64_t)1 << page % PAGES_IN_GROUP;
    return !(before >> page % PAGES_IN_GROUP & 1);
}

/* What is not known to be anonymous is a file, or else the stack or the executable's zeroed data.
 * A store there needs a page of its own. A load maps its neighbours too, as Linux does. */
page_touch address_space_touch(address_space *self, uint64_t address, bool is_huge, bool is_store) {
    const uint64_t past_every_page = (uint64_t)1 << 60;
    unsigned flags = self->areas.items[area_at(self, address)].flags;
    unsigned shift = page_shift_of(&self->frames, is_huge);
    uint64_t page = address >> shift << shift >> self->frames.page_shift;
    if ((flags & (IS_ANONYMOUS | STARTS_EMPTY)) == IS_ANONYMOUS || !mark_used(self, page))
        return (page_touch){NO_FAULT, false, false};
    bool is_sure = !self->has_gaps && (self->has_seen_start || (flags & IS_ANONYMOUS));
    if ((flags & IS_ANONYMOUS) || is_store)
        return (page_touch){shift >= HUGE_PAGE_SHIFT ? HUGE_PAGE_FAULT : NEW_PAGE_FAULT,
                            (flags & IS_ANONYMOUS) && is_store, is_sure};
    bool is_first = mark_used(self, past_every_page + (address >> FILE_FAULT_SHIFT));
    return (page_touch){is_first ? FILE_FAULT : NO_FAULT, false, is_first && is_sure};
}

/* ---- System calls ---- */

static address_range range_of(uint64_t start, uint64_t size) {
    return (address_range){start & -(uint64_t)KERNEL_PAGE,
                           (start + size + KERNEL_PAGE - 1) & -(uint64_t)KERNEL_PAGE};
}

static address_range map_anew(address_space *self, address_range range, unsigned flags) {
    change_flags(self, range, 0, flags);
    forget_use(self, range);
    return range;
}

static unsigned flags_of_mapping(uint32_t asked) {
    if (!(asked & MAP_ANONYMOUS)) return 0;
    return IS_ANONYMOUS | (asked & MAP_POPULATE ? 0 : STARTS_EMPTY) |
           (asked & MAP_HUGETLB ? WANTS_HUGE : 0);
}

static address_range take_advice(address_space *self, address_range range, uint32_t advice) {
    const unsigned others = IS_ANONYMOUS | STARTS_EMPTY;
    if (advice == MADV_HUGEPAGE || advice == ADVICE_COLLAPSE)
        change_flags(self, range, others, WANTS_HUGE);
    else if (advice == MADV_NOHUGEPAGE)
        change_flags(self, range, others, REFUSES_HUGE);
    else if (advice == MADV_DONTNEED)
        forget_use(self, range);
    else
        return (address_range){0};
    return range;
}

/* What is moved keeps its contents, and only what is added is new. */
static address_range remap(address_space *self, const system_call *call) {
    unsigned flags = self->areas.items[area_at(self, call->old_address)].flags;
    address_range before = range_of(call->old_address, call->old_size),
                  after = range_of(call->address, call->size);
    uint64_t kept_end = min_u64(after.start + (before.end - before.start), after.end);
    bool moves = before.start != after.start;
    if (!moves) before.start = kept_end;
    map_anew(self, before, 0);
    if (moves) map_anew(self, (address_range){after.start, kept_end}, flags & ~STARTS_EMPTY);
    map_anew(self, (address_range){kept_end, after.end}, flags);
    return before;
}

static address_range move_break(address_space *self, uint64_t asked) {
    uint64_t before = self->heap_end, after = self->heap_end = range_of(asked, 0).end;
    if (before == 0) return (address_range){0};
    if (after < before) return map_anew(self, (address_range){after, before}, 0);
    map_anew(self, (address_range){before, after}, IS_ANONYMOUS | STARTS_EMPTY);
    return (address_range){0};
}

static address_range follow(address_space *self, const system_call *call) {
    address_range range = range_of(call->address, call->size);
    switch (system_call_kind_of(call->number)) {
    case SYSCALL_MAPS: return map_anew(self, range, flags_of_mapping(call->flags));
    case SYSCALL_UNMAPS: return map_anew(self, range, 0);
    case SYSCALL_REMAPS: return remap(self, call);
    case SYSCALL_ADVISES: return take_advice(self, range, call->flags);
    case SYSCALL_SETS_BREAK:
        /* A program's first call asks where its heap is. */
        self->has_seen_start |= call->flags && self->heap_end == 0;
        return move_break(self, call->address);
    default: return (address_range){0};
    }
}

address_range address_space_follow(address_space *self, const system_call *call) {
    address_range changed = call->has_failed ? (address_range){0} : follow(self, call);
    bool models_pages = self->config->huge != HUGE_NEVER || self->config->cleared_in_cache;
    return models_pages ? changed : (address_range){0};
}
