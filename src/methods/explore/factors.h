/* The factors of a study, from a factors file. docs/explore.md gives the format. */
#ifndef TAKT_METHODS_EXPLORE_FACTORS_H
#define TAKT_METHODS_EXPLORE_FACTORS_H

#include "methods/explore/model/term.h"
#include "methods/lab/variant.h"

enum { FACTORS_FORMAT = 1 };

typedef enum { LEVEL_LOW, LEVEL_HIGH, LEVEL_COUNT } factor_level;

extern const char *const level_names[LEVEL_COUNT];

static inline factor_level level_at(point at, unsigned factor) {
    return at >> factor & 1 ? LEVEL_HIGH : LEVEL_LOW;
}

/* One assignment in a level, such as core.rob=128. */
typedef struct {
    unsigned factor;
    factor_level level;
    const machine_key *key; /* NULL for a command's */
    const char *value, *place;
    /* With "low when width high", it holds only at that level of that other factor. */
    const char *condition;
    unsigned other;
    factor_level other_level;
} level_value;

typedef struct {
    const char *name, *place;
    const char *levels[LEVEL_COUNT]; /* the text of each level, as written in the file */
    bool has_conditions;
    double cost; /* of the high level, over the low */
} factor;

typedef struct {
    factor items[MAX_FACTORS];
    unsigned count;
    ARRAY_OF(level_value) values;
    const char *folder;  /* the file's folder, from which relative paths start */
    const char *heading; /* during parsing: the level that the last line belonged to; or NULL */
    own_key_list own_keys;
    variant scratch; /* its base is NULL for a command */
    arena memory;
} factor_set;

/* Reads the factors for the engine on `machine`, or else for the command `template`. It reports
 * every mistake that can be found without a run. Free `self` even after a failure. */
bool factors_read(factor_set *self, const char *path, const takt_machine *machine,
                  const char *template, takt_error *error);
void factors_free(factor_set *self);

/* The machine's keys, and after them the plugins' own that the factors name. */
static inline size_t factors_key_count(const factor_set *self) {
    return machine_key_count + self->own_keys.count;
}

/* Returns the factor's index, or `count` if none has that name. */
unsigned factors_find(const factor *factors, unsigned count, const char *name);

/* Gives the settings of the run at this point, allocated in `memory`. It fails if they make an
 * invalid machine. */
bool factors_settings(factor_set *self, point at, arena *memory, setting_list *settings,
                      takt_error *error);

/* Whether, at this point, all of the factor's keys have the base machine's values. */
bool factors_leave_machine(factor_set *self, unsigned index, point at);

/* The last part of factors_read: it refuses a factor with equal levels, and invalid machines. */
bool factors_check(factor_set *self, const char *path, takt_error *error);

#endif
