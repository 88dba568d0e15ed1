/* The table of machine keys. Parsing, --set, checking and the reference page all come from it. */
#ifndef TAKT_ENGINE_MACHINE_KEYS_H
#define TAKT_ENGINE_MACHINE_KEYS_H

#include "engine/machine/machine.h"

typedef enum {
    KEY_COUNT,  /* uint32_t */
    KEY_SIZE,   /* uint32_t, in bytes */
    KEY_REAL,   /* double */
    KEY_SWITCH, /* bool */
    KEY_CHOICE, /* uint32_t: an index into `choices` */
    KEY_POLICY, /* const char *: one of `choices` */
    KEY_PORTS,  /* port_set */
    KEY_TABLE,  /* const char *: a built-in instruction table, a path, or "none" */
    KEY_TEXT    /* const char * */
} key_type;

/* What a key affects. A key with no flag may affect anything, or is not read by `takt run`. */
enum {
    /* It changes cycles and no event of history, so recorded events can be timed again with
     * another value. A property test checks this. */
    KEY_IS_TIMING_ONLY = 1 << 0,
    /* It is the size or the policy of a cache, a TLB or a predictor. A learned model sees its
     * effect as hits and misses, and so needs no new training when it changes. */
    KEY_DECIDES_HITS = 1 << 1,
    /* `takt learn` adjusts it to fit the engine to another simulator, on events that were recorded
     * once. It is a count or a switch. It is timing-only, or else it changes an instruction's uops,
     * which history uses only to fill the uop cache and the loop buffer. */
    KEY_IS_FITTED = 1 << 2,
    /* It is a plugin's own, and not in the table: see own_keys.h. */
    KEY_IS_OWN = 1 << 3
};

typedef struct {
    const char *name;
    uint32_t offset; /* in takt_machine */
    key_type type;
    const char *unit;
    double low, high;
    const char *choices; /* separated by spaces */
    const char *initial;
    const char *help;
    unsigned flags;
} machine_key;

/* In the order of a machine file; a section's keys are together. */
extern const machine_key machine_keys[];
extern const size_t machine_key_count;

const machine_key *key_find(const char *name, takt_error *error);
bool key_starts_section(const machine_key *key);
/* Whether only `takt ir` reads it. */
bool key_is_for_ir(const machine_key *key);

/* Whether history, and so every hit, miss and misprediction up to the L2, can depend on it. */
bool key_shapes_history(const machine_key *key);
bool machines_share_history(const takt_machine *one, const takt_machine *other);

/* Stores `value` in the key's field. Strings are copied into the machine. */
bool key_parse(const machine_key *key, takt_machine *machine, const char *value, takt_error *error);
void key_format(const machine_key *key, const takt_machine *machine, char value[TAKT_VALUE_SIZE]);
/* The field of a count, a size, a switch, a choice or a set of ports. No range is checked. */
uint32_t key_load(const machine_key *key, const takt_machine *machine);
void key_store(const machine_key *key, takt_machine *machine, uint32_t value);
/* "1 to 4096", "on, off". */
void key_describe_range(const machine_key *key, char range[TAKT_VALUE_SIZE]);

#endif
