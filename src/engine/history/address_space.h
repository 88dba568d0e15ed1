/* What the kernel knows of one process's memory, as far as the caches and TLBs feel it: which pages
 * are huge, and which are new. It follows the process's system calls. */
#ifndef TAKT_ENGINE_HISTORY_ADDRESS_SPACE_H
#define TAKT_ENGINE_HISTORY_ADDRESS_SPACE_H

#include "base/array.h"
#include "base/map.h"
#include "engine/history/events.h"
#include "engine/history/frames.h"
#include "engine/stream/system_call.h"

/* It reaches to the start of the next. */
typedef struct {
    uint64_t start;
    unsigned flags;
} memory_area;

typedef struct {
    uint64_t start, end;
} address_range;

typedef struct {
    frame_map frames;
    const page_config *config;
    bool has_huge_pages; /* or has had */
    bool has_seen_start; /* of the program */
    bool has_gaps;       /* some of the run since its first block was not seen */
    bool failed;         /* memory ran out */
    uint64_t heap_end;
    ARRAY_OF(memory_area) areas; /* by rising start */
    ARRAY_OF(struct touched_pages *) touched;
    map touched_by_number;
    arena memory;
} address_space;

/* NULL when memory runs out. */
address_space *address_space_create(const takt_machine *machine, uint64_t seed, uint32_t process);
void address_space_destroy(address_space *self);

/* Returns the addresses whose entries must leave the TLBs. */
address_range address_space_follow(address_space *self, const system_call *call);

bool address_space_search_huge(const address_space *self, uint64_t address);

ALWAYS_INLINE bool is_in_huge_page(const address_space *self, uint64_t address) {
    return UNLIKELY(self->has_huge_pages) && address_space_search_huge(self, address);
}

typedef struct {
    page_fault fault;
    /* A page that is first read is the shared page of zeros, or the kernel has filled it long ago.
     * So only a first store finds a page that has just been cleared. */
    bool is_just_cleared;
    bool is_sure; /* the program cannot have used the page unseen */
} page_touch;

/* Notes that the program uses a page. */
page_touch address_space_touch(address_space *self, uint64_t address, bool is_huge, bool is_store);

#endif
