/* For tests that go through every machine key. */
#ifndef TAKT_TESTS_SUPPORT_KEYS_H
#define TAKT_TESTS_SUPPORT_KEYS_H

#include "engine/machine/keys.h"

/* The key's `index`th value to try, or NULL past the last. */
const char *value_to_try(const machine_key *key, const char *usual, size_t index);

#endif
