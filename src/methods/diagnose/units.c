/* Latencies, from a chain of operations, and throughputs, from many chains side by side. */
#include "methods/diagnose/methods.h"

enum { WARM_UP = 24, MEASURED = 40, SOURCE_VECTOR = INDEPENDENT_CHAINS };

void emit_operation(probe *program, operation which, unsigned chain) {
    static const ZydisRegister integers[INDEPENDENT_CHAINS] = {
        ZYDIS_REGISTER_RAX, ZYDIS_REGISTER_RCX, ZYDIS_REGISTER_RDX, ZYDIS_REGISTER_RBP,
        ZYDIS_REGISTER_RDI, ZYDIS_REGISTER_R8,  ZYDIS_REGISTER_R9,  ZYDIS_REGISTER_R10,
        ZYDIS_REGISTER_R11, ZYDIS_REGISTER_R12, ZYDIS_REGISTER_R13, ZYDIS_REGISTER_R14};
    operand integer = register_operand(integers[chain]);
    operand vector = register_operand(ZYDIS_REGISTER_XMM0 + chain);
    operand one = register_operand(ZYDIS_REGISTER_XMM0 + SOURCE_VECTOR);
    operand word = memory_at(ZYDIS_REGISTER_RSI, 8 * (chain % 8), 8);
    switch (which) {
    case OP_ADD: EMIT(program, ADD, integer, REG(RBX)); break;
    case OP_SHIFT: EMIT(program, SHL, integer, immediate(3)); break;
    case OP_MULTIPLY: EMIT(program, IMUL, integer, REG(RBX)); break;
    case OP_DIVIDE: EMIT(program, DIV, REG(EBX)); break;
    case OP_VECTOR_ADD: EMIT(program, PADDD, vector, one); break;
    case OP_FP_ADD: EMIT(program, ADDSD, vector, one); break;
    case OP_FP_MULTIPLY: EMIT(program, MULSD, vector, one); break;
    case OP_FP_DIVIDE: EMIT(program, DIVSD, vector, one); break;
    case OP_NOT: EMIT(program, NOT, integer); break;
    case OP_VECTOR_OR: EMIT(program, POR, vector, one); break;
    case OP_LOAD: EMIT(program, MOV, integer, word); break;
    case OP_STORE: EMIT(program, MOV, word, REG(RBX)); break;
    }
}

static void emit_dividend(probe *program) {
    EMIT(program, MOV, REG(EAX), immediate(INT32_MAX));
    EMIT(program, MOV, REG(EDX), immediate(0));
}

static probe begin_operations(void) {
    probe program = probe_begin();
    probe_load_ones(&program, SOURCE_VECTOR + 1);
    emit_dividend(&program);
    EMIT(&program, MOV, REG(EBX), immediate(1));
    EMIT(&program, MOV, REG(ESI), immediate(PROBE_SCRATCH));
    probe_loop(&program);
    return program;
}

static timing time_each(trial *self, probe *program, unsigned count) {
    probe_repeat(program);
    return timing_per(trial_time(self, program, WARM_UP, MEASURED), count);
}

static timing operation_time(trial *self, operation which, unsigned chains) {
    enum { COUNT = 14 * INDEPENDENT_CHAINS };
    unsigned count = chains == 1 ? COUNT / 4 : COUNT;
    probe program = begin_operations();
    for (unsigned i = 0; i < count; i++) {
        if (which == OP_DIVIDE && chains > 1) emit_dividend(&program);
        emit_operation(&program, which, i % chains);
    }
    return trial_pattern(self, chains == 1 ? "dependent" : "independent",
                         time_each(self, &program, count));
}

finding measure_unit_latency(trial *self, int variant) {
    trial_axes(self, NULL, "cycles an operation");
    return found_latency(operation_time(self, variant, 1));
}

finding measure_unit_rate(trial *self, int variant) {
    trial_axes(self, NULL, "cycles an operation");
    return found_rate(operation_time(self, variant, INDEPENDENT_CHAINS));
}

/* Dependent operations wait for the bypass network, and independent ones do not. The simplest
 * operations take one cycle, or as many as their unit is busy, and the rest of a chain's time is
 * the network's. */
finding measure_forward_latency(trial *self, UNUSED int variant) {
    static const operation simplest[] = {OP_NOT, OP_VECTOR_OR};
    const double slack = 0.2; /* cycles */
    timing least = {INFINITY, 0};
    trial_axes(self, NULL, "cycles an operation");
    for (size_t i = 0; i < COUNT_OF(simplest); i++) {
        timing dependent = operation_time(self, simplest[i], 1);
        timing independent = operation_time(self, simplest[i], INDEPENDENT_CHAINS);
        timing wait = timing_plus(dependent, -fmax(floor(independent.cycles + slack), 1));
        if (wait.cycles < least.cycles) least = (timing){fmax(wait.cycles, 0), wait.noise};
    }
    return found_latency(least);
}

finding check_register_dependence(trial *self, UNUSED int variant) {
    trial_axes(self, NULL, "cycles an operation");
    /* On an unpipelined unit, independent operations are no faster, so three units are tried. */
    static const operation tried[] = {OP_MULTIPLY, OP_ADD, OP_FP_ADD};
    finding waits = {0};
    for (size_t i = 0; i < COUNT_OF(tried) && waits.kind != FOUND_VALUE; i++) {
        timing dependent = operation_time(self, tried[i], 1);
        timing independent = operation_time(self, tried[i], INDEPENDENT_CHAINS);
        waits = found_whether(timing_minus(dependent, independent), independent.cycles / 4,
                              "dependent operations are as fast as independent ones");
    }
    return waits;
}

/* Each load reads the word that the previous store wrote, or else another word. The two use
 * different addressing modes, which defeats memory renaming. */
static timing store_and_load_time(trial *self, unsigned load_offset, unsigned multiplies) {
    enum { PAIRS = 8 };
    probe program = begin_operations();
    for (unsigned i = 0; i < PAIRS; i++) {
        EMIT(&program, MOV, ABSOLUTE(PROBE_SCRATCH), REG(EAX));
        EMIT(&program, MOV, REG(EAX), AT(RSI, load_offset));
        for (unsigned k = 0; k < multiplies; k++) emit_operation(&program, OP_MULTIPLY, 0);
    }
    return trial_pattern(self, load_offset ? "another word" : "the same word",
                         time_each(self, &program, PAIRS));
}

finding check_memory_dependence(trial *self, UNUSED int variant) {
    trial_axes(self, NULL, "cycles for a store, a load and two multiplications");
    timing same = store_and_load_time(self, 0, 2), other = store_and_load_time(self, 64, 2);
    return found_whether(timing_minus(same, other), 1,
                         "a load does not wait for the store it reads");
}

finding measure_store_forwarding(trial *self, UNUSED int variant) {
    enum { MULTIPLIES = 2 }; /* so that the chain, and not the ports, sets the pace */
    trial_axes(self, NULL, "cycles for a store, a load and two multiplications");
    finding latency = found_latency(timing_plus(store_and_load_time(self, 0, MULTIPLIES),
                                                -MULTIPLIES * detected(self, MULTIPLY_LATENCY)));
    return latency.low > 0.5
               ? latency
               : found_nothing(
                     "the load is renamed to the store's register, so nothing is forwarded");
}

/* A load feeds a slow chain, which feeds a store's address or its data. If the next load waits for
 * the address, the chains run one after another. */
static timing late_store_time(trial *self, bool address_is_late) {
    enum { MULTIPLIES = 3, GROUPS = 4 };
    probe program = begin_operations();
    for (unsigned i = 0; i < GROUPS; i++) {
        EMIT(&program, MOV, REG(EAX), ABSOLUTE(PROBE_ZERO));
        for (unsigned k = 0; k < MULTIPLIES; k++) emit_operation(&program, OP_MULTIPLY, 0);
        EMIT(&program, MOV, address_is_late ? AT(RAX, PROBE_SCRATCH) : AT(RSI, 0), REG(EAX));
    }
    return trial_pattern(self, address_is_late ? "its address is late" : "its data is late",
                         time_each(self, &program, GROUPS));
}

finding check_disambiguation(trial *self, UNUSED int variant) {
    const double least_wait = 2; /* cycles */
    trial_axes(self, NULL, "cycles a store");
    timing address = late_store_time(self, true);
    timing wait = timing_minus(address, late_store_time(self, false));
    return found_whether((timing){2 * least_wait - wait.cycles, wait.noise}, least_wait,
                         "a load waits for the addresses of older stores");
}
