/* The system calls that change the program's mappings. The tracer chooses the addresses, keeps its
 * list up to date, and drops the translations of code that has gone. */
#ifndef TAKT_TRACER_LINUX_MEMORY_CALLS_H
#define TAKT_TRACER_LINUX_MEMORY_CALLS_H

#include "linux/mappings.h"

/* False if `number` is not one of them. */
bool memory_call(uint64_t number, const uint64_t arguments[CALL_ARGUMENTS], int64_t *result);

/* mmap, for the loader. The process must have one thread, or its lock be held. */
int64_t memory_map(uint64_t address, uint64_t size, unsigned protection, uint64_t flags, int file,
                   uint64_t offset);
void memory_start_heap(uint64_t address);

#endif
