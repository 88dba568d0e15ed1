#include "mappings.h"

#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "process.h"

static mapping *known;
static size_t known_count, known_capacity;
static atomic_bool is_current;
static void *path_tree;

static int compare_paths(const void *a, const void *b) {
    return strcmp(a, b);
}

static const char *intern_path(const char *path) {
    char **found = tfind(path, &path_tree, compare_paths);
    if (found) return *found;
    char *copy = strdup(path);
    if (!copy || !tsearch(copy, &path_tree, compare_paths)) process_fail("out of memory in QEMU");
    return copy;
}

/* "start-end rwxp offset device inode path" */
static mapping parse_line(char *line) {
    mapping parsed;
    line[strcspn(line, "\n")] = '\0';
    parsed.start = strtoull(line, &line, 16);
    parsed.end = strtoull(line + 1, &line, 16);
    parsed.is_writable = line[2] == 'w';
    parsed.file_offset = strtoull(line + strlen(" rwxp"), &line, 16);
    const char *path = strchr(line, '/');
    parsed.path = intern_path(path ? path : "");
    return parsed;
}

static void read_mappings(void) {
    known_count = 0;
    FILE *file = fopen("/proc/self/maps", "re");
    if (!file) return;
    char *line = NULL;
    size_t line_size = 0;
    while (getline(&line, &line_size, file) > 0) {
        if (known_count == known_capacity) {
            known_capacity = 2 * known_capacity + 256;
            mapping *grown = realloc(known, known_capacity * sizeof *known);
            if (!grown) process_fail("out of memory in QEMU");
            known = grown;
        }
        known[known_count++] = parse_line(line);
    }
    free(line);
    fclose(file);
}

const mapping *mappings_all(size_t *count) {
    if (!atomic_exchange(&is_current, true)) read_mappings();
    *count = known_count;
    return known;
}

static int compare_address(const void *key, const void *item) {
    uintptr_t address = *(const uintptr_t *)key;
    const mapping *range = item;
    return address < range->start ? -1 : address >= range->end;
}

mapping mappings_find(uintptr_t address) {
    size_t count;
    const mapping *all = mappings_all(&count);
    const mapping *found = count ? bsearch(&address, all, count, sizeof *all, compare_address) : 0;
    return found ? *found : (mapping){.path = intern_path("")};
}

void mappings_invalidate(void) {
    is_current = false;
}
