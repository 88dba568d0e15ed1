/* What the fuzz targets share. Each takes a file just as takt would, so that a finding can be given
 * to takt itself. */
#ifndef TAKT_FUZZ_SUPPORT_FUZZ_H
#define TAKT_FUZZ_SUPPORT_FUZZ_H

#include "methods/block/list.h"
#include "report/kit/terminal.h"
#include "takt/simulate.h"

/* libFuzzer calls the first two, and supplies the third. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed);
size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t room);

/* Whether a mutator is to leave the checksums wrong this time, so that their checks run too. */
static inline bool fuzz_mutates_blindly(unsigned seed) {
    return seed % 16 == 15;
}

/* The path of a file with these contents, which lasts until the next call. */
const char *fuzz_file(const void *data, size_t size);

/* Stops the fuzzer with `why`, unless `holds`. */
void fuzz_require(bool holds, const char *why);

/* Skylake with small caches, which are quick to set up. */
const takt_machine *fuzz_machine(void);
/* A new one of those, with `key` changed unless it is NULL. */
takt_machine *fuzz_machine_with(const char *key, const char *value);
/* Output that goes nowhere. */
const terminal *fuzz_terminal(void);

/* Simulates the start of a trace. */
void fuzz_simulate(const char *path, takt_options options);
/* What `takt trace info` and `takt run --trace` do. */
void fuzz_trace(const char *path);
/* What `takt block` does with the first of the blocks that it has read. */
void fuzz_blocks(block_list *list, const takt_machine *machine);
/* The same with a few blocks of unlike instructions. */
void fuzz_sample_blocks(const takt_machine *machine);
/* The same with a file of code: all of it, or the inner loops of `function`. */
void fuzz_code(const char *path, const char *function);

#endif
