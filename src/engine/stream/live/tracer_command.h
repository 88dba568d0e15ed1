/* How a program is started under the tracer, by takt or by the tracer itself. The tracer is run
 * with the program's own arguments and environment, and one more variable, which the program never
 * sees. */
#ifndef TAKT_ENGINE_STREAM_LIVE_TRACER_COMMAND_H
#define TAKT_ENGINE_STREAM_LIVE_TRACER_COMMAND_H

#include <stdio.h>

#include "engine/stream/live/cpuid_table.h"
#include "engine/stream/live/executable.h"

/* The same for every process of a run. */
typedef struct {
    char path[64], rings_path[64]; /* both are takt's descriptors, under /proc */
    char zydis_path[PATH_MAX];
    bool real_random, ignores_markers, lists_paths;
    bool takes_turns, simulates_clock;
    bool is_fixed, poses_as_valgrind;
    uint32_t cores;
    cpuid_table processor;
} tracer_settings;

#define TRACER_VARIABLE "TAKT_TRACER="

enum { TRACER_VARIABLE_SIZE = PATH_MAX + 128 };

/* `program_file` is the ELF program, open. `path` is what execve was given. */
static inline void tracer_variable(char variable[TRACER_VARIABLE_SIZE],
                                   const tracer_settings *settings, uint64_t seed, int program_file,
                                   const char *path) {
    snprintf(variable, TRACER_VARIABLE_SIZE, TRACER_VARIABLE "%s %lx %x %s", settings->rings_path,
             seed, (unsigned)program_file, path);
}

#endif
