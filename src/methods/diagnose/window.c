/* The sizes of the ROB, the queues and the register files. A probe has two independent cache misses
 * with filler instructions between them. The misses overlap only while all the fillers fit the
 * buffer. */
#include <stdlib.h>

#include "methods/diagnose/chase.h"
#include "methods/diagnose/knee.h"
#include "methods/diagnose/methods.h"

enum { WARM_UP = 4, MEASURED = 16, LARGEST_WINDOW = 4096 };

typedef struct {
    window_filler filler;
    unsigned additions, nops; /* that come before the fillers */
    bool loads_wait;          /* loads among the fillers need the first miss's result */
    bool misses_in_turn;      /* so does the second miss */
} window;

static void emit_filler(probe *program, window_filler filler, bool waits, unsigned i) {
    operand integer = register_operand(ZYDIS_REGISTER_R8D + i % 4);
    operand vector = register_operand(ZYDIS_REGISTER_XMM2 + i % 12);
    operand word = filler == FILL_MISS_TARGETS ? AT(RAX, 0) : waits ? AT(RDI, 0) : AT(RSI, 0);
    switch (filler) {
    case FILL_ISSUE_QUEUE: EMIT(program, LEA, integer, memory_at(ZYDIS_REGISTER_RCX, 1, 8)); break;
    case FILL_MISS_TARGETS:
    case FILL_LOAD_QUEUE: /* into both register files, so that neither runs out first */
        if (i % 2)
            EMIT(program, MOV, integer, word);
        else
            EMIT(program, MOVD, vector, word);
        break;
    case FILL_STORE_QUEUE: EMIT(program, MOV, word, REG(ESI)); break;
    case FILL_INT_REGISTERS:
        EMIT(program, LEA, integer, memory_at(ZYDIS_REGISTER_RSI, 1, 8));
        break;
    case FILL_VECTOR_REGISTERS: /* it writes half of a register, and so is one uop everywhere */
        EMIT(program, MOVHLPS, vector, REG(XMM15));
        break;
    default: probe_nops(program, 1, 1);
    }
}

static void emit_wait(probe *program, operand waiting, operand awaited) {
    EMIT(program, ADD, waiting, awaited);
    EMIT(program, SUB, waiting, awaited);
}

/* The first miss puts its pointer in ecx, and the second in ebx. */
static void emit_window(probe *program, const window *shape, unsigned count) {
    window_filler filler = shape->filler;
    bool is_vector = filler == FILL_VECTOR_REGISTERS;
    if (is_vector) {
        EMIT(program, MOVD, REG(XMM0), AT(RAX, 0));
    } else if (filler == FILL_AFTER_LOAD_OPERATION) {
        EMIT(program, MOV, REG(ECX), immediate(0));
        EMIT(program, ADD, REG(ECX), AT(RAX, 0));
    } else {
        EMIT(program, MOV, REG(ECX), AT(RAX, 0));
    }
    if (shape->loads_wait) emit_wait(program, REG(EDI), REG(ECX));
    if (shape->misses_in_turn) emit_wait(program, REG(EBX), REG(ECX));
    for (unsigned i = 0; i < shape->additions; i++)
        emit_filler(program, FILL_INT_REGISTERS, false, i);
    probe_nops(program, shape->nops, 1);
    for (unsigned i = 0; i < count; i++) emit_filler(program, filler, shape->loads_wait, i);
    if (is_vector) {
        EMIT(program, MOVD, REG(XMM1), AT(RBX, 0));
        EMIT(program, MOVD, REG(ECX), REG(XMM0));
        EMIT(program, MOVD, REG(EBX), REG(XMM1));
    } else {
        EMIT(program, MOV, REG(EBX), AT(RBX, 0));
    }
}

/* Returns the time that the second miss adds, in DRAM latencies: 0 if the two overlap, and 1 if
 * not. Extra misses before them give the buffer time to fill, however large it is. */
static timing second_miss_cost(trial *self, const void *context, unsigned count) {
    const window *shape = context;
    double miss = detected(self, DRAM_LATENCY);
    double fill_time = shape->filler == FILL_ROB ? count / detected(self, MINIMUM_WIDTH) : count;
    unsigned earlier = 1 + (unsigned)(fill_time / miss), rounds = WARM_UP + MEASURED;
    probe program = probe_begin();
    EMIT(&program, MOV, REG(EBX), immediate(cold_chain(&program, 0, 1, rounds)));
    EMIT(&program, MOV, REG(EAX),
         immediate(cold_chain(&program, rounds, 1, rounds * (earlier + 1))));
    EMIT(&program, MOV, REG(ESI), immediate(PROBE_SCRATCH));
    EMIT(&program, MOV, REG(EDI), REG(ESI));
    probe_loop(&program);
    for (unsigned i = 0; i < earlier; i++) EMIT(&program, MOV, REG(EAX), AT(RAX, 0));
    emit_wait(&program, REG(EBX), REG(EAX));
    emit_window(&program, shape, count);
    EMIT(&program, MOV, REG(EAX), REG(ECX));
    emit_wait(&program, REG(EAX), REG(EBX));
    probe_repeat(&program);
    timing round = trial_time(self, &program, WARM_UP, MEASURED);
    return timing_plus(timing_per(round, miss), -1.0 - earlier);
}

/* The most fillers that the other buffers leave room for. */
static unsigned most_fillers(const trial *self, window_filler filler, const char **why) {
    *why = "no limit is seen";
    if (filler == FILL_ROB) return min_u64(LARGEST_WINDOW, detected_count(self, L1I_SIZE) * 3 / 4);
    unsigned room = detected_count(self, ROB_SIZE), other = room;
    if (filler == FILL_ISSUE_QUEUE) other = detected_count(self, INT_REGISTERS);
    if (filler == FILL_LOAD_QUEUE)
        other = 2 * min_u64(detected_count(self, INT_REGISTERS) - 1,
                            detected_count(self, VECTOR_REGISTERS) + 1);
    *why = other < room ? "the registers run out first" : "the ROB fills first";
    if (filler == FILL_MISS_TARGETS) {
        other = detected_count(self, LQ_SIZE);
        *why = "there is no limit within the load queue's";
    }
    return max_u64(min_u64(room, other), 3) - 2;
}

/* Some processors, such as Zen 4, put several no-ops in one entry of the ROB. This finds how many,
 * from the number of no-ops that one addition displaces. */
static unsigned nops_an_entry(trial *self, knee_search search, unsigned nops) {
    enum { ADDITIONS = 16, FEWEST_NOPS = 8 * ADDITIONS };
    window mixed = {.filler = FILL_ROB, .additions = ADDITIONS};
    if (nops < FEWEST_NOPS ||
        second_miss_cost(self, &mixed, nops - ADDITIONS * 3 / 2).cycles < search.least_rise)
        return 1;
    sweep of_nops = trial_set_sweep_aside(self);
    search.context = &mixed;
    search.offset = 0;
    finding fewer = knee_find(self, &search, NULL);
    trial_restore_sweep(self, of_nops);
    /* With no knee, the additions alone use up the registers. */
    if (fewer.kind != FOUND_VALUE) return 1;
    return lround(fmax((nops - fewer.value) / ADDITIONS, 1));
}

static finding count_rob_entries(trial *self, const knee_search *search, finding size) {
    unsigned sharing = nops_an_entry(self, *search, lround(size.value) - search->offset);
    if (sharing == 1) return size;
    double own = search->offset;
    size.value = round((size.value - own) / sharing) + own;
    size.low = floor((size.low - own) / sharing) + own;
    size.high = ceil((size.high - own) / sharing) + own;
    size.note = "several no-ops share an entry";
    self->sweep.x_label = "instructions in flight";
    return size;
}

/* A filler also takes entries of the ROB, several where it is cracked into uops, and may take a
 * register. If a few instructions that need only those end the overlap too, they were the limit. */
static finding rule_out_other_limits(trial *self, const knee_search *search, finding size) {
    enum { OTHERS = 4 };
    window shape = *(const window *)search->context;
    bool fills_registers =
        shape.filler == FILL_INT_REGISTERS || shape.filler == FILL_VECTOR_REGISTERS;
    bool takes_no_register = shape.filler == FILL_STORE_QUEUE;
    /* On noisy hardware the knee has a range, whose whole width is crossed. */
    *(fills_registers || takes_no_register ? &shape.nops : &shape.additions) =
        OTHERS + lround(size.high - size.low);
    timing added = second_miss_cost(self, &shape, (unsigned)fmax(size.low - search->offset, 0));
    if (!(timing_minus(added, second_miss_cost(self, search->context, 0)).cycles >
          search->least_rise))
        return size;
    self->sweep.knee = 0;
    return found_at_least(size.low, shape.nops ? "the ROB fills first"
                                               : "the ROB or the registers run out first");
}

static finding find_limit(trial *self, const window *shape, unsigned limit, const char *why) {
    /* How many of the two misses take an entry too. */
    static const uint8_t own_entries[] = {
        [FILL_ROB] = 2,         [FILL_ISSUE_QUEUE] = 1,   [FILL_LOAD_QUEUE] = 2,
        [FILL_STORE_QUEUE] = 0, [FILL_INT_REGISTERS] = 2, [FILL_VECTOR_REGISTERS] = 2,
        [FILL_MISS_TARGETS] = 1};
    trial_axes(self, "entries in use", "time that the second miss adds, in DRAM latencies");
    knee_search search = {.cost = second_miss_cost,
                          .context = shape,
                          .limit = limit,
                          .least_rise = 0.5,
                          .offset = own_entries[shape->filler]};
    finding size = knee_find(self, &search, why);
    if (size.kind != FOUND_VALUE) return size;
    return (shape->filler == FILL_ROB ? count_rob_entries : rule_out_other_limits)(self, &search,
                                                                                   size);
}

/* A simulator may free a load's entry when it completes, and not when it commits. Only loads that
 * wait then fill the queue, and those fill the issue queue too. */
static finding count_waiting_loads(trial *self, finding bound) {
    enum { OTHERS_WAITING = 6 };
    unsigned room = (unsigned)fmin(bound.value, detected(self, IQ_SIZE));
    if (room <= OTHERS_WAITING) return bound;
    sweep of_hits = trial_set_sweep_aside(self);
    finding size = find_limit(self, &(window){.filler = FILL_LOAD_QUEUE, .loads_wait = true},
                              room - OTHERS_WAITING, NULL);
    if (size.kind != FOUND_VALUE) {
        trial_restore_sweep(self, of_hits);
        return bound;
    }
    free(of_hits.points.items);
    size.note = "a load gives up its entry when it completes";
    return size;
}

finding measure_window(trial *self, int variant) {
    const char *why;
    unsigned limit = most_fillers(self, variant, &why);
    finding size = find_limit(self, &(window){.filler = variant}, limit, why);
    return variant == FILL_LOAD_QUEUE && size.kind == FOUND_AT_LEAST
               ? count_waiting_loads(self, size)
               : size;
}

finding check_overlap(trial *self, UNUSED int variant) {
    trial_axes(self, NULL, "time that the second miss adds, in DRAM latencies");
    timing together = trial_pattern(self, "two independent misses",
                                    second_miss_cost(self, &(window){.filler = FILL_ROB}, 0));
    timing in_turn = trial_pattern(
        self, "one needs the other",
        second_miss_cost(self, &(window){.filler = FILL_ROB, .misses_in_turn = true}, 0));
    return found_whether(timing_minus(in_turn, together), 0.5,
                         "a miss waits for the one before it");
}

finding check_commit_granularity(trial *self, UNUSED int variant) {
    window shape = {.filler = FILL_AFTER_LOAD_OPERATION};
    unsigned rob = detected_count(self, ROB_SIZE);
    trial_axes(self, NULL, "time that the second miss adds, in DRAM latencies");
    timing near = trial_pattern(self, "half a ROB apart", second_miss_cost(self, &shape, rob / 2));
    timing far = trial_pattern(self, "a ROB apart", second_miss_cost(self, &shape, rob));
    if (near.cycles > 0.5) return found_nothing("even misses that are near do not overlap here");
    if (far.cycles < 0.5 && second_miss_cost(self, &(window){.filler = FILL_ROB}, rob).cycles < 0.5)
        return found_nothing("no-ops share entries, so they do not fill the ROB");
    return found_whether(timing_minus(far, near), 0.5,
                         "an instruction leaves the ROB before its load has ended");
}
