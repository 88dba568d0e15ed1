/* Fits what branches cost when code runs at full width, and how many the predictor learns. */
#include "base/random.h"
#include "methods/calibrate/memory.h"

enum { WARM_UP = 32 };

/* Cycles for a call and its return. */
static timing time_calls(trial *self, uint64_t count) {
    probe program = probe_begin();
    uint32_t start = program.at;
    program.at = CODE_REGION;
    EMIT_BARE(&program, RET);
    program.at = start;
    probe_loop(&program);
    for (uint64_t i = 0; i < count; i++) BRANCH(&program, CALL, CODE_REGION);
    probe_repeat(&program);
    return timing_per(trial_time(self, &program, WARM_UP, 512), (double)count);
}

/* Cycles for each of a row of jumps, two of which share 16 bytes at most. */
static timing time_jumps(trial *self, uint64_t count) {
    enum { SPACING = 12 };
    probe program = probe_begin();
    BRANCH(&program, JMP, CODE_REGION);
    program.at = CODE_REGION;
    probe_loop(&program);
    for (uint64_t i = 0; i < count; i++) {
        uint32_t next = program.at + SPACING;
        BRANCH(&program, JMP, next);
        program.at = next;
    }
    probe_repeat(&program);
    return timing_per(trial_time(self, &program, WARM_UP, 8), (double)count);
}

/* Cycles for a round with a branch on a random bit. The shortest penalty, which diagnosis 28 finds,
 * is for a core that has little else to fetch. */
static timing time_random_branch(trial *self, uint64_t nops) {
    probe program = probe_begin();
    EMIT(&program, MOV, REG(EBX), immediate(1));
    EMIT(&program, MOV, REG(R14), immediate(INT64_C(6364136223846793005)));
    probe_loop(&program);
    EMIT(&program, IMUL, REG(RBX), REG(R14));
    EMIT(&program, INC, REG(RBX));
    probe_nops(&program, nops, 3);
    EMIT(&program, TEST, REG(RBX), REG(RBX));
    BRANCH(&program, JS, program.at + SHORT_BRANCH_SIZE + 3);
    probe_nops(&program, nops + 1, 3);
    probe_repeat(&program);
    return trial_time(self, &program, WARM_UP, 100000);
}

/* Cycles for a branch that repeats a random pattern of `length` outcomes, a power of two. */
static timing time_pattern(trial *self, uint64_t length) {
    enum { PASSES = 24 };
    probe program = probe_begin();
    for (uint64_t i = 0; i < length; i++)
        probe_put(&program, PROBE_TABLE + i, &(uint8_t){hash_mix(self->seed + i) & 1}, 1);
    EMIT(&program, XOR, REG(EBX), REG(EBX));
    probe_loop(&program);
    EMIT(&program, INC, REG(EBX));
    EMIT(&program, AND, REG(EBX), immediate((int64_t)length - 1));
    EMIT(&program, CMP, memory_at(ZYDIS_REGISTER_RBX, PROBE_TABLE, 1), immediate(0));
    BRANCH(&program, JZ, program.at + SHORT_BRANCH_SIZE + 3);
    probe_nops(&program, 1, 3);
    probe_repeat(&program);
    return trial_time(self, &program, PASSES * length, PASSES / 3 * length);
}

void fit_branches(memory_fit *self) {
    const branch_config *branch = &self->owner->machine->branch;
    fit_cycles(self, "frontend.call_bubbles", time_calls, 8, (key_effect){2, 0},
               "a call and its return");
    uint64_t count = 5 * (uint64_t)branch->fast_btb_entries / 2;
    if (count && count < branch->btb_entries)
        fit_cycles(self, "branch.slow_btb_bubbles", time_jumps, count, (key_effect){1, 0},
                   "a jump past the BTB's first level");
    fit_cycles(self, "branch.mispredict_penalty", time_random_branch, 24, (key_effect){0.5, 0},
               "a round with a random branch");
    fit_choice(self, "branch.entries", "512 1024 2048 4096 8192", time_pattern,
               SIZES(4096, 8192, 16384, 32768), "long patterns of one branch");
}
