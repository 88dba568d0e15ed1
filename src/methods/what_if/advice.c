#include "methods/what_if/advice.h"

#include <stdlib.h>
#include <string.h>

#include "engine/sim/profile.h"

/* Shares of the run's cycles: for a place to be tried, and for an instruction to be looked up. */
static const double least_tried = 0.005, least_noticed = 1e-5;

typedef struct {
    advice_item item;
    double most_charged; /* to one instruction */
    ARRAY_OF(uint64_t) addresses;
} candidate;

typedef struct {
    ARRAY_OF(candidate) candidates;
    line_finder lines;
} search;

static double charged_for(remedy kind, const double *causes) {
    if (kind == HIT_IN_CACHE)
        return causes[TAKT_CAUSE_L2] + causes[TAKT_CAUSE_L3] + causes[TAKT_CAUSE_DRAM];
    return causes[kind == PREDICT_BRANCHES ? TAKT_CAUSE_BRANCHES : TAKT_CAUSE_TLB];
}

/* A source line is one place wherever it is inlined. With no lines, accesses go by function, since
 * a miss is also charged to the instructions that wait for it. */
static bool is_same_place(const advice_item *a, const advice_item *b) {
    if (a->kind != b->kind) return false;
    if (a->kind == USE_HUGE_PAGES) return true;
    if (a->file || b->file) return a->file == b->file && a->line == b->line;
    return a->function == b->function &&
           (a->kind == HIT_IN_CACHE || a->file_address == b->file_address);
}

static advice_item place_of(search *self, remedy kind, const profile_instruction *insn) {
    const source_line *line = profile_line_of(&self->lines, insn);
    return (advice_item){
        kind,         insn->function->name, line->path,
        line->number, insn->file_address,   .charged = charged_for(kind, insn->causes)};
}

static bool add_charge(search *self, advice_item place) {
    size_t at = 0;
    while (at < self->candidates.count && !is_same_place(&self->candidates.items[at].item, &place))
        at++;
    if (at == self->candidates.count && !array_push(&self->candidates, (candidate){0}))
        return false;
    candidate *found = &self->candidates.items[at];
    double sum = found->item.charged + place.charged;
    if (place.charged > found->most_charged) found->most_charged = (found->item = place).charged;
    found->item.charged = sum;
    return true;
}

static int by_falling_charge(const void *left, const void *right) {
    const advice_item *a = left, *b = right;
    if (a->charged != b->charged) return a->charged < b->charged ? 1 : -1;
    return (a->file_address > b->file_address) - (a->file_address < b->file_address);
}

static int by_falling_gain(const void *left, const void *right) {
    const advice_item *a = left, *b = right;
    return a->saved != b->saved ? (a->saved < b->saved ? 1 : -1) : by_falling_charge(a, b);
}

static bool choose_candidates(search *self, const takt_results *results) {
    const takt_profile *profile = results->profile;
    double cycles = (double)results->cycles;
    for (size_t i = 0; i < profile->instructions.count; i++)
        for (remedy kind = 0; kind <= USE_HUGE_PAGES; kind++)
            if (charged_for(kind, profile->instructions.items[i].causes) > least_noticed * cycles &&
                !add_charge(self, place_of(self, kind, &profile->instructions.items[i])))
                return false;
    candidate *all = self->candidates.items;
    if (!all) return true;
    qsort(all, self->candidates.count, sizeof *all, by_falling_charge);
    size_t kept = 0;
    while (kept < min_u64(self->candidates.count, MOST_ADVICE) &&
           all[kept].item.charged >= least_tried * cycles)
        kept++;
    self->candidates.count = kept;
    return true;
}

static bool list_instructions(search *self, const takt_profile *profile, candidate *chosen) {
    for (size_t i = 0; chosen->item.kind != USE_HUGE_PAGES && i < profile->instructions.count;
         i++) {
        const profile_instruction *insn = &profile->instructions.items[i];
        advice_item place = place_of(self, chosen->item.kind, insn);
        if (is_same_place(&chosen->item, &place) && !array_push(&chosen->addresses, insn->address))
            return false;
    }
    what_if_sort_addresses(chosen->addresses.items, chosen->addresses.count);
    return true;
}

static bool try_candidates(search *self, const replay_source *source, const takt_results *results,
                           const work_progress *progress, advice *found, takt_error *error) {
    what_if changes[MOST_ADVICE];
    replay replays[MOST_ADVICE] = {0};
    takt_machine huge = *source->machine;
    huge.pages.huge = HUGE_ALWAYS;
    bool ok = true;
    size_t count = self->candidates.count;
    for (size_t i = 0; ok && i < count; i++) {
        candidate *each = &self->candidates.items[i];
        ok = list_instructions(self, results->profile, each) || fail_memory(error);
        changes[i] =
            (what_if){each->item.kind == HIT_IN_CACHE ? IF_ACCESSES_HIT : IF_BRANCHES_PREDICTED,
                      .addresses = each->addresses.items, .count = each->addresses.count};
        replays[i] = each->item.kind == USE_HUGE_PAGES ? (replay){.machine = &huge}
                                                       : (replay){.change = &changes[i]};
    }
    ok = ok && replay_all(source, replays, count, progress, error);
    for (size_t i = 0; ok && i < count; i++) {
        advice_item *item = &found->items[found->count++];
        *item = self->candidates.items[i].item;
        item->saved = (double)results->cycles - (double)replays[i].results->cycles;
        if (item->file) item->file = arena_string(&found->storage, item->file);
    }
    for (size_t i = 0; i < count; i++) takt_results_free(replays[i].results);
    return ok;
}

bool advice_find(const replay_source *source, const takt_results *results,
                 const work_progress *progress, advice *found, takt_error *error) {
    search self = {0};
    found->was_sought = (choose_candidates(&self, results) || fail_memory(error)) &&
                        try_candidates(&self, source, results, progress, found, error);
    qsort(found->items, found->count, sizeof *found->items, by_falling_gain);
    for (size_t i = 0; i < self.candidates.count; i++)
        free(self.candidates.items[i].addresses.items);
    free(self.candidates.items);
    lines_free(&self.lines);
    return found->was_sought;
}
