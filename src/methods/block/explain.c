#include "methods/block/explain.h"

#include <math.h>
#include <stdlib.h>

#include "methods/block/steady_state.h"

/* A limit that reaches this share of the time is enough to explain it. */
static const double NEAR = 0.85;
/* Limits this close are equal, and the one that is listed first is named. */
static const double SAME = 1.005;

typedef struct {
    const block_run *run;
    block_explanation *out; /* NULL to watch the front end alone */
    unsigned timeline_iterations;
    unsigned warm_up, timed;
    unsigned iteration, instruction;
    ARRAY_OF(tick_t) deliveries; /* by iteration */
    bool skips_decoders, failed;
} watcher;

static void note_delivery(watcher *self, const uop_times *times, bool is_last) {
    if (!array_reserve(&self->deliveries, (size_t)self->iteration + 1)) {
        self->failed = true;
        return;
    }
    tick_t *ticks = &self->deliveries.items[self->iteration];
    self->skips_decoders = times->event & BLOCK_SKIPS_DECODERS;
    *ticks += times->block->uops[times->index]
                  .delivery[self->skips_decoders ? FROM_UOP_CACHE : FROM_DECODERS];
    const frontend_config *config = &self->run->machine->frontend;
    if (is_last &&
        (times->event & (BLOCK_REACHED_MASK | BLOCK_FROM_LOOP_BUFFER)) == REACHED_BY_BRANCH &&
        !config->cross_taken)
        *ticks = ticks_of(cycle_from(*ticks) + config->taken_bubbles);
}

static void note_port(const watcher *self, port_set port, unsigned turns) {
    const block_run *run = self->run;
    if (!port || self->iteration < self->warm_up) return;
    unsigned number = run->order->port_of[__builtin_ctz(port)];
    double share = (double)turns / self->timed;
    self->out->instructions.items[self->instruction].pressure[number] += share;
    self->out->pressure[number] += share;
}

static unsigned turns_of(const uop *op, bool of_memory_port) {
    if ((op->flags & UOP_DOUBLE_PUMPED) && !of_memory_port) return 2;
    return (op->flags & UOP_WIDE) && of_memory_port == ((op->flags & UOP_LOADS) != 0) ? 2 : 1;
}

static void note_times(watcher *self, const uop_times *times, bool starts_instruction) {
    cycle_t issued =
        times->memory_port ? min_u64(times->memory_issued, times->issued) : times->issued;
    timeline_row first = {self->iteration, self->instruction, times->dispatched, issued, 0, 0};
    if (starts_instruction && !array_push(&self->out->timeline, first)) self->failed = true;
    if (self->failed) return;
    timeline_row *row = &self->out->timeline.items[self->out->timeline.count - 1];
    row->issued = min_u64(row->issued, issued);
    row->completed = max_u64(row->completed, times->completed);
    row->retired = times->retired;
}

static void watch(void *context, const uop_times *times) {
    watcher *self = context;
    const cracked_block *cracked = self->run->cracked;
    const cracked_instruction *insns = cracked->instructions.items;
    if (times->index == 0) self->instruction = 0;
    while (times->index >= insns[self->instruction].first_uop + insns[self->instruction].uop_count)
        self->instruction++;
    bool is_last = times->index + 1 == cracked->uops.count;
    note_delivery(self, times, is_last);
    if (self->out) {
        const uop *op = &cracked->uops.items[times->index];
        note_port(self, times->port, turns_of(op, false));
        note_port(self, times->memory_port, turns_of(op, true));
        if (self->iteration < self->timeline_iterations)
            note_times(self, times, times->index == insns[self->instruction].first_uop);
    }
    self->iteration += is_last;
}

/* Returns the front end's own cycles per iteration in `delivery`. */
static bool predict_watched(block_predictor *predictor, const code_block *code, block_mode mode,
                            watcher *self, double *cycles, double *delivery, takt_error *error) {
    const block_run *run = self->run = block_predictor_run(predictor);
    /* The first run tells which iterations of the second are the steady state. */
    if (!block_predict(predictor, code, mode, cycles, error)) return false;
    self->warm_up = run->warm_up;
    self->timed = run->iterations - run->warm_up;
    block_predictor_observe(predictor, watch, self);
    bool ok = block_predict(predictor, code, mode, cycles, error) &&
              (!self->failed || fail_memory(error));
    if (ok) steady_cycles(self->deliveries.items + self->warm_up, self->timed, delivery);
    free(self->deliveries.items);
    return ok;
}

/* Finds the decoders' own limit, by simulating the block again with no predecoder. */
static bool limit_decoding(const takt_machine *machine, const code_block *code, double delivery,
                           block_explanation *out, takt_error *error) {
    takt_machine without = *machine;
    without.frontend.predecode_bytes = 0;
    block_predictor *predictor = block_predictor_create(&without);
    double cycles, *decoders = &out->limits[LIMIT_DECODERS];
    bool ok = predictor ? predict_watched(predictor, code, out->mode, &(watcher){0}, &cycles,
                                          decoders, error)
                        : fail_memory(error);
    if (delivery > *decoders * SAME) out->limits[LIMIT_PREDECODER] = delivery;
    block_predictor_destroy(predictor);
    return ok;
}

/* The cycles that `ports` need for the uops that can go nowhere else. */
static double load_on(const cracked_block *cracked, port_set ports, bool of_units) {
    double turns = 0;
    for (const uop *op = cracked->uops.items; op < cracked->uops.items + cracked->uops.count;
         op++) {
        if (op->ports && !(op->ports & ~ports))
            turns += !of_units ? turns_of(op, false) : op->busy > 1 ? op->busy : 0;
        if (!of_units && op->memory_ports && !(op->memory_ports & ~ports))
            turns += turns_of(op, true);
    }
    return turns / __builtin_popcount(ports);
}

typedef struct {
    port_set items[64];
    unsigned count;
} port_sets;

static void add_set(port_sets *sets, port_set ports) {
    for (unsigned i = 0; i < sets->count; i++)
        if (sets->items[i] == ports) return;
    if (ports && sets->count < COUNT_OF(sets->items)) sets->items[sets->count++] = ports;
}

/* The busiest set of ports is some union of the uops' own sets. */
static void limit_ports(const block_run *run, block_explanation *out) {
    const cracked_block *cracked = run->cracked;
    port_sets sets = {0};
    for (size_t i = 0; i < cracked->uops.count; i++) {
        add_set(&sets, cracked->uops.items[i].ports);
        add_set(&sets, cracked->uops.items[i].memory_ports);
    }
    for (unsigned i = 0; i < sets.count; i++) {
        for (unsigned k = 0; k < i; k++)
            if (sets.items[i] & sets.items[k]) add_set(&sets, sets.items[i] | sets.items[k]);
        port_set ports = ports_renumber(run->order->port_of, sets.items[i]);
        double load = load_on(cracked, sets.items[i], false);
        out->used_ports |= ports;
        out->limits[LIMIT_UNIT] =
            fmax(out->limits[LIMIT_UNIT], load_on(cracked, sets.items[i], true));
        if (load <= out->limits[LIMIT_PORTS]) continue;
        out->limits[LIMIT_PORTS] = load;
        out->busiest_ports = ports;
    }
}

/* An instruction's loads run in parallel, and before its operations. */
static void describe_uops(const block_run *run, const cracked_instruction *insn,
                          const bool *on_chain, explained_instruction *out) {
    unsigned loading = 0, computing = 0;
    for (unsigned i = insn->first_uop; i < insn->first_uop + insn->uop_count; i++) {
        const uop *op = &run->cracked->uops.items[i];
        out->uops += (op->ports != 0) + (op->memory_ports != 0);
        out->is_on_chain |= on_chain[i];
        if (op->flags & UOP_STORES) continue;
        loading = max_u64(loading, uop_latency(run->machine, op) - op->latency);
        computing = max_u64(computing, op->latency);
    }
    out->slots = insn->uop_count;
    out->latency = loading + computing;
    out->is_unlisted = insn->is_unlisted;
}

static bool describe_instructions(const block_run *run, const code_block *code,
                                  block_explanation *out) {
    const cracked_block *cracked = run->cracked;
    bool *on_chain = calloc(cracked->uops.count, sizeof *on_chain);
    block_chain chain;
    bool ok = on_chain && chain_of(run, &chain, on_chain);
    for (unsigned i = 0; ok && i < code->length; i++) {
        const cracked_instruction *insn = &cracked->instructions.items[i];
        explained_instruction *described = &out->instructions.items[out->instructions.count++];
        described->description = block_describe(code, i);
        described->form = code->instructions[i]->form;
        describe_uops(run, insn, on_chain, described);
        out->has_microcode |= insn->decoded_uops > run->machine->frontend.microcode_threshold;
    }
    free(on_chain);
    if (!ok) return false;
    out->limits[LIMIT_CHAIN] = chain.cycles;
    out->chain_passes_memory = chain.passes_memory;
    return true;
}

static block_limit bottleneck_of(const code_block *code, const block_explanation *out) {
    block_limit highest = 0;
    for (block_limit limit = 1; limit < LIMIT_COUNT; limit++)
        if (out->limits[limit] > out->limits[highest] * SAME) highest = limit;
    if (out->limits[highest] >= NEAR * out->cycles) return highest;
    return code->traits & (IS_FENCE | IS_SERIALIZING) ? LIMIT_ORDERING : LIMIT_WINDOW;
}

bool block_explain(const takt_machine *machine, const code_block *code, block_mode mode,
                   unsigned timeline_iterations, block_explanation *out, takt_error *error) {
    block_predictor *predictor = block_predictor_create(machine);
    watcher seen = {.out = out, .timeline_iterations = timeline_iterations};
    double delivery;
    out->mode = block_mode_for(code, mode);
    bool ok =
        ((predictor && array_reserve(&out->instructions, code->length)) || fail_memory(error)) &&
        predict_watched(predictor, code, mode, &seen, &out->cycles, &delivery, error) &&
        (describe_instructions(seen.run, code, out) || fail_memory(error)) &&
        (seen.skips_decoders || limit_decoding(machine, code, delivery, out, error));
    if (ok) {
        const core_config *config = &machine->core;
        limit_ports(seen.run, out);
        out->slots = seen.run->cracked->uops.count;
        out->limits[LIMIT_DISPATCH] =
            (double)out->slots / (double)min_u64(config->dispatch_width, config->commit_width);
        if (seen.skips_decoders) out->limits[LIMIT_FETCH] = delivery;
        out->has_length_prefix =
            (code->traits & HAS_LENGTH_PREFIX) && machine->frontend.length_prefix_penalty;
        out->bottleneck = bottleneck_of(code, out);
    }
    block_predictor_destroy(predictor);
    return ok;
}

void block_explanation_free(block_explanation *explanation) {
    free(explanation->instructions.items);
    free(explanation->timeline.items);
    *explanation = (block_explanation){0};
}

const char *block_limit_name(block_limit limit) {
    static const char *const names[] = {"dependences", "ports", "divider",  "dispatch", "decoders",
                                        "predecoder",  "fetch", "ordering", "window"};
    return names[limit];
}
