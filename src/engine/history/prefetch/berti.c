/* The Berti prefetcher of Navarro-Torres, Panda, Alastruey-Benede, Ibanez, Vinals-Yufera and Ros
 * (MICRO 2022). When a miss has shown how long a line takes, it looks back for the accesses of the
 * same instruction that were early enough to have prefetched it. The deltas that are most often in
 * time become that instruction's prefetches. */
#include <stdlib.h>

#include "base/compiler.h"
#include "base/random.h"
#include "engine/history/policies.h"

enum { HISTORY_SETS = 8, HISTORY_WAYS = 16, INSTRUCTIONS = 16, DELTAS = 16 };
enum { SEARCHES = 16, DELTAS_PER_SEARCH = 8, MOST_CHOSEN = 12, LARGEST_DELTA = 4095 };
/* Percentages: of the searches that found a delta, and of the MSHRs. */
enum { OWN_CACHE = 65, NEXT_CACHE = 35, REPLACEABLE = 50, WHILE_WARMING = 80, BUSY = 70 };
enum { KNOWN_LATENCIES = 2048 };

typedef struct {
    uint64_t pc, line, cycle;
} past_access;

typedef struct {
    int16_t delta;
    uint8_t found;   /* in this phase */
    uint8_t percent; /* in the last phase; 0 if it is not used */
} delta_entry;

typedef struct {
    uint64_t pc;
    unsigned searches;
    bool is_warm;
    delta_entry deltas[DELTAS];
} instruction_entry;

typedef struct {
    past_access history[HISTORY_SETS][HISTORY_WAYS];
    unsigned newest[HISTORY_SETS], oldest_instruction;
    instruction_entry instructions[INSTRUCTIONS];
    /* Hardware keeps this in the prefetched line itself. */
    struct {
        uint64_t line;
        uint32_t cycles;
    } latencies[KNOWN_LATENCIES];
    unsigned line_shift, mshrs;
} berti;

static size_t state_size(UNUSED const takt_prefetcher_config *config) {
    return sizeof(berti);
}

static void init(void *state, const takt_prefetcher_config *config) {
    berti *self = state;
    self->line_shift = log2_up(config->line_size);
    self->mshrs = config->mshrs;
}

static instruction_entry *find_instruction(berti *self, uint64_t pc) {
    for (unsigned i = 0; i < INSTRUCTIONS; i++)
        if (self->instructions[i].pc == pc) return &self->instructions[i];
    return NULL;
}

static void count_delta(instruction_entry *entry, int64_t delta) {
    delta_entry *victim = NULL;
    for (delta_entry *each = entry->deltas; each < entry->deltas + DELTAS; each++) {
        if (each->delta == delta) return (void)(each->found += each->found <= entry->searches);
        if (each->percent < REPLACEABLE && (!victim || each->found < victim->found)) victim = each;
    }
    if (victim) *victim = (delta_entry){(int16_t)delta, 1, 0};
}

static int by_falling_coverage(const void *left, const void *right) {
    const delta_entry *a = left, *b = right;
    return a->found != b->found ? b->found - a->found : a->delta - b->delta;
}

static void end_phase(instruction_entry *entry) {
    qsort(entry->deltas, DELTAS, sizeof *entry->deltas, by_falling_coverage);
    for (unsigned i = 0; i < DELTAS; i++) {
        unsigned percent = 100 * entry->deltas[i].found / SEARCHES;
        entry->deltas[i].percent = i < MOST_CHOSEN && percent > NEXT_CACHE ? percent : 0;
        entry->deltas[i].found = 0;
    }
    entry->searches = 0;
    entry->is_warm = true;
}

/* `line` was needed at cycle `needed`, and takes `latency` to come. */
static void learn(berti *self, uint64_t pc, uint64_t line, uint64_t needed, uint64_t latency) {
    instruction_entry *entry = find_instruction(self, pc);
    unsigned set = hash_mix(pc) % HISTORY_SETS, found = 0;
    for (unsigned age = 0; age < HISTORY_WAYS && found < DELTAS_PER_SEARCH; age++) {
        const past_access *past = &self->history[set][(self->newest[set] - age) % HISTORY_WAYS];
        int64_t delta = (int64_t)(line - past->line);
        if (past->pc != pc || past->cycle + latency > needed || delta == 0 ||
            delta > LARGEST_DELTA || delta < -LARGEST_DELTA)
            continue;
        if (!entry) {
            entry = &self->instructions[self->oldest_instruction++ % INSTRUCTIONS];
            *entry = (instruction_entry){.pc = pc};
        }
        count_delta(entry, delta);
        found++;
    }
    if (entry && ++entry->searches == SEARCHES) end_phase(entry);
}

static void filled(void *state, const takt_fill *fill) {
    berti *self = state;
    const takt_access *miss = &fill->cause;
    uint64_t line = miss->address >> self->line_shift;
    if (fill->is_prefetch) {
        self->latencies[line % KNOWN_LATENCIES].line = line;
        self->latencies[line % KNOWN_LATENCIES].cycles = fill->latency;
    } else if (miss->kind != TAKT_WRITE_BACK && miss->pc) {
        learn(self, miss->pc, line, miss->now.cycle - fill->latency, fill->latency);
    }
}

/* A late prefetch has not told its latency yet, so that of the line before it stands in. */
static void learn_from_prefetch(berti *self, const takt_access *seen, uint64_t line) {
    for (uint64_t near = line; near + DELTAS > line; near--)
        if (self->latencies[near % KNOWN_LATENCIES].line == near)
            return learn(self, seen->pc, line, seen->now.cycle,
                         self->latencies[near % KNOWN_LATENCIES].cycles);
}

static unsigned access(void *state, const takt_access *seen, takt_prefetch *wanted) {
    berti *self = state;
    uint64_t line = seen->address >> self->line_shift;
    if (seen->outcome == TAKT_ACCESS_PREFETCH_HIT) learn_from_prefetch(self, seen, line);
    if (seen->outcome != TAKT_ACCESS_HIT) {
        unsigned set = hash_mix(seen->pc) % HISTORY_SETS;
        self->history[set][++self->newest[set] % HISTORY_WAYS] =
            (past_access){seen->pc, line, seen->now.cycle};
    }
    const instruction_entry *entry = find_instruction(self, seen->pc);
    bool is_busy = 100 * seen->now.mshrs_in_use >= BUSY * self->mshrs;
    unsigned count = 0;
    for (unsigned i = 0; entry && i < DELTAS; i++) {
        const delta_entry *each = &entry->deltas[i];
        bool is_early_choice = !entry->is_warm && entry->searches >= SEARCHES / 2 &&
                               100 * each->found > WHILE_WARMING * entry->searches;
        if (!each->percent && !is_early_choice) continue;
        bool fills = !is_busy && (is_early_choice || each->percent > OWN_CACHE);
        wanted[count++] = (takt_prefetch){(line + each->delta) << self->line_shift, !fills, 0};
    }
    return count;
}

const takt_prefetcher prefetcher_berti = {
    .state_size = state_size, .init = init, .access = access, .filled = filled, .needs_time = true};
