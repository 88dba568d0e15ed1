/* Decodes one basic block of the program, and notes all that rewriting it needs to know. */
#ifndef TAKT_TRACER_REWRITE_SCAN_H
#define TAKT_TRACER_REWRITE_SCAN_H

#include "engine/isa/instruction.h"
#include "engine/stream/live/cpuid_table.h"
#include "engine/stream/sync.h"
#include "rewrite/emit.h"

enum { MAX_SCANNED_INSTRUCTIONS = 256, MAX_SCANNED_BYTES = 2048 };

/* Every kind but the first ends its block. */
typedef enum {
    INSN_PLAIN,
    INSN_REPEATED, /* a string instruction with a rep prefix */
    INSN_FAULTS,   /* such as ud2, after which there may be no code */
    INSN_JUMP,
    INSN_BRANCH,
    INSN_LOOP, /* loop and jrcxz, which have only a short form */
    INSN_CALL,
    INSN_INDIRECT_JUMP,
    INSN_INDIRECT_CALL,
    INSN_RETURN,
    INSN_BEGINS_TRANSACTION,
    INSN_SETS_SEGMENT, /* it runs, and then the tracer reads the new base of fs or gs */
    /* The tracer does these in the processor's place. */
    INSN_SYSTEM_CALL,
    INSN_CPUID,
    INSN_RANDOM,
    INSN_READS_CLOCK,   /* the rdtscp of takt's vDSO */
    INSN_READS_COUNTER, /* any other rdtsc or rdtscp, if the clock is simulated */
    INSN_READS_XCR,     /* xgetbv, in a fixed environment */
    INSN_NAMES_REGION,
    INSN_CLIENT_REQUEST,
    INSN_BREAKPOINT,
    /* These are never part of a block. */
    INSN_ILLEGAL,
    INSN_CUT_SHORT, /* it runs on into memory that is not executable */
    INSN_UNFOLLOWABLE
} instruction_kind;

typedef enum { NO_SEGMENT, SEGMENT_FS, SEGMENT_GS, SEGMENT_COUNT } segment;

/* What is added to an operand's address, where a lea cannot work it out. */
typedef enum {
    INDEXED_PLAINLY,
    INDEXED_BY_VECTOR, /* a gather or a scatter */
    INDEXED_BY_BIT,    /* bt and its kin, with the bit's number in a register */
    INDEXED_BY_AL      /* xlat */
} indexing;

typedef struct {
    location place;
    uint64_t address; /* if `is_constant` */
    bool is_constant; /* it is absolute, or relative to rip */
    uint8_t segment;
    uint8_t words; /* its addresses in the stream: one each for a load, a store or a lane */
    uint8_t size;
    bool is_store, is_watched;
} scanned_operand;

typedef struct {
    uint8_t index, index_width, index_size; /* the vector register; its bytes; those of one index */
    uint8_t mask;                           /* a vector register, or an AVX-512 mask register */
    bool has_mask_register;
    uint8_t lanes;
} vector_indexing;

typedef struct {
    uint64_t address;
    uint64_t target;    /* of a direct branch; or the bytes that ret releases */
    uint64_t constant;  /* that it moves, or takes as an address from rip; otherwise 0 */
    const char *name;   /* of INSN_UNFOLLOWABLE */
    uint16_t registers; /* a bit for each general-purpose register that it uses in any way */
    uint16_t written_registers;
    uint8_t length, kind;
    uint8_t condition; /* of INSN_BRANCH */
    uint8_t reg;       /* its last visible register operand, or NO_GPR; and that operand's bytes: */
    uint8_t reg_size;
    bool is_lea_from_rip, is_prefetch, has_quotient;
    bool is_left_out; /* a pause, which only wastes time when threads take turns */
    /* If an operand is relative to rip: where its ModRM byte is, and whether a prefix would make a
     * base register there one of r8 to r15. */
    uint8_t rip_modrm_offset;
    bool extends_base;
    uint8_t indexing;
    vector_indexing vector;
    uint8_t operand_count;
    scanned_operand operands[MAX_MEMORY_OPERANDS]; /* in the order of the stream */
} scanned_instruction;

typedef struct {
    uint64_t address;
    size_t size;     /* no instruction of the block starts further on than this */
    size_t readable; /* nor ends further on than this */
    bool may_change; /* with no system call: the memory is writable, or shared */
    bool is_vdso, simulates_clock, takes_turns;
    const cpuid_table *processor;
    bool is_fixed;
} code_source;

typedef struct {
    uint64_t address;
    unsigned size, length; /* bytes and instructions */
    unsigned words;        /* that one run writes after its header */
    bool may_change, begins_region;
    bool has_quotient; /* then the last word is its last division's */
    uint8_t allowance; /* as in a translation */
    bool reads_flags;  /* it, or what follows it, may need the flags that it starts with */
    uint8_t bytes[MAX_SCANNED_BYTES];
    scanned_instruction instructions[MAX_SCANNED_INSTRUCTIONS];
} scanned_block;

/* If the block's length is 0, the kind of instructions[0] says why. */
void scan_block(const code_source *source, scanned_block *block);

/* The words that one run of the instruction writes. A string instruction writes its operands'
 * addresses, and then where the first operand has got to. */
static inline unsigned instruction_words(const scanned_instruction *insn) {
    if (insn->kind == INSN_REPEATED) return insn->operand_count + 1;
    return insn->operands[0].words + insn->operands[1].words;
}

#endif
