#include "sim/results.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/map.h"
#include "sim/profile.h"

typedef struct {
    takt_results results;
    arena storage;
} owned_results;

const char *takt_cause_name(takt_cause cause) {
    static const char *const names[TAKT_CAUSE_COUNT] = {
        "base", "front_end", "icache", "branches",    "l1d",   "l2",           "l3",
        "dram", "tlb",       "stores", "dependences", "ports", "serialization"};
    return (unsigned)cause < TAKT_CAUSE_COUNT ? names[cause] : NULL;
}

const char *takt_structure_name(takt_structure structure) {
    static const char *const names[TAKT_STRUCTURE_COUNT] = {"l1i",
                                                            "l1d",
                                                            "l2",
                                                            "l3",
                                                            "itlb",
                                                            "dtlb",
                                                            "stlb",
                                                            "uop_cache",
                                                            "btb",
                                                            "conditional_branches",
                                                            "indirect_branches",
                                                            "returns"};
    return (unsigned)structure < TAKT_STRUCTURE_COUNT ? names[structure] : NULL;
}

void takt_results_free(takt_results *results) {
    if (!results) return;
    profile_free(results->profile);
    arena_free(&((owned_results *)results)->storage);
    free(results);
}

const char *results_keep(takt_results *results, const char *string) {
    return arena_string(&((owned_results *)results)->storage, string);
}

static bool collect_threads(const engine *from, takt_results *results, arena *storage) {
    const takt_thread_results **threads =
        arena_array(storage, const takt_thread_results *, from->threads.count);
    results->threads = threads;
    for (size_t i = 0; threads && i < from->threads.count; i++) {
        const simulated_thread *thread = from->threads.items[i];
        if (!thread || thread->instructions == 0) continue;
        takt_thread_results found = {arena_string(storage, thread->identity.program),
                                     thread->identity.pid, thread->identity.tid,
                                     thread->instructions,
                                     max_u64(cycle_from(thread->timed.ticks), 1)};
        threads[results->thread_count++] = arena_copy(storage, &found, sizeof found);
        results->instructions += found.instructions;
        results->cycles += found.cycles;
        results->uops += thread->timed.uops;
        results->dram_reads += thread->timed.dram.reads;
        results->dram_writes += thread->timed.dram.writes;
        results->dram_row_hits += thread->timed.dram.row_hits;
    }
    return !storage->failed;
}

static int by_falling_cycles(const void *left, const void *right) {
    const takt_function_results *a = *(void *const *)left, *b = *(void *const *)right;
    if (a->cycles != b->cycles) return a->cycles < b->cycles ? 1 : -1;
    int order = strcmp(a->name, b->name);
    return order ? order : strcmp(a->module, b->module);
}

/* The accounts end within a window's length of retirement: this scales that difference away. */
static double cycles_per_tick(const plan_store *plans, uint64_t cycles) {
    double ticks = 0;
    for (size_t id = 0; id < plans->causes.capacity; id++)
        for (unsigned cause = 0; plans->causes.items[id] && cause < TAKT_CAUSE_COUNT; cause++)
            ticks += (double)plans->causes.items[id][cause];
    return ticks > 0 ? (double)cycles / ticks : 0;
}

static void charge_function(takt_function_results *function, const tick_t *ticks, double scale) {
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) {
        function->causes[cause] = (double)ticks[cause] * scale;
        function->cycles += function->causes[cause];
        if (ticks[cause] > ticks[function->main_cause]) function->main_cause = cause;
    }
}

static bool collect_functions(const plan_store *plans, takt_results *results, arena *storage) {
    size_t count = code_function_count(plans->code);
    takt_function_results *by_id = arena_array(storage, takt_function_results, count);
    const takt_function_results **sorted =
        arena_array(storage, const takt_function_results *, count);
    if (!by_id || !sorted) return false;
    for (uint32_t id = 0; id < plans->blocks.capacity; id++) {
        const block_plan *plan = &plans->blocks.items[id];
        if (plan->executions == 0) continue;
        by_id[code_block_at(plans->code, id)->place.function->id].instructions +=
            plan->executions * plan->instructions;
    }
    double scale = cycles_per_tick(plans, results->cycles);
    for (uint32_t id = 0; id < count && id < plans->causes.capacity && results->instructions;
         id++) {
        takt_function_results *function = &by_id[id];
        if (plans->causes.items[id]) charge_function(function, plans->causes.items[id], scale);
        if (function->instructions == 0 && function->cycles == 0) continue;
        function->name = arena_string(storage, code_function_at(plans->code, id)->name);
        function->module = arena_string(storage, code_function_at(plans->code, id)->module);
        sorted[results->function_count++] = function;
        for (unsigned cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            results->cpi_stack[cause] += function->causes[cause] / (double)results->instructions;
    }
    if (storage->failed) return false;
    qsort(sorted, results->function_count, sizeof(void *), by_falling_cycles);
    results->functions = sorted;
    return true;
}

static int by_falling_executions(const void *left, const void *right) {
    const takt_unlisted_form *a = *(void *const *)left, *b = *(void *const *)right;
    if (a->executions != b->executions) return a->executions < b->executions ? 1 : -1;
    return strcmp(a->form, b->form);
}

typedef struct {
    map by_form;
    ARRAY_OF(takt_unlisted_form *) list;
} form_tally;

static bool tally_form(form_tally *tally, const char *form, uint64_t executions, arena *storage) {
    takt_unlisted_form *entry = map_find_named(&tally->by_form, form);
    if (!entry) {
        entry = arena_copy(storage, &(takt_unlisted_form){arena_string(storage, form), 0},
                           sizeof *entry);
        if (!entry || !entry->form || !map_add_named(&tally->by_form, entry) ||
            !array_push(&tally->list, entry))
            return false;
    }
    entry->executions += executions;
    return true;
}

static bool collect_unlisted(const plan_store *plans, takt_results *results, arena *storage) {
    form_tally tally = {0};
    bool ok = true;
    for (uint32_t id = 0; ok && id < plans->blocks.capacity; id++) {
        const block_plan *plan = &plans->blocks.items[id];
        if (plan->executions == 0 || !plan->has_unlisted) continue;
        const code_block *block = code_block_at(plans->code, id);
        for (unsigned i = 0; ok && i < block->length; i++) {
            if (table_form(plans->machine->table, block->instructions[i]->form)) continue;
            ok = tally_form(&tally, block->instructions[i]->form, plan->executions, storage);
            results->unlisted_instructions += plan->executions;
        }
    }
    if (tally.list.count)
        qsort(tally.list.items, tally.list.count, sizeof(void *), by_falling_executions);
    results->unlisted = arena_copy(storage, tally.list.items, tally.list.count * sizeof(void *));
    results->unlisted_count = tally.list.count;
    free(tally.list.items);
    map_free(&tally.by_form);
    return ok && results->unlisted;
}

static bool collect_profile(const profiler *from, takt_results *results) {
    return !from || ((results->profile = profile_create()) &&
                     profile_add(results->profile, from, results->cycles, 1) &&
                     profile_finish(results->profile));
}

takt_results *results_collect(const engine *from) {
    owned_results *owned = calloc(1, sizeof *owned);
    if (!owned) return NULL;
    takt_results *results = &owned->results;
    const takt_machine *machine = from->plans.machine;
    results->machine = results_keep(results, machine->name);
    results->ghz = machine->core.ghz;
    memcpy(results->counts, from->counts, sizeof from->counts);
    if (!collect_threads(from, results, &owned->storage) ||
        !collect_functions(&from->plans, results, &owned->storage) ||
        !collect_unlisted(&from->plans, results, &owned->storage) ||
        !collect_profile(from->plans.profiler, results)) {
        takt_results_free(results);
        return NULL;
    }
    results->ipc = results->cycles ? (double)results->instructions / (double)results->cycles : 0;
    results->seconds = (double)results->cycles / (results->ghz * 1e9);
    return results;
}
