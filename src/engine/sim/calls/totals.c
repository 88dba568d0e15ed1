#include "engine/sim/calls/totals.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "engine/sim/drive.h"
#include "engine/sim/results.h"

typedef struct {
    double cycles;
    uint64_t instructions;
} inclusive_cost;

static double ticks_of_path(const call_path *path) {
    tick_t ticks = 0;
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        ticks += path->costs->events[PATH_CAUSES + cause];
    return (double)ticks;
}

/* Rounds one of a series, so that the rounded values have the same sum as the true ones. */
static uint64_t round_in_series(double value, double *sum) {
    long long before = llround(*sum);
    return (uint64_t)(llround(*sum += value) - before);
}

/* Turns each path's ticks into its share of the run's cycles, and adds up its callees'. */
static void add_up_paths(call_tree *tree, uint64_t cycles, inclusive_cost *inclusive) {
    double ticks = 0, sums[PATH_EVENTS] = {0};
    for (size_t i = 0; i < tree->paths.count; i++) ticks += ticks_of_path(tree->paths.items[i]);
    double scale = ticks > 0 ? (double)cycles / ticks : 0;
    for (size_t i = tree->paths.count; i-- > 0;) {
        const call_path *path = tree->paths.items[i];
        uint64_t *events = path->costs->events;
        double own = ticks_of_path(path) * scale;
        events[PATH_CYCLES] = round_in_series(own, &sums[PATH_CYCLES]);
        events[PATH_INSTRUCTIONS] += path->instructions;
        for (unsigned event = PATH_CAUSES; event < PATH_EVENTS; event++)
            events[event] = round_in_series((double)events[event] * scale, &sums[event]);
        inclusive[i].cycles += own;
        inclusive[i].instructions += events[PATH_INSTRUCTIONS];
        if (!path->caller) continue;
        inclusive[path->caller->index].cycles += inclusive[i].cycles;
        inclusive[path->caller->index].instructions += inclusive[i].instructions;
    }
}

static bool keep_names(call_tree *tree, const code_store *code) {
    tree->function_count = code_function_count(code);
    tree->functions = arena_array(&tree->storage, call_function, tree->function_count + 1);
    for (uint32_t id = 0; tree->functions && id < tree->function_count; id++) {
        const code_function *function = code_function_at(code, id);
        tree->functions[id] = (call_function){arena_string(&tree->storage, function->name),
                                              arena_string(&tree->storage, function->module)};
    }
    return !tree->storage.failed;
}

static void add_to_functions(takt_results *results, const code_store *code,
                             const inclusive_cost *inclusive) {
    const call_tree *tree = results->call_tree;
    for (size_t i = 0; i < tree->edges.count; i++) {
        const call_edge *edge = tree->edges.items[i];
        takt_function_results *function =
            results_function(results, code_function_at(code, edge->function));
        if (!function) continue;
        function->calls += edge->calls;
        if (edge_enters_outermost(edge))
            function->inclusive_cycles += inclusive[edge->to->index].cycles;
    }
    /* The two sums are rounded differently. */
    for (uint32_t id = 0; id < tree->function_count; id++) {
        takt_function_results *function = results_function(results, code_function_at(code, id));
        if (function)
            function->inclusive_cycles = fmax(function->inclusive_cycles, function->cycles);
    }
}

/* ---- Regions ---- */

typedef struct {
    takt_region row; /* first, as its name is its key */
    double cycles;
} region_sum;

typedef struct {
    takt_results *results;
    region_sum **of_function; /* by id; NULL for one that was not chosen */
    takt_region **rows;
    size_t count;
    map by_name;
} region_set;

static region_sum *region_named(region_set *set, const char *name, size_t length) {
    char *kept = results_allocate(set->results, length + 1);
    if (!kept) return NULL;
    memcpy(kept, name, length);
    region_sum *region = map_find_named(&set->by_name, kept);
    if (region || !(region = results_allocate(set->results, sizeof *region))) return region;
    region->row.name = kept;
    set->rows[set->count++] = &region->row;
    return map_add_named(&set->by_name, region) ? region : NULL;
}

/* A name has one region, and a pattern has one for each function that it matches. */
static bool choose_regions(region_set *set, const code_store *code, const takt_options *options) {
    const char *name;
    for (size_t i = 0; (name = chosen_function(options, i)); i++) {
        for (uint32_t id = 0; id < code_function_count(code); id++) {
            const code_function *function = code_function_at(code, id);
            if (set->of_function[id] || !code_function_is_named(function, name)) continue;
            set->of_function[id] =
                name_is_pattern(name)
                    ? region_named(set, function->name, length_without_clone_suffix(function->name))
                    : region_named(set, name, strlen(name));
            if (!set->of_function[id]) return false;
        }
    }
    return true;
}

static void add_to_region(const region_set *set, const call_edge *edge,
                          const inclusive_cost *inclusive) {
    region_sum *region = set->of_function[edge->function];
    if (!region) return;
    for (const call_path *caller = edge->from; caller; caller = caller->caller)
        if (set->of_function[caller->function] == region) return;
    region->row.entries += edge->calls;
    region->row.instructions += inclusive[edge->to->index].instructions;
    region->cycles += inclusive[edge->to->index].cycles;
    region->row.cycles = (uint64_t)llround(region->cycles);
}

static bool list_regions(takt_results *results, const code_store *code, const takt_options *options,
                         const inclusive_cost *inclusive) {
    const call_tree *tree = results->call_tree;
    size_t room = (tree->function_count + 1) * sizeof(void *);
    region_set set = {results, .of_function = results_allocate(results, room),
                      .rows = results_allocate(results, room)};
    bool ok = set.of_function && set.rows && choose_regions(&set, code, options);
    map_free(&set.by_name);
    if (!ok) return false;
    for (size_t i = 0; i < tree->edges.count; i++)
        add_to_region(&set, tree->edges.items[i], inclusive);
    results->regions = (const takt_region *const *)set.rows;
    results->region_count = 0;
    for (size_t i = 0; i < set.count; i++)
        if (set.rows[i]->instructions) set.rows[results->region_count++] = set.rows[i];
    return true;
}

bool results_take_calls(takt_results *results, engine *from, const takt_options *options) {
    call_tree *tree = results->call_tree = from->call_tree;
    from->call_tree = NULL;
    const code_store *code = from->plans.code;
    inclusive_cost *inclusive = calloc(tree->paths.count + 1, sizeof *inclusive);
    bool ok = inclusive && keep_names(tree, code);
    if (ok) {
        add_up_paths(tree, results->cycles, inclusive);
        add_to_functions(results, code, inclusive);
    }
    if (tree->is_full)
        results_caveat(results, "call_paths", tree->paths.count,
                       "the program took over %s different call paths; the later ones lack their "
                       "callers, so inclusive cycles are too low",
                       format_grouped(MOST_CALL_EDGES).text);
    else if (results->skipped)
        results_note(results, "calls made during the skip were not seen, so call paths lack "
                              "those callers, and their inclusive cycles are too low");
    else if (ok && options->function)
        ok = list_regions(results, code, options, inclusive);
    free(inclusive);
    return ok;
}
