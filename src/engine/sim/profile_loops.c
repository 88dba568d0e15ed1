#include "engine/sim/profile_loops.h"

#include <math.h>
#include <stdlib.h>

/* A jump that overlaps a hotter loop, and is taken at least this share as often, is one more path
 * of that loop. A rarer one closes an outer loop, or returns from cold code. */
static const double least_path_share = 0.125;

typedef struct {
    size_t head, tail; /* instructions */
    double count;
} back_jump;

static int by_falling_count(const void *left, const void *right) {
    const back_jump *a = left, *b = right;
    if (a->count != b->count) return a->count < b->count ? 1 : -1;
    return a->tail < b->tail ? -1 : a->tail > b->tail;
}

static int by_falling_cycles(const void *left, const void *right) {
    const profile_loop *a = *(void *const *)left, *b = *(void *const *)right;
    if (a->cycles != b->cycles) return a->cycles < b->cycles ? 1 : -1;
    return a->first < b->first ? -1 : a->first > b->first;
}

static back_jump jump_at(const profile_instruction *all, size_t tail) {
    uint64_t target = all[tail].file_address - all[tail].back_distance;
    size_t head = tail;
    while (head > all[tail].function->first && all[head - 1].file_address >= target) head--;
    return (back_jump){head, tail, all[tail].back_jumps};
}

/* The loop that `jump` is a path of, if there is one. */
static profile_loop *loop_of(const profile_instruction *all, const back_jump *jump) {
    const profile_loop *ends[] = {all[jump->head].loop, all[jump->tail].loop};
    for (size_t i = 0; i < COUNT_OF(ends); i++)
        if (ends[i] && jump->count >= least_path_share * ends[i]->iterations)
            return (profile_loop *)ends[i];
    return NULL;
}

static bool add_jump(takt_profile *profile, const back_jump *jump) {
    profile_instruction *all = profile->instructions.items;
    profile_loop *loop = loop_of(all, jump);
    if (!loop) {
        if (all[jump->tail].loop) return true;
        loop = arena_copy(&profile->storage, &(profile_loop){.first = jump->head}, sizeof *loop);
        if (!loop || !array_push(&profile->loops, loop)) return false;
    }
    size_t end = max_u64(loop->first + loop->count, jump->tail + 1);
    loop->first = min_u64(loop->first, jump->head);
    loop->count = end - loop->first;
    for (profile_instruction *insn = all + jump->head; insn <= all + jump->tail; insn++) {
        if (insn->loop) continue;
        insn->loop = loop;
        loop->iterations = fmax(loop->iterations, insn->executions);
        loop->instructions += insn->executions;
        loop->cycles += insn->cycles;
        for (takt_cause cause = 0; cause < TAKT_CAUSE_COUNT; cause++)
            loop->causes[cause] += insn->causes[cause];
    }
    return true;
}

bool profile_find_loops(takt_profile *profile) {
    ARRAY_OF(back_jump) jumps = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < profile->instructions.count; i++)
        if (profile->instructions.items[i].back_jumps > 1)
            ok = array_push(&jumps, jump_at(profile->instructions.items, i));
    if (jumps.count) qsort(jumps.items, jumps.count, sizeof *jumps.items, by_falling_count);
    for (size_t i = 0; ok && i < jumps.count; i++) ok = add_jump(profile, &jumps.items[i]);
    if (profile->loops.count)
        qsort(profile->loops.items, profile->loops.count, sizeof(void *), by_falling_cycles);
    free(jumps.items);
    return ok;
}
