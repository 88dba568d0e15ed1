#include "engine/sim/conditions.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/digest.h"
#include "engine/sim/results.h"
#include "engine/stream/live/executable.h"
#include "engine/stream/symbols/debug_file.h"
#include "engine/stream/symbols/elf_file.h"

static int by_text(const void *left, const void *right) {
    return strcmp(*(char *const *)left, *(char *const *)right);
}

static void set_variable(char **list, char *setting) {
    size_t length = strcspn(setting, "=") + 1;
    while (*list && strncmp(*list, setting, length) != 0) list++;
    *list = setting;
}

char **fixed_environment_of(const takt_options *options, arena *memory, takt_error *error) {
    /* Binding every symbol at the start keeps that work out of whichever region comes first. */
    static char *const usual[] = {"HOME=/nonexistent", "LANG=C",
                                  "LD_BIND_NOW=1",     "PATH=/usr/local/bin:/usr/bin:/bin",
                                  "TZ=UTC0",           "USER=user"};
    size_t given = options->variables ? count_words((char *const *)options->variables) : 0;
    char **list = arena_array(memory, char *, COUNT_OF(usual) + given + 1);
    if (!list) return (void)fail_memory(error), NULL;
    memcpy(list, usual, sizeof usual);
    for (size_t i = 0; i < given; i++) {
        const char *word = options->variables[i], *own = getenv(word);
        if (*word == '=' || (!strchr(word, '=') && !own))
            return (void)fail_usage(
                       error, "--env %s: give NAME=VALUE, or the name of a variable that is set",
                       word),
                   NULL;
        char *setting = strchr(word, '=') ? arena_string(memory, word)
                                          : arena_printf(memory, "%s=%s", word, own);
        if (!setting) return (void)fail_memory(error), NULL;
        set_variable(list, setting);
    }
    qsort(list, count_words(list), sizeof *list, by_text);
    return list;
}

/* Reports are shared, and an environment may hold secrets. */
static digest_name digest_of_words(char *const *words) {
    digest sum = {0};
    while (words && *words) digest_add_text(&sum, *words++);
    return digest_format(sum);
}

static const char *describe_environment(char *const *argv, const takt_options *options,
                                        arena *memory) {
    if (options->fixed_environment)
        return arena_printf(
            memory, "fixed, %.8s",
            digest_of_words(fixed_environment_of(options, memory, &(takt_error){0})).text);
    size_t size = strlen(argv[0]);
    for (char **each = environ; each && *each; each++) size += strlen(*each) + 1;
    return arena_printf(memory, "the user's, %zu bytes", size);
}

static void find_c_library(const takt_results *results, char id[BUILD_ID_TEXT_SIZE]) {
    size_t at = 0;
    while (at < results->function_count &&
           strcmp(basename(results->functions[at]->module), "libc.so.6") != 0)
        at++;
    Elf *library =
        at < results->function_count ? elf_file_open(results->functions[at]->module) : NULL;
    build_id_of(library, id);
    elf_end(library);
}

void results_note_conditions(takt_results *results, char *const *argv,
                             const takt_options *options) {
    arena memory = {0};
    char library[BUILD_ID_TEXT_SIZE];
    find_c_library(results, library);
    const char *hidden = "none";
    for (size_t i = 0; i < results->caveat_count; i++)
        if (strcmp(results->caveats[i]->kind, "hidden_features") == 0)
            hidden =
                arena_printf(&memory, "%" PRIu64 " of the machine's", results->caveats[i]->count);
    const takt_condition all[] = {
        {"environment", describe_environment(argv, options, &memory)},
        {"arguments", arena_printf(&memory, "%.8s", digest_of_words(argv + 1).text)},
        {"hidden_features", hidden},
        {"c_library", *library ? arena_printf(&memory, "%.8s", library) : NULL},
        {"front_end", results->front_end},
        {"seed", arena_printf(&memory, "%" PRIu64, options->seed)}};
    takt_condition *kept = results_allocate(results, sizeof all);
    results->conditions = kept;
    for (size_t i = 0; kept && i < COUNT_OF(all); i++) {
        const char *value = all[i].value ? results_keep(results, all[i].value) : NULL;
        if (value) kept[results->condition_count++] = (takt_condition){all[i].name, value};
    }
    arena_free(&memory);
}
