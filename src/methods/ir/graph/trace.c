#include "methods/ir/graph/trace.h"

#include <errno.h>
#include <jansson.h>
#include <stdarg.h>
#include <string.h>
#include <unistd.h>

#include "base/output.h"
#include "base/scratch.h"

static json_t *json_of(const ir_file *file, ir_chunk_kind kind) {
    return file->kind == kind ? json_loadb((char *)file->chunk.items, file->chunk.count, 0, NULL)
                              : NULL;
}

static bool read_program(ir_trace *self, takt_error *error) {
    ir_file *file = &self->file;
    json_t *header = json_of(file, CHUNK_HEADER);
    const char *function = json_string_value(json_object_get(header, "function"));
    self->is_whole_program = json_is_true(json_object_get(header, "whole_program"));
    llvm_ref module = NULL;
    bool ok =
        (function || fail(error, "the trace has no header")) && ir_file_next(file, error) &&
        (file->kind == CHUNK_BITCODE || fail(error, "the trace has no bitcode")) &&
        (self->api = llvm_open(error)) &&
        (module = llvm_parse(self->api, file->chunk.items, file->chunk.count, error)) &&
        ir_program_build(&self->program, self->api, module, function, error) &&
        ((self->function = arena_string(&self->program.memory, function)) || fail_memory(error));
    json_decref(header);
    return ok && ir_file_next(file, error);
}

static bool read_machine_trace(ir_trace *self, bool is_wanted, takt_error *error) {
    ir_file *file = &self->file;
    output copy = {0};
    is_wanted &= self->is_whole_program;
    bool ok = !is_wanted || (scratch_make_file(self->machine_trace, error) &&
                             output_open(&copy, self->machine_trace, error));
    while (ok && file->kind == CHUNK_MACHINE) {
        if (is_wanted) fwrite(file->chunk.items, 1, file->chunk.count, copy.file);
        ok = ir_file_next(file, error);
    }
    if (ok && is_wanted) return output_commit(&copy, error);
    output_abandon(&copy);
    return ok;
}

static void take_chunk(ir_trace *self) {
    self->next = self->file.chunk.items;
    self->end = self->next + (self->file.kind == CHUNK_EVENTS ? self->file.chunk.count : 0);
}

bool ir_trace_open(ir_trace *self, const char *path, bool wants_machine_trace, takt_error *error) {
    *self = (ir_trace){.path = path};
    if (!ir_file_open(&self->file, path, error) || !read_program(self, error) ||
        !read_machine_trace(self, wants_machine_trace, error))
        return self->file.in && fail_at(error, "%s", path);
    take_chunk(self);
    return true;
}

void ir_trace_close(ir_trace *self) {
    if (self->machine_trace[0]) unlink(self->machine_trace);
    ir_program_free(&self->program);
    llvm_close(self->api);
    ir_file_close(&self->file);
}

void ir_trace_refuse(ir_trace *self, const char *format, ...) {
    if (self->has_failed) return;
    char cause[sizeof self->failure.message];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    error_set(&self->failure, TAKT_ERROR_FAILED, "%s: %s", self->path, cause);
    self->has_failed = true;
    self->next = self->end;
}

static bool read_chunk(ir_trace *self) {
    takt_error error;
    if (self->has_failed) return false;
    if (ir_file_next(&self->file, &error))
        take_chunk(self);
    else
        ir_trace_refuse(self, "%s", error.message);
    return !self->has_failed;
}

static bool has_more(ir_trace *self) {
    while (self->next == self->end) {
        if (self->file.kind != CHUNK_EVENTS) ir_trace_refuse(self, "its events end too soon");
        if (!read_chunk(self)) return false;
    }
    return true;
}

int ir_trace_finish(ir_trace *self) {
    json_t *end =
        self->next == self->end && read_chunk(self) ? json_of(&self->file, CHUNK_END) : NULL;
    if (!end) ir_trace_refuse(self, "its events go on past their end");
    int status = (int)json_integer_value(json_object_get(end, "exit_status"));
    json_decref(end);
    return status;
}

void ir_trace_bytes(ir_trace *self, void *to, size_t size) {
    uint8_t *bytes = to;
    for (size_t part; size > 0 && has_more(self); bytes += part, size -= part) {
        part = min_u64(size, self->end - self->next);
        memcpy(bytes, self->next, part);
        self->next += part;
    }
    if (size) memset(bytes, 0, size);
}

uint64_t ir_trace_long_number(ir_trace *self) {
    uint64_t number = 0;
    for (unsigned shift = 0; shift < 64 && has_more(self); shift += 7) {
        uint8_t byte = *self->next++;
        number |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80) break;
    }
    return number;
}
