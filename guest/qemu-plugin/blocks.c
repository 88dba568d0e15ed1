#include "blocks.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "mappings.h"
#include "process.h"

enum { BUCKETS = 1 << 16, NO_BLOCK = 0 };

/* Fixed, since other threads read it while it fills; untouched pages cost nothing. */
static known_block *blocks[MAX_BLOCK_IDS];
static uint32_t last_id = NO_BLOCK;
static uint32_t buckets[BUCKETS];

static known_block *copy_block(const qemu_block *block, size_t first) {
    size_t length = qemu_plugin_tb_n_insns(block), size = 0;
    for (size_t i = first; i < length; i++)
        size += qemu_plugin_insn_size(qemu_plugin_tb_get_insn(block, i));
    known_block *copy = calloc(1, sizeof *copy + size);
    if (!copy) process_fail("out of memory in QEMU");
    for (size_t i = first; i < length; i++) {
        const qemu_instruction *insn = qemu_plugin_tb_get_insn(block, i);
        qemu_copy_instruction(insn, copy->bytes + copy->size);
        copy->last_instruction_offset = copy->size;
        copy->size += qemu_plugin_insn_size(insn);
    }
    copy->address = qemu_plugin_insn_vaddr(qemu_plugin_tb_get_insn(block, first));
    uintptr_t host_address = (uintptr_t)guest_pointer(copy->address);
    mapping source = mappings_find(host_address);
    copy->path = source.path;
    copy->file_offset = *source.path ? host_address - source.start + source.file_offset : 0;
    return copy;
}

static bool are_same(const known_block *a, const known_block *b) {
    return a->address == b->address && a->path == b->path && a->file_offset == b->file_offset &&
           a->size == b->size && memcmp(a->bytes, b->bytes, a->size) == 0;
}

uint32_t blocks_add(const qemu_block *block, size_t first) {
    known_block *fresh = copy_block(block, first);
    uint32_t *bucket = &buckets[hash_bytes(fresh->address, fresh->bytes, fresh->size) % BUCKETS];
    for (uint32_t id = *bucket; id != NO_BLOCK; id = blocks[id]->next_in_bucket) {
        if (are_same(blocks[id], fresh)) {
            free(fresh);
            return id;
        }
    }
    if (last_id + 1 == MAX_BLOCK_IDS)
        process_fail("%s has run more than %d different blocks of code; use --limit",
                     process.program, MAX_BLOCK_IDS);
    fresh->next_in_bucket = *bucket;
    blocks[++last_id] = fresh;
    return *bucket = last_id;
}

const known_block *blocks_at(uint32_t id) {
    return blocks[id];
}
