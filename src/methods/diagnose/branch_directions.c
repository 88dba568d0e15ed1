/* The direction predictor, seen through loops of branches whose outcomes the probe chooses. */
#include "methods/diagnose/knee.h"
#include "methods/diagnose/methods.h"

enum { RANDOM_STATE = PROBE_SCRATCH, LONGEST_HISTORY = 64, LONGEST_LOCAL_HISTORY = 32 };

/* A round has the tested branch, then `gap` branches that are always taken, and then optionally one
 * that goes the opposite way to the tested branch. */
typedef struct {
    /* The tested branch falls through `untaken` times, and is then taken `taken` times. If both are
     * 0, it is taken at random, once in 2^bias_bits rounds. */
    unsigned untaken, taken, bias_bits;
    unsigned gap;
    bool has_opposite;
    unsigned warm_up, measured;
} branch_script;

/* Emits a branch over one no-op. Such branches are 7 bytes apart, and few tables have a multiple of
 * 7 sets, so they spread over all sets. */
static void emit_skip(probe *program, ZydisMnemonic condition) {
    enum { SKIPPED = 5 };
    probe_emit(program, condition,
               (const operand[]){immediate(program->at + SHORT_BRANCH_SIZE + SKIPPED), {0}});
    probe_nops(program, 1, SKIPPED);
}

/* Leaves edx zero if the branch is to be taken. The generator's state is in memory, so that a
 * processor that runs the probe many times cannot learn it. */
static void emit_next_outcome(probe *program, const branch_script *script) {
    enum { MULTIPLIER = 1664525, INCREMENT = 1013904223 };
    if (script->untaken + script->taken) {
        EMIT(program, MOV, REG(EDX), AT(RSI, 0));
        EMIT(program, MOV, REG(ESI), AT(RSI, 4));
        return;
    }
    EMIT(program, MOV, REG(EDX), REG(EDI));
    EMIT(program, SHR, REG(EDX), immediate(32 - max_u64(script->bias_bits, 1)));
    EMIT(program, IMUL, REG(EDI), REG(EDI), immediate(MULTIPLIER));
    EMIT(program, ADD, REG(EDI), immediate(INCREMENT));
    EMIT(program, MOV, ABSOLUTE(RANDOM_STATE), REG(EDI));
}

/* The tested branch sits in a chain of multiplications, which sets the round's time. So a
 * misprediction adds its whole penalty, and the round's other work is hidden. */
static timing script_time(trial *self, const branch_script *script) {
    enum { CHAIN = 5 };
    unsigned period = script->untaken + script->taken;
    probe program = probe_begin();
    for (unsigned i = 0; i < period; i++) {
        probe_put_word(&program, PROBE_TABLE + 8 * i, i < script->untaken);
        probe_put_word(&program, PROBE_TABLE + 8 * i + 4, PROBE_TABLE + 8 * ((i + 1) % period));
    }
    probe_put_word(&program, RANDOM_STATE, (uint32_t)self->seed);
    EMIT(&program, MOV, REG(EDI), ABSOLUTE(RANDOM_STATE));
    EMIT(&program, MOV, REG(ESI), immediate(PROBE_TABLE));
    EMIT(&program, MOV, REG(EAX), immediate(0));
    EMIT(&program, MOV, REG(EDX), immediate(0));
    probe_loop(&program);
    if (script->has_opposite) { /* an untaken branch marks the start of the history */
        EMIT(&program, TEST, REG(R15D), REG(R15D));
        emit_skip(&program, ZYDIS_MNEMONIC_JZ);
    }
    EMIT(&program, ADD, REG(EAX), REG(EDX));
    emit_skip(&program, ZYDIS_MNEMONIC_JZ);
    for (unsigned i = 0; i < CHAIN; i++) EMIT(&program, IMUL, REG(EAX), REG(EAX), immediate(0));
    if (script->gap) EMIT(&program, TEST, REG(R15D), REG(R15D));
    for (unsigned i = 0; i < script->gap; i++) emit_skip(&program, ZYDIS_MNEMONIC_JNZ);
    if (script->has_opposite) {
        EMIT(&program, MOV, REG(ECX), REG(EDX));
        EMIT(&program, ADD, REG(ECX), REG(EAX));
        emit_skip(&program, ZYDIS_MNEMONIC_JNZ);
        EMIT(&program, IMUL, REG(EAX), REG(ECX), immediate(0));
    }
    emit_next_outcome(&program, script);
    probe_repeat(&program);
    return trial_time(self, &program, script->warm_up, script->measured);
}

/* The cycles per round, minus those of the same round with the tested branch always taken. */
static timing added_time(trial *self, branch_script script) {
    timing scripted = script_time(self, &script);
    script.untaken = 0;
    script.taken = 1;
    script.warm_up = script.measured = 64;
    return timing_minus(scripted, script_time(self, &script));
}

/* Every predictor mispredicts a fair coin half of the time, so the penalty is twice the added
 * time. */
static timing penalty_time(trial *self) {
    return timing_per(added_time(self, (branch_script){.warm_up = 64, .measured = 8192}), 0.5);
}

static timing mispredictions(trial *self, branch_script script) {
    return timing_per(added_time(self, script), detected(self, MISPREDICTION_PENALTY));
}

bool prediction_is_perfect(const trial *self) {
    return self->findings[MISPREDICTION_PENALTY].kind == FOUND_ABSENT;
}

finding measure_penalty(trial *self, UNUSED int variant) {
    const double sampling_error = 0.025; /* of the number of mispredictions */
    trial_axes(self, NULL, "cycles");
    timing penalty = trial_pattern(self, "a misprediction", penalty_time(self));
    if (penalty.cycles < 1) return found_absent("a random branch costs nothing");
    penalty.noise += sampling_error * penalty.cycles;
    return found_latency(penalty);
}

/* ---- Histories ---- */

/* Mispredictions per round of a branch that goes the opposite way to a random one, `distance`
 * branches earlier. It is 0 while the global history reaches that far back. */
static timing correlation_cost(trial *self, UNUSED const void *context, unsigned distance) {
    branch_script script = {
        .gap = distance - 1, .has_opposite = true, .warm_up = 512, .measured = 512};
    timing both = mispredictions(self, script);
    script.has_opposite = false;
    return timing_minus(both, mispredictions(self, script));
}

/* Mispredictions per period of a repeating pattern. The `gap` other branches in each round push the
 * pattern out of a global history. */
static timing period_cost(trial *self, unsigned untaken, unsigned taken, unsigned gap) {
    unsigned period = untaken + taken;
    branch_script script = {
        untaken, taken, 0, gap, false, max_u64(16 * period, 96), period * max_u64(4, 512 / period)};
    return timing_per(mispredictions(self, script), 1.0 / period);
}

finding identify_predictor(trial *self, UNUSED int variant) {
    enum { FAR = 32 };
    if (prediction_is_perfect(self)) return found_value(IS_PERFECT, 1);
    trial_axes(self, NULL, "mispredictions");
    finding misses_near = found_whether(
        trial_pattern(self, "the opposite of the last branch", correlation_cost(self, NULL, 1)),
        0.25, NULL);
    finding misses_own =
        found_whether(trial_pattern(self, "a period of its own, among many branches",
                                    period_cost(self, 2, 2, FAR)),
                      0.7, NULL);
    if (misses_near.kind == FOUND_NOTHING) return misses_near;
    if (misses_own.kind == FOUND_NOTHING) return misses_own;
    double confidence = fmin(misses_near.confidence, misses_own.confidence);
    if (misses_near.value) return found_value(misses_own.value ? IS_BIMODAL : IS_LOCAL, confidence);
    if (misses_own.value) return found_value(IS_GLOBAL, confidence);
    /* A long global history learns the period too. */
    finding misses_far = found_whether(
        trial_pattern(self, "the opposite of a far branch", correlation_cost(self, NULL, FAR)),
        0.25, NULL);
    if (misses_far.kind == FOUND_NOTHING) return misses_far;
    return found_value(misses_far.value ? IS_TOURNAMENT : IS_GLOBAL,
                       fmin(confidence, misses_far.confidence));
}

static bool has_history(const trial *self, predictor_kind kind) {
    return detected(self, PREDICTOR_TYPE) == kind ||
           detected(self, PREDICTOR_TYPE) == IS_TOURNAMENT;
}

finding measure_global_history(trial *self, UNUSED int variant) {
    if (!has_history(self, IS_GLOBAL)) return found_absent("the predictor has none");
    trial_axes(self, "branches back to the one that decides it", "mispredictions a round");
    knee_search search = {
        .cost = correlation_cost, .from = 1, .limit = 2 * LONGEST_HISTORY, .least_rise = 0.28};
    return knee_find(self, &search, "no longer one was tried");
}

static timing local_cost(trial *self, UNUSED const void *context, unsigned untaken) {
    return period_cost(self, untaken, 1, detected_count(self, GLOBAL_HISTORY));
}

finding measure_local_history(trial *self, UNUSED int variant) {
    if (!has_history(self, IS_LOCAL)) return found_absent("the predictor has none");
    trial_axes(self, "equal outcomes in a row", "mispredictions a period");
    knee_search search = {
        .cost = local_cost, .from = 1, .limit = LONGEST_LOCAL_HISTORY, .least_rise = 0.5};
    return knee_find(self, &search, "no longer one was tried");
}

/* After a long run of one outcome, a counter of b bits mispredicts the other 2^(b-1) times. */
finding measure_counter_bits(trial *self, UNUSED int variant) {
    enum { RUN = 256 };
    if (detected(self, PREDICTOR_TYPE) != IS_BIMODAL)
        return found_absent("the predictor is not bimodal");
    trial_axes(self, "equal outcomes in a row", "mispredictions a period");
    timing wrong = {0};
    for (unsigned run = 4; run <= RUN; run *= 4)
        wrong = trial_point(self, run, period_cost(self, run, run, 0));
    double bits = log2(wrong.cycles), off = fabs(bits - round(bits));
    return off < 0.25 ? found_value(round(bits), 1 - 2 * off)
                      : found_nothing("the mispredictions after a turn are no power of two");
}

/* ---- Behaviours ---- */

finding check_stability(trial *self, UNUSED int variant) {
    const double tolerance = 0.05;
    trial_axes(self, "rounds before", "cycles a round");
    branch_script script = {.untaken = 2, .taken = 3, .warm_up = 500, .measured = 500};
    timing early = trial_point(self, script.warm_up, script_time(self, &script));
    script.warm_up *= 4;
    timing change =
        timing_minus(trial_point(self, script.warm_up, script_time(self, &script)), early);
    return found_whether(
        (timing){2 * tolerance - fabs(change.cycles) / early.cycles, change.noise / early.cycles},
        tolerance, "a fixed pattern's speed keeps changing");
}

/* The branch is taken at random once in 8 rounds. No predictor can miss less than 1/8 of the time,
 * and even one that repeats the last outcome misses only 7/32. */
finding check_accuracy(trial *self, UNUSED int variant) {
    const double least = 0.105, most = 0.25, middle = (least + most) / 2;
    if (prediction_is_perfect(self)) return found_absent("it predicts what is random");
    trial_axes(self, NULL, "mispredictions a branch");
    timing rate = trial_pattern(
        self, "taken at random once in 8",
        mispredictions(self, (branch_script){.bias_bits = 3, .warm_up = 2048, .measured = 4096}));
    return found_whether((timing){most - least - fabs(rate.cycles - middle), rate.noise},
                         (most - least) / 2,
                         rate.cycles < middle ? "it is better than chance allows"
                                              : "it is worse than repeating the last outcome");
}
