#include "engine/stream/live/guardian.h"

#include <fcntl.h>
#include <sys/personality.h>
#include <sys/resource.h>

typedef struct {
    const guarded_command *command;
    ring_set *shared;
} guarded_run;

static void become_front_end(void *context) {
    const guarded_command *command = ((const guarded_run *)context)->command;
    personality(personality(0xffffffff) | ADDR_NO_RANDOMIZE);
    /* A core file would show the front end, and not the program. */
    struct rlimit core;
    getrlimit(RLIMIT_CORE, &core);
    core.rlim_cur = 0;
    setrlimit(RLIMIT_CORE, &core);
    if (command->passed_file >= 0) fcntl(command->passed_file, F_SETFD, 0);
    for (int i = 0; command->streams && i <= STDERR_FILENO; i++)
        if (dup2(command->streams[i], i) < 0) return;
    execve(command->path, command->argv, command->envp);
}

static void tell_reader(void *context) {
    ring_set *shared = ((const guarded_run *)context)->shared;
    shared->all_ended = true;
    doorbell_ring(&shared->reader_sleeps);
}

bool guardian_start(subprocess *guard, const guarded_command *command, ring_set *shared,
                    takt_error *error) {
    subprocess_plan plan = {become_front_end, tell_reader, &(guarded_run){command, shared},
                            &shared->first_process};
    return subprocess_start(guard, &plan, error);
}
