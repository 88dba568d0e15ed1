/* The tracer's own list of the program's mappings. The process's lock must be held, unless a
 * function's name starts with guest_. */
#ifndef TAKT_TRACER_LINUX_MAPPINGS_H
#define TAKT_TRACER_LINUX_MAPPINGS_H

#include "linux/process.h"

typedef struct {
    uint64_t start, end;
    const char *path; /* of the file, if it was mapped as code; otherwise NULL */
    uint64_t file_offset;
    uint8_t protection;
    bool is_shared;
} mapping;

/* NULL if nothing is mapped there. The result is valid until the list changes. */
const mapping *mappings_find(uint64_t address);
/* The first that ends after `address`, or NULL. */
const mapping *mappings_next(uint64_t address);

void mappings_add(mapping fresh); /* in place of whatever was there */
void mappings_remove(uint64_t start, uint64_t end);
void mappings_protect(uint64_t start, uint64_t end, unsigned protection);
/* The highest free range that ends by `top`; 0 if there is none. */
uint64_t mappings_find_room(uint64_t top, uint64_t size, uint64_t alignment);

/* A lasting copy of the file's path: the same pointer each time. */
const char *mappings_path_of(int file);

/* A pointer from the program may be bad, and the kernel would then only fail the call. */
bool guest_allows(uint64_t address, uint64_t size, unsigned protection);
bool guest_read(void *to, uint64_t address, size_t size);
bool guest_write(uint64_t address, const void *from, size_t size);
/* NULL unless all of it can be read. */
const char *guest_string(uint64_t address);

#endif
