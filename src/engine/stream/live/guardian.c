#include "engine/stream/live/guardian.h"

#include <sys/personality.h>
#include <sys/resource.h>

typedef struct {
    const qemu_command *command;
    ring_set *shared;
} guarded_qemu;

static void become_qemu(void *context) {
    const qemu_command *command = ((const guarded_qemu *)context)->command;
    personality(personality(0xffffffff) | ADDR_NO_RANDOMIZE);
    /* QEMU would leave two core files: the program's, and its own. */
    struct rlimit core;
    getrlimit(RLIMIT_CORE, &core);
    core.rlim_cur = 0;
    setrlimit(RLIMIT_CORE, &core);
    execve(command->argv[0], command->argv, command->envp);
}

static void tell_reader(void *context) {
    ring_set *shared = ((const guarded_qemu *)context)->shared;
    shared->all_ended = true;
    doorbell_ring(&shared->reader_sleeps);
}

bool guardian_start(subprocess *guard, const qemu_command *command, ring_set *shared,
                    takt_error *error) {
    subprocess_plan plan = {become_qemu, tell_reader, &(guarded_qemu){command, shared},
                            &shared->first_process};
    return subprocess_start(guard, &plan, error);
}
