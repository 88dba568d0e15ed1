/* Addresses for a block that nobody has run. Each unknown value, such as a register at the start or
 * a loaded pointer, stands for a place of its own, far from every other. Address arithmetic is
 * then followed, so two accesses meet exactly when their expressions say that they must. */
#ifndef TAKT_BLOCK_ADDRESSES_H
#define TAKT_BLOCK_ADDRESSES_H

#include "stream/code.h"

enum { REMEMBERED_STORES = 256 };

typedef struct {
    uint64_t values[NEXT_ADDRESS + 1]; /* by register */
    struct {
        uint64_t address, value;
    } stored[REMEMBERED_STORES]; /* by a hash of the address */
} address_tracer;

void addresses_start(address_tracer *self);
/* Writes the `access_count` addresses of one more execution of `code`. A rip-relative
 * operand names the same variable each time. */
void addresses_next(address_tracer *self, const code_block *code, uint64_t *addresses);

#endif
