#include "engine/sim/results.h"

#include "report/machine/machine.h"
#include "report/run/energy.h"
#include "report/run/frames.h"
#include "report/run/run.h"
#include "report/run/threads.h"
#include "report/run/what_if.h"
#include <stdlib.h>

#define COUNT(value) ((json_int_t)(value))

static json_t *causes_json(const double *causes) {
    json_t *object = json_object();
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        object = json_extend(object, json_pack("{sf}", takt_cause_name(cause), causes[cause]));
    return object;
}

static json_t *prefetches_json(const takt_results *results, takt_structure cache) {
    const takt_counts *counts = &results->counts[cache];
    const takt_prefetch_counts *more = &results->prefetches[cache];
    return json_pack("{sI sI sI sI sI sI sI sI sI}", "prefetches", COUNT(counts->prefetches),
                     "useful_prefetches", COUNT(counts->useful_prefetches), "timely_prefetches",
                     COUNT(timely_prefetches(results, cache)), "late_prefetches", COUNT(more->late),
                     "useless_prefetches", COUNT(more->useless), "dropped_prefetches",
                     COUNT(more->dropped), "prefetch_accesses", COUNT(more->accesses),
                     "prefetch_misses", COUNT(more->misses), "write_backs",
                     COUNT(counts->write_backs));
}

static json_t *structures_json(const takt_results *results) {
    json_t *object = json_object();
    for (takt_structure structure = 0; structure < TAKT_STRUCTURE_COUNT; structure++) {
        const takt_counts *counts = &results->counts[structure];
        double misses = (double)counts->misses;
        json_t *entry = json_pack("{sI sI sf sf}", "accesses", COUNT(counts->accesses), "misses",
                                  COUNT(counts->misses), "miss_rate",
                                  misses / (double)max_u64(counts->accesses, 1), "mpki",
                                  1000 * misses / (double)max_u64(results->instructions, 1));
        if (structure <= TAKT_L3) entry = json_extend(entry, prefetches_json(results, structure));
        if (structure == TAKT_L3)
            entry = json_extend(
                entry, json_pack("{sI}", "back_invalidations", COUNT(results->back_invalidations)));
        object = json_extend(object, json_pack("{so}", takt_structure_name(structure), entry));
    }
    return json_extend(object,
                       json_pack("{s{sI sI sI sI sI}}", "dram", "reads", COUNT(results->dram_reads),
                                 "writes", COUNT(results->dram_writes), "row_hits",
                                 COUNT(results->dram_row_hits), "prefetch_reads",
                                 COUNT(results->dram_prefetch_reads), "bytes",
                                 COUNT(results->dram_bytes)));
}

/* A large program has tens of thousands of functions, so only causes that cost
 * something are listed. */
static json_t *function_json(const takt_function_results *function, bool has_calls) {
    json_t *causes = json_object();
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        if (function->causes[cause] > 0)
            causes = json_extend(
                causes, json_pack("{sf}", takt_cause_name(cause), function->causes[cause]));
    return json_pack("{so so sI sf so so ss so}", "name", json_text(function->name), "module",
                     json_text(function->module), "instructions", COUNT(function->instructions),
                     "cycles", function->cycles, "inclusive_cycles",
                     has_calls ? json_real(function->inclusive_cycles) : json_null(), "calls",
                     has_calls ? json_integer(COUNT(function->calls)) : json_null(), "main_cause",
                     takt_cause_name(function->main_cause), "causes", causes);
}

static json_t *regions_json(const takt_results *results, const layout_noise *noise) {
    json_t *regions = json_array();
    for (size_t i = 0; i < results->region_count; i++) {
        const takt_region *region = results->regions[i];
        regions = json_push(
            regions, json_pack("{so sI sI sI so}", "name", json_text(region->name), "entries",
                               COUNT(region->entries), "instructions", COUNT(region->instructions),
                               "cycles", COUNT(region->cycles), "layout_noise",
                               noise ? json_real(noise_of(noise->regions[i])) : json_null()));
    }
    return regions;
}

/* Inlined functions are left out, so that the paths are the same with a page or without. */
static json_t *call_paths_json(const takt_results *results) {
    const double least_share = 0.0002;
    if (!results->call_tree) return json_null();
    frame_tree tree = {0};
    json_int_t *numbers =
        frames_build(&tree, results->call_tree, false, least_share / 100 * (double)results->cycles)
            ? calloc(tree.frames.count, sizeof *numbers)
            : NULL;
    json_t *paths = numbers ? json_array() : NULL;
    for (size_t i = 1; paths && i < tree.frames.count; i++) {
        const call_frame *frame = tree.frames.items[i];
        if ((double)frame->cycles < least_share * (double)results->cycles) continue;
        numbers[i] = COUNT(json_array_size(paths));
        paths = json_push(
            paths, json_pack("{so so sI}", "function", json_text(frame->name), "caller",
                             frame->parent ? json_integer(numbers[frame->parent]) : json_null(),
                             "inclusive_cycles", COUNT(frame->cycles)));
    }
    free(numbers);
    frames_free(&tree);
    return paths;
}

static json_t *conditions_json(const takt_results *results) {
    json_t *object = json_object();
    for (size_t i = 0; i < results->condition_count; i++)
        object = json_extend(object, json_pack("{so}", results->conditions[i].name,
                                               json_text(results->conditions[i].value)));
    return object;
}

static json_t *statistics_json(const takt_results *results) {
    json_t *object = json_object();
    for (size_t i = 0; i < results->statistic_count; i++)
        object = json_extend(object, json_pack("{sI}", results->statistics[i].name,
                                               COUNT(results->statistics[i].count)));
    return json_pack("{so}", "statistics", object);
}

static json_t *thread_json(const takt_thread_results *thread) {
    double cycles = (double)max_u64(thread->cycles, 1), instructions = (double)thread->instructions;
    json_t *object =
        json_pack("{so si si sI sI sf}", "program", json_text(thread->program), "pid", thread->pid,
                  "tid", thread->tid, "instructions", COUNT(thread->instructions), "cycles",
                  COUNT(thread->cycles), "ipc", instructions / cycles);
    json_t *activities = json_object();
    for (takt_activity each = 0; each < TAKT_ACTIVITY_COUNT; each++)
        activities = json_extend(activities, json_pack("{sI}", takt_activity_name(each),
                                                       COUNT(thread->activities[each])));
    object = json_extend(object, json_pack("{so}", "activities", activities));
    if (!thread->core) return object;
    object =
        json_extend(object, json_pack("{so}", "cpi_stack", causes_json(thread->core->cpi_stack)));
    object = json_extend(object, structures_json(thread->core));
    object = json_extend(object, statistics_json(thread->core));
    if (!thread->alone_cycles) return object;
    double alone = (double)thread->alone_cycles;
    return json_extend(object,
                       json_pack("{sI sf sf}", "alone_cycles", COUNT(thread->alone_cycles),
                                 "alone_ipc", instructions / alone, "slowdown", cycles / alone));
}

static json_t *line_json(const takt_contended_line *line) {
    json_t *places = json_array();
    for (const takt_source_place *place = line->places; place < line->places + line->place_count;
         place++)
        places = json_push(places, json_pack("{so so si}", "function", json_text(place->function),
                                             "file", json_text(place->file), "line", place->line));
    return json_pack("{sI so ss sI sI sI so}", "address", COUNT(line->address), "variables",
                     json_text(line->variables), "sharing",
                     is_falsely_shared(line) ? "false" : "true", "transfers",
                     COUNT(line->transfers), "false_transfers", COUNT(line->false_transfers),
                     "cycles", COUNT(line->cycles), "places", places);
}

static json_t *sharing_json(const takt_results *results) {
    json_t *lines = json_array();
    for (size_t i = 0; i < results->contended_line_count; i++)
        lines = json_push(lines, line_json(results->contended_lines[i]));
    return json_pack("{sf sf sb s{sI sI} so}", "elapsed_seconds", results->elapsed_seconds,
                     "spinning_seconds", spinning_seconds(results), "threads_together",
                     results->are_threads_together, "coherence", "transfers",
                     COUNT(results->coherence_transfers), "invalidations",
                     COUNT(results->coherence_invalidations), "contended_lines", lines);
}

static json_t *mix_json(const takt_results *results) {
    json_t *object = json_pack("{sI}", "background", COUNT(results->background));
    if (results->weighted_speedup == 0) return object;
    return json_extend(object, json_pack("{sf sf sf}", "weighted_speedup",
                                         results->weighted_speedup, "harmonic_speedup",
                                         results->harmonic_speedup, "fairness", results->fairness));
}

static json_t *lists_json(const takt_results *results, const layout_noise *noise) {
    json_t *functions = json_array(), *threads = json_array(), *unlisted = json_array();
    for (size_t i = 0; i < results->function_count; i++)
        functions = json_push(functions, function_json(results->functions[i], results->call_tree));
    for (size_t i = 0; i < results->thread_count; i++)
        threads = json_push(threads, thread_json(results->threads[i]));
    for (size_t i = 0; i < results->unlisted_count; i++)
        unlisted =
            json_push(unlisted, json_pack("{ss sI}", "form", results->unlisted[i]->form,
                                          "executions", COUNT(results->unlisted[i]->executions)));
    return json_pack("{so so sI so so}", "regions", regions_json(results, noise), "threads",
                     threads, "unlisted_instructions", COUNT(results->unlisted_instructions),
                     "unlisted_forms", unlisted, "functions", functions);
}

static json_t *estimate_json(const takt_results *results) {
    if (!results->estimate) return json_null();
    bool is_bounded = has_interval(results);
    return json_pack("{ss sI sI so so}", "method", results->estimate, "parts",
                     COUNT(results->parts), "simulated", COUNT(results->timed), "cycles_low",
                     is_bounded ? json_integer(COUNT(results->cycles_low)) : json_null(),
                     "cycles_high",
                     is_bounded ? json_integer(COUNT(results->cycles_high)) : json_null());
}

static json_t *caveats_json(const takt_results *results) {
    json_t *notes = json_array();
    for (size_t i = 0; i < results->note_count; i++)
        notes = json_push(notes, json_text(results->notes[i]));
    json_t *caveats = json_array();
    for (size_t i = 0; i < results->caveat_count; i++) {
        const takt_caveat *caveat = results->caveats[i];
        caveats =
            json_push(caveats, json_pack("{ss sI so}", "kind", caveat->kind, "count",
                                         COUNT(caveat->count), "text", json_text(caveat->text)));
    }
    return json_pack("{so so so}", "estimate", estimate_json(results), "notes", notes, "caveats",
                     caveats);
}

static json_t *host_seconds_json(const takt_results *results) {
    if (!results->has_host_seconds) return json_null();
    json_t *object = json_object();
    for (takt_stage stage = 0; stage < TAKT_STAGE_COUNT; stage++)
        object = json_extend(
            object, json_pack("{sf}", takt_stage_name(stage), results->host_seconds[stage]));
    return object;
}

json_t *run_report_json(const run_report *run) {
    const takt_results *results = run->results;
    static const char *const endings[] = {"ended", "limit", "interrupted", "failed"};
    json_t *report = json_extend(
        json_report("run"),
        json_pack("{so so sf sI sI sI sf sf sf so}", "subject", json_text(run->subject), "machine",
                  json_text(results->machine), "ghz", results->ghz, "instructions",
                  COUNT(results->instructions), "uops", COUNT(results->uops), "cycles",
                  COUNT(results->cycles), "ipc", results->ipc, "cpi",
                  results->ipc > 0 ? 1 / results->ipc : 0.0, "seconds", results->seconds,
                  "cpi_stack", causes_json(results->cpi_stack)));
    report = json_extend(
        report,
        json_pack("{ss so si si sI sI sI so sI si sf}", "ending", endings[results->ending], "error",
                  json_text(run->failure), "exit_status", results->exit_status, "signal",
                  results->signal, "executed", COUNT(results->executed), "skipped",
                  COUNT(results->skipped), "warmed_up", COUNT(results->warmed_up), "region",
                  json_text(results->region), "region_entries", COUNT(results->region_entries),
                  "unfollowed", results->unfollowed, "wall_seconds", results->wall_seconds));
    report = json_extend(report, json_pack("{so so so}", "front_end", json_text(results->front_end),
                                           "isa", json_text(results->isa), "host_seconds",
                                           host_seconds_json(results)));
    report = json_extend(report, json_pack("{sf sI sI}", "system_seconds", results->system_seconds,
                                           "system_calls", COUNT(results->system_calls),
                                           "page_faults", COUNT(results->page_faults)));
    report = json_extend(report, sharing_json(results));
    if (results->is_mix) report = json_extend(report, mix_json(results));
    report = json_extend(report, caveats_json(results));
    report = json_extend(report, structures_json(results));
    report = json_extend(report, statistics_json(results));
    report = json_extend(report, energy_report_json(results));
    report = json_extend(report, json_pack("{so}", "keys", machine_report_json(run->machine)));
    report = json_extend(report, json_pack("{so}", "conditions", conditions_json(results)));
    report = json_extend(report, what_if_report_json(run));
    report = json_extend(report, lists_json(results, run->noise));
    return json_extend(report, json_pack("{so}", "call_paths", call_paths_json(results)));
}
