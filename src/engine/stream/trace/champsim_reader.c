/* Cuts ChampSim's records into blocks. The records of a block that is known are only compared with
 * its pattern, and their addresses picked out. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/arena.h"
#include "base/map.h"
#include "base/random.h"
#include "engine/stream/trace/champsim.h"

enum {
    MOST_RECORDS = 64, /* of a block */
    MOST_ADDRESSES = MOST_RECORDS * (CHAMPSIM_SOURCES + CLOUDSUITE_DESTINATIONS),
    BUFFER_RECORDS = 1024, /* few enough to stay in the host's cache */
    RECENT_BITS = 16,
    CALL_DEPTH = 256,
    GUESSED_LENGTH = 2, /* a shorter x86 branch does not exist, so a taken one is seen to be */
    GUESSED_CALL_LENGTH = 5
};

/* In 64-bit words. A record's registers end before its addresses start. */
typedef struct {
    unsigned words, first_address, stores;
} layout;

static const layout standard = {8, 2, CHAMPSIM_DESTINATIONS},
                    wide = {12, 3, CLOUDSUITE_DESTINATIONS};

static const uint64_t taken_bit = 0x100; /* of the second word */

typedef struct {
    uint64_t ip, registers;
    uint16_t more_registers, address_mask;
    uint32_t unused;
} record_shape;

typedef struct {
    uint32_t id;
    uint16_t address_count, access_count; /* the accesses come first; the rest are dropped */
    uint8_t record_count, branch;
    bool knows_length; /* of its last instruction: only falling through or returning shows that */
    const uint16_t *address_words;
    record_shape shapes[];
} pattern;

typedef struct {
    pattern *caller;
    uint64_t function;
} call;

typedef struct {
    trace_reader base;
    layout format;
    register_names names;
    map patterns;
    arena memory;
    size_t pattern_bytes;
    uint64_t function; /* the target of the call in progress */
    call calls[CALL_DEPTH];
    unsigned depth; /* older calls are overwritten */
    uint8_t call_length;
    bool is_at_end;
    size_t at, count, stray_bytes; /* records in the buffer; and bytes of a cut one */
    pattern *recent[1 << RECENT_BITS];
    uint64_t buffer[BUFFER_RECORDS * sizeof(cloudsuite_record) / sizeof(uint64_t)];
} champsim_reader;

static size_t record_size(const champsim_reader *self) {
    return self->format.words * sizeof(uint64_t);
}

static bool is_length(uint64_t step) {
    return step - 1 < SKETCH_MAX_LENGTH;
}

static bool refill(champsim_reader *self) {
    size_t size = record_size(self), kept = self->count - self->at;
    if (self->is_at_end) return kept > 0;
    memmove(self->buffer, self->buffer + self->at * self->format.words, kept * size);
    size_t wanted = (BUFFER_RECORDS - kept) * size;
    size_t got = compressed_read(self->base.in, (char *)self->buffer + kept * size, wanted);
    self->at = 0;
    self->count = kept + got / size;
    self->stray_bytes = got % size;
    self->is_at_end = got < wanted;
    return self->count > 0;
}

/* ---- A block that is new, or was not the last seen at its address ---- */

static cloudsuite_record widened(const champsim_reader *self, const uint64_t *words) {
    cloudsuite_record record = {0};
    if (self->format.words == wide.words) {
        memcpy(&record, words, sizeof record);
        return record;
    }
    champsim_record narrow;
    memcpy(&narrow, words, sizeof narrow);
    memcpy(&record, &narrow, offsetof(champsim_record, reads));
    memcpy(record.reads, narrow.reads, sizeof narrow.reads);
    memcpy(record.stores, narrow.stores, sizeof narrow.stores);
    memcpy(record.loads, narrow.loads, sizeof narrow.loads);
    return record;
}

static bool is_sound(const uint64_t *words) {
    return (words[1] & 0xfefe) == 0; /* two booleans */
}

typedef struct {
    size_t count;
    record_shape shapes[MOST_RECORDS];
} block_outline;

/* A block ends at a branch, or where the next record is not the next instruction. */
static void outline_block(const champsim_reader *self, const uint64_t *words, block_outline *out) {
    const layout format = self->format;
    size_t most = min_u64(self->count - self->at, MOST_RECORDS);
    for (out->count = 0; out->count < most && is_sound(words); words += format.words) {
        record_shape shape = {words[0], words[1] & ~taken_bit, 0, 0, 0};
        if (format.words == wide.words) shape.more_registers = words[2];
        for (unsigned i = 0; i < format.stores + CHAMPSIM_SOURCES; i++)
            shape.address_mask |= (words[format.first_address + i] != 0) << i;
        out->shapes[out->count++] = shape;
        const uint8_t *writes = (const uint8_t *)words + offsetof(champsim_record, writes);
        if (out->count == most || memchr(writes, CHAMPSIM_IP, format.stores) ||
            !is_length(words[format.words] - words[0]))
            break;
    }
}

static bool has_outline(const void *item, const void *key) {
    const pattern *known = item;
    const block_outline *wanted = key;
    return known->record_count == wanted->count &&
           memcmp(known->shapes, wanted->shapes, wanted->count * sizeof *wanted->shapes) == 0;
}

static void list_address_words(layout format, const instruction_sketch *sketches, pattern *made,
                               uint16_t *words) {
    uint16_t dropped[MOST_ADDRESSES];
    size_t dropped_count = 0, kinds = format.stores + CHAMPSIM_SOURCES;
    for (unsigned i = 0; i < made->record_count; i++) {
        unsigned left[] = {sketches[i].loads, sketches[i].stores};
        for (unsigned k = 0; k < kinds; k++) {
            unsigned slot = (k + format.stores) % kinds; /* a stream has the loads first */
            if (!(made->shapes[i].address_mask >> slot & 1)) continue;
            unsigned *wanted = &left[slot < format.stores];
            uint16_t word = i * format.words + format.first_address + slot;
            *(*wanted ? &words[made->access_count++] : &dropped[dropped_count++]) = word;
            *wanted -= *wanted > 0;
        }
    }
    memcpy(words + made->access_count, dropped, dropped_count * sizeof *dropped);
    made->address_count = made->access_count + dropped_count;
    made->address_words = words;
}

static instruction_sketch sketch_of(champsim_reader *self, const cloudsuite_record *record,
                                    register_names *names) {
    instruction_sketch sketch = champsim_sketch(record, names);
    char *warning = self->base.warning;
    if (!*warning && champsim_flag_is_wrong(record, sketch.branch))
        snprintf(warning, sizeof self->base.warning,
                 "the branch flags of some records, first at ip 0x%" PRIx64
                 ", contradict their registers; "
                 "as in ChampSim, a branch is a record that writes register %d",
                 record->ip, CHAMPSIM_IP);
    if (!*warning && names->count > NAMED_REGISTERS)
        snprintf(warning, sizeof self->base.warning,
                 "it names over %d registers, so some share one and get false dependences",
                 NAMED_REGISTERS);
    return sketch;
}

static pattern *make_pattern(champsim_reader *self, const uint64_t *words,
                             const block_outline *from, takt_error *error) {
    instruction_sketch sketches[MOST_RECORDS] = {0};
    size_t addresses = 0, last = from->count - 1;
    for (size_t i = 0; i <= last; i++) {
        cloudsuite_record record = widened(self, words + i * self->format.words);
        sketches[i] = sketch_of(self, &record, &self->names);
        sketches[i].length = i < last ? from->shapes[i + 1].ip - record.ip
                             : branch_is_call(sketches[i].branch) ? self->call_length
                                                                  : GUESSED_LENGTH;
        addresses += __builtin_popcount(from->shapes[i].address_mask);
    }
    size_t size =
        sizeof(pattern) + from->count * sizeof(record_shape) + addresses * sizeof(uint16_t);
    if ((self->pattern_bytes += size) > MAX_TRACE_CODE_BYTES / 2) {
        (void)fail(error, "it has over 2 million different instructions, which is takt's limit");
        return NULL;
    }
    code_place place = {words[0], words[0], trace_function_at(&self->base, self->function, error),
                        words[0] == self->function};
    const code_block *block =
        place.function ? code_add_sketches(self->base.code, &place, sketches, from->count, error)
                       : NULL;
    pattern *made = block ? arena_alloc(&self->memory, size) : NULL;
    if (block && !made) (void)fail_memory(error);
    if (!made) return NULL;
    *made =
        (pattern){.id = block->id, .record_count = from->count, .branch = sketches[last].branch};
    made->knows_length =
        made->branch > BRANCH_CONDITIONAL && !branch_is_call(made->branch); /* never will */
    memcpy(made->shapes, from->shapes, from->count * sizeof(record_shape));
    list_address_words(self->format, sketches, made, (uint16_t *)(made->shapes + from->count));
    return made;
}

static uint64_t offset_at_hand(const champsim_reader *self) {
    return compressed_offset(self->base.in) - self->stray_bytes -
           (self->count - self->at) * record_size(self);
}

static const char *of_what(const champsim_reader *self) {
    return compressed_is_packed(self->base.in) ? " of the decompressed data" : "";
}

static NEVER_INLINE pattern *find_pattern(champsim_reader *self, const uint64_t *words,
                                          takt_error *error) {
    block_outline outline;
    outline_block(self, words, &outline);
    if (outline.count == 0) {
        (void)fail(error, "%s at offset %" PRIu64 "%s: a ChampSim record's branch flags are 0 or 1",
                   offset_at_hand(self)
                       ? "the trace is damaged"
                       : "this is no takt, ChampSim or CSV trace, or it is damaged",
                   offset_at_hand(self), of_what(self));
        return NULL;
    }
    uint64_t hash = hash_bytes(0, outline.shapes, outline.count * sizeof *outline.shapes);
    pattern *found = map_find(&self->patterns, hash, has_outline, &outline);
    if (found || !(found = make_pattern(self, words, &outline, error))) return found;
    return map_add(&self->patterns, hash, found) || fail_memory(error) ? found : NULL;
}

static uint64_t last_ip(const pattern *known) {
    return known->shapes[known->record_count - 1].ip;
}

static NEVER_INLINE bool learn_length(champsim_reader *self, pattern *known, uint64_t next_ip,
                                      takt_error *error) {
    uint64_t length = next_ip - last_ip(known);
    if (!is_length(length)) return true;
    const code_block *block = code_block_at(self->base.code, known->id);
    instruction_sketch sketches[MOST_RECORDS];
    memcpy(sketches, block->sketches, block->length * sizeof *sketches);
    sketches[block->length - 1].length = length;
    if (known->branch == BRANCH_CALL) self->call_length = length;
    block = code_add_sketches(self->base.code, &block->place, sketches, block->length, error);
    if (!block) return false;
    known->id = block->id;
    known->knows_length = true;
    return true;
}

/* ---- Every block ---- */

/* Also copies the addresses. That no others are there shows in the sum of them all. */
ALWAYS_INLINE bool matches(layout format, const pattern *known, const uint64_t *words,
                           uint64_t *restrict addresses) {
    typedef uint64_t pair __attribute__((vector_size(16), aligned(8), may_alias));
    pair differences = {0}, sums = {0};
    const uint64_t *record = words;
    for (unsigned i = 0; i < known->record_count; i++, record += format.words) {
        const record_shape *shape = &known->shapes[i];
        differences |= *(const pair *)record ^ *(const pair *)shape;
        if (format.words == wide.words)
            differences[0] |= (uint16_t)record[2] ^ shape->more_registers;
#pragma GCC unroll 4
        for (unsigned k = 0; k < format.stores + CHAMPSIM_SOURCES; k += 2)
            sums += *(const pair *)(record + format.first_address + k);
    }
    uint64_t rest = sums[0] + sums[1], is_wrong = differences[0] | (differences[1] & ~taken_bit);
    for (unsigned i = 0; i < known->address_count; i++) {
        rest -= addresses[i] = words[known->address_words[i]];
        is_wrong |= addresses[i] == 0;
    }
    return (rest | is_wrong) == 0;
}

static bool follow_call_or_return(champsim_reader *self, pattern *from, uint64_t target,
                                  takt_error *error) {
    if (from->branch != BRANCH_RETURN) {
        self->calls[self->depth++ % CALL_DEPTH] = (call){from, self->function};
        self->function = target;
        return true;
    }
    call *slot = &self->calls[--self->depth % CALL_DEPTH], ended = *slot;
    *slot = (call){0};
    self->function = ended.function;
    return !ended.caller || ended.caller->knows_length ||
           learn_length(self, ended.caller, target, error);
}

ALWAYS_INLINE bool fill_batch(champsim_reader *self, layout format, stream_batch *batch,
                              takt_error *error) {
    enum { CALLS_AND_RETURNS = 1 << BRANCH_CALL | 1 << BRANCH_INDIRECT_CALL | 1 << BRANCH_RETURN };
    while (batch->block_count < BATCH_BLOCKS &&
           batch->address_count + MOST_ADDRESSES <= BATCH_ADDRESSES) {
        if (UNLIKELY(self->count - self->at <= MOST_RECORDS) && !refill(self)) break;
        const uint64_t *words = self->buffer + self->at * format.words;
        uint64_t *addresses = batch->addresses + batch->address_count;
        size_t left = self->count - self->at;
        pattern **recent = &self->recent[words[0] * GOLDEN_RATIO_64 >> (64 - RECENT_BITS)];
        pattern *known = *recent;
        if (UNLIKELY(!known || known->record_count > left ||
                     !matches(format, known, words, addresses))) {
            if (!(known = *recent = find_pattern(self, words, error))) return false;
            matches(format, known, words, addresses);
        }
        const uint64_t *after = words + known->record_count * format.words;
        uint64_t target = known->record_count < left ? after[0] : 0;
        bool may_fall_through = known->branch <= BRANCH_CONDITIONAL;
        bool is_taken = (((after - format.words)[1] & taken_bit) != 0) & (known->branch != 0);
        if (UNLIKELY(!known->knows_length & may_fall_through & !is_taken) &&
            !learn_length(self, known, target, error))
            return false;
        batch->blocks[batch->block_count++] = known->id;
        batch->address_count += known->access_count;
        self->at += known->record_count;
        if ((CALLS_AND_RETURNS >> known->branch & 1) &&
            !follow_call_or_return(self, known, target, error))
            return false;
    }
    return true;
}

static stream_status next(trace_reader *base, stream_batch *batch, takt_error *error) {
    champsim_reader *self = (champsim_reader *)base;
    batch->thread = trace_only_thread(base);
    if (!(base->format == TRACE_CLOUDSUITE ? fill_batch(self, wide, batch, error)
                                           : fill_batch(self, standard, batch, error)))
        return trace_fail_after(base, batch, error);
    if (batch->block_count > 0) return STREAM_BATCH;
    if (!compressed_check(base->in, error)) return STREAM_FAILED;
    if (self->stray_bytes == 0) return STREAM_END;
    (void)fail(error,
               "the trace is cut at offset %" PRIu64 "%s, inside the %zu-byte ChampSim record at "
               "offset %" PRIu64,
               compressed_offset(base->in), of_what(self), record_size(self), offset_at_hand(self));
    return STREAM_FAILED;
}

static bool start(trace_reader *base, UNUSED takt_error *error) {
    champsim_reader *self = (champsim_reader *)base;
    self->format = base->format == TRACE_CLOUDSUITE ? wide : standard;
    self->call_length = GUESSED_CALL_LENGTH;
    /* So that the warning is there even if only other readers go through the trace, in pieces. */
    size_t size;
    const uint8_t *head = compressed_head(base->in, &size);
    register_names names = {0};
    for (size_t at = 0; at + record_size(self) <= size; at += record_size(self)) {
        uint64_t words[sizeof(cloudsuite_record) / sizeof(uint64_t)];
        cloudsuite_record record = widened(self, memcpy(words, head + at, record_size(self)));
        if (is_sound(words)) sketch_of(self, &record, &names);
    }
    return true;
}

static void measure(const trace_reader *base, trace_extent *extent) {
    extent->instructions =
        compressed_stored_size(base->in) / record_size((const champsim_reader *)base);
}

/* Decompressing costs far more than decoding, so a compressed trace is simply read. */
static bool skip(trace_reader *base, uint64_t most, uint64_t *skipped, UNUSED takt_error *error) {
    trace_extent extent;
    if (!trace_measure(base, &extent)) return true;
    *skipped = min_u64(most, extent.instructions);
    compressed_skip(base->in, *skipped * record_size((champsim_reader *)base));
    return true;
}

static void release(trace_reader *base) {
    champsim_reader *self = (champsim_reader *)base;
    map_free(&self->patterns);
    arena_free(&self->memory);
}

const trace_reading champsim_reading = {
    sizeof(champsim_reader), start, next, release, skip, measure, false};
