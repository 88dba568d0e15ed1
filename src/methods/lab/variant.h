/* A working copy of a base machine. Keys can be changed in it, and then reset to the base's
 * values. */
#ifndef TAKT_METHODS_LAB_VARIANT_H
#define TAKT_METHODS_LAB_VARIANT_H

#include "base/array.h"
#include "engine/machine/own_keys.h"
#include "methods/lab/target.h"

/* For the engine, machine keys and their values. For a command, the text for each {name}. */
typedef struct {
    const target_setting *items;
    size_t count;
} setting_list;

typedef struct {
    const takt_machine *base;
    takt_machine *machine;
    bool is_set[MAX_KEYS];
} variant;

/* `base` must outlive it. With a NULL `base`, every key starts at its default, and variant_reset
 * must not be called after a change. */
bool variant_open(variant *self, const takt_machine *base, takt_error *error);
void variant_close(variant *self);

/* A relative path in `value` starts from `folder`, which may be NULL. */
bool variant_set(variant *self, const machine_key *key, const char *value, const char *folder,
                 takt_error *error);
bool variant_apply(variant *self, setting_list settings, takt_error *error);
bool variant_reset(variant *self, takt_error *error);

/* Lists the keys that differ from the base's, in the key table's order and canonical spelling. */
bool variant_changes(const variant *self, arena *memory, setting_list *changes, takt_error *error);

bool key_is_number(const machine_key *key);
double key_as_number(const machine_key *key, const takt_machine *machine);
/* Rounds it if the key is a whole number. */
bool variant_set_number(variant *self, const machine_key *key, double value, takt_error *error);

/* "core.rob=64 l2.size=1MiB". NULL when memory runs out. */
char *settings_text(setting_list settings, arena *memory);

#endif
