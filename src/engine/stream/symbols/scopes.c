#include "engine/stream/symbols/scopes.h"

#include <dwarf.h>
#include <stdlib.h>

enum { DEEPEST_NESTING = 512 };

typedef struct scope_range {
    uint64_t start, end;
    scope *owner;
    const struct scope_range *enclosing;
    size_t order; /* in the file, where outer scopes come first */
} scope_range;

/* Returns its scope; `outer` if it has no code. */
static scope *add_scope(scope_table *table, Dwarf_Die *die, scope *outer, arena *memory) {
    scope *added = NULL;
    Dwarf_Addr base, start, end;
    for (ptrdiff_t at = 0; (at = dwarf_ranges(die, at, &base, &start, &end)) > 0;) {
        if (start == 0 || start >= end) continue; /* linkers put the code that they drop at 0 */
        if (!added)
            added = arena_copy(memory, &(scope){.die = *die, .outer = outer}, sizeof *added);
        scope_range range = {start, end, added, NULL, table->ranges.count};
        if (!added || !array_push(&table->ranges, range)) break;
    }
    return added ? added : outer;
}

static int by_start(const void *left, const void *right) {
    const scope_range *a = left, *b = right;
    if (a->start != b->start) return a->start < b->start ? -1 : 1;
    if (a->end != b->end) return a->end > b->end ? -1 : 1;
    return a->order < b->order ? -1 : 1;
}

static const scope_range *innermost_from(const scope_range *range, uint64_t address) {
    while (range && range->end <= address) range = range->enclosing;
    return range;
}

static void sort_ranges(scope_table *table) {
    scope_range *ranges = table->ranges.items;
    if (ranges) qsort(ranges, table->ranges.count, sizeof *ranges, by_start);
    for (size_t i = 1; ranges && i < table->ranges.count; i++)
        ranges[i].enclosing = innermost_from(&ranges[i - 1], ranges[i].start);
}

static scope *search(const scope_table *table, uint64_t address) {
    size_t low = 0, high = table->ranges.count;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if (table->ranges.items[middle].start <= address)
            low = middle + 1;
        else
            high = middle;
    }
    const scope_range *range = low ? innermost_from(&table->ranges.items[low - 1], address) : NULL;
    return range ? range->owner : NULL;
}

void scopes_list_units(scope_table *units, Dwarf *dwarf, arena *memory) {
    Dwarf_Die unit;
    for (Dwarf_CU *each = NULL; dwarf_get_units(dwarf, each, &each, NULL, NULL, &unit, NULL) == 0;)
        if (unit.addr) add_scope(units, &unit, NULL, memory);
    sort_ranges(units);
}

void scopes_free(scope_table *units) {
    for (size_t i = 0; i < units->ranges.count; i++) {
        scope_table *calls = &units->ranges.items[i].owner->calls;
        free(calls->ranges.items);
        calls->ranges.items = NULL; /* a unit may have several ranges */
    }
    free(units->ranges.items);
}

/* NOLINTNEXTLINE(misc-no-recursion): DWARF is a tree, and the depth is bounded */
static void add_calls(scope *unit, Dwarf_Die *parent, scope *outer, unsigned depth, arena *memory) {
    Dwarf_Die die;
    if (depth == DEEPEST_NESTING || dwarf_child(parent, &die) != 0) return;
    do {
        int tag = dwarf_tag(&die);
        scope *inner = tag == DW_TAG_inlined_subroutine
                           ? add_scope(&unit->calls, &die, outer, memory)
                       : tag == DW_TAG_subprogram ? unit
                                                  : outer;
        add_calls(unit, &die, inner, depth + 1, memory);
    } while (dwarf_siblingof(&die, &die) == 0);
}

scope *scopes_find(scope_table *units, uint64_t address, arena *memory) {
    scope *unit = search(units, address);
    if (unit && !unit->has_calls) {
        Dwarf_Die split = {0}; /* with -gsplit-dwarf, the functions are in a file of their own */
        dwarf_cu_info(unit->die.cu, NULL, NULL, NULL, &split, NULL, NULL, NULL);
        add_calls(unit, split.addr ? &split : &unit->die, unit, 0, memory);
        sort_ranges(&unit->calls);
        unit->has_calls = true;
    }
    scope *call = unit ? search(&unit->calls, address) : NULL;
    return call ? call : unit;
}
