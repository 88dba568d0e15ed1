/* A plugin's own keys, such as l2.prefetcher.degree. A machine keeps those of each policy as the
 * text of one ordinary key, l2.prefetcher_keys, so they are saved and compared as any other. */
#ifndef TAKT_ENGINE_MACHINE_OWN_KEYS_H
#define TAKT_ENGINE_MACHINE_OWN_KEYS_H

#include "engine/machine/keys.h"
#include "takt/plugin.h"

enum { MAX_NAMED_OWN_KEYS = 48, OWN_NAME_SIZE = 32 };

/* "l2.prefetcher": the key that chooses the policy. */
const machine_key *policy_key_at(policy_place place);
/* POLICY_PLACES unless the key chooses a policy of the core, or holds the own keys of one. */
policy_place policy_place_of(const machine_key *key);
/* The key of the table that holds an own key, or the own keys of the policy that a key chooses. It
 * is NULL for any other key. */
const machine_key *own_keys_holder(const machine_key *key);

/* Stands for an own key by its name alone, so the same one serves for any machine. */
typedef struct {
    machine_key key;
    size_t number;
    char name[2 * OWN_NAME_SIZE];
} own_key;

/* The own keys that a sweep or a study names. Zero it first, and do not move it. */
typedef struct {
    own_key items[MAX_NAMED_OWN_KEYS];
    size_t count;
} own_key_list;

/* As key_find, but a name such as l2.prefetcher.degree is added to the list. */
const machine_key *key_find_or_add(own_key_list *list, const char *name, takt_error *error);

/* A place in an array of MAX_KEYS. The keys of the table come first, and then those of a list. */
size_t key_slot(const machine_key *key);
const machine_key *key_in_slot(const own_key_list *list, size_t number);

/* These are for a key with KEY_IS_OWN. One that the machine's policy lacks has the value 0. */
bool own_key_exists(const machine_key *key, const takt_machine *machine);
uint32_t own_key_value(const machine_key *key, const takt_machine *machine);
bool own_key_set(const machine_key *key, takt_machine *machine, const char *value,
                 takt_error *error);

/* Sets them all from the holder's text. Those that it leaves out go back to their defaults. */
bool own_keys_parse(policy_place place, takt_machine *machine, const char *list, takt_error *error);

/* Writes the values in the order that the policy declares its keys, and returns those. The list
 * ends with {0}. */
const takt_own_key *own_keys_of(const takt_machine *machine, policy_place place,
                                uint32_t values[TAKT_MAX_OWN_KEYS]);

#endif
