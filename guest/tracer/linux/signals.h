/* The kernel delivers the program's signals to the tracer, on a stack of its own. The tracer keeps
 * each until the thread is between two blocks, and then starts the program's handler as the kernel
 * would have. A fault is traced back to the program's own instruction and registers. */
#ifndef TAKT_TRACER_LINUX_SIGNALS_H
#define TAKT_TRACER_LINUX_SIGNALS_H

#include <signal.h>

#include "linux/kernel.h"
#include "rewrite/cache.h"

typedef struct thread thread;

enum {
    LAST_SIGNAL = 64,
    /* One signal blocks the others, except for the five that a fault can raise. */
    MAX_CAUGHT = 6,
    /* A signal has come, and its handler is to run before the call is made, or made again. */
    CALL_NOT_MADE = -513
};

#define ALL_SIGNALS UINT64_MAX

enum { DEFAULT_ACTION, IGNORE_ACTION }; /* any other handler is an address */

/* As rt_sigaction has it. */
typedef struct {
    uint64_t handler, flags, restorer, mask;
} signal_action;

typedef struct {
    siginfo_t info;
    uint64_t error_code, trap_number, fault_address; /* the processor's, for the context */
} caught_signal;

typedef struct {
    signal_action *actions; /* by number; they may be another thread's `own_actions` */
    signal_action own_actions[LAST_SIGNAL + 1];
    bool must_install_actions;
    stack_t alternate_stack; /* the program's */

    volatile uint32_t caught_count;
    caught_signal caught[MAX_CAUGHT];
    uint64_t mask;      /* the program's, while a caught signal blocks the others */
    uint64_t wait_mask; /* that a call such as ppoll had set when the signal came */
    bool has_wait_mask;

    /* For EXIT_FAULT. */
    caught_signal fault;
    translation *faulting_block;
    unsigned completed; /* of its instructions */
} thread_signals;

static inline uint64_t signal_bit(int number) {
    return (uint64_t)1 << (number - 1);
}

#define FAULT_SIGNALS                                                                              \
    (signal_bit(SIGSEGV) | signal_bit(SIGBUS) | signal_bit(SIGILL) | signal_bit(SIGFPE) |          \
     signal_bit(SIGTRAP))

/* Takes over the mask and the actions that the process started with. */
void signals_start_process(thread *first);
/* Gives `child` what clone with these flags passes on. It may be the parent, after a fork. */
void signals_inherit(thread *child, const thread *parent, uint64_t clone_flags, uint64_t mask);
void signals_start_thread(thread *self);

/* False, with nothing changed, if a signal waits to be delivered. */
bool signals_block_all(thread *self, uint64_t *old_mask);
void signals_set_mask(uint64_t mask);
/* Makes a system call for the program. Returns CALL_NOT_MADE rather than block with a signal
 * waiting. */
int64_t signals_guard_call(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]);

/* Starts the handlers of `fault`, which may be NULL, and of the signals that were caught. */
void signals_deliver(thread *self, const caught_signal *fault);
/* A fault that the tracer found in the processor's place. */
void signals_raise(thread *self, int number, int code, uint64_t address);
/* Ends the process, as the default action of a fault does. */
_Noreturn void signals_die(thread *self, int number);

int64_t signals_set_action(thread *self, const uint64_t arguments[CALL_ARGUMENTS]);

#endif
