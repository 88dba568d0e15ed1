/* Finds the unit that an address belongs to, and the functions that were inlined there.
 * libdw's own search reads a whole unit for each address, so this keeps tables. */
#ifndef TAKT_ENGINE_STREAM_SYMBOLS_SCOPES_H
#define TAKT_ENGINE_STREAM_SYMBOLS_SCOPES_H

#include <elfutils/libdw.h>

#include "base/arena.h"
#include "base/array.h"

typedef struct {
    ARRAY_OF(struct scope_range) ranges; /* by start; each lies wholly in or outside another */
} scope_table;

/* A unit, or one inlined call of a function. */
typedef struct scope {
    Dwarf_Die die;
    struct scope *outer; /* NULL for a unit */
    /* For a unit, the table of its inlined calls is made when it is first needed. */
    scope_table calls;
    bool has_calls;
} scope;

/* Fills a zeroed table. */
void scopes_list_units(scope_table *units, Dwarf *dwarf, arena *memory);
void scopes_free(scope_table *units);

/* The innermost scope; NULL if no unit has the address. */
scope *scopes_find(scope_table *units, uint64_t address, arena *memory);

#endif
