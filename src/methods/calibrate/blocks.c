/* Times the hottest basic blocks of real programs, each as a loop. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/map.h"
#include "base/random.h"
#include "base/scratch.h"
#include "engine/sim/trace/copy.h"
#include "engine/sim/trace/summary.h"
#include "methods/block/batch.h"
#include "methods/calibrate/calibrate.h"

enum { REAL_BLOCKS = 2000, LONGEST_BLOCK = 48, SAVING_SECONDS = 5 };

typedef struct {
    calibration *owner;
    map seen; /* blocks' hex */
    arena memory;
} collector;

/* Records the name as seen. Returns false if it was seen before, or memory ran out. */
static bool is_new(collector *self, const char *name) {
    if (map_find_named(&self->seen, name)) return false;
    const char *copy = arena_string(&self->memory, name),
               **entry = arena_copy(&self->memory, &copy, sizeof copy);
    return copy && entry && map_add_named(&self->seen, entry);
}

static bool add_block(collector *self, const uint8_t *bytes, size_t size) {
    block_list *list = &self->owner->blocks;
    const block_row *row = block_list_add(list, NULL, bytes, size);
    if (row && !is_new(self, row->hex)) list->rows.count--;
    return row != NULL;
}

/* ---- Programs ---- */

static int tell_progress(void *context, const takt_progress *progress) {
    const work_progress *own = context;
    return own->update ? own->update(own->context, "instructions", progress->executed, 0) : 0;
}

static bool add_hottest(collector *self, const trace_summary *summary, size_t wanted) {
    size_t end = self->owner->blocks.rows.count + wanted;
    for (size_t i = 0; i < summary->blocks.count && self->owner->blocks.rows.count < end; i++) {
        const code_block *block = summary->blocks.items[i].block;
        size_t size = block_body_size(block);
        if (size && block->length <= LONGEST_BLOCK &&
            !(block->traits & (IS_REPEATED | IS_SERIALIZING)) &&
            !add_block(self, block->bytes, size))
            return false;
    }
    return true;
}

static bool add_program(collector *self, char *const *argv, size_t wanted, takt_error *error) {
    const calibration *owner = self->owner;
    takt_options options = TAKT_OPTIONS_INIT;
    options.progress = tell_progress;
    options.progress_context = (void *)&owner->options->progress;
    char path[PATH_MAX];
    if (!scratch_make_file(path, error)) return false;
    copy_result copy = {0};
    trace_summary summary = {0};
    bool ok = trace_record(owner->machine, argv, &(copy_target){path, TRACE_TAKT, all_threads},
                           &options, &copy, error) &&
              (!copy.signal || fail(error, "stopped")) &&
              trace_summarize(path, &options, &summary, error) &&
              (add_hottest(self, &summary, wanted) || fail_memory(error));
    trace_summary_free(&summary);
    unlink(path);
    return ok;
}

/* The blocks are shuffled, so that some of every kind are timed even if time runs out. */
static bool collect(calibration *owner, takt_error *error) {
    collector self = {.owner = owner};
    char *const *const *samples = owner->options->samples;
    size_t count = 0;
    while (samples[count]) count++;
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++)
        ok = add_program(&self, samples[i], REAL_BLOCKS / count, error);
    uint64_t random = owner->options->seed;
    for (size_t i = 1; i < owner->blocks.rows.count; i++) {
        block_row *rows = owner->blocks.rows.items, *other = &rows[random_below(&random, i + 1)],
                  moved = *other;
        *other = rows[i];
        rows[i] = moved;
    }
    map_free(&self.seen);
    arena_free(&self.memory);
    return ok;
}

/* ---- Timing them ---- */

bool time_blocks(calibration *self, takt_error *error) {
    if (self->blocks.rows.count == 0 && !collect(self, error)) return false;
    measurer *meter = measurer_create(&(measure_options){.patience = SHORT_PATIENCE}, error);
    bool ok = meter != NULL;
    for (double saved = wall_seconds();
         ok && self->blocks_tried < self->blocks.rows.count && wall_seconds() < self->deadline;) {
        block_row *row = &self->blocks.rows.items[self->blocks_tried++];
        if (!block_row_measure_loop(&self->blocks, row, meter, &row->measured, &(takt_error){0}))
            row->measured = 0;
        ok = progress_tell(&self->options->progress, "blocks", self->blocks_tried,
                           self->blocks.rows.count, error);
        if (ok && wall_seconds() < saved + SAVING_SECONDS) continue;
        ok = calibration_save(self, error) && ok;
        saved = wall_seconds();
    }
    measurer_destroy(meter);
    return ok;
}
