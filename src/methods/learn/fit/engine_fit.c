#include "methods/learn/fit/engine_fit.h"

#include <stdlib.h>
#include <string.h>

#include "base/parallel.h"
#include "engine/machine/keys.h"

enum {
    PASSES = 3,
    MOST_MOVES = 12,
    MOST_CLIMBS = 4,
    ALL_TOKENS = MAX_TOKENS,
    LINE_DELAY = MAX_KEYS
};

/* A change must lower the loss by about this much, which is the loss of a few badly timed windows.
 * Smaller gains are likely to be noise. */
static const double price_of_a_step = 0.3;

/* A change to try: `by` is added to the key, or to the token's offset, whose index is `place`. */
typedef struct {
    size_t place;
    int by;
} move;

typedef struct {
    const fit_plan *plan;
    engine_changes *changes;
    size_t block_count, token_count;
    static_features **features; /* by block */
    fitted_block *blocks;       /* under `changes` */
    uint8_t *kinds;             /* by token: TOKEN_* */
    arena memory;
    uint64_t trials;

    /* The present trials. The first changes nothing, and the others are compared with it. */
    size_t token;     /* or ALL_TOKENS, for a key */
    bool *is_touched; /* by block: whether the moves affect it */
    ARRAY_OF(const excerpt *) touched;
    move moves[MOST_MOVES];
    size_t move_count;
    double losses[MOST_MOVES];
} fitter;

static double misfit(double cycles, double taught) {
    const double blur = 4; /* cycles: retirement comes in bursts */
    return fabs(log((cycles + blur) / (taught + blur)));
}

/* The loss compares each short window with the teacher, and also the excerpt's total. Short windows
 * show which instructions are at fault, and most contain no branch that takt and the teacher
 * predict differently.
 *
 * The first window only warms up the core. When instructions are fitted, windows that wait for DRAM
 * are left out too, or an error in memory's latency would be blamed on the instructions. */
static double loss_of(const fitter *self, core *timing_core, const excerpt *each,
                      const fitted_block *by_id) {
    const double weight_of_all = 8;
    uint64_t line = 0;
    double loss = 0, all = 0, all_taught = 0;
    for (size_t i = 0; i < each->windows.count; i++) {
        const excerpt_window *window = &each->windows.items[i];
        const core_block *blocks[MAX_BLOCK_INSTRUCTIONS];
        size_t end = i + 1 < each->windows.count ? window[1].blocks : each->blocks.count;
        for (size_t k = window->blocks; k < end; k++)
            blocks[k - window->blocks] = fitted_block_enter(&by_id[each->blocks.items[k]], &line);
        core_input input = {
            blocks,
            end - window->blocks,
            each->block_events.items + window->blocks,
            window->accesses ? each->accesses.items + window->accesses : each->accesses.items,
            window->transfers ? each->transfers.items + window->transfers : each->transfers.items,
            false,
            NULL};
        double cycles = (double)core_run(timing_core, &input).ticks / TICKS_PER_CYCLE;
        if (i == 0 || window->cycles < 0 || (window->reaches_dram && self->token != ALL_TOKENS))
            continue;
        loss += misfit(cycles, window->cycles);
        all += cycles;
        all_taught += window->cycles;
    }
    return loss + weight_of_all * misfit(all, all_taught);
}

static bool crack_touched(const fitter *self, fitted_engine *fitted, fitted_block *blocks,
                          arena *memory) {
    for (uint32_t id = 0; id < self->block_count; id++)
        if (self->is_touched[id] &&
            !fitted_engine_prepare(fitted, code_block_at(self->plan->excerpts->code, id),
                                   self->features[id], &blocks[id], memory))
            return false;
    return true;
}

static void apply(const fitter *self, engine_changes *changes, move made) {
    if (self->token == ALL_TOKENS && made.place == LINE_DELAY)
        changes->line_delay += made.by;
    else if (self->token == ALL_TOKENS)
        changes->keys[made.place] += made.by;
    else
        changes->offsets[self->token][made.place] =
            (int16_t)(changes->offsets[self->token][made.place] + made.by);
}

static bool run_trial(void *context, size_t index) {
    fitter *self = context;
    arena memory = {0};
    engine_changes changes = *self->changes;
    apply(self, &changes, self->moves[index]);
    fitted_block *blocks = arena_copy(&memory, self->blocks, self->block_count * sizeof *blocks);
    fitted_engine *fitted = fitted_engine_create(self->plan->machine, &changes);
    core *timing_core = fitted ? fitted_engine_create_core(fitted) : NULL;
    bool ok = blocks && timing_core && (index == 0 || crack_touched(self, fitted, blocks, &memory));
    self->losses[index] = 0;
    for (size_t i = 0; ok && i < self->touched.count; i++)
        self->losses[index] += loss_of(self, timing_core, self->touched.items[i], blocks);
    core_destroy(timing_core);
    fitted_engine_destroy(fitted);
    arena_free(&memory);
    return ok;
}

static bool adopt(fitter *self) {
    fitted_engine *fitted = fitted_engine_create(self->plan->machine, self->changes);
    bool ok = fitted && crack_touched(self, fitted, self->blocks, &self->memory);
    fitted_engine_destroy(fitted);
    return ok;
}

static void touch(fitter *self, size_t token) {
    const excerpt_set *set = self->plan->excerpts;
    self->token = token;
    for (uint32_t id = 0; id < self->block_count; id++) {
        bool has_it = token == ALL_TOKENS;
        for (size_t i = code_block_at(set->code, id)->length; !has_it && i-- > 0;)
            has_it = self->features[id][i].tokens[self->kinds[token]] == token;
        self->is_touched[id] = has_it;
    }
    self->touched.count = 0;
    for (const excerpt *each = set->list.items; each < set->list.items + set->list.count; each++) {
        size_t i = 0;
        while (i < each->blocks.count && !self->is_touched[each->blocks.items[i]]) i++;
        if (i < each->blocks.count) self->touched.items[self->touched.count++] = each;
    }
}

static double price_of(const fitter *self, move made) {
    const double keys_dearer = 3; /* a key affects every excerpt, so its loss is noisier */
    if (self->token == ALL_TOKENS) return keys_dearer * price_of_a_step * log1p(abs(made.by));
    double size = made.place == OFFSET_SLOTS ? (double)abs(made.by) / SLOT_PARTS : abs(made.by);
    return price_of_a_step * sqrt(size * (1 + (double)self->touched.count / 16));
}

/* Applies the best of the moves, and repeats while a move gains more than its price. */
static bool climb(fitter *self, takt_error *error) {
    for (size_t i = 0; i < MOST_CLIMBS; i++) {
        if (!parallel_for(
                &(parallel_loop){self->move_count, self->plan->jobs, self, run_trial, NULL, NULL}))
            return fail_memory(error);
        self->trials += self->move_count;
        if (!progress_tell(&self->plan->progress, "changes tried on the engine", self->trials, 0,
                           error))
            return false;
        size_t best = 0;
        for (size_t k = 1; k < self->move_count; k++)
            if (self->losses[k] + price_of(self, self->moves[k]) <
                self->losses[best] + price_of(self, self->moves[best]))
                best = k;
        if (best == 0) break;
        apply(self, self->changes, self->moves[best]);
        if (!adopt(self)) return fail_memory(error);
    }
    return true;
}

static bool fit_tokens(fitter *self, uint8_t kind, takt_error *error) {
    static const move moves[] = {{0, 0},
                                 {OFFSET_SLOTS, SLOT_PARTS},
                                 {OFFSET_SLOTS, -SLOT_PARTS},
                                 {OFFSET_LATENCY, 1},
                                 {OFFSET_LATENCY, -1},
                                 {OFFSET_LATENCY, 4},
                                 {OFFSET_MERGES, 1}};
    memcpy(self->moves, moves, sizeof moves);
    self->move_count = COUNT_OF(moves);
    for (size_t token = 1; token < self->token_count; token++) {
        if (self->kinds[token] != kind) continue;
        touch(self, token);
        self->moves[self->move_count - 1].by =
            self->changes->offsets[token][OFFSET_MERGES] ? -1 : 1;
        if (self->touched.count > 0 && !climb(self, error)) return false;
    }
    return true;
}

static bool fit_key(fitter *self, size_t place, int value, takt_error *error) {
    const int step = 1 + value / 16, few = 3;
    const move moves[] = {{0, 0},          {place, step},     {place, -step}, {place, -value / 2},
                          {place, -value}, {place, value / 2}};
    memcpy(self->moves, moves, sizeof moves);
    self->move_count = value > few ? COUNT_OF(moves) : (size_t)few;
    return climb(self, error);
}

static bool fit_keys(fitter *self, takt_error *error) {
    touch(self, ALL_TOKENS);
    if (!fit_key(self, LINE_DELAY, 4, error)) return false;
    for (size_t i = 0; i < machine_key_count; i++) {
        const machine_key *key = &machine_keys[i];
        const char *held = self->plan->held_key;
        if (!(key->flags & KEY_IS_FITTED) || (held && strcmp(held, key->name) == 0)) continue;
        int value = (int)key_load(key, self->plan->machine) + self->changes->keys[i];
        if (!fit_key(self, i, value, error)) return false;
    }
    return true;
}

static bool prepare(fitter *self, vocabulary *tokens) {
    const excerpt_set *set = self->plan->excerpts;
    arena *memory = &self->memory;
    self->block_count = code_block_count(set->code);
    self->features = arena_array(memory, static_features *, self->block_count);
    self->blocks = arena_array(memory, fitted_block, self->block_count);
    self->is_touched = arena_array(memory, bool, self->block_count);
    self->touched.items = arena_array(memory, const excerpt *, set->list.count);
    self->kinds = arena_array(memory, uint8_t, MAX_TOKENS);
    for (uint32_t id = 0; id < self->block_count && !memory->failed; id++) {
        const code_block *code = code_block_at(set->code, id);
        self->features[id] = features_of_block(code, tokens, tokens, memory);
        for (size_t i = 0; self->features[id] && i < code->length; i++)
            for (size_t kind = 0; kind < RECORD_TOKENS; kind++)
                self->kinds[self->features[id][i].tokens[kind]] = kind;
    }
    self->token_count = tokens->names.count + 1;
    return !memory->failed && !tokens->memory.failed;
}

bool engine_fit(const fit_plan *plan, vocabulary *tokens, engine_changes *changes,
                takt_error *error) {
    /* General tokens are fitted first, so that forms which training lacks gain too. */
    static const uint8_t order[] = {TOKEN_KIND, TOKEN_OPERANDS, TOKEN_MNEMONIC, TOKEN_FORM};
    if (plan->excerpts->list.count == 0) return true;
    fitter self = {.plan = plan, .changes = changes};
    bool ok = prepare(&self, tokens);
    if (ok) touch(&self, ALL_TOKENS);
    ok = (ok && adopt(&self)) || fail_memory(error);
    for (size_t pass = 0; ok && pass < PASSES; pass++) {
        ok = fit_keys(&self, error);
        for (size_t i = 0; ok && i < COUNT_OF(order); i++) ok = fit_tokens(&self, order[i], error);
    }
    arena_free(&self.memory);
    return ok;
}
