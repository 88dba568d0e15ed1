/* What all the threads of a traced process share, and where things are in its memory. */
#ifndef TAKT_TRACER_LINUX_PROCESS_H
#define TAKT_TRACER_LINUX_PROCESS_H

#include "engine/stream/live/ring.h"
#include "linux/kernel.h"

/* The tracer chooses every address itself, so that a run repeats even where address randomisation
 * cannot be turned off. These are within the part that the sanitizers leave to the program. From
 * low to high: */
#define HUGE_MAPPINGS_TOP 0x500000000000UL /* reservations that would crowd out the rest */
#define PROGRAM_BASE 0x555555554000UL      /* a position-independent program, and then its heap */
#define MAPPINGS_TOP 0x564f00000000UL      /* other mappings go down from here */
#define STACK_TOP 0x565f00000000UL         /* and the stack may grow down to there */
#define TRACER_BASE 0x566000000000UL       /* as guest/tracer/CMakeLists.txt links it */
#define ZYDIS_BASE 0x566040000000UL
#define RINGS_BASE 0x566080000000UL
#define THREADS_BASE 0x566100000000UL
#define TRACER_TOP 0x568900000000UL

typedef struct {
    ring_set *shared;
    char program[PATH_MAX]; /* the ELF file, as /proc/self/exe would name it */
    char name[NAME_MAX];    /* for reports and messages */
    _Atomic uint32_t lock;
} traced_process;

extern traced_process process;

/* Ends the run: takt shows the message. */
PRINTF_LIKE(1) _Noreturn void process_fail(const char *format, ...);
/* Likewise, for something that only an emulator can run. */
_Noreturn void process_cannot_follow(const char *what, uint64_t address);

/* A lock that starts as 0, and is not recursive. */
void lock_take(_Atomic uint32_t *lock);
void lock_release(_Atomic uint32_t *lock);

/* The process's lock guards its mappings, its list of threads, and every change to a code cache. */
static inline void process_lock(void) {
    lock_take(&process.lock);
}

static inline void process_unlock(void) {
    lock_release(&process.lock);
}

/* Where the open file is, or "". */
void path_of_file(int file, char path[PATH_MAX]);

#endif
