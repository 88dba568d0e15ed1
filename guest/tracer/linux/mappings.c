#include "linux/mappings.h"

#include <string.h>
#include <sys/mman.h>

enum { MAX_MAPPINGS = 1 << 20, PATH_BYTES = 16 << 20, LOWEST_ADDRESS = 1 << 16 };

static mapping list[MAX_MAPPINGS]; /* in order of address */
static size_t count;

/* The index of the first mapping that ends after `address`. */
static size_t index_after(uint64_t address) {
    size_t low = 0, high = count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (list[middle].end <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

const mapping *mappings_next(uint64_t address) {
    size_t index = index_after(address);
    return index < count ? &list[index] : NULL;
}

const mapping *mappings_find(uint64_t address) {
    const mapping *next = mappings_next(address);
    return next && next->start <= address ? next : NULL;
}

static void insert(size_t index, mapping fresh) {
    if (count == MAX_MAPPINGS)
        process_fail("%s has more than %d mappings, which is the most that takt can follow",
                     process.name, MAX_MAPPINGS);
    memmove(&list[index + 1], &list[index], (count++ - index) * sizeof *list);
    list[index] = fresh;
}

static void erase(size_t first, size_t end) {
    memmove(&list[first], &list[end], (count - end) * sizeof *list);
    count -= end - first;
}

/* Makes `address` a boundary, and returns the index of the first mapping from there on. */
static size_t split(uint64_t address) {
    size_t index = index_after(address);
    if (index == count || list[index].start >= address) return index;
    mapping upper = list[index];
    upper.file_offset += address - upper.start;
    upper.start = list[index].end = address;
    insert(index + 1, upper);
    return index + 1;
}

static void join_with_previous(size_t index) {
    if (index == 0 || index >= count) return;
    mapping *lower = &list[index - 1], *upper = &list[index];
    if (lower->end != upper->start || lower->protection != upper->protection || lower->path ||
        upper->path || lower->is_shared || upper->is_shared)
        return;
    lower->end = upper->end;
    erase(index, index + 1);
}

void mappings_remove(uint64_t start, uint64_t end) {
    size_t first = split(start), last = split(end);
    if (first != last) erase(first, last);
}

void mappings_add(mapping fresh) {
    mappings_remove(fresh.start, fresh.end);
    size_t index = index_after(fresh.start);
    insert(index, fresh);
    join_with_previous(index + 1);
    join_with_previous(index);
}

void mappings_protect(uint64_t start, uint64_t end, unsigned protection) {
    size_t first = split(start), last = split(end);
    for (size_t i = first; i < last; i++) list[i].protection = protection;
    for (size_t i = last + 1; i-- > first;) join_with_previous(i);
}

uint64_t mappings_find_room(uint64_t top, uint64_t size, uint64_t alignment) {
    for (size_t above = index_after(top);; above--) {
        if (above < count) top = min_u64(top, list[above].start);
        uint64_t bottom = above ? list[above - 1].end : LOWEST_ADDRESS;
        if (top >= size && ((top - size) & -alignment) >= bottom) return (top - size) & -alignment;
        if (above == 0) return 0;
    }
}

const char *mappings_path_of(int file) {
    static char paths[PATH_BYTES];
    static size_t used;
    if (used + PATH_MAX > sizeof paths) return NULL;
    char *fresh = paths + used;
    path_of_file(file, fresh);
    const char *known = paths;
    while (strcmp(known, fresh) != 0) known += strlen(known) + 1;
    if (known == fresh) used += strlen(fresh) + 1;
    return known;
}

/* How many bytes from `address` on allow it, up to at least `size`. */
static uint64_t allowed_size(uint64_t address, uint64_t size, unsigned protection) {
    if (protection == PROT_READ) protection |= PROT_WRITE; /* x86 can read what it can write */
    uint64_t end = address;
    process_lock();
    for (const mapping *next; end - address < size; end = next->end)
        if (!(next = mappings_find(end)) || !(next->protection & protection)) break;
    process_unlock();
    return end - address;
}

bool guest_allows(uint64_t address, uint64_t size, unsigned protection) {
    return allowed_size(address, size, protection) >= size;
}

bool guest_read(void *to, uint64_t address, size_t size) {
    if (!guest_allows(address, size, PROT_READ)) return false;
    memcpy(to, (const void *)address, size);
    return true;
}

bool guest_write(uint64_t address, const void *from, size_t size) {
    if (!guest_allows(address, size, PROT_WRITE)) return false;
    memcpy((void *)address, from, size);
    return true;
}

const char *guest_string(uint64_t address) {
    enum { LONGEST_ARGUMENT = 32 * PAGE_BYTES };
    uint64_t readable = allowed_size(address, LONGEST_ARGUMENT, PROT_READ);
    const char *text = (const char *)address;
    return readable && strnlen(text, readable) < readable ? text : NULL;
}
