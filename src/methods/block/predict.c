#include "methods/block/predict.h"

#include <stdlib.h>
#include <string.h>

#include "engine/core/delivery.h"
#include "engine/history/history.h"
#include "methods/block/dependences.h"
#include "methods/block/steady_state.h"

enum {
    MAX_PARTS = BLOCK_MAX_INSTRUCTIONS / MAX_BLOCK_INSTRUCTIONS,
    MIN_WARM_UP = 2,
    MIN_TIMED = 6,
    ROUNDS = 3, /* each twice as long as the last, until the iterations show a pattern */
    BLOCKS_PER_ARENA = 16
};

struct block_predictor {
    takt_machine machine;
    port_order order;
    block_run run;
    uop_observer *observer;
    void *observer_context;

    cracked_block cracked;
    ARRAY_OF(access_event) accesses;
    ARRAY_OF(tick_t) durations; /* by iteration */
    arena scratch; /* shared by a few predictions, since each needs a fraction of a chunk */
    unsigned predictions;
};

/* What one prediction makes and drops. */
typedef struct {
    const code_block *code;
    bool is_unrolled;
    block_event reached;
    core *engine;
    const core_block *timed;
    decode_path decoders;
    memory_dependences *memory; /* NULL unless the block both loads and stores */
    tick_t causes[TAKT_CAUSE_COUNT];
} simulation;

static bool loads_and_stores(const code_block *code) {
    bool loads = false, stores = false;
    for (unsigned i = 0; i < code->length; i++) {
        const memory_operand *memory = code->instructions[i]->memory;
        loads |= memory[0].reads;
        stores |= memory[0].writes || memory[1].writes;
    }
    return loads && stores;
}

block_mode block_mode_for(const code_block *code, block_mode asked) {
    if (asked != BLOCK_AUTOMATIC) return asked;
    return block_has_branch(code) ? BLOCK_LOOPED : BLOCK_UNROLLED;
}

/* Nothing misses, so whatever only a miss would use is made as small as it can be. */
static void remove_misses(takt_machine *machine) {
    enum { SLOWEST_UOP = 40 }; /* the scheduler's reach goes by the latency of memory */
    for (cache_level level = 0; level < CACHE_LEVELS; level++) {
        cache_config *cache = &machine->caches[level];
        cache->perfect = cache->write_back = true;
        cache->ways = 1;
        cache->size = level == LEVEL_L3 ? 0 : cache->line;
        cache->prefetcher = "none";
    }
    machine->itlb.entries = machine->dtlb.entries = machine->stlb.entries = 0;
    machine->pages.walk_latency = 0;
    machine->dram.latency = SLOWEST_UOP;
    machine->dram.channels = machine->dram.banks = 1;
    machine->branch.predictor = "perfect";
    machine->branch.btb_entries = machine->branch.btb_ways = 1;
    machine->branch.indirect_entries = 0;
}

void block_predictor_use(block_predictor *self, const takt_machine *machine) {
    self->machine = *machine;
    remove_misses(&self->machine);
}

block_predictor *block_predictor_create(const takt_machine *machine) {
    block_predictor *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    block_predictor_use(self, machine);
    self->run =
        (block_run){.machine = &self->machine, .order = &self->order, .cracked = &self->cracked};
    return self;
}

void block_predictor_destroy(block_predictor *self) {
    if (!self) return;
    cracked_block_free(&self->cracked);
    free(self->accesses.items);
    free(self->durations.items);
    arena_free(&self->scratch);
    free(self);
}

const block_run *block_predictor_run(const block_predictor *self) {
    return &self->run;
}

void block_predictor_observe(block_predictor *self, uop_observer *observer, void *context) {
    self->observer = observer;
    self->observer_context = context;
}

static bool check_extensions(const takt_machine *machine, const code_block *code,
                             takt_error *error) {
    for (unsigned i = 0; i < code->length; i++) {
        const char *extension = code->instructions[i]->extension;
        if (!machine_has_extension(machine, extension))
            return fail(error, "%s needs %s, which %s lacks (see isa.extensions)",
                        block_describe(code, i).text, extension, machine->name);
    }
    return true;
}

/* History decides where a loop's uops come from. It takes blocks no longer than a stream's. */
static bool plan_loop(block_predictor *self, simulation *sim) {
    enum { PASSES = 4 }; /* to fill the uop cache, and for the loop buffer to lock on */
    const code_block *code = sim->code;
    const history_block *parts[MAX_PARTS];
    unsigned count = 0;
    for (unsigned first = 0; first < code->length; first += MAX_BLOCK_INSTRUCTIONS) {
        cracked_block cracked = self->cracked;
        cracked.instructions.items += first;
        cracked.instructions.count = min_u64(code->length - first, MAX_BLOCK_INSTRUCTIONS);
        const code_block *part =
            block_part(code, first, cracked.instructions.count, &self->scratch);
        if (!part) return false;
        parts[count++] = history_block_create(&self->machine, part, &cracked, &self->scratch);
    }
    block_event events[MAX_PARTS] = {0};
    transfer_log transfers = {0};
    history_output out = {events, arena_array(&self->scratch, access_event, code->access_count),
                          &transfers};
    const uint64_t *nowhere = arena_array(&self->scratch, uint64_t, code->access_count);
    policy_set policies = policies_of(&self->machine);
    history *past = self->scratch.failed ? NULL : history_create(&self->machine, &policies, 0);
    if (!past) return false;
    takt_counts counts[TAKT_STRUCTURE_COUNT] = {0};
    for (unsigned pass = 0; pass < PASSES; pass++) {
        history_run_branches(past, parts, count, events, counts);
        history_run_caches(past, parts, count, nowhere, &out, counts);
    }
    sim->reached = events[0];
    for (unsigned i = 1; i < count; i++) sim->reached &= events[i] | BLOCK_REACHED_MASK;
    history_destroy(past);
    free(transfers.list.items);
    return true;
}

static bool run_iteration(block_predictor *self, simulation *sim, unsigned iteration) {
    access_event *accesses = self->accesses.items + (size_t)iteration * sim->code->access_count;
    if (sim->memory)
        dependences_next(sim->memory, sim->code, accesses);
    else
        memset(accesses, 0, sim->code->access_count * sizeof *accesses);
    if (sim->is_unrolled) decode_path_append(&sim->decoders, sim->code, &self->cracked);
    if (sim->is_unrolled || iteration == 0)
        sim->timed = core_block_create(&self->machine, sim->code, &self->cracked, sim->causes,
                                       &self->scratch);
    if (!sim->timed) return false;
    core_input input = {.blocks = &sim->timed,
                        .count = 1,
                        .block_events = &sim->reached,
                        .access_events = accesses};
    self->durations.items[iteration] = core_run(sim->engine, &input).ticks;
    return true;
}

static bool run_until(block_predictor *self, simulation *sim, unsigned iterations) {
    block_run *run = &self->run;
    if (!array_reserve(&self->accesses, (size_t)iterations * sim->code->access_count + 1) ||
        !array_reserve(&self->durations, iterations))
        return false;
    run->accesses = self->accesses.items;
    for (; run->iterations < iterations; run->iterations++)
        if (!run_iteration(self, sim, run->iterations)) return false;
    return true;
}

/* How many copies it takes for an unrolled block to be aligned as its first is. */
static unsigned alignment_period(const takt_machine *machine, const code_block *code) {
    unsigned period = 1;
    while (period * code->size % max_u64(machine->frontend.predecode_bytes, 1) != 0) period++;
    return period;
}

static bool find_steady_state(block_predictor *self, simulation *sim, double *cycles) {
    block_run *run = &self->run;
    uint64_t uops = self->cracked.uops.count, queue = self->machine.core.iq;
    unsigned period = sim->is_unrolled ? alignment_period(&self->machine, sim->code) : 1;
    /* Until the issue queue has had time to fill, iterations overlap more than they will. */
    unsigned warm_up = max_u64(MIN_WARM_UP, divide_up(queue, uops));
    unsigned timed = max_u64(MIN_TIMED, divide_up(queue, uops));
    if (period * uops <= 2 * queue) timed = max_u64(timed, 2 * period);
    run->iterations = 0;
    for (unsigned round = 0; round < ROUNDS; round++, timed *= 2, warm_up *= 2) {
        if (!run_until(self, sim, warm_up + timed)) return false;
        run->warm_up = warm_up;
        if (steady_cycles(self->durations.items + warm_up, timed, cycles)) break;
    }
    return true;
}

static bool simulate(block_predictor *self, const code_block *code, bool is_unrolled,
                     double *cycles) {
    const takt_machine *machine = &self->machine;
    simulation sim = {.code = code,
                      .is_unrolled = is_unrolled,
                      .reached = REACHED_IN_SEQUENCE,
                      .engine = core_create(machine)};
    if (loads_and_stores(code)) sim.memory = dependences_create(machine, &self->scratch);
    decode_path_start(&sim.decoders, machine, code->place.address + UNROLLED_OFFSET);
    if (sim.engine) core_observe(sim.engine, self->observer, self->observer_context);
    bool ok = sim.engine && !self->scratch.failed && (is_unrolled || plan_loop(self, &sim)) &&
              find_steady_state(self, &sim, cycles);
    core_destroy(sim.engine);
    if (!ok || ++self->predictions % BLOCKS_PER_ARENA == 0) arena_free(&self->scratch);
    return ok;
}

bool block_predict(block_predictor *self, const code_block *code, block_mode mode, double *cycles,
                   takt_error *error) {
    if (!check_extensions(&self->machine, code, error)) return false;
    return (crack_recurring_block(&self->machine, &self->order, code->instructions, code->length,
                                  &self->cracked) &&
            simulate(self, code, block_mode_for(code, mode) == BLOCK_UNROLLED, cycles)) ||
           fail_memory(error);
}
