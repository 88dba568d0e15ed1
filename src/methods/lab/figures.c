#include "methods/lab/figures.h"

#include <stdio.h>
#include <string.h>

#include "base/suggest.h"
#include "base/text.h"
#include "engine/sim/results.h"

typedef struct {
    const char *name;
    double value;
} figure;

static bool add_group(json_t *all, const char *group, const figure *figures, size_t count) {
    for (size_t i = 0; i < count; i++) {
        char name[128];
        snprintf(name, sizeof name, "%s%s%s", group, *group ? "." : "", figures[i].name);
        if (json_object_set_new(all, name, json_real(figures[i].value)) != 0) return false;
    }
    return true;
}

static bool add_structure(json_t *all, const takt_results *results, takt_structure structure) {
    enum { COMMON_FIGURES = 4 }; /* the rest are a cache's */
    const takt_counts *counts = &results->counts[structure];
    takt_structure cache = min_u64(structure, TAKT_L3);
    const takt_prefetch_counts *more = &results->prefetches[cache];
    double misses = (double)counts->misses;
    const figure figures[] = {{"accesses", (double)counts->accesses},
                              {"misses", misses},
                              {"miss_rate", misses / (double)max_u64(counts->accesses, 1)},
                              {"mpki", 1000 * misses / (double)max_u64(results->instructions, 1)},
                              {"prefetches", (double)counts->prefetches},
                              {"useful_prefetches", (double)counts->useful_prefetches},
                              {"timely_prefetches", (double)timely_prefetches(results, cache)},
                              {"late_prefetches", (double)more->late},
                              {"useless_prefetches", (double)more->useless},
                              {"dropped_prefetches", (double)more->dropped},
                              {"prefetch_accesses", (double)more->accesses},
                              {"prefetch_misses", (double)more->misses},
                              {"write_backs", (double)counts->write_backs}};
    return add_group(all, takt_structure_name(structure), figures,
                     structure <= TAKT_L3 ? COUNT_OF(figures) : COMMON_FIGURES);
}

static bool add_costs_and_statistics(json_t *all, const takt_results *results) {
    double seconds = results->elapsed_seconds;
    const figure totals[] = {{"energy.joules", results->joules},
                             {"energy.watts", seconds > 0 ? results->joules / seconds : 0},
                             {"area.mm2", results->mm2}};
    bool ok = add_group(all, "", totals, COUNT_OF(totals));
    /* With no parts at all, the caller wants every name. */
    size_t count = results->processor_part_count ? results->processor_part_count : PROCESSOR_PARTS;
    for (processor_part i = 0; ok && i < count; i++) {
        takt_part part =
            i < results->processor_part_count ? results->processor_parts[i] : (takt_part){0};
        ok = add_group(all, "energy.parts",
                       &(figure){part_name(i), part.dynamic_joules + part.leakage_joules}, 1) &&
             add_group(all, "area.parts", &(figure){part_name(i), part.mm2}, 1);
    }
    for (size_t i = 0; ok && i < results->statistic_count; i++)
        ok = add_group(all, "statistics",
                       &(figure){results->statistics[i].name, (double)results->statistics[i].count},
                       1);
    return ok;
}

static bool add_caveats(json_t *all, const takt_results *results) {
    json_t *list = json_array();
    bool ok = json_object_set_new(all, "caveats", list) == 0;
    for (size_t i = 0; ok && i < results->caveat_count; i++) {
        const takt_caveat *caveat = results->caveats[i];
        ok = json_array_append_new(list,
                                   json_pack("{ss sI ss}", "kind", caveat->kind, "count",
                                             (json_int_t)caveat->count, "text", caveat->text)) == 0;
    }
    return ok;
}

json_t *figures_of(const takt_results *results) {
    const figure totals[] = {{"cpi", results->ipc > 0 ? 1 / results->ipc : 0},
                             {"ipc", results->ipc},
                             {"cycles", (double)results->cycles},
                             {"seconds", results->seconds},
                             {"elapsed_seconds", results->elapsed_seconds},
                             {"system_seconds", results->system_seconds},
                             {"spinning_seconds", spinning_seconds(results)},
                             {"coherence.transfers", (double)results->coherence_transfers},
                             {"coherence.invalidations", (double)results->coherence_invalidations},
                             {"instructions", (double)results->instructions},
                             {"uops", (double)results->uops},
                             {"dram.reads", (double)results->dram_reads},
                             {"dram.prefetch_reads", (double)results->dram_prefetch_reads},
                             {"l3.back_invalidations", (double)results->back_invalidations},
                             {"dram.bytes", (double)results->dram_bytes},
                             {"weighted_speedup", results->weighted_speedup},
                             {"harmonic_speedup", results->harmonic_speedup},
                             {"fairness", results->fairness},
                             {"dram.writes", (double)results->dram_writes},
                             {"dram.row_hits", (double)results->dram_row_hits}};
    figure causes[TAKT_CAUSE_COUNT];
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        causes[cause] = (figure){takt_cause_name(cause), results->cpi_stack[cause]};
    json_t *all = json_object();
    bool ok = add_group(all, "", totals, COUNT_OF(totals)) &&
              add_group(all, "cpi_stack", causes, COUNT_OF(causes)) &&
              add_costs_and_statistics(all, results);
    for (takt_structure structure = 0; ok && structure < TAKT_STRUCTURE_COUNT; structure++)
        ok = add_structure(all, results, structure);
    if (ok && (results->caveat_count == 0 || add_caveats(all, results))) return all;
    json_decref(all);
    return NULL;
}

static double number_in(const json_t *figures, const char *name) {
    return json_number_value(json_object_get(figures, name));
}

cpu_times figures_cpu_times(const json_t *figures) {
    double all = number_in(figures, "seconds"), cpi = number_in(figures, "cpi");
    double per_cpi = cpi > 0 ? all / cpi : 0;
    return (cpu_times){
        all, number_in(figures, "spinning_seconds"),
        per_cpi * number_in(figures, "cpi_stack.coherence"),
        per_cpi * (number_in(figures, "cpi_stack.l3") + number_in(figures, "cpi_stack.dram"))};
}

bool figure_needs_runs_alone(const char *name) {
    return ends_with(name, "_speedup") || strcmp(name, "fairness") == 0;
}

bool figure_is_better_higher(const char *name) {
    return figure_needs_runs_alone(name) || strcmp(name, "ipc") == 0;
}

/* Which statistics there are depends on each run's policies. */
bool figure_check(const char *name, takt_error *error) {
    if (strncmp(name, "statistics.", strlen("statistics.")) == 0) return true;
    json_t *all = figures_of(&(takt_results){0});
    if (!all) return fail_memory(error);
    bool is_known = json_object_get(all, name) != NULL;
    suggestion nearest = suggestion_for(name);
    for (void *at = json_object_iter(all); at; at = json_object_iter_next(all, at))
        suggestion_consider(&nearest, json_object_iter_key(at));
    json_decref(all);
    return is_known ||
           fail_usage(error, "%s is not a figure of a run%s", name,
                      nearest.hint[0] ? nearest.hint
                                      : "; they are named as in `takt run --json`: cpi, ipc, "
                                        "seconds, l1d.mpki, cpi_stack.dram and so on");
}
