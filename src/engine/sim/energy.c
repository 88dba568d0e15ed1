#include "engine/sim/energy.h"

#include <string.h>

static const double coefficients_node = 22; /* nanometres */
static const double kibibyte = 1024, usual_line = 64;

const char *part_name(processor_part part) {
    static const char *const names[PROCESSOR_PARTS] = {"l1i",
                                                       "l1d",
                                                       "l2",
                                                       "l3",
                                                       "tlbs",
                                                       "predictor",
                                                       "btb",
                                                       "decoders",
                                                       "uop_cache",
                                                       "rename",
                                                       "rob",
                                                       "issue_queue",
                                                       "int_registers",
                                                       "vector_registers",
                                                       "load_store",
                                                       "int_units",
                                                       "multipliers",
                                                       "vector_units",
                                                       "pipeline",
                                                       "dram",
                                                       "accelerators"};
    return names[part];
}

/* ---- What the parts cost ---- */

typedef struct {
    price_list *prices;
    const coefficients *table;
    double node;
} pricing;

/* A part of size 0 is one that the machine lacks. Returns the energy of an event. */
static double add_price(const pricing *self, processor_part part, const char *section, double size,
                        double ports) {
    const double variables[FORMULA_VARIABLES] = {size, ports, self->node};
    double costs[COST_KINDS] = {0};
    for (cost_kind kind = 0; size > 0 && kind < COST_KINDS; kind++) {
        costs[kind] = coefficients_cost(self->table, section, kind, variables);
        if (part != PART_DRAM)
            costs[kind] *= coefficients_cost(self->table, "process", kind, variables);
        self->prices->costs[part][kind] += costs[kind];
    }
    return costs[COST_ENERGY];
}

static void price(const pricing *self, processor_part part, double size, double ports) {
    add_price(self, part, part_name(part), size, ports);
}

/* A plugin's size is not known, so it counts as a table of counters. */
static double predictor_kibibytes(const branch_config *branch) {
    enum { WHOLE_TAGE = 64, TAGE_BYTES_PER_ENTRY = 2, LITE_EXTRA_BYTES = 50 };
    const char *name = branch->predictor;
    if (strcmp(name, "tage_sc_l") == 0) return WHOLE_TAGE;
    double bytes_per_entry =
        strcmp(name, "tage_lite") == 0    ? branch->tables * TAGE_BYTES_PER_ENTRY + LITE_EXTRA_BYTES
        : strcmp(name, "perceptron") == 0 ? branch->history_bits + 1
        : strcmp(name, "tournament") == 0 || strncmp(name, "bi_mode", strlen("bi_mode")) == 0
            ? 3 * branch->counter_bits / 8.0
            : branch->counter_bits / 8.0;
    return branch->entries * bytes_per_entry / kibibyte;
}

static void price_core(const pricing *self, const takt_machine *machine) {
    enum { COMMITTED_REGISTERS = 16 };
    const core_config *sizes = &machine->core;
    const unit_config *units = machine->units;
    double width = sizes->dispatch_width;
    const tlb_config *tlbs[] = {&machine->itlb, &machine->dtlb, &machine->stlb};
    for (size_t i = 0; i < COUNT_OF(tlbs); i++)
        self->prices->tlb_energies[i] = add_price(self, PART_TLBS, "tlb", tlbs[i]->entries, 1);
    price(self, PART_PREDICTOR, predictor_kibibytes(&machine->branch), 1);
    price(self, PART_BTB, machine->branch.btb_entries + machine->branch.fast_btb_entries, 1);
    price(self, PART_DECODERS, 1, width);
    price(self, PART_UOP_CACHE, machine->uop_cache.uops, machine->uop_cache.width);
    double window = sizes->in_order ? 0 : 1;
    price(self, PART_RENAME, window * (sizes->int_registers + sizes->vector_registers), width);
    price(self, PART_ROB, window * sizes->rob, width);
    price(self, PART_ISSUE_QUEUE, window * sizes->iq, width);
    price(self, PART_INT_REGISTERS, window * sizes->int_registers + COMMITTED_REGISTERS, width);
    price(self, PART_VECTOR_REGISTERS, window * sizes->vector_registers + COMMITTED_REGISTERS,
          width);
    price(self, PART_LOAD_STORE, sizes->lq + sizes->sq, __builtin_popcount(machine->load.ports));
    price(self, PART_INT_UNITS, __builtin_popcount(units[CLASS_INT_ALU].ports), 1);
    price(self, PART_MULTIPLIERS, __builtin_popcount(units[CLASS_INT_MUL].ports), 1);
    price(self, PART_VECTOR_UNITS,
          __builtin_popcount(units[CLASS_FP_ADD].ports | units[CLASS_FP_MUL].ports), 1);
    price(self, PART_PIPELINE, sizes->pipeline_depth + 1, width);
}

/* With two of them, an event costs the mean. */
static void price_accelerators(const pricing *self, const accelerator_config *config) {
    const struct {
        const char *name;
        double size;
    } sizes[] = {{"cca", (double)config->cca.depth * config->cca.width * config->cca.units},
                 {"simd", config->simd.bits},
                 {"beret", (double)config->beret.sebs * config->beret.seb_operations},
                 {"dyser", config->dyser.units},
                 {"chainsaw", config->chainsaw.lanes},
                 {"simt", config->simt.lanes},
                 {"accelerator", config->units}};
    unsigned count = 0;
    for (size_t i = 0; i < MAX_ACCELERATORS; i++) {
        if (strcmp(config->kinds[i], "none") == 0) continue;
        size_t kind = 0;
        while (kind + 1 < COUNT_OF(sizes) && strcmp(config->kinds[i], sizes[kind].name) != 0)
            kind++;
        add_price(self, PART_ACCELERATORS, sizes[kind].name, sizes[kind].size, 1);
        count++;
    }
    self->prices->has_accelerator = count > 0;
    self->prices->costs[PART_ACCELERATORS][COST_ENERGY] /= (double)max_u64(count, 1);
}

bool price_list_make(price_list *self, const takt_machine *machine, bool with_accelerators) {
    coefficients built_in;
    if (!machine->coefficients && !coefficients_read(&built_in, NULL, &(takt_error){0}))
        return false;
    *self = (price_list){0};
    pricing work = {self, machine->coefficients ? machine->coefficients : &built_in,
                    machine->energy.node / coefficients_node};
    for (cache_level level = 0; level < CACHE_LEVELS; level++)
        add_price(&work, (processor_part)level, "cache", machine->caches[level].size / kibibyte,
                  machine->caches[level].line / usual_line);
    price_core(&work, machine);
    price(&work, PART_DRAM, machine->caches[last_cache_of(machine)].line, 1);
    if (with_accelerators) price_accelerators(&work, &machine->accel);
    const uncore_config *chip = &machine->uncore;
    for (processor_part part = 0; part < PROCESSOR_PARTS; part++) self->copies[part] = chip->cores;
    self->copies[LEVEL_L3] = chip->l3_cores ? (double)divide_up(chip->cores, chip->l3_cores) : 1;
    self->copies[PART_DRAM] = 1;
    return true;
}

double price_list_area(const price_list *self) {
    double area = 0;
    for (processor_part part = 0; part < PROCESSOR_PARTS; part++)
        area += self->copies[part] * self->costs[part][COST_AREA];
    return area;
}

/* ---- How often they are used ---- */

void operations_add(operation_counts *sum, const plan_store *plans, const operation_counts *more,
                    double weight) {
    for (uint32_t id = 0; id < plans->capacity; id++) {
        if (plans->executions[id] == 0) continue;
        const code_block *block = code_block_at(plans->code, id);
        for (unsigned i = 0; i < block->length; i++) {
            const instruction *insn = block->instructions[i];
            if (insn->traits & (IS_COPY | IS_NOP)) continue;
            op_class class = insn->class;
            operation_kind kind = class == CLASS_INT_MUL || class == CLASS_INT_DIV ? MULTIPLICATIONS
                                  : class >= CLASS_VEC_ALU && class < CLASS_SYSTEM
                                      ? VECTOR_OPERATIONS
                                      : INT_OPERATIONS;
            sum->on_core[kind] += weight * (double)plans->executions[id];
        }
    }
    for (operation_kind kind = 0; kind < OPERATION_KINDS; kind++) {
        sum->on_core[kind] += weight * more->on_core[kind];
        sum->accelerated[kind] += weight * more->accelerated[kind];
    }
    sum->accelerated_nodes += weight * more->accelerated_nodes;
}

/* Look-ups, fills, and write-backs both in and out. */
static double events_of_cache(const takt_results *results, cache_level level) {
    const takt_counts *counts = &results->counts[level];
    const takt_prefetch_counts *prefetches = &results->prefetches[level];
    uint64_t written_in = level >= LEVEL_L2 ? results->counts[level - 1].write_backs : 0;
    return (double)(counts->accesses + counts->misses + prefetches->accesses + prefetches->misses +
                    counts->prefetches + counts->write_backs + written_in);
}

static void count_events(const takt_results *results, const operation_counts *operations,
                         double growth, double events[PROCESSOR_PARTS]) {
    const takt_counts *counts = results->counts, *uop_cache = &counts[TAKT_UOP_CACHE];
    double uops = (double)results->uops, vectors = growth * operations->on_core[VECTOR_OPERATIONS];
    for (cache_level level = 0; level < CACHE_LEVELS; level++)
        events[level] = events_of_cache(results, level);
    for (takt_structure tlb = TAKT_ITLB; tlb <= TAKT_STLB; tlb++)
        events[PART_TLBS] += (double)counts[tlb].accesses;
    events[PART_PREDICTOR] = (double)counts[TAKT_CONDITIONAL_BRANCHES].accesses;
    events[PART_BTB] = (double)counts[TAKT_BTB].accesses;
    events[PART_DECODERS] = uop_cache->accesses ? (double)uop_cache->misses : uops;
    events[PART_UOP_CACHE] = (double)uop_cache->accesses;
    events[PART_RENAME] = events[PART_ROB] = events[PART_ISSUE_QUEUE] = events[PART_PIPELINE] =
        uops;
    events[PART_INT_REGISTERS] = uops > vectors ? uops - vectors : 0;
    events[PART_VECTOR_REGISTERS] = vectors;
    events[PART_LOAD_STORE] = (double)counts[TAKT_L1D].accesses;
    for (operation_kind kind = 0; kind < OPERATION_KINDS; kind++)
        events[PART_INT_UNITS + kind] = growth * operations->on_core[kind];
    events[PART_DRAM] = (double)(results->dram_reads + results->dram_writes);
    events[PART_ACCELERATORS] = operations->accelerated_nodes;
}

static double picojoules_of(const takt_results *results, const price_list *prices,
                            const operation_counts *operations, processor_part part,
                            double events) {
    double sum = part == PART_TLBS ? 0 : events * prices->costs[part][COST_ENERGY];
    for (size_t i = 0; part == PART_TLBS && i < COUNT_OF(prices->tlb_energies); i++)
        sum += (double)results->counts[TAKT_ITLB + i].accesses * prices->tlb_energies[i];
    for (operation_kind kind = 0; part == PART_ACCELERATORS && kind < OPERATION_KINDS; kind++)
        sum += operations->accelerated[kind] * prices->costs[PART_INT_UNITS + kind][COST_ENERGY];
    return sum;
}

/* An idle core is taken to be switched off, but what the cores share leaks all the time. */
void energy_estimate(takt_results *results, const price_list *prices,
                     const operation_counts *operations, double growth,
                     takt_part parts[PROCESSOR_PARTS]) {
    double events[PROCESSOR_PARTS] = {0};
    count_events(results, operations, growth, events);
    results->processor_parts = parts;
    results->processor_part_count = prices->has_accelerator ? PROCESSOR_PARTS : PART_ACCELERATORS;
    for (processor_part part = 0; part < results->processor_part_count; part++) {
        const double *costs = prices->costs[part];
        bool is_shared = part == (processor_part)LEVEL_L3 || part == PART_DRAM;
        double seconds =
            is_shared ? results->elapsed_seconds * prices->copies[part] : results->seconds;
        parts[part] = (takt_part){
            part_name(part), events[part],
            1e-12 * picojoules_of(results, prices, operations, part, events[part]),
            1e-3 * costs[COST_LEAKAGE] * seconds, prices->copies[part] * costs[COST_AREA]};
        results->joules += parts[part].dynamic_joules + parts[part].leakage_joules;
        results->mm2 += parts[part].mm2;
    }
}
