#include "methods/lab/recording.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "engine/machine/machine.h"
#include "engine/sim/trace/copy.h"

/* CPUID also tells the caches' shapes, by which a library may choose its code or its block sizes.
 */
static void digest_add_cpuid(digest *key, const takt_machine *machine) {
    digest_add_text(key, machine->cpuid);
    for (cache_level level = 0; level < CACHE_LEVELS; level++) {
        const cache_config *cache = &machine->caches[level];
        const uint32_t shape[] = {cache->size, cache->ways, cache->line};
        digest_add(key, shape, sizeof shape);
    }
}

static digest_name name_recording(const takt_machine *machine, char *const *argv,
                                  const takt_options *options) {
    digest key = {0};
    takt_error not_a_file;
    const uint64_t part[] = {options->skip, options->limit, options->seed};
    digest_add(&key, part, sizeof part);
    digest_add_cpuid(&key, machine);
    digest_add_text(&key, options->front_end ? options->front_end : "");
    digest_add_program(&key, argv[0]);
    digest_add_file(&key, "/dev/stdin", &not_a_file);
    for (size_t i = 0; argv[i]; i++) {
        const char *value = strchr(argv[i], '=');
        digest_add_text(&key, argv[i]);
        if (i > 0 && !digest_add_file(&key, argv[i], &not_a_file) && value)
            digest_add_file(&key, value + 1, &not_a_file);
    }
    return digest_format(key);
}

static bool check_outcome(const copy_result *copy, const char *name, takt_error *error) {
    if (copy->signal) return fail_interrupted(error);
    if (copy->outcome.signal)
        return fail(error, "%s was ended by a signal: %s", name, strsignal(copy->outcome.signal));
    return copy->outcome.exit_status == 0 ||
           fail(error,
                "%s exited with status %d; to study it all the same, record it with "
                "`takt trace record` and give --trace",
                name, copy->outcome.exit_status);
}

bool recording_find_or_make(const char *folder, const takt_machine *machine, char *const *argv,
                            const takt_options *options, path_text *trace, takt_error *error) {
    digest_name name = name_recording(machine, argv, options);
    *trace = job_path(folder, name.text, ".takt");
    if (access(trace->text, R_OK) == 0) return true;
    /* A recording that is cut short stays a valid trace, so it gets its name only when whole. */
    char ending[32];
    snprintf(ending, sizeof ending, ".%d.part", gettid());
    path_text part = job_path(folder, name.text, ending);
    copy_result copy = {0};
    bool ok = trace_record(machine, argv, &(copy_target){part.text, TRACE_TAKT, all_threads},
                           options, &copy, error) &&
              check_outcome(&copy, argv[0], error) &&
              (rename(part.text, trace->text) == 0 ||
               fail(error, "cannot write %s: %s", trace->text, strerror(errno)));
    unlink(part.text);
    return ok;
}
