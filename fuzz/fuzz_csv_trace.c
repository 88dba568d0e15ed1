/* Traces in CSV, with or without latencies. */
#include "engine/stream/trace/reader.h"
#include "support/fuzz.h"

static void read_latencies(const char *path) {
    enum { MOST_BATCHES = 16 };
    static stream_batch batch;
    takt_error error;
    trace_reader *trace = trace_open(path, &error);
    if (!trace) return;
    trace->keeps_latencies = trace->is_timed;
    for (unsigned i = 0; i < MOST_BATCHES; i++)
        if (trace->base.next(&trace->base, &batch, &error) != STREAM_BATCH) break;
    trace_close(trace);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    const char *path = fuzz_file(data, size);
    fuzz_trace(path);
    read_latencies(path);
    return 0;
}
