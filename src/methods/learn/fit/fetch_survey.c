#include "methods/learn/fit/fetch_survey.h"

#include <stdlib.h>
#include <string.h>

#include "base/random.h"
#include "engine/machine/keys.h"

enum { LONGEST_RUN = 12, RUNS_A_BLOCK = 4, RECENT = 1024, OWN_TOKENS = TOKEN_KIND + 1 };

typedef struct {
    uint16_t tokens[OWN_TOKENS];
    uint16_t slots; /* in the engine, with no offsets */
} surveyed_instruction;

typedef struct {
    surveyed_instruction *instructions;
    unsigned runs; /* that have started here */
} surveyed_block;

typedef struct {
    surveyed_instruction instructions[LONGEST_RUN];
    uint32_t cycles[LONGEST_RUN]; /* from the first one's fetch */
    size_t length;
} fetch_run;

struct fetch_survey {
    const takt_machine *machine;
    vocabulary *tokens;
    engine_changes fused; /* gives the fewest uops, since offsets can only add uops */
    fitted_engine *fitted;
    ARRAY_OF(surveyed_block) blocks;
    ARRAY_OF(fetch_run) runs;
    bool is_in_run;
    uint64_t line, fetched, number, retired[RECENT];
    float slots[MAX_TOKENS];
    arena memory;
};

fetch_survey *survey_create(const takt_machine *machine, vocabulary *tokens) {
    fetch_survey *self = calloc(1, sizeof *self);
    takt_error unknown;
    if (!self) return NULL;
    self->machine = machine;
    self->tokens = tokens;
    self->fused.fetches_uops = true;
    self->fused.keys[key_find("core.micro_fusion", &unknown) - machine_keys] =
        !machine->core.micro_fusion;
    if ((self->fitted = fitted_engine_create(machine, &self->fused))) return self;
    free(self);
    return NULL;
}

void survey_destroy(fetch_survey *self) {
    if (!self) return;
    fitted_engine_destroy(self->fitted);
    free(self->blocks.items);
    free(self->runs.items);
    arena_free(&self->memory);
    free(self);
}

void survey_restart(fetch_survey *self) {
    for (size_t i = 0; i < self->blocks.capacity; i++) self->blocks.items[i] = (surveyed_block){0};
    arena_free(&self->memory);
    self->is_in_run = false;
}

static surveyed_block *block_of(fetch_survey *self, const code_block *code) {
    if (!array_reserve(&self->blocks, (size_t)code->id + 1)) return NULL;
    surveyed_block *block = &self->blocks.items[code->id];
    if (block->instructions) return block;
    const cracked_block *cracked;
    fitted_block unused;
    const static_features *features =
        features_of_block(code, self->tokens, self->tokens, &self->memory);
    if (!features ||
        !(cracked = fitted_engine_prepare(self->fitted, code, features, &unused, &self->memory)) ||
        !(block->instructions = arena_array(&self->memory, surveyed_instruction, code->length)))
        return NULL;
    for (size_t i = 0; i < code->length; i++) {
        memcpy(block->instructions[i].tokens, features[i].tokens, OWN_TOKENS * sizeof(uint16_t));
        block->instructions[i].slots = cracked->instructions.items[i].uop_count;
    }
    return block;
}

/* A run ends at a new line of code, which may cost a cycle, and once the core may be full. */
static bool goes_on(const fetch_survey *self, uint64_t end) {
    uint64_t back = min_u64(self->machine->core.rob / 2 + 1, RECENT - 1);
    return self->is_in_run && self->runs.items[self->runs.count - 1].length < LONGEST_RUN &&
           (end - 1) / self->machine->caches[LEVEL_L1I].line == self->line &&
           self->retired[(self->number - back) % RECENT] <= self->fetched;
}

bool survey_see(fetch_survey *self, const code_block *code, block_event event,
                const instruction_latencies *taught) {
    if (code->is_repeat) return true;
    surveyed_block *block = block_of(self, code);
    if (!block) return false;
    bool has_jumped = (event & BLOCK_REACHED_MASK) != REACHED_IN_SEQUENCE;
    if (has_jumped) self->is_in_run = false;
    uint64_t end = code->place.address;
    for (size_t i = 0; i < code->length; i++) {
        self->fetched += taught[i].fetch;
        self->retired[++self->number % RECENT] = self->fetched + taught[i].retire;
        end += code->instructions[i]->length;
        if (i == 0 && has_jumped && block->runs < RUNS_A_BLOCK) {
            if (!array_push(&self->runs, (fetch_run){0})) return false;
            self->line = code->place.address / self->machine->caches[LEVEL_L1I].line;
            self->is_in_run = true;
        }
        bool was_in_run = self->is_in_run;
        self->is_in_run = goes_on(self, end);
        if (!was_in_run) continue;
        fetch_run *run = &self->runs.items[self->runs.count - 1];
        if (!self->is_in_run) {
            self->runs.count -= run->length < 2;
            continue;
        }
        block->runs += run->length == 1 && i == 1;
        run->cycles[run->length] = run->length ? run->cycles[run->length - 1] + taught[i].fetch : 0;
        run->instructions[run->length++] = block->instructions[i];
        if (code->instructions[i]->traits & (IS_REPEATED | IS_SERIALIZING)) self->is_in_run = false;
    }
    return true;
}

/* An instruction that is fetched n cycles into a run has from n * width to (n + 1) * width - 1
 * slots before it. At the first instruction for which the estimates break this rule, those of the
 * earlier instructions' tokens are corrected, as a perceptron's weights are. */
static void learn_run(fetch_survey *self, const fetch_run *run, float rate) {
    const float margin = 0.25F, shares[OWN_TOKENS] = {1, 0.5F, 0.5F, 0.25F}, decay = 0.002F;
    float width = (float)self->machine->core.fetch_width, before = 0;
    for (size_t i = 1; i < run->length; i++) {
        const surveyed_instruction *last = &run->instructions[i - 1];
        float extra = 0, least = width * (float)run->cycles[i];
        for (size_t k = 0; k < OWN_TOKENS; k++) extra += self->slots[last->tokens[k]];
        before += (float)last->slots + fmaxf(extra, 0);
        float off = before < least - margin ? 1 : before > least + width - 1 + margin ? -1 : 0;
        if (extra < -margin) off = 1;
        if (off == 0) continue;
        for (size_t j = extra < -margin ? i - 1 : 0; j < i; j++)
            for (size_t k = 0; k < OWN_TOKENS; k++) {
                float *slots = &self->slots[run->instructions[j].tokens[k]];
                *slots += rate * (shares[k] * off - decay * *slots);
            }
        return;
    }
}

void survey_conclude(fetch_survey *self, engine_changes *changes) {
    enum { STEPS = 8000000 };
    const double first_rate = 0.02, telling = 1.25; /* slots an instruction */
    uint64_t random = 0;
    for (size_t step = 0; step < STEPS && self->runs.count > 0; step++)
        learn_run(self, &self->runs.items[random_below(&random, self->runs.count)],
                  (float)(first_rate * (1 - (double)step / STEPS)));
    double instructions = 0, slots = 0;
    for (const fetch_run *run = self->runs.items; run < self->runs.items + self->runs.count;
         run++) {
        if (run->length == 0) continue;
        double width = self->machine->core.fetch_width, count = (double)run->length - 1;
        instructions += count;
        slots += fmin(width * run->cycles[run->length - 1] + (width - 1) / 2, 3 * count);
    }
    if (slots <= telling * instructions) return;
    *changes = self->fused;
    for (size_t token = 1; token < MAX_TOKENS; token++)
        changes->offsets[token][OFFSET_SLOTS] =
            (int16_t)lroundf(fminf(fmaxf(self->slots[token], -100), 100) * SLOT_PARTS);
}
