#include "block/batch.h"

#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>

enum { ROWS_AT_ONCE = 64, MAX_THREADS = 256 };

static const char STOPPED[] = "stopped before its turn";

typedef struct {
    block_list *list;
    const takt_machine *machine;
    block_mode mode;
    atomic_size_t next_row;
    atomic_bool is_stopped, lacks_memory;
} shared_work;

static bool predict_row(block_predictor *predictor, x86_decoder *decoder, block_mode mode,
                        block_row *row, arena *memory) {
    takt_error error;
    if (row->error) return true;
    const code_block *code = block_decode(decoder, row->bytes, row->size, memory, &error);
    if (!code || !block_predict(predictor, code, mode, &row->cycles, &error))
        return block_row_fail(row, error.message);
    const cracked_block *cracked = block_predictor_run(predictor)->cracked;
    row->kind = block_kind_of(code);
    row->instructions = code->length;
    row->unlisted = 0;
    for (unsigned i = 0; i < code->length; i++)
        row->unlisted += cracked->instructions.items[i].is_unlisted;
    return true;
}

static void predict_rows(shared_work *work, const block_progress *progress) {
    block_list *list = work->list;
    block_predictor *predictor = block_predictor_create(work->machine);
    x86_decoder *decoder = x86_decoder_create();
    bool ok = predictor && decoder;
    for (size_t first;
         ok && !work->is_stopped &&
         (first = atomic_fetch_add(&work->next_row, ROWS_AT_ONCE)) < list->rows.count;) {
        arena memory = {0};
        for (size_t i = first; ok && i < min_u64(first + ROWS_AT_ONCE, list->rows.count); i++)
            ok = predict_row(predictor, decoder, work->mode, &list->rows.items[i], &memory);
        arena_free(&memory);
        if (!block_list_goes_on(list, progress, first)) work->is_stopped = true;
    }
    if (!ok) work->is_stopped = work->lacks_memory = true;
    x86_decoder_destroy(decoder);
    block_predictor_destroy(predictor);
}

static void *help_predict(void *work) {
    predict_rows(work, NULL);
    return NULL;
}

static unsigned processor_count(void) {
    cpu_set_t cpus;
    return sched_getaffinity(0, sizeof cpus, &cpus) == 0 ? CPU_COUNT(&cpus) : 1;
}

bool blocks_predict(block_list *list, const takt_machine *machine, block_mode mode, unsigned jobs,
                    const block_progress *progress, takt_error *error) {
    shared_work work = {.list = list, .machine = machine, .mode = mode};
    size_t wanted = min_u64(min_u64(jobs ? jobs : processor_count(), MAX_THREADS),
                            divide_up(list->rows.count, ROWS_AT_ONCE));
    pthread_t helpers[MAX_THREADS];
    size_t started = 0;
    while (started + 1 < wanted &&
           pthread_create(&helpers[started], NULL, help_predict, &work) == 0)
        started++;
    predict_rows(&work, progress);
    while (started > 0) pthread_join(helpers[--started], NULL);
    return (!work.lacks_memory && block_list_fail_rest(list, STOPPED)) || fail_memory(error);
}

bool blocks_measure(block_list *list, measurer *meter, const block_progress *progress,
                    takt_error *error) {
    for (size_t i = 0; i < list->rows.count && block_list_goes_on(list, progress, i); i++) {
        block_row *row = &list->rows.items[i];
        if (row->error || measure_block(meter, row->bytes, row->size, &row->cycles, error))
            continue;
        if (!block_row_fail(row, error->message)) return fail_memory(error);
    }
    return block_list_fail_rest(list, STOPPED) || fail_memory(error);
}
