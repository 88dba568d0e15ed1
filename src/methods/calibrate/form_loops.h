/* Loops that each show one thing about a form of instruction, after Abel and Reineke's uops.info.
 * They need not isolate it: whatever else they hold is simulated too when a line is fitted. */
#ifndef TAKT_METHODS_CALIBRATE_FORM_LOOPS_H
#define TAKT_METHODS_CALIBRATE_FORM_LOOPS_H

#include "engine/isa/x86/raw.h"

enum { MAX_LOOP_BYTES = 2048, MAX_FORM_LOOPS = 24 };

typedef enum {
    SHOWS_THROUGHPUT,
    SHOWS_LATENCY,
    SHOWS_SLOTS,
    SHOWS_PORTS,
    SHOWS_IDIOM
} loop_purpose;

/* A loop's body, without its counter. */
typedef struct {
    loop_purpose purpose;
    unsigned copies; /* of the instruction */
    size_t size;
    bool is_spoilt; /* some instruction of it does not exist */
    uint8_t bytes[MAX_LOOP_BYTES];
} form_loop;

/* Whether the loops below can time it. */
bool form_can_be_timed(const instruction *insn, const x86_raw *example);

/* Independent copies. After each may come a copy of `rival`, or `nops` no-ops. */
form_loop throughput_loop(const x86_raw *example, const x86_raw *rival, unsigned nops);
/* A chain from each source to each result, and one that shows an idiom. Returns how many. */
size_t latency_loops(const x86_raw *example, form_loop loops[MAX_FORM_LOOPS]);

#endif
