#include "methods/diagnose/delay.h"

delay delay_of(const trial *self, double cycles) {
    const double slow_enough = 8;
    double divide = detected(self, FP_DIVIDE_LATENCY), load = detected(self, L2_LATENCY);
    bool is_of_loads = divide < slow_enough && load > divide;
    double step = is_of_loads ? load : divide;
    return (delay){is_of_loads, (unsigned)(cycles / step) + 1, step};
}

void delay_prepare(const trial *self, probe *program) {
    enum { START = DATA_REGION + (32 << 20) + PROBE_PAGE - 8 };
    unsigned ways = detected_count(self, L1D_WAYS), span = detected_count(self, L1D_SIZE) / ways;
    unsigned count = power_of_two_up(3 * ways);
    /* The steps keep growing, so that no prefetcher can follow them. */
    for (unsigned i = 1, line = 0; i <= count; line = (line + i++) % count)
        probe_put_word(program, START + line * span,
                       START + (i < count ? (line + i) % count : 0) * span);
    probe_load_ones(program, 2);
    EMIT(program, MOV, REG(EBX), immediate(START));
    for (unsigned i = 0; i < count; i++) EMIT(program, MOV, REG(EBX), AT(RBX, 0));
    delay_emit(program, (delay){.is_of_loads = true});
}

void delay_emit(probe *program, delay chain) {
    if (chain.is_of_loads) {
        for (unsigned i = 0; i < chain.steps; i++) EMIT(program, MOV, REG(EBX), AT(RBX, 0));
        EMIT(program, MOV, REG(EAX), REG(EBX));
    } else {
        EMIT(program, CVTSI2SD, REG(XMM0), REG(EBX));
        for (unsigned i = 0; i < chain.steps; i++) EMIT(program, DIVSD, REG(XMM0), REG(XMM1));
        EMIT(program, MOVD, REG(EAX), REG(XMM0));
    }
    EMIT(program, AND, REG(EAX), immediate(0));
}
