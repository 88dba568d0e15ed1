#include "engine/sim/calls/by_line.h"

#include <stdlib.h>
#include <string.h>

typedef ARRAY_OF(line_share) share_list;

static line_share costs_of(call_tree *tree, const profile_instruction *insn) {
    line_share costs = {profile_line_of(&tree->lines, insn),
                        {[PATH_INSTRUCTIONS] = (float)insn->executions,
                         [PATH_MISPREDICTIONS] = (float)insn->mispredictions}};
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
        costs.shares[PATH_CAUSES + cause] = (float)insn->causes[cause];
    const instruction_misses *noted = call_tree_misses_at(tree, insn->address, false);
    for (unsigned level = 0; noted && level < CACHE_LEVELS; level++)
        costs.shares[PATH_MISSES + level] = (float)noted->misses[level];
    return costs;
}

static int by_line(const void *left, const void *right) {
    uint32_t a = ((const line_share *)left)->line->id, b = ((const line_share *)right)->line->id;
    return (a > b) - (a < b);
}

/* `list` is only room to work in. */
static bool find_shares(call_tree *tree, call_function *function, const profile_instruction *first,
                        size_t count, share_list *list) {
    double totals[PATH_EVENTS] = {0};
    list->count = 0;
    for (const profile_instruction *insn = first; insn < first + count; insn++) {
        line_share costs = costs_of(tree, insn);
        for (path_event event = 0; event < PATH_EVENTS; event++)
            totals[event] += costs.shares[event];
        if (costs.line->id && !array_push(list, costs)) return false;
    }
    if (list->count == 0) return true;
    qsort(list->items, list->count, sizeof *list->items, by_line);
    size_t kept = 0;
    for (size_t i = 0; i < list->count; i++) {
        line_share costs = list->items[i];
        if (kept == 0 || list->items[kept - 1].line != costs.line)
            list->items[kept++] = (line_share){.line = costs.line};
        for (path_event event = 0; event < PATH_EVENTS; event++)
            if (totals[event] > 0)
                list->items[kept - 1].shares[event] += (float)(costs.shares[event] / totals[event]);
    }
    function->line_count = kept;
    return (function->lines =
                arena_copy(&tree->storage, list->items, kept * sizeof *list->items)) != NULL;
}

bool calls_find_lines(call_tree *tree, const takt_profile *profile) {
    share_list list = {0};
    bool ok = true;
    for (size_t id = 0; ok && id < tree->function_count; id++) {
        call_function *function = &tree->functions[id];
        const profile_function *ran =
            profile_find_function(profile, function->name, function->module);
        if (ran && *function->module)
            ok = find_shares(tree, function, &profile->instructions.items[ran->first], ran->count,
                             &list);
    }
    free(list.items);
    return ok;
}

void calls_divide(const call_function *function, const uint64_t events[PATH_EVENTS],
                  double least_cycles, line_visitor *visit, void *context) {
    uint64_t rest[PATH_EVENTS], part[PATH_EVENTS];
    double sums[PATH_EVENTS] = {0};
    memcpy(rest, events, sizeof rest);
    for (size_t i = 0; i < function->line_count && (double)events[PATH_CYCLES] >= least_cycles;
         i++) {
        double exact[PATH_EVENTS] = {0};
        for (path_event event = PATH_INSTRUCTIONS; event < PATH_EVENTS; event++) {
            exact[event] = (double)events[event] * function->lines[i].shares[event];
            if (event >= PATH_CAUSES) exact[PATH_CYCLES] += exact[event];
        }
        if (exact[PATH_CYCLES] < least_cycles) continue;
        for (path_event event = 0; event < PATH_EVENTS; event++) {
            uint64_t rounded = round_in_series(exact[event], &sums[event]);
            rest[event] -= part[event] = min_u64(rounded, rest[event]);
        }
        if (has_any_event(part)) visit(context, function->lines[i].line, part);
    }
    if (has_any_event(rest)) visit(context, NULL, rest);
}
