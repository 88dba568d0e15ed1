#include "engine/stream/trace/writer.h"

#include <stdlib.h>
#include <string.h>

#include "engine/stream/trace/champsim.h"
#include "engine/stream/trace/csv.h"
#include "engine/stream/trace/takt.h"

bool trace_format_of_name(const char *path, trace_format *format) {
    static const struct {
        const char *ending;
        trace_format format;
    } endings[] = {{".takt", TRACE_TAKT},
                   {".champsim", TRACE_CHAMPSIM},
                   {".champsimtrace", TRACE_CHAMPSIM},
                   {".csv", TRACE_CSV}};
    size_t stem;
    compression_of_name(path, &stem);
    for (size_t i = 0; i < COUNT_OF(endings); i++) {
        size_t length = strlen(endings[i].ending);
        if (stem < length || strncasecmp(path + stem - length, endings[i].ending, length) != 0)
            continue;
        *format = endings[i].format;
        return true;
    }
    return false;
}

trace_writer *trace_create(const char *path, trace_format format, const code_store *code,
                           takt_error *error) {
    const trace_writing *writing = format == TRACE_TAKT  ? &takt_writing
                                   : format == TRACE_CSV ? &csv_writing
                                                         : &champsim_writing;
    trace_writer *writer = calloc(1, writing->size);
    if (!writer) {
        (void)fail_memory(error);
        return NULL;
    }
    *writer = (trace_writer){writing, compressed_create(path, error), code, false};
    if (writer->out) return writer;
    free(writer);
    return NULL;
}

void trace_writer_destroy(trace_writer *writer) {
    if (!writer) return;
    writer->writing->release(writer);
    compressed_destroy(writer->out);
    free(writer);
}
