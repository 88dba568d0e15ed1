/* A probe: a tiny x86-64 program that repeats one round of work. It has two entries, for a short
 * and a long run, so that the difference between them is free of start-up. */
#ifndef TAKT_METHODS_DIAGNOSE_PROBE_H
#define TAKT_METHODS_DIAGNOSE_PROBE_H

#include <stdio.h>

#include "base/array.h"
#include "engine/isa/x86/encode.h"

/* Every address fits 31 bits, so pointers are 4 bytes and need no base register. */
enum {
    PROBE_PAGE = 4096,
    PROBE_CODE = 0x20000000,
    PROBE_DATA = 0x40000000,
    PROBE_END = 0x52000000,
    PROBE_EXIT = PROBE_CODE + 32,          /* 32 bytes that end the program */
    PROBE_ZERO = PROBE_DATA,               /* a word that stays zero */
    PROBE_SCRATCH = PROBE_DATA + 256,      /* to store to */
    PROBE_TABLE = PROBE_DATA + PROBE_PAGE, /* a probe's own tables; the stack is below */
    /* Each segment has a field, where a probe lays out the addresses that it is about. */
    FIELD_OFFSET = 2 << 20,
    FIELD_SIZE = 256 << 20,
    CODE_FIELD = PROBE_CODE + FIELD_OFFSET,
    DATA_FIELD = PROBE_DATA + FIELD_OFFSET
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
    uint32_t rounds[RUN_LENGTHS];
    /* For a target that runs a probe many times in one process: */
    bool is_cold;           /* the fields must start outside the caches, as in a new process */
    bool needs_small_pages; /* otherwise it is best in contiguous memory */
    bool failed;            /* memory ran out, or an instruction has no encoding */
} probe;

/* What is emitted next runs once. Registers start with any value; r15 counts the rounds. */
probe probe_begin(void);
/* What is emitted next is the round. */
void probe_loop(probe *self);
/* Goes back for another round, or to the exit. */
void probe_repeat(probe *self);
void probe_set_rounds(probe *self, uint32_t short_run, uint32_t long_run);
void probe_free(probe *self);

static inline uint32_t probe_entry(run_length length) {
    return PROBE_CODE + 16 * length;
}

void probe_put(probe *self, uint32_t address, const void *bytes, size_t size);
void probe_put_word(probe *self, uint32_t address, uint32_t word);
uint64_t probe_hash(const probe *self);
/* As a static ELF program, with holes. `file` must be able to seek. */
bool probe_write(const probe *self, run_length length, FILE *file);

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
