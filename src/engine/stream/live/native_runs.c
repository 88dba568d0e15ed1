/* Reads the tracer's runs. They have a stream's addresses already, so most are only copied. */
#include <string.h>

#include "engine/stream/live/ring_records.h"

/* The hot loop. It reads the runs of plain blocks, and returns where the first other record is. */
NEVER_INLINE static size_t read_plain_runs(const ring_reader *reader, const uint64_t *words,
                                           size_t at, size_t available, stream_batch *batch) {
    const announced_block *table = reader->announced.items;
    const uint64_t known = reader->announced.capacity;
    uint32_t *blocks = batch->blocks + batch->block_count;
    uint64_t *addresses = batch->addresses + batch->address_count;
    const uint32_t *blocks_end = batch->blocks + BATCH_BLOCKS;
    /* A run adds fewer addresses than it has words. */
    size_t room = BATCH_ADDRESSES - batch->address_count;
    if (room < MAX_RUN_WORDS + COPY_WORDS) return at;
    size_t end = min_u64(available, at + room - MAX_RUN_WORDS - COPY_WORDS);
    while (at < end && blocks < blocks_end) {
        uint64_t id = run_id(words[at]), count = words[at] >> 24; /* huge for any other record */
        if (id >= known || table[id].plain_words != count + 1 || at + count >= available) break;
        *blocks++ = table[id].id;
        memcpy(addresses, words + at + 1, COPY_WORDS * sizeof *words);
        for (size_t i = COPY_WORDS; UNLIKELY(i < count); i += COPY_WORDS)
            memcpy(addresses + i, words + at + 1 + i, COPY_WORDS * sizeof *words);
        addresses += count;
        at += 1 + count;
    }
    batch->block_count = blocks - batch->blocks;
    batch->address_count = addresses - batch->addresses;
    return at;
}

/* `operands` are the addresses that a string instruction started at, and then where the first of
 * them got to. There may be more repeats than a batch can take. */
static step append_repeats(ring_reader *reader, const block_shape *shape, const uint64_t *operands,
                           stream_batch *batch) {
    const code_block *repeat = shape->repeat;
    uint64_t start = operands[0], end = operands[repeat->access_count];
    uint64_t bytes = (uint64_t)shape->elements_per_repeat * repeat->instructions[0]->memory[0].size;
    uint64_t count = divide_up(end > start ? end - start : start - end, bytes);
    reader->repeat = repeat;
    for (; reader->repeats_read < count; reader->repeats_read++) {
        if (!batch_has_room(batch, repeat)) return STEP_BATCH_FULL;
        uint64_t offset = reader->repeats_read * (end > start ? bytes : -bytes);
        for (unsigned i = 0; i < repeat->access_count; i++)
            batch->addresses[batch->address_count + i] = operands[i] + offset;
        batch_append(batch, repeat);
    }
    reader->repeat = NULL;
    reader->repeats_read = 0;
    return STEP_TAKEN;
}

static step read_run(ring_reader *reader, const uint64_t *run, size_t available,
                     stream_batch *batch, takt_error *error) {
    uint64_t word = *run;
    uint32_t id = run_id(word);
    if (id >= reader->announced.capacity || reader->announced.items[id].state != BLOCK_KNOWN)
        return ring_is_damaged(error);
    announced_block *announced = &reader->announced.items[id];
    block_shape *shape = reader->shapes->by_id.items[announced->id];
    const code_block *block = shape->block;
    if (run_words(word) !=
            shape->slot_count + (shape->repeat ? 1U : 0) + (shape->division ? 1U : 0) ||
        run_words(word) >= available || (run_is_cut(word) && run_completed(word) >= block->length))
        return ring_is_damaged(error);

    if (!reader->repeat) {
        if (!batch_has_room(batch, block)) return STEP_BATCH_FULL;
        memcpy(batch->addresses + batch->address_count, run + 1, block->access_count * sizeof *run);
        if (run_is_cut(word))
            return batch_append_start(reader, block, run_completed(word), batch, error);
        const code_block *ran = shape->division ? block_shapes_divided(reader->shapes, shape,
                                                                       run[run_words(word)], error)
                                                : block;
        if (!ran) return STEP_FAILED;
        batch_append(batch, ran);
    }
    if (shape->repeat) return append_repeats(reader, shape, run + 1 + block->access_count, batch);
    if (!shape->division) announced->plain_words = 1 + block->access_count;
    return STEP_TAKEN;
}

step read_native_runs(ring_reader *reader, const uint64_t *words, size_t available,
                      stream_batch *batch, takt_error *error) {
    step result = STEP_TAKEN;
    size_t at = 0;
    while (result == STEP_TAKEN &&
           (at = read_plain_runs(reader, words, at, available, batch)) < available) {
        if (words[at] & RECORD_BIT) {
            result = read_other_record(reader, words, &at, available, batch, error);
        } else {
            result = read_run(reader, words + at, available - at, batch, error);
            if (result == STEP_TAKEN) at += 1 + run_words(words[at]);
        }
    }
    reader->position += at;
    return result;
}
