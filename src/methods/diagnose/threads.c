/* What threads pay to synchronise: a pause, an atomic instruction, and a line's way from one core
 * to another. */
#include <linux/sched.h>
#include <sys/syscall.h>

#include "methods/diagnose/methods.h"

enum {
    SHARED_LINE = PROBE_TABLE,
    AFFINITY = PROBE_TABLE + 256,
    PARTNER_STACK = PROBE_TABLE + PROBE_PAGE / 2,
    ALONE = PROBE_CODE + PROBE_PAGE,
    PARTNER = ALONE + 256,
    PAUSES = 16 /* in a round */
};

#define LOCK_PREFIX "\xf0"

/* `side` is 0 for the probe's own thread, and 1 for its partner. In a hand-over each waits for its
 * own number and stores the other's. That takes two transfers: one for the store to own the line,
 * and one for the other side to read it. */
static void emit_round(probe *program, sync_probe kind, unsigned side) {
    if (kind == SYNC_HAND_OVER) {
        uint32_t again = program->at;
        EMIT(program, CMP, ABSOLUTE(SHARED_LINE), immediate(side));
        BRANCH(program, JNZ, again);
        EMIT(program, MOV, ABSOLUTE(SHARED_LINE), immediate(!side));
    } else if (kind == SYNC_PAUSE) {
        for (unsigned i = 0; i < PAUSES; i++) EMIT_BARE(program, PAUSE);
    } else {
        probe_put(program, program->at++, LOCK_PREFIX, 1);
        EMIT(program, ADD, ABSOLUTE(SHARED_LINE + 8 * side), immediate(1));
    }
}

static void emit_call(probe *program, int number, int64_t first, int64_t second, int64_t third) {
    EMIT(program, MOV, REG(EAX), immediate(number));
    EMIT(program, MOV, REG(EDI), immediate(first));
    EMIT(program, MOV, REG(ESI), immediate(second));
    EMIT(program, MOV, REG(EDX), immediate(third));
    EMIT_BARE(program, SYSCALL);
}

/* With no second core, the probe only counts its rounds down. */
static void emit_partner(probe *program, sync_probe kind) {
    enum { MASK_BYTES = 128, STARTED = PARTNER + 256 };
    EMIT(program, CMP, ABSOLUTE(PROBE_HAS_PARTNER), immediate(0));
    BRANCH(program, JNZ, STARTED);
    emit_call(program, SYS_sched_getaffinity, 0, MASK_BYTES, AFFINITY);
    EMIT(program, MOV, REG(EAX), ABSOLUTE(AFFINITY));
    EMIT(program, LEA, REG(ECX), memory_at(ZYDIS_REGISTER_RAX, -1, 8));
    EMIT(program, TEST, REG(ECX), REG(EAX));
    BRANCH(program, JZ, ALONE);
    emit_call(program, SYS_clone, CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD,
              PARTNER_STACK, 0);
    EMIT(program, TEST, REG(EAX), REG(EAX));
    BRANCH(program, JS, ALONE);
    BRANCH(program, JZ, PARTNER);
    BRANCH(program, JMP, STARTED);

    program->at = ALONE;
    probe_loop(program);
    probe_repeat(program);
    program->at = program->loop = program->partner = PARTNER;
    emit_round(program, kind, 1);
    probe_repeat(program);
    program->at = STARTED;
}

timing synchronisation_time(trial *self, sync_probe kind) {
    enum { WARM_UP = 64, MEASURED = 256 };
    probe program = probe_begin();
    probe_put_word(&program, SHARED_LINE, 0);
    if (kind >= SYNC_HAND_OVER) emit_partner(&program, kind);
    probe_loop(&program);
    emit_round(&program, kind, 0);
    probe_repeat(&program);
    return timing_per(trial_time(self, &program, WARM_UP, MEASURED), kind == SYNC_HAND_OVER ? 2
                                                                     : kind == SYNC_PAUSE   ? PAUSES
                                                                                            : 1);
}

finding measure_synchronisation(trial *self, int variant) {
    const double least_with_partner = 3; /* cycles */
    timing each = synchronisation_time(self, variant);
    if (variant >= SYNC_HAND_OVER && each.cycles < least_with_partner)
        return found_absent("the program gets no second core");
    return found_latency(each);
}
