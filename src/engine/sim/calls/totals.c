#include "engine/sim/calls/totals.h"

#include <math.h>
#include <stdlib.h>

#include "base/number.h"
#include "engine/sim/calls/by_line.h"
#include "engine/sim/regions.h"
#include "engine/sim/results.h"

/* What the run as a whole reports. In a sampled run, that has been scaled and corrected. */
static double reported(const takt_results *results, path_event event) {
    const takt_counts *counts = results->counts;
    if (event >= PATH_CAUSES)
        return results->cpi_stack[event - PATH_CAUSES] * (double)results->instructions;
    if (event == PATH_INSTRUCTIONS) return (double)results->instructions;
    if (event < PATH_MISPREDICTIONS) return (double)counts[event - PATH_MISSES].misses;
    return (double)(counts[TAKT_CONDITIONAL_BRANCHES].misses +
                    counts[TAKT_INDIRECT_BRANCHES].misses + counts[TAKT_RETURNS].misses);
}

static void scale_events(double *events, const double *scales) {
    for (path_event event = PATH_INSTRUCTIONS; event < PATH_EVENTS; event++) {
        events[event] *= scales[event];
        if (event >= PATH_CAUSES) events[PATH_CYCLES] += events[event];
    }
}

/* Turns each path's counts into its share of the run's, and adds up its callees'. */
static void add_up_paths(call_tree *tree, const takt_results *results, inclusive_cost *inclusive) {
    double scales[PATH_EVENTS] = {0}, sums[PATH_EVENTS] = {0};
    for (size_t i = 0; i < tree->paths.count; i++)
        for (path_event event = PATH_INSTRUCTIONS; event < PATH_EVENTS; event++)
            scales[event] += raw_event(tree->paths.items[i], event);
    for (path_event event = PATH_INSTRUCTIONS; event < PATH_EVENTS; event++)
        if (scales[event] > 0) scales[event] = reported(results, event) / scales[event];
    for (size_t i = 0; i < tree->edges.count; i++)
        tree->edges.items[i]->calls =
            round(tree->edges.items[i]->calls * scales[PATH_INSTRUCTIONS]);
    for (size_t i = 0; i < tree->pruned.count; i++) {
        pruned_call *call = tree->pruned.items[i];
        call->calls = round(call->calls * scales[PATH_INSTRUCTIONS]);
        scale_events(call->own, scales);
        scale_events(call->inclusive, scales);
    }
    for (size_t i = tree->paths.count; i-- > 0;) {
        const call_path *path = tree->paths.items[i];
        uint64_t *events = path->costs->events;
        double own = 0;
        for (path_event event = PATH_INSTRUCTIONS; event < PATH_EVENTS; event++) {
            double scaled = raw_event(path, event) * scales[event];
            if (event >= PATH_CAUSES) own += scaled;
            events[event] = round_in_series(scaled, &sums[event]);
        }
        events[PATH_CYCLES] = round_in_series(own, &sums[PATH_CYCLES]);
        inclusive[i].cycles += own;
        inclusive[i].instructions += events[PATH_INSTRUCTIONS];
        if (!path->caller) continue;
        inclusive[path->caller->index].cycles += inclusive[i].cycles;
        inclusive[path->caller->index].instructions += inclusive[i].instructions;
    }
}

static uint32_t final_id(const map *pieces, const code_store *code, uint32_t id) {
    if (id == SMALL_CALLS) return code_function_count(code);
    const code_function *function = code_function_at(code, id);
    return function->is_piece ? ((const code_function *)map_find_named(pieces, function->name))->id
                              : id;
}

/* Gives SMALL_CALLS an id, and makes one function of the pieces that now have one name. */
static bool renumber(call_tree *tree, const code_store *code) {
    map by_name = {0};
    bool ok = true;
    for (uint32_t id = 0; ok && id < code_function_count(code); id++) {
        const code_function *function = code_function_at(code, id);
        if (function->is_piece && !map_find_named(&by_name, function->name))
            ok = map_add_named(&by_name, (void *)function);
    }
    for (size_t i = 0; ok && i < tree->edges.count; i++) {
        call_edge *edge = tree->edges.items[i];
        edge->function = edge->to->function = final_id(&by_name, code, edge->function);
    }
    for (size_t i = 0; ok && i < tree->pruned.count; i++) {
        pruned_call *call = tree->pruned.items[i];
        call->caller = final_id(&by_name, code, call->caller);
        call->function = final_id(&by_name, code, call->function);
    }
    for (size_t i = 0; ok && by_name.count && i < tree->paths.count; i++) {
        call_path *path = tree->paths.items[i];
        const call_path *earlier = path->caller;
        while (earlier && earlier->function != path->function) earlier = earlier->caller;
        path->distinct = (path->caller ? path->caller->distinct : 0) + !earlier;
    }
    map_free(&by_name);
    return ok;
}

static bool keep_names(call_tree *tree, const code_store *code) {
    tree->function_count = code_function_count(code) + 1;
    if (!(tree->functions = arena_array(&tree->storage, call_function, tree->function_count)))
        return false;
    tree->functions[tree->function_count - 1] = (call_function){"[small calls]", .module = ""};
    for (uint32_t id = 0; id < code_function_count(code); id++) {
        const code_function *function = code_function_at(code, id);
        tree->functions[id] =
            (call_function){.name = arena_string(&tree->storage, function->name),
                            .module = arena_string(&tree->storage, function->module)};
    }
    return !tree->storage.failed;
}

static void add_to_function(takt_results *results, const code_function *code, double calls,
                            double inclusive_cycles) {
    /* In a sampled run, a caller may have had no instruction of its own in any sample. */
    bool needs_row = results->estimate && inclusive_cycles > 0;
    takt_function_results *function =
        (needs_row ? results_add_caller : results_function)(results, code);
    if (!function) return;
    function->calls += (uint64_t)calls;
    function->inclusive_cycles += inclusive_cycles;
}

static void add_to_functions(takt_results *results, const code_store *code,
                             const inclusive_cost *inclusive) {
    const call_tree *tree = results->call_tree;
    for (size_t i = 0; i < tree->edges.count; i++) {
        const call_edge *edge = tree->edges.items[i];
        if (edge->function < code_function_count(code))
            add_to_function(results, code_function_at(code, edge->function), edge->calls,
                            edge_enters_outermost(edge) ? inclusive[edge->to->index].cycles : 0);
    }
    for (size_t i = 0; i < tree->pruned.count; i++) {
        const pruned_call *call = tree->pruned.items[i];
        add_to_function(results, code_function_at(code, call->function), call->calls,
                        call->inclusive[PATH_CYCLES]);
    }
    /* The two sums are rounded differently. */
    for (uint32_t id = 0; id < code_function_count(code); id++) {
        takt_function_results *function = results_function(results, code_function_at(code, id));
        if (function)
            function->inclusive_cycles = fmax(function->inclusive_cycles, function->cycles);
    }
}

bool results_take_calls(takt_results *results, engine *from, const takt_options *options) {
    call_tree *tree = results->call_tree = from->call_tree;
    from->call_tree = NULL;
    const code_store *code = from->plans.code;
    inclusive_cost *inclusive = calloc(tree->paths.count + 1, sizeof *inclusive);
    bool ok = inclusive && keep_names(tree, code) && renumber(tree, code) &&
              (!results->profile || calls_find_lines(tree, results->profile));
    if (ok) {
        add_up_paths(tree, results, inclusive);
        add_to_functions(results, code, inclusive);
    }
    if (tree->is_full)
        results_caveat(results, "call_paths", tree->paths.count,
                       "the program took over %s different call paths; the later ones lack their "
                       "callers, so inclusive cycles are too low",
                       format_grouped(MOST_CALL_EDGES).text);
    else if (results->skipped && !tree->is_sampled)
        results_note(results, "calls made during the skip were not seen, so call paths lack "
                              "those callers, and their inclusive cycles are too low");
    else if (ok && options->function && !results->estimate)
        ok = results_list_functions(results, code, options, inclusive);
    free(inclusive);
    return ok;
}
