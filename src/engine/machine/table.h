/* Instruction tables: timing by instruction form. docs/instruction-tables.md gives the format. */
#ifndef TAKT_ENGINE_MACHINE_TABLE_H
#define TAKT_ENGINE_MACHINE_TABLE_H

#include "base/text.h"
#include "engine/machine/machine.h"

enum { TABLE_FORMAT = 1, MAX_FORM_SLOTS = 250 };

/* An instruction's own work. Its loads and stores are not here: they follow from its operands. */
typedef struct {
    const char *form;
    const port_set *ports; /* one for each uop; the first carries the latency */
    uint16_t latency;
    uint8_t uop_count;
    uint8_t extra_slots; /* uops that need no port */
    uint8_t busy;        /* cycles that the first uop holds its unit */
    uint8_t late_input;  /* from 1; 0 for none */
    uint8_t late_cycles;
    uint8_t late_result; /* from 1; 0 for none */
    uint8_t result_cycles;
    bool unfused, complex, merges;
    bool idiom;         /* with the same register as both sources, it does not wait for that */
    bool double_pumped; /* each uop takes its port for two cycles */
    unsigned line;      /* in its table */
} form_timing;

typedef struct instruction_table instruction_table;

bool table_is_builtin(const char *name);
/* `name` is a built-in table or a path. */
instruction_table *table_load(const char *name, takt_error *error);
void table_free(instruction_table *table);
/* The text that table_load reads. */
bool table_open_text(const char *name, text *source, takt_error *error);

/* It closes `source`. */
instruction_table *table_read(text *source, const char *name, takt_error *error);

/* Creates an overlay on `base`, which may be NULL, for a caller that changes a few lines often. */
instruction_table *table_create_over(const instruction_table *base);
/* Sets the lines of an overlay. They are not copied, and table_ports ignores their ports. */
void table_override(instruction_table *table, const form_timing *lines, size_t count);

/* Both return NULL for a missing line, or when `table` is NULL. */
const form_timing *table_form(const instruction_table *table, const char *form);
/* The timing of a class's typical form. Where the machine's keys for the class differ from it,
 * every form of the class moves by that difference. */
const form_timing *table_class(const instruction_table *table, op_class class);
/* Every port that a line names. */
port_set table_ports(const instruction_table *table);

#endif
