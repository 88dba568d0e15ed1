/* The events that a traced program writes. They hold only what the IR does not determine, and have
 * no labels: a reader follows the program, and so knows what comes next. The tracer's runtime also
 * includes this file, so it must include nothing else of takt's.
 *
 * - Between calls of the function, there are tags (ir_tag).
 * - On entering a block: its tag. A function's first block adds the function's address, if that is
 *   taken, and each pointer argument. Then comes the base of each phi that logs one.
 * - Before an instruction: a digest, if it checks memory, and the target of an indirect call.
 * - After an instruction: how an external call ended; each access's address, with a store's bytes;
 *   a select's condition; and the base, if it logs one.
 * - For a bulk copy or fill: the target, source and length, then each piece's bytes and a digest.
 *
 * A number is LEB128. An address is the zigzag difference from the last one of its site. */
#ifndef TAKT_METHODS_IR_TRACER_EVENTS_H
#define TAKT_METHODS_IR_TRACER_EVENTS_H

#include <stdint.h>

#define IR_DESCRIPTOR_VARIABLE "TAKT_IR_DESCRIPTOR"
#define IR_END_MARK 0x646e652d72692d74u

typedef enum {
    IR_STARTS,  /* before the first call: ir_anchors */
    IR_WARMS,   /* a count, and the lines that code outside has touched: 2 * line + is_store */
    IR_ENTERS,  /* a call from outside */
    IR_CHECKS,  /* a digest, so that neither side has too many stores to remember */
    IR_RESUMES, /* the number of the call */
    IR_ENDS,    /* ir_ending */
    IR_LANDS,   /* the number of a setjmp, and how deep its frame lies */
    IR_LEAVES,  /* by a longjmp to code outside */
    IR_FIRST_BLOCK = 8
} ir_tag;

/* Each value has three sites. A site is a place in the code that logs addresses. */
enum { IR_LOAD_SITE, IR_STORE_SITE, IR_BASE_SITE, IR_SITES };

enum {
    IR_LINE = 64,
    IR_PIECE = 2048,
    IR_STACK_SIZE = 1 << 30,
    IR_DIRTY_LINES = 4096,      /* after which the next block starts with IR_CHECKS */
    IR_BLOCK_DIRTY_LINES = 8192 /* the most that one block's stores may touch */
};

/* Where the parts of the address space were. */
typedef struct {
    uint64_t image, heap, mapped, stack_top, first_frame;
} ir_anchors;

typedef struct {
    uint64_t calls, other_threads_calls, mark;
} ir_ending;

/* Memory's digest is the sum of this over the lines that were stored to since the last one.
 * `stored` has a bit for each byte. */
static inline uint64_t ir_line_digest(uint64_t line, uint64_t stored, const void *bytes) {
    uint64_t digest = line ^ stored * 0x9e3779b97f4a7c15u;
    for (unsigned at = 0; at < IR_LINE; at += 8) {
        uint64_t word, bits = stored >> at & 0xff;
        if (!bits) continue;
        __builtin_memcpy(&word, (const char *)bytes + at, sizeof word);
        /* Each bit becomes the top one of its byte, and then the whole byte. */
        uint64_t spread = (bits * 0x0101010101010101u & 0x8040201008040201u) + 0x7f7f7f7f7f7f7f7fu;
        word &= (spread >> 7 & 0x0101010101010101u) * 0xff;
        digest = (digest ^ word) * 0xbf58476d1ce4e5b9u;
        digest ^= digest >> 29;
    }
    return digest;
}

/* Of the `size` bytes from `address`, those in its line. */
static inline unsigned ir_bytes_in_line(uint64_t address, uint64_t size) {
    uint64_t room = IR_LINE - address % IR_LINE;
    return size < room ? size : room;
}

/* `count` is from 1 to IR_LINE. */
static inline uint64_t ir_byte_mask(uint64_t address, unsigned count) {
    return UINT64_MAX >> (IR_LINE - count) % IR_LINE << address % IR_LINE;
}

#endif
