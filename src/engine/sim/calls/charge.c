#include "engine/sim/calls/charge.h"

/* Threads that meet are timed a few blocks at a time, so a long look ahead would be wasted. */
enum { MOST_BLOCKS_AT_ONCE = 64 };

static void take_time(path_costs *path) {
    tick_t *restrict from = path->function_causes, *restrict to = path->events + PATH_CAUSES;
    for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++) {
        to[cause] += from[cause];
        from[cause] = 0;
    }
}

static bool was_mispredicted(block_event event) {
    return (event & BLOCK_REACHED_MASK) == REACHED_BY_MISPREDICTION;
}

/* History finds most misses. Timing finds those of the L3, and of lines that another core took. */
static void count_misses(path_costs *path, const transfer *moved, const transfer *end,
                         const memory_counts *timed, uint64_t seen[CACHE_LEVELS]) {
    uint64_t *misses = path->events + PATH_MISSES;
    for (; moved < end; moved++) {
        if (moved->kind != TRANSFER_DEMAND) continue;
        if (moved->first < LEVEL_L2) misses[moved->first] += moved->found != moved->first;
        misses[LEVEL_L2] += moved->found > LEVEL_L2;
    }
    for (unsigned level = 0; level < CACHE_LEVELS; level++) {
        misses[level] += timed->caches[level].misses - seen[level];
        seen[level] = timed->caches[level].misses;
    }
}

/* Timing tells only how many of these misses in the L2 also missed the L3, so they share those. */
static void note_missing_instructions(call_tree *tree, const transfer *first, const transfer *end,
                                      uint64_t l3_misses) {
    unsigned l2_misses = 0;
    for (const transfer *moved = first; l3_misses && moved < end; moved++)
        l2_misses += moved->kind == TRANSFER_DEMAND && moved->found > LEVEL_L2;
    for (const transfer *moved = first; moved < end; moved++) {
        if (moved->kind != TRANSFER_DEMAND || moved->found == moved->first) continue;
        instruction_misses *noted = call_tree_misses_at(tree, moved->pc, true);
        if (!noted) return;
        noted->misses[moved->first]++;
        if (moved->found <= LEVEL_L2) continue;
        noted->misses[LEVEL_L2]++;
        if (l2_misses) noted->misses[LEVEL_L3] += (double)l3_misses / l2_misses;
    }
}

core_counts calls_time_blocks(engine *owner, const engine_job *job, core_input *rest,
                              tick_t until) {
    simulated_thread *thread = job->thread;
    uint64_t seen_misses[CACHE_LEVELS];
    for (unsigned level = 0; level < CACHE_LEVELS; level++)
        seen_misses[level] = thread->memory.caches[level].misses;
    core_counts counts = {0};
    while (rest->count > 0) {
        const core_input start = *rest;
        path_costs *const *paths = job->paths + (start.block_events - job->block_events);
        path_costs *path = paths[0], *last = thread->timed_path ? thread->timed_path : path;
        size_t most = min_u64(start.count, MOST_BLOCKS_AT_ONCE);
        for (rest->count = 1; rest->count < most && paths[rest->count] == path;) rest->count++;
        if (owner->plans.profiler)
            profiler_redirect(owner->plans.profiler, rest, path->events + PATH_CAUSES);
        core_counts_add(&counts, job_time_blocks(owner, job, rest, until));
        size_t ran = rest->blocks - start.blocks;
        rest->count = start.count - ran;
        if (ran == 0) break;

        /* Only the next block shows what the last path's final branch cost. */
        take_time(last);
        last->events[PATH_MISPREDICTIONS] += was_mispredicted(start.block_events[0]);
        for (size_t i = 1; i < ran; i++)
            path->events[PATH_MISPREDICTIONS] += was_mispredicted(start.block_events[i]);
        if (owner->plans.profiler)
            note_missing_instructions(owner->call_tree, start.transfers, rest->transfers,
                                      thread->memory.caches[LEVEL_L3].misses -
                                          seen_misses[LEVEL_L3]);
        count_misses(path, start.transfers, rest->transfers, &thread->memory, seen_misses);
        thread->timed_path = path;
    }
    /* Another thread may be next, in the same function. */
    if (thread->timed_path) take_time(thread->timed_path);
    return counts;
}

void calls_settle(call_tree *tree, const plan_store *plans) {
    for (size_t i = 0; i < tree->recent.count; i++)
        if (tree->recent.items[i]->instructions) take_time(tree->recent.items[i]->costs);
    for (size_t i = 0; i < tree->recent.count; i++) {
        call_path *path = tree->recent.items[i];
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            path->costs->function_causes[cause] += path->costs->events[PATH_CAUSES + cause];
    }
    for (size_t i = 0; !tree->is_sampled && i < tree->pruned.count; i++) {
        const pruned_call *call = tree->pruned.items[i];
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            plans->causes.items[call->function][cause] += (tick_t)call->own[PATH_CAUSES + cause];
    }
}

void calls_bank(call_tree *tree) {
    while (tree->recent.count > 0) {
        call_path *path = tree->recent.items[--tree->recent.count];
        path->costs->events[PATH_INSTRUCTIONS] = path->instructions;
        if (!path->banked) path->banked = arena_array(&tree->storage, double, PATH_EVENTS);
        for (path_event event = 0; path->banked && event < PATH_EVENTS; event++) {
            path->banked[event] += tree->weight * (double)path->costs->events[event];
            path->costs->events[event] = 0;
        }
        path->instructions = 0;
        path->is_recent = false;
    }
}
