#include "block/predict.h"

#include <stdlib.h>

#include "block/addresses.h"
#include "block/steady_state.h"
#include "core/delivery.h"
#include "history/history.h"

enum {
    MAX_PARTS = BLOCK_MAX_INSTRUCTIONS / MAX_BLOCK_INSTRUCTIONS,
    /* The warm-up fills the window; then come enough iterations to show any pattern twice. */
    MIN_WARM_UP = 4,
    MIN_TIMED = 16,
    TIMED_WINDOWS = 2,
    MIN_TIMED_UOPS = 400
};

struct block_predictor {
    takt_machine machine;
    policy_set policies;
    port_order order;
    block_run run;
    uop_observer *observer;
    void *observer_context;

    cracked_block cracked;
    ARRAY_OF(uint64_t) addresses;
    ARRAY_OF(access_event) accesses;
    ARRAY_OF(tick_t) durations; /* by iteration */
    transfer_log transfers;
};

/* What one prediction makes and drops. */
typedef struct {
    const code_block *code;
    bool is_unrolled;
    arena memory;
    history *past;
    core *engine;
    const history_block *parts[MAX_PARTS];
    unsigned part_count;
    const core_block *timed;
    decode_path decoders;
    address_tracer tracer;
    tick_t causes[TAKT_CAUSE_COUNT];
} simulation;

block_mode block_mode_for(const code_block *code, block_mode asked) {
    if (asked != BLOCK_AUTOMATIC) return asked;
    return block_has_branch(code) ? BLOCK_LOOPED : BLOCK_UNROLLED;
}

/* Nothing misses, so whatever only a miss would use is made as small as it can be. */
static void remove_misses(takt_machine *machine) {
    enum { SLOWEST_UOP = 64 }; /* the scheduler's reach goes by the latency of memory */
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

block_predictor *block_predictor_create(const takt_machine *machine) {
    block_predictor *self = calloc(1, sizeof *self);
    if (!self) return NULL;
    self->machine = *machine;
    remove_misses(&self->machine);
    self->policies = policies_of(&self->machine);
    self->run =
        (block_run){.machine = &self->machine, .order = &self->order, .cracked = &self->cracked};
    return self;
}

void block_predictor_destroy(block_predictor *self) {
    if (!self) return;
    cracked_block_free(&self->cracked);
    free(self->addresses.items);
    free(self->accesses.items);
    free(self->durations.items);
    free(self->transfers.list.items);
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

static bool make_room(block_predictor *self, const code_block *code) {
    block_run *run = &self->run;
    uint64_t window = self->machine.core.rob, uops = self->cracked.uops.count;
    run->warm_up = max_u64(MIN_WARM_UP, divide_up(window, uops));
    uint64_t timed_uops = max_u64(TIMED_WINDOWS * window, MIN_TIMED_UOPS);
    run->iterations = run->warm_up + max_u64(MIN_TIMED, divide_up(timed_uops, uops));
    bool ok = array_reserve(&self->addresses, code->access_count + 1u) &&
              array_reserve(&self->accesses, (size_t)run->iterations * code->access_count + 1) &&
              array_reserve(&self->durations, run->iterations);
    run->accesses = self->accesses.items;
    return ok;
}

/* History takes blocks no longer than a stream's. */
static bool plan_history(block_predictor *self, simulation *sim) {
    for (unsigned first = 0; first < sim->code->length; first += MAX_BLOCK_INSTRUCTIONS) {
        cracked_block cracked = self->cracked;
        cracked.instructions.items += first;
        cracked.instructions.count = min_u64(sim->code->length - first, MAX_BLOCK_INSTRUCTIONS);
        const code_block *part =
            block_part(sim->code, first, cracked.instructions.count, &sim->memory);
        if (!part) return false;
        sim->parts[sim->part_count++] =
            history_block_create(&self->machine, part, &cracked, &sim->memory);
    }
    return !sim->memory.failed;
}

/* Returns how the block is reached, and leaves the events of its accesses in `accesses`. */
static block_event run_history(block_predictor *self, simulation *sim, access_event *accesses) {
    const code_block *code = sim->code;
    if (sim->is_unrolled && code->access_count == 0) return REACHED_IN_SEQUENCE;
    if (code->access_count) addresses_next(&sim->tracer, code, self->addresses.items);
    block_event events[MAX_PARTS];
    takt_counts counts[TAKT_STRUCTURE_COUNT] = {0};
    self->transfers.list.count = 0;
    history_run(sim->past, sim->parts, sim->part_count, self->addresses.items,
                &(history_output){events, accesses, &self->transfers}, counts);
    /* Whether an access spans two lines depends on pointers that are not known. */
    for (unsigned i = 0; i < code->access_count; i++)
        accesses[i] &= ~(access_event)(ACCESS_SPLITS | ACCESS_TRANSFERS);
    if (sim->is_unrolled) return REACHED_IN_SEQUENCE;
    for (unsigned i = 1; i < sim->part_count; i++) events[0] &= events[i] | BLOCK_REACHED;
    return events[0];
}

static bool run_iteration(block_predictor *self, simulation *sim, unsigned iteration) {
    access_event *accesses = self->accesses.items + (size_t)iteration * sim->code->access_count;
    block_event event = run_history(self, sim, accesses);
    if (sim->is_unrolled) decode_path_pace(&sim->decoders, sim->code, &self->cracked);
    if (sim->is_unrolled || iteration == 0)
        sim->timed =
            core_block_create(&self->machine, sim->code, &self->cracked, sim->causes, &sim->memory);
    if (!sim->timed || self->transfers.failed) return false;
    core_input input = {
        .blocks = &sim->timed, .count = 1, .block_events = &event, .access_events = accesses};
    self->durations.items[iteration] = core_run(sim->engine, &input).ticks;
    return true;
}

static bool simulate(block_predictor *self, const code_block *code, bool is_unrolled) {
    const takt_machine *machine = &self->machine;
    simulation sim = {.code = code,
                      .is_unrolled = is_unrolled,
                      .past = history_create(machine, &self->policies, 0),
                      .engine = core_create(machine)};
    bool ok = sim.past && sim.engine && plan_history(self, &sim);
    if (ok) core_observe(sim.engine, self->observer, self->observer_context);
    decode_path_start(&sim.decoders, machine, code->place.address + UNROLLED_OFFSET);
    addresses_start(&sim.tracer);
    for (unsigned i = 0; ok && i < self->run.iterations; i++) ok = run_iteration(self, &sim, i);
    core_destroy(sim.engine);
    history_destroy(sim.past);
    arena_free(&sim.memory);
    return ok;
}

bool block_predict(block_predictor *self, const code_block *code, block_mode mode, double *cycles,
                   takt_error *error) {
    if (!check_extensions(&self->machine, code, error)) return false;
    if (!crack_recurring_block(&self->machine, &self->order, code->instructions, code->length,
                               &self->cracked) ||
        !make_room(self, code) ||
        !simulate(self, code, block_mode_for(code, mode) == BLOCK_UNROLLED))
        return fail_memory(error);
    const block_run *run = &self->run;
    *cycles = steady_cycles(self->durations.items + run->warm_up, run->iterations - run->warm_up);
    return true;
}
