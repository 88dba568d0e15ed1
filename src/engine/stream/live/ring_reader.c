#include "engine/stream/live/ring_reader.h"

#include <stdlib.h>
#include <string.h>

enum {
    WINDOW_WORDS = 1024, /* are split into records at a time */
    COPY_WORDS = 4,      /* most blocks have no more accesses, so copying takes no branch */
    /* One record can add a block and a repeat. */
    BLOCK_MARGIN = 2,
    ADDRESS_MARGIN = MAX_ACCESSES + COPY_WORDS
};

enum { BLOCK_UNKNOWN, BLOCK_EMPTY, BLOCK_KNOWN };

typedef enum { STEP_TAKEN, STEP_BATCH_FULL, STEP_FAILED } step;

/* The callbacks of one run of a block that are not yet matched to a slot. */
typedef struct {
    const uint64_t *next, *end;
} callbacks;

static step damaged(takt_error *error) {
    (void)fail(error, "the program has overwritten the memory through which takt follows it");
    return STEP_FAILED;
}

static step read_module(ring_reader *reader, const void *payload, size_t size, takt_error *error) {
    char path[PATH_MAX];
    if (size >= sizeof path) return damaged(error);
    memcpy(path, payload, size);
    path[size] = '\0';
    reader->module = symbols_module(reader->symbols, path, error);
    return reader->module ? STEP_TAKEN : STEP_FAILED;
}

static step read_definition(ring_reader *reader, uint32_t id, const block_definition *definition,
                            size_t size, takt_error *error) {
    if (id >= MAX_BLOCK_IDS || size < sizeof *definition || !reader->module) return damaged(error);
    if (!array_reserve(&reader->announced, id + 1)) return (void)fail_memory(error), STEP_FAILED;
    code_place place;
    if (!symbols_place(reader->symbols, reader->module, definition->address,
                       definition->file_offset, &place, error))
        return STEP_FAILED;
    code_store *code = reader->shapes->code;
    size -= sizeof *definition;
    const code_block *block = code_add_block(code, &place, definition->bytes, size, error);
    if (!block) {
        /* QEMU lists the start of an instruction that it gave up on: an illegal one, or one that
         * crosses into the next page and is left to the next block. */
        size = code_decodable_size(code, definition->bytes, size);
        reader->announced.items[id].state = BLOCK_EMPTY;
        if (size == 0) return STEP_TAKEN;
        block = code_add_block(code, &place, definition->bytes, size, error);
    }
    if (!block || !block_shapes_add(reader->shapes, block, error)) return STEP_FAILED;
    reader->announced.items[id] = (announced_block){block->id, BLOCK_KNOWN, 0};
    return STEP_TAKEN;
}

/* Gives each slot its instruction's next callback, and drops the others: the further pieces of a
 * wide access, and strays. Stops early at the slot where the block was left. */
static unsigned fill_slots(const access_slot *slots, unsigned count, callbacks *run,
                           uint64_t *addresses) {
    for (unsigned i = 0; i < count; i++) {
        if (slots[i].repeats_address) {
            addresses[i] = addresses[i - 1];
            continue;
        }
        while (run->next < run->end && access_instruction(*run->next) < slots[i].instruction)
            run->next++;
        if (run->next == run->end && !slots[i].may_be_missing) return i;
        bool is_there =
            run->next < run->end && access_instruction(*run->next) == slots[i].instruction;
        addresses[i] = is_there ? *run->next++ & ACCESS_ADDRESS_MASK : 0;
    }
    return count;
}

static bool is_plain(const block_shape *shape, const uint64_t *words, size_t count) {
    if (shape->repeat || count != shape->slot_count || (shape->block->traits & MAY_SKIP_ACCESS))
        return false;
    for (size_t i = 0; i < count; i++)
        if (access_instruction(words[i]) != shape->slots[i].instruction) return false;
    return true;
}

static void append(stream_batch *batch, const code_block *block) {
    batch->blocks[batch->block_count++] = block->id;
    batch->address_count += block->access_count;
}

/* QEMU runs a string instruction's block once an element, and often once more to find none left. */
static void read_element(ring_reader *reader, const block_shape *shape, callbacks *run,
                         stream_batch *batch) {
    if (run->next == run->end ||
        access_instruction(run->end[-1]) != (unsigned)shape->block->length - 1) {
        reader->repeat = NULL;
        return;
    }
    reader->repeat = shape->repeat;
    if (reader->elements_until_repeat == 0) {
        fill_slots(shape->slots + shape->block->access_count, shape->repeat->access_count, run,
                   batch->addresses + batch->address_count);
        append(batch, shape->repeat);
        reader->elements_until_repeat = shape->elements_per_repeat;
    }
    reader->elements_until_repeat--;
}

static step append_start(ring_reader *reader, const code_block *block, unsigned length,
                         stream_batch *batch, takt_error *error) {
    if (length == 0) return STEP_TAKEN;
    const code_block *start = code_slice(reader->shapes->code, block, 0, length, error);
    if (!start) return STEP_FAILED;
    append(batch, start);
    return STEP_TAKEN;
}

static bool ends_in_trap(const ring_reader *reader, const code_block *block, const callbacks *run) {
    return reader->trap_address &&
           run->end == reader->source->words + reader->trap_position % RING_WORDS &&
           reader->trap_address - block->place.address < block->size;
}

static step read_block(ring_reader *reader, uint32_t id, callbacks run, stream_batch *batch,
                       takt_error *error) {
    if (id >= reader->announced.capacity) return damaged(error);
    announced_block *announced = &reader->announced.items[id];
    if (announced->state == BLOCK_UNKNOWN) return damaged(error);
    if (announced->state == BLOCK_EMPTY) return STEP_TAKEN;
    const block_shape *shape = reader->shapes->by_id.items[announced->id];
    const code_block *block = shape->block;
    if (batch->block_count + BLOCK_MARGIN > BATCH_BLOCKS ||
        batch->address_count + block->access_count + ADDRESS_MARGIN > BATCH_ADDRESSES)
        return STEP_BATCH_FULL;
    if (shape->repeat && shape->repeat == reader->repeat && block->length == 1) {
        read_element(reader, shape, &run, batch);
        return STEP_TAKEN;
    }

    reader->repeat = NULL;
    if (!announced->plain_words && is_plain(shape, run.next, run.end - run.next))
        announced->plain_words = 1 + block->access_count;
    unsigned filled = fill_slots(shape->slots, block->access_count, &run,
                                 batch->addresses + batch->address_count);
    if (filled < block->access_count)
        return append_start(reader, block, shape->slots[filled].instruction, batch, error);
    if (ends_in_trap(reader, block, &run))
        return append_start(reader, block, block->length - 1, batch, error);
    append(batch, block);
    if (shape->repeat) {
        reader->elements_until_repeat = 0;
        read_element(reader, shape, &run, batch);
    }
    return STEP_TAKEN;
}

/* Lists where records start among the first `count` words, and then where the last one's accesses
 * end. It has no branch on the data, which would be mispredicted about once a block. */
static size_t find_records(const uint64_t *words, size_t count, size_t available,
                           uint32_t starts[WINDOW_WORDS + 1]) {
    size_t found = 0;
#pragma GCC unroll 8
    for (size_t i = 0; i < count; i++) {
        starts[found] = i;
        found += words[i] >> 63;
    }
    while (count < available && !(words[count] & RECORD_BIT)) count++;
    starts[found] = count;
    return found;
}

ALWAYS_INLINE void copy_addresses(uint64_t *restrict to, const uint64_t *restrict accesses) {
#pragma GCC unroll 4
    for (size_t i = 0; i < COPY_WORDS; i++) to[i] = accesses[i] & ACCESS_ADDRESS_MASK;
}

/* The hot loop. Reads plain blocks from record `first` on, and returns the first that is not. */
NEVER_INLINE static size_t read_plain_blocks(const ring_reader *reader, const uint64_t *words,
                                             const uint32_t *starts, size_t first, size_t count,
                                             stream_batch *batch) {
    const announced_block *table = reader->announced.items;
    const uint64_t known = reader->announced.capacity;
    uint32_t *blocks = batch->blocks + batch->block_count;
    uint64_t *addresses = batch->addresses + batch->address_count;
    if (batch->address_count + starts[count] - starts[first] + COPY_WORDS > BATCH_ADDRESSES)
        return first;
    count = min_u64(count, first + BATCH_BLOCKS - batch->block_count);
    size_t at = first;
    for (; at < count; at++) {
        const uint64_t *record = words + starts[at];
        size_t accesses = starts[at + 1] - starts[at] - 1;
        uint64_t id = *record - record_word(RECORD_BLOCK, 0, 0); /* huge for any other kind */
        if (id >= known || table[id].plain_words != accesses + 1) break;
        *blocks++ = table[id].id;
        copy_addresses(addresses, record + 1);
        for (size_t i = COPY_WORDS; UNLIKELY(i < accesses); i += COPY_WORDS)
            copy_addresses(addresses + i, record + 1 + i);
        addresses += accesses;
    }
    batch->block_count = blocks - batch->blocks;
    batch->address_count = addresses - batch->addresses;
    return at;
}

/* Reads the record at words[*at], whose accesses end at `next`, and moves `at` past it. */
static step read_record(ring_reader *reader, const uint64_t *words, size_t *at, size_t next,
                        size_t available, stream_batch *batch, takt_error *error) {
    const uint64_t *record = words + *at;
    uint64_t word = *record;
    record_kind kind = record_kind_of(word);
    if (kind == RECORD_BLOCK) {
        step result = read_block(reader, word, (callbacks){record + 1, words + next}, batch, error);
        if (result == STEP_TAKEN) *at = next;
        return result;
    }
    if (kind == RECORD_WRAP) {
        *at = RING_WORDS - reader->position % RING_WORDS;
        return STEP_TAKEN;
    }
    size_t size = record_payload_size(word);
    *at += 1 + divide_up(size, sizeof word);
    if (*at > available) return damaged(error);
    if (kind == RECORD_MODULE) return read_module(reader, record + 1, size, error);
    return read_definition(reader, word, (const block_definition *)(record + 1), size, error);
}

static step read_window(ring_reader *reader, uint64_t end, stream_batch *batch, takt_error *error) {
    size_t offset = reader->position % RING_WORDS;
    const uint64_t *words = reader->source->words + offset;
    size_t available = min_u64(end - reader->position, RING_WORDS - offset);
    uint32_t starts[WINDOW_WORDS + 1];
    size_t count = find_records(words, min_u64(available, WINDOW_WORDS), available, starts);

    step result = STEP_TAKEN;
    size_t record = 0, at = starts[0]; /* past strays that came after a system call */
    while (record < count && result == STEP_TAKEN) {
        size_t stop = record;
        if (!reader->trap_address)
            stop = read_plain_blocks(reader, words, starts, record, count, batch);
        if (stop != record) reader->repeat = NULL;
        at = starts[record = stop];
        if (record == count) break;
        result = read_record(reader, words, &at, starts[record + 1], available, batch, error);
        while (record < count && starts[record] < at) record++; /* a payload can look like any */
    }
    reader->position += at;
    return result;
}

bool ring_reader_fill(ring_reader *reader, uint64_t end, stream_batch *batch, takt_error *error) {
    step result = end - reader->position > RING_WORDS ? damaged(error) : STEP_TAKEN;
    while (result == STEP_TAKEN && reader->position < end)
        result = read_window(reader, end, batch, error);
    ring *source = reader->source;
    source->tail = reader->position;
    if (source->head <= reader->position + RING_WAKES_WRITER) doorbell_ring(&source->writer_sleeps);
    return result != STEP_FAILED;
}

void ring_reader_free(ring_reader *reader) {
    free(reader->announced.items);
    *reader = (ring_reader){0};
}
