/* A probe is a microbenchmark: a tiny x86-64 program that repeats one round of work. It has two
 * entry points, for a short and a long run. Subtracting their times cancels the cost of
 * start-up. */
#ifndef TAKT_METHODS_LAB_PROBE_H
#define TAKT_METHODS_LAB_PROBE_H

#include <stdio.h>

#include "base/array.h"
#include "base/error.h"
#include "engine/isa/x86/encode.h"

/* Every address fits 31 bits, so pointers are 4 bytes and need no base register. */
enum {
    PROBE_PAGE = 4096,
    PROBE_CODE = 0x20000000,
    PROBE_DATA = 0x40000000,
    PROBE_END = 0x52000000,
    PROBE_EXIT = PROBE_CODE + 32,          /* 32 bytes that end the program */
    PROBE_ZERO = PROBE_DATA,               /* a word that stays zero */
    PROBE_SCRATCH = PROBE_DATA + 256,      /* a word that probes may overwrite */
    PROBE_HAS_PARTNER = PROBE_DATA + 512,  /* set by whoever starts `partner` for the probe */
    PROBE_TABLE = PROBE_DATA + PROBE_PAGE, /* a probe's own tables; the stack is below */
    /* The code and the data segment each have a large region, in which a probe lays out the
     * addresses that it tests. */
    REGION_OFFSET = 2 << 20,
    REGION_SIZE = 256 << 20,
    CODE_REGION = PROBE_CODE + REGION_OFFSET,
    DATA_REGION = PROBE_DATA + REGION_OFFSET
};

typedef enum { SHORT_RUN, LONG_RUN, RUN_LENGTHS } run_length;

typedef struct {
    uint32_t address;
    uint8_t *bytes;
} probe_page;

typedef struct {
    ARRAY_OF(probe_page) pages; /* by rising address; all else is zero */
    uint32_t at;                /* where the next instruction goes */
    uint32_t loop;
    uint32_t partner; /* the code of a second thread, which also counts its rounds in r15; or 0 */
    uint32_t rounds[RUN_LENGTHS];
    /* Each page of the regions is first read at its last word. A simulator's page faults and walks
     * then stay out of the rounds. */
    bool warms_pages;
    /* The next two are for the host, which runs a probe many times in one process. */
    bool is_cold;           /* the regions must start uncached, as in a new process */
    bool needs_small_pages; /* otherwise huge pages are preferred, being contiguous */
    bool failed;            /* memory ran out, or an instruction has no encoding */
} probe;

/* Starts a probe. The code emitted next runs once. Registers start undefined, and r15 counts the
 * rounds. */
probe probe_begin(void);
/* Starts the loop. The code emitted next is one round. */
void probe_loop(probe *self);
/* Ends the loop. After the last round, the probe exits. */
void probe_repeat(probe *self);
void probe_set_rounds(probe *self, uint32_t short_run, uint32_t long_run);
void probe_free(probe *self);

static inline uint32_t probe_entry(run_length length) {
    return PROBE_CODE + 16 * length;
}

bool probe_is_in_region(uint32_t address);
void probe_put(probe *self, uint32_t address, const void *bytes, size_t size);
void probe_put_word(probe *self, uint32_t address, uint32_t word);
uint64_t probe_hash(const probe *self);
/* Writes the probe as a static ELF program, in a sparse file. `file` must be able to seek. */
bool probe_write(const probe *self, run_length length, FILE *file);

/* The same, to an executable file that nothing else reads yet. */
bool probe_save(const probe *self, run_length length, const char *path, takt_error *error);

/* ---- Instructions ---- */

typedef x86_operand operand;

#define REG(name) register_operand(ZYDIS_REGISTER_##name)
#define AT(base, offset) memory_at(ZYDIS_REGISTER_##base, (offset), 4)
#define ABSOLUTE(address) AT(NONE, address)

/* Operands are in Intel's order, and end with a zeroed one. */
void probe_emit(probe *self, ZydisMnemonic mnemonic, const operand *operands);
#define EMIT(self, mnemonic, ...)                                                                  \
    probe_emit((self), ZYDIS_MNEMONIC_##mnemonic, (const operand[]){__VA_ARGS__, {0}})
#define EMIT_BARE(self, mnemonic)                                                                  \
    probe_emit((self), ZYDIS_MNEMONIC_##mnemonic, (const operand[]){{0}})
/* A jump or call, in its shortest form. */
#define BRANCH(self, mnemonic, target) EMIT(self, mnemonic, immediate(target))

enum { SHORT_BRANCH_SIZE = 2, COUNT_DOWN_SIZE = 3, LONGEST_NOP = 8 };

/* `count` no-ops of `size` bytes each. */
void probe_nops(probe *self, unsigned count, unsigned size);
/* Sets the first `count` vector registers to the double 1. It uses rax. */
void probe_load_ones(probe *self, unsigned count);

#endif
