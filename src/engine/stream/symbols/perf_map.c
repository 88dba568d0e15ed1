#include "engine/stream/symbols/perf_map.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/random.h"

enum { PAGE_SHIFT = 12, LARGEST_SYMBOL = 16 << 20, LARGEST_FILE = 256 << 20 };

typedef struct page_entry {
    const jit_symbol *symbol;
    struct page_entry *older;
} page_entry;

typedef struct {
    uint64_t number;
    page_entry *latest;
} code_page;

static bool has_number(const void *item, const void *number) {
    return ((const code_page *)item)->number == *(const uint64_t *)number;
}

static code_page *find_page(const perf_map *self, uint64_t number) {
    return map_find(&self->by_page, hash_mix(number), has_number, &number);
}

static bool add_to_page(perf_map *self, uint64_t number, const jit_symbol *symbol) {
    code_page *page = find_page(self, number);
    if (!page && !((page = arena_copy(&self->storage, &(code_page){number, NULL}, sizeof *page)) &&
                   map_add(&self->by_page, hash_mix(number), page)))
        return false;
    page->latest =
        arena_copy(&self->storage, &(page_entry){symbol, page->latest}, sizeof(page_entry));
    return page->latest != NULL;
}

/* A line that makes no sense is passed over, as perf does. */
static bool add_line(perf_map *self, char *line) {
    jit_symbol entry;
    entry.start = strtoull(line, &line, 16);
    entry.size = strtoull(line, &line, 16);
    if (*line != ' ' || entry.size == 0 || entry.size > LARGEST_SYMBOL || entry.start >> 56)
        return true;
    line[strcspn(line, "\r\n")] = '\0';
    if (!line[1]) return true;
    entry.name = arena_string(&self->storage, line + 1);
    const jit_symbol *symbol = arena_copy(&self->storage, &entry, sizeof entry);
    bool ok = !self->storage.failed;
    uint64_t last = (entry.start + entry.size - 1) >> PAGE_SHIFT;
    for (uint64_t page = entry.start >> PAGE_SHIFT; ok && page <= last; page++)
        ok = add_to_page(self, page, symbol);
    return ok;
}

bool perf_map_refresh(perf_map *self) {
    char path[64];
    snprintf(path, sizeof path, "/tmp/perf-%d.map", self->pid);
    struct stat status;
    /* Anyone can write to /tmp, so only the user's own file is believed. */
    if (lstat(path, &status) != 0 || !S_ISREG(status.st_mode) || status.st_uid != geteuid() ||
        status.st_mtime < self->run_started || status.st_size <= self->bytes_read ||
        status.st_size > LARGEST_FILE)
        return true;
    FILE *file = fopen(path, "re");
    if (!file) return true;
    char *line = NULL;
    size_t room;
    bool ok = true, is_placed = fseek(file, self->bytes_read, SEEK_SET) == 0;
    for (ssize_t length;
         ok && is_placed && (length = getline(&line, &room, file)) > 0 && line[length - 1] == '\n';
         self->bytes_read += length)
        ok = add_line(self, line);
    free(line);
    fclose(file);
    return ok;
}

const jit_symbol *perf_map_find(const perf_map *self, uint64_t address) {
    const code_page *page = find_page(self, address >> PAGE_SHIFT);
    for (const page_entry *each = page ? page->latest : NULL; each; each = each->older)
        if (address - each->symbol->start < each->symbol->size) return each->symbol;
    return NULL;
}

void perf_map_free(perf_map *self) {
    map_free(&self->by_page);
    arena_free(&self->storage);
}
