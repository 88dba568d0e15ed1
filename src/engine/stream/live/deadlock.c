/* Tells when threads that take turns can never go on, and where each of them is. */
#include <string.h>

#include "base/text.h"
#include "engine/stream/live/live_stream.h"
#include "engine/stream/symbols/lines.h"

/* A signal from outside could still make a handler wake a thread, so that case gets some time. */
static const double patience_with_handlers = 10;

static bool is_system_code(const code_function *function) {
    static const char *const libraries[] = {"libc.", "libpthread", "ld-", "libstdc++", "libgomp"};
    const char *file = basename(function->module);
    for (size_t i = 0; i < COUNT_OF(libraries); i++)
        if (strncmp(file, libraries[i], strlen(libraries[i])) == 0) return true;
    return ends_with(function->name, "@plt") || strcmp(function->name, "[plt]") == 0;
}

void deadlock_follow(const live_stream *live, live_thread *thread, const stream_batch *batch) {
    const code_function *passed = NULL;
    for (uint32_t i = batch->block_count; i-- > 0;) {
        const code_block *block = code_block_at(live->shapes.code, batch->blocks[i]);
        if (block->place.function == passed || is_system_code(passed = block->place.function))
            continue;
        thread->place = block;
        return;
    }
}

static void describe(const live_thread *thread, line_finder *lines, char *places, size_t size) {
    const code_block *block = thread->place;
    append(places, size, "%s %s (%d) waits", *places ? ";" : "", thread->identity.program,
           thread->identity.tid);
    if (!block) return;
    append(places, size, " in %s", block->place.function->name);
    size_t last = block->size - block->instructions[block->length - 1]->length;
    source_line line =
        *lines_find(lines, block->place.function->module, block->place.file_address + last,
                    block->bytes + last, block->size - last);
    if (line.path) append(places, size, ", at %s:%u", basename(line.path), line.number);
}

bool deadlock_check(const live_stream *live, double seconds, takt_error *error) {
    const live_thread *end = live->threads + live_rings_used(live);
    bool awaits_thread = false;
    for (const live_thread *each = live->threads; each < end; each++) {
        if (!each->has_index) continue;
        const shared_turn *turn = &each->reader.source->turn;
        bool handler_may_run =
            seconds < patience_with_handlers || live->run.shared->turns.has_timers;
        if (!each->is_blocked || turn->timeout != NO_TIMEOUT || turn->awaits < AWAITS_CHILD ||
            (turn->awaits == AWAITS_THREAD_OR_HANDLER && handler_may_run))
            return true;
        awaits_thread |= turn->awaits != AWAITS_CHILD;
    }
    if (!awaits_thread || seconds < 10 * IDLE_MICROSECONDS * 1e-6) return true;
    char places[sizeof error->message] = "";
    line_finder lines = {0};
    for (const live_thread *each = live->threads; each < end; each++)
        if (each->has_index) describe(each, &lines, places, sizeof places);
    lines_free(&lines);
    return fail(error, "the program is in a deadlock, as each of its threads waits for another:%s",
                places);
}
