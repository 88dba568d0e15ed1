/* The events of IR traces. The header and the bitcode stay whole, since LLVM reads them. */
#include <string.h>

#include "base/random.h"
#include "methods/ir/replay/replay.h"
#include "methods/ir/tracer/file.h"
#include "support/fuzz.h"

typedef struct {
    uint32_t kind, size;
    uint64_t digest;
} chunk_head;

/* Where the first chunk of events starts in a trace that is not compressed; 0 if there is none. */
static size_t find_events(const uint8_t *data, size_t size, chunk_head *head) {
    for (size_t at = strlen("takt-ir 1\n"); at + sizeof *head <= size;
         at += sizeof *head + head->size) {
        memcpy(head, data + at, sizeof *head);
        if (head->kind == CHUNK_EVENTS && head->size <= size - at - sizeof *head) return at;
    }
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed) {
    static uint8_t events[IR_CHUNK_SIZE];
    chunk_head head;
    size_t at = find_events(data, size, &head);
    if (!at || head.size > sizeof events || size >= room || fuzz_mutates_blindly(seed))
        return LLVMFuzzerMutate(data, size, room);
    uint8_t *start = data + at + sizeof head, *end = start + head.size;
    size_t others = size - head.size;
    memcpy(events, start, head.size);
    head.size = LLVMFuzzerMutate(events, head.size, min_u64(sizeof events, room - others));
    head.digest = hash_bytes(head.kind, events, head.size);
    memmove(start + head.size, end, data + size - end);
    memcpy(start, events, head.size);
    memcpy(data + at, &head, sizeof head);
    return others + head.size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const char *const accelerators[] = {"none",  "cca",      "simd", "beret",
                                               "dyser", "chainsaw", "simt"};
    static takt_machine *machines[COUNT_OF(accelerators)];
    takt_error error;
    size_t chosen = hash_bytes(0, data, size) % COUNT_OF(accelerators);
    if (!machines[chosen]) machines[chosen] = fuzz_machine_with("accel.kind", accelerators[chosen]);
    ir_results_free(
        ir_replay(machines[chosen], fuzz_file(data, size), &(ir_replay_options){0}, &error));
    return 0;
}
