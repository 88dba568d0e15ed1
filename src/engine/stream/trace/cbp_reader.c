#include <inttypes.h>
#include <stdio.h>
#include <string.h>

#include "engine/stream/trace/cbp.h"

enum { CLASS_LOAD = 1, CLASS_STORE, CLASS_FLOATING = 6, CLASS_SLOW, CLASS_UNDEFINED, CLASSES = 12 };
enum { FIRST_VECTOR = 32, CONDITION_FLAGS = 64, ZERO_REGISTER = 65 };
enum { INSTRUCTION_BYTES = 4, MOST_REGISTERS = 16, LONGEST_RECORD = 512 };
enum { BUFFER_SIZE = 1 << 16, MOST_RECORDS = 64, CALL_DEPTH = 1024 };

static const uint8_t branch_of_class[CLASSES] = {
    [3] = BRANCH_CONDITIONAL, [4] = BRANCH_JUMP,           [5] = BRANCH_INDIRECT_JUMP,
    [9] = BRANCH_CALL,        [10] = BRANCH_INDIRECT_CALL, [11] = BRANCH_RETURN};

typedef struct {
    uint64_t pc, next_pc, address;
    uint8_t class;
    bool updates_base, has_index;
    uint8_t read_count, write_count, reads[MOST_REGISTERS], writes[MOST_REGISTERS];
} cbp_record;

static uint64_t take_word(const uint8_t **at) {
    uint64_t word;
    memcpy(&word, *at, sizeof word);
    *at += sizeof word;
    return word;
}

static bool take_registers(const uint8_t **at, uint8_t *count, uint8_t *list) {
    if ((*count = *(*at)++) > MOST_REGISTERS) return false;
    for (unsigned i = 0; i < *count; i++)
        if ((list[i] = *(*at)++) > ZERO_REGISTER) return false;
    return true;
}

/* `start` has LONGEST_RECORD bytes. Returns the record's length, or 0 if it is invalid. */
static size_t parse(const uint8_t *start, bool is_cvp, cbp_record *record) {
    const uint8_t *at = start;
    *record = (cbp_record){.pc = take_word(&at)};
    record->next_pc = record->pc + INSTRUCTION_BYTES;
    record->class = *at++;
    if (!record->pc || record->class >= CLASSES || record->class == CLASS_UNDEFINED) return 0;
    if (record->class == CLASS_LOAD || record->class == CLASS_STORE) {
        record->address = take_word(&at);
        at++; /* the size */
        record->updates_base = !is_cvp && *at++;
        record->has_index = !is_cvp && record->class == CLASS_STORE && *at++;
    }
    if (branch_of_class[record->class] && *at++) record->next_pc = take_word(&at);
    if (!take_registers(&at, &record->read_count, record->reads) ||
        !take_registers(&at, &record->write_count, record->writes))
        return 0;
    for (unsigned i = 0; i < record->write_count; i++)
        at += sizeof(uint64_t) * (record->writes[i] / FIRST_VECTOR == 1 ? 2 : 1);
    return at - start;
}

static bool records_follow(const uint8_t *head, size_t size, bool is_cvp) {
    enum { ENOUGH = 16, FEWEST = 3 };
    cbp_record last = {0}, record;
    unsigned count = 0;
    for (size_t at = 0, length; count < ENOUGH && at < size; at += length, count++, last = record) {
        uint8_t bytes[LONGEST_RECORD] = {0};
        memcpy(bytes, head + at, min_u64(sizeof bytes, size - at));
        if (!(length = parse(bytes, is_cvp, &record)) ||
            (count > 0 && record.pc != last.next_pc && record.pc != last.pc))
            return false;
    }
    return count >= FEWEST;
}

bool is_cbp_trace(const uint8_t *head, size_t size) {
    return records_follow(head, size, false);
}

bool is_cvp_trace(const uint8_t *head, size_t size) {
    return records_follow(head, size, true);
}

/* ---- From records to instructions ---- */

static void add_register(uint8_t *list, size_t room, uint8_t reg) {
    uint8_t *free_place = memchr(list, REG_NONE, room);
    if (reg != ZERO_REGISTER && free_place)
        *free_place = reg == CONDITION_FLAGS ? REG_FLAGS : REG_EXTRA + reg;
}

/* A base register's update is left out, or the next access would wait for this one's data. */
static instruction_sketch sketch_of(const cbp_record *record) {
    instruction_sketch sketch = {INSTRUCTION_BYTES, branch_of_class[record->class],
                                 record->class == CLASS_LOAD,
                                 .stores = record->class == CLASS_STORE};
    unsigned address_registers = sketch.loads ? 2 : sketch.stores ? 1 + record->has_index : 0;
    for (unsigned i = 0; i < record->read_count; i++)
        if (i < address_registers)
            add_register(sketch.address, sizeof sketch.address, record->reads[i]);
        else
            add_register(sketch.reads, SKETCH_REGISTERS, record->reads[i]);
    for (unsigned i = 0; i < record->write_count; i++)
        if (!record->updates_base || !memchr(record->reads, record->writes[i], record->read_count))
            add_register(sketch.writes, SKETCH_REGISTERS, record->writes[i]);
    return sketch;
}

typedef struct {
    trace_reader base;
    uint8_t buffer[BUFFER_SIZE + LONGEST_RECORD];
    size_t at, end;
    cbp_record next;
    bool has_next, has_failed, follows_call;
    takt_error failure;
    uint64_t calls[CALL_DEPTH]; /* a ring of their targets */
    unsigned depth;
} cbp_reader;

static void advance(cbp_reader *self) {
    compressed_reader *in = self->base.in;
    if (self->end - self->at < LONGEST_RECORD) {
        memmove(self->buffer, self->buffer + self->at, self->end -= self->at);
        self->at = 0;
        self->end += compressed_read(in, self->buffer + self->end, BUFFER_SIZE - self->end);
        memset(self->buffer + self->end, 0, LONGEST_RECORD);
    }
    size_t left = self->end - self->at, length = parse(self->buffer + self->at, false, &self->next);
    self->has_next = length > 0 && length <= left;
    if (self->has_next) self->at += length;
    if (self->has_next || (self->has_failed = !compressed_check(in, &self->failure)) || !left)
        return;
    self->has_failed = !fail(&self->failure, "the CBP2025 record at offset %" PRIu64 "%s is %s",
                             compressed_offset(in) - left,
                             compressed_is_packed(in) ? " of the decompressed data" : "",
                             length > left ? "cut short" : "damaged");
}

static bool read_block(cbp_reader *self, stream_batch *batch, takt_error *error) {
    instruction_sketch sketches[MOST_RECORDS];
    uint64_t start = self->next.pc;
    size_t count = 0, accesses = 0;
    do {
        sketches[count++] = sketch_of(&self->next);
        if (self->next.class == CLASS_LOAD || self->next.class == CLASS_STORE)
            batch->addresses[batch->address_count + accesses++] = self->next.address;
        advance(self);
    } while (self->has_next && count < MOST_RECORDS && !sketches[count - 1].branch &&
             self->next.pc == start + count * INSTRUCTION_BYTES);
    if (code_block_count(self->base.code) >= MAX_TRACE_BLOCKS)
        return fail(error, "the trace has over 4 million blocks, which is the limit");
    if (self->follows_call) self->calls[++self->depth % CALL_DEPTH] = start;
    code_place place = {
        start, start, trace_function_at(&self->base, self->calls[self->depth % CALL_DEPTH], error),
        self->follows_call};
    const code_block *block =
        place.function ? code_add_sketches(self->base.code, &place, sketches, count, error) : NULL;
    if (!block) return false;
    batch->blocks[batch->block_count++] = block->id;
    batch->address_count += accesses;
    self->follows_call = branch_is_call(sketches[count - 1].branch);
    self->depth -= sketches[count - 1].branch == BRANCH_RETURN;
    return true;
}

static stream_status next(trace_reader *base, stream_batch *batch, takt_error *error) {
    cbp_reader *self = (cbp_reader *)base;
    batch->thread = trace_only_thread(base);
    while (self->has_next && batch->block_count < BATCH_BLOCKS &&
           batch->address_count + MOST_RECORDS <= BATCH_ADDRESSES)
        if (!read_block(self, batch, error)) return trace_fail_after(base, batch, error);
    if (batch->block_count > 0) return STREAM_BATCH;
    if (self->has_failed) *error = self->failure;
    return self->has_failed ? STREAM_FAILED : STREAM_END;
}

static bool start(trace_reader *base, UNUSED takt_error *error) {
    snprintf(
        base->warning, sizeof base->warning,
        "the branches and addresses of a CBP2025 trace are exact, but every operation is timed "
        "as an addition");
    advance((cbp_reader *)base);
    return true;
}

static void release(UNUSED trace_reader *base) {
}

const trace_reading cbp_reading = {sizeof(cbp_reader), start, next, release, NULL, NULL, false};
