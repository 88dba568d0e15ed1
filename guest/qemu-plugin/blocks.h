/* The blocks that this process has translated. One that is translated again keeps its id. */
#ifndef TAKT_QEMU_PLUGIN_BLOCKS_H
#define TAKT_QEMU_PLUGIN_BLOCKS_H

#include "qemu_api.h"

typedef struct {
    uint64_t address, file_offset;
    const char *path;
    uint32_t next_in_bucket;
    uint16_t size, last_instruction_offset;
    uint8_t bytes[];
} known_block;

/* Only while translating. */
uint32_t blocks_add(const qemu_block *block, size_t first); /* from that instruction on */
const known_block *blocks_at(uint32_t id);

#endif
