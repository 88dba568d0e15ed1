#include "methods/diagnose/configuration.h"

#include <jansson.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/ini.h"
#include "base/number.h"

enum { MAX_FILE_SIZE = 64 << 20 };

/* A part of the simulated system, such as a cache, with its parameters. */
typedef struct {
    const char *name;
    const json_t *parameters; /* NULL if there is no such part */
} part;

static const char *word_of(part from, const char *parameter) {
    const char *word = json_string_value(json_object_get(from.parameters, parameter));
    return word ? word : "";
}

static double number_of(part from, const char *parameter) {
    const json_t *value = json_object_get(from.parameters, parameter);
    uint64_t size;
    takt_error ignored;
    if (json_is_number(value)) return json_number_value(value);
    return parse_size(word_of(from, parameter), &size, &ignored) ? (double)size : NAN;
}

static void promise(configuration *self, quantity_id id, part from, const char *parameter,
                    double value) {
    if (isnan(value)) return;
    self->values[id] = value;
    snprintf(self->parameters[id], PARAMETER_SIZE, "%s%s%s", from.name, *from.name ? "." : "",
             parameter);
}

static void take(configuration *self, quantity_id id, part from, const char *parameter) {
    promise(self, id, from, parameter, number_of(from, parameter));
}

/* `parameters` ends with NULL. */
static void take_least(configuration *self, quantity_id id, part from,
                       const char *const *parameters) {
    for (; *parameters; parameters++)
        if (!(number_of(from, *parameters) >= self->values[id])) take(self, id, from, *parameters);
}

static void take_if(configuration *self, quantity_id id, part from, const char *parameter,
                    const char *word, double value) {
    if (strcmp(word_of(from, parameter), word) == 0) promise(self, id, from, parameter, value);
}

/* A unit is no faster than the narrowest stage before it. */
static void limit_by_width(configuration *self, quantity_id id) {
    if (!(self->values[id] > self->values[MINIMUM_WIDTH])) return;
    self->values[id] = self->values[MINIMUM_WIDTH];
    memcpy(self->parameters[id], self->parameters[MINIMUM_WIDTH], PARAMETER_SIZE);
}

typedef struct {
    quantity_id size, line, ways, mshrs, latency, prefetcher;
} cache_quantities;

static const cache_quantities l1d = {L1D_SIZE,  L1D_LINE,    L1D_WAYS,
                                     L1D_MSHRS, L1D_LATENCY, L1D_PREFETCHER},
                              l1i = {L1I_SIZE,  L1I_LINE,    L1I_WAYS,
                                     L1I_MSHRS, NO_QUANTITY, L1I_PREFETCHER},
                              l2 = {L2_SIZE,     L2_LINE,    L2_WAYS,
                                    NO_QUANTITY, L2_LATENCY, L2_PREFETCHER};

/* ---- gem5 ---- */

typedef struct {
    json_t *sections;
    json_t *unit_count, *operations; /* of the unit, and the class of operation, that came last */
} gem5_reader;

static json_t *section_for(json_t *sections, const char *name) {
    if (!json_object_get(sections, name)) json_object_set_new(sections, name, json_object());
    return json_object_get(sections, name);
}

/* Each class of operation, such as FloatAdd, becomes a section with its latency and its units. */
static bool keep_entry(void *context, const ini_entry *entry, UNUSED takt_error *error) {
    gem5_reader *self = context;
    json_t *section = section_for(self->sections, entry->section);
    if (!strcmp(entry->name, "opLat") && self->operations) section = self->operations;
    json_object_set_new(section, entry->name, json_string(entry->value));
    if (!strcmp(entry->name, "count")) self->unit_count = json_object_get(section, "count");
    if (strcmp(entry->name, "opClass") != 0) return true;
    self->operations = section_for(self->sections, entry->value);
    json_object_set(self->operations, "count", self->unit_count);
    return true;
}

/* Follows a parameter that names another part, or a port of one, as system.l2.cpu_side does. */
static part follow(const json_t *sections, part from, const char *parameter) {
    char name[PARAMETER_SIZE];
    const char *word = word_of(from, parameter);
    snprintf(name, sizeof name, "%.*s", (int)strcspn(word, " "), word);
    char *dot = strrchr(name, '.');
    if (dot && !json_object_get(sections, name)) *dot = '\0';
    void *found = json_object_iter_at((json_t *)sections, name);
    return found ? (part){json_object_iter_key(found), json_object_iter_value(found)}
                 : (part){"", NULL};
}

static part part_with(const json_t *sections, const char *parameter) {
    const char *name;
    json_t *section;
    json_object_foreach((json_t *)sections, name,
                        section) if (json_object_get(section, parameter)) return (part){name,
                                                                                        section};
    return (part){"", NULL};
}

static void take_gem5_cache(configuration *self, const json_t *sections, part cache,
                            const cache_quantities *ids) {
    if (!*word_of(cache, "assoc")) return;
    take(self, ids->size, cache, "size");
    take(self, ids->ways, cache, "assoc");
    take(self, ids->line, part_with(sections, "cache_line_size"), "cache_line_size");
    take(self, ids->mshrs, cache, "mshrs");
    take(self, ids->latency, cache, "data_latency");
    take_if(self, ids->prefetcher, cache, "prefetcher", "Null", BY_NOTHING);
}

static void take_gem5_predictor(configuration *self, const json_t *sections, part predictor) {
    part btb = follow(sections, predictor, "btb");
    take(self, BTB_SIZE, btb, "numEntries");
    take_if(self, BTB_WAYS, btb, "type", "SimpleBTB", 1);
    take(self, BTB_WAYS, btb, "associativity");
    take(self, RAS_SIZE, follow(sections, predictor, "ras"), "numEntries");
    take_if(self, PREDICTOR_TYPE, predictor, "type", "LocalBP", IS_BIMODAL);
    take_if(self, PREDICTOR_TYPE, predictor, "type", "BiModeBP", IS_GLOBAL);
    take_if(self, PREDICTOR_TYPE, predictor, "type", "TournamentBP", IS_TOURNAMENT);
    promise(self, GLOBAL_HISTORY, predictor, "globalPredictorSize",
            log2(number_of(predictor, "globalPredictorSize")));
    double local = number_of(predictor, "localPredictorSize");
    if (self->values[PREDICTOR_TYPE] == IS_TOURNAMENT)
        promise(self, LOCAL_HISTORY, predictor, "localPredictorSize", log2(local));
    if (self->values[PREDICTOR_TYPE] != IS_BIMODAL) return;
    take(self, COUNTER_BITS, predictor, "localCtrBits");
    promise(self, BIMODAL_SIZE, predictor, "localPredictorSize",
            local / self->values[COUNTER_BITS]);
}

static void take_gem5_units(configuration *self, const json_t *sections) {
    static const struct {
        const char *name;
        quantity_id latency, rate;
    } units[] = {{"IntAlu", ADD_LATENCY, ADD_RATE},
                 {"IntMult", MULTIPLY_LATENCY, MULTIPLY_RATE},
                 {"FloatAdd", FP_ADD_LATENCY, NO_QUANTITY},
                 {"FloatMult", FP_MULTIPLY_LATENCY, NO_QUANTITY},
                 {"FloatDiv", FP_DIVIDE_LATENCY, NO_QUANTITY},
                 {"MemRead", NO_QUANTITY, LOAD_RATE}};
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        part unit = {units[i].name, json_object_get(sections, units[i].name)};
        take(self, units[i].latency, unit, "opLat");
        take(self, units[i].rate, unit, "count");
        limit_by_width(self, units[i].rate);
    }
}

static bool take_gem5(configuration *self, const json_t *sections) {
    part core = part_with(sections, "numROBEntries"), data = follow(sections, core, "dcache_port");
    part mmu = follow(sections, core, "mmu");
    take(self, ROB_SIZE, core, "numROBEntries");
    take(self, IQ_SIZE, core, "numIQEntries");
    take(self, LQ_SIZE, core, "LQEntries");
    take(self, SQ_SIZE, core, "SQEntries");
    take(self, INT_REGISTERS, core, "numPhysIntRegs");
    take(self, VECTOR_REGISTERS, core, "numPhysFloatRegs"); /* x86's xmm registers are these */
    take(self, FETCH_WIDTH, core, "fetchWidth");
    take(self, WRITEBACK_WIDTH, core, "wbWidth");
    take(self, COMMIT_WIDTH, core, "commitWidth");
    take_least(self, MINIMUM_WIDTH, core,
               (const char *[]){"fetchWidth", "decodeWidth", "renameWidth", "dispatchWidth",
                                "issueWidth", "wbWidth", "commitWidth", NULL});
    take_gem5_cache(self, sections, data, &l1d);
    take_gem5_cache(self, sections, follow(sections, core, "icache_port"), &l1i);
    take_gem5_cache(self, sections,
                    follow(sections, follow(sections, data, "mem_side"), "mem_side_ports"), &l2);
    take(self, MSHR_TARGETS, data, "tgts_per_mshr");
    take_if(self, REPLACEMENT_POLICY, follow(sections, data, "replacement_policy"), "type", "LRURP",
            EVICTS_LRU);
    take(self, DTLB_SIZE, follow(sections, mmu, "dtb"), "size");
    take(self, ITLB_SIZE, follow(sections, mmu, "itb"), "size");
    take_gem5_predictor(self, sections, follow(sections, core, "branchPred"));
    take_gem5_units(self, sections);
    return core.parameters != NULL;
}

static bool read_gem5(configuration *self, text *file, const char *path, takt_error *error) {
    gem5_reader reader = {.sections = json_object()};
    bool ok = ini_read(file, path, keep_entry, &reader, error) &&
              (take_gem5(self, reader.sections) ||
               fail(error, "%s describes no out-of-order core", path));
    json_decref(reader.sections);
    return ok;
}

/* ---- ChampSim ---- */

static part member_of(part from, const char *name) {
    return (part){name, json_object_get(from.parameters, name)};
}

static void take_champsim_cache(configuration *self, part root, const char *name,
                                const cache_quantities *ids) {
    part cache = member_of(root, name);
    if (!cache.parameters) return;
    take(self, ids->line, root, "block_size");
    take(self, ids->ways, cache, "ways");
    promise(self, ids->size, cache, "sets",
            number_of(cache, "sets") * self->values[ids->ways] * self->values[ids->line]);
    take(self, ids->size, cache, "size");
    take(self, ids->mshrs, cache, "mshr_size");
    take(self, ids->latency, cache, "latency");
    take_if(self, ids->prefetcher, cache, "prefetcher", "no", BY_NOTHING);
}

static void take_champsim_tlb(configuration *self, part tlb, quantity_id size, quantity_id ways) {
    take(self, ways, tlb, "ways");
    promise(self, size, tlb, "sets", number_of(tlb, "sets") * self->values[ways]);
}

static void take_champsim_core(configuration *self, part core) {
    take(self, ROB_SIZE, core, "rob_size");
    take(self, IQ_SIZE, core, "scheduler_size");
    take(self, LQ_SIZE, core, "lq_size");
    take(self, SQ_SIZE, core, "sq_size");
    take(self, INT_REGISTERS, core, "register_file_size");
    take(self, VECTOR_REGISTERS, core, "register_file_size");
    take(self, FETCH_WIDTH, core, "fetch_width");
    take(self, COMMIT_WIDTH, core, "retire_width");
    take(self, WRITEBACK_WIDTH, core, "execute_width");
    take_least(self, MINIMUM_WIDTH, core,
               (const char *[]){"fetch_width", "decode_width", "dispatch_width", "execute_width",
                                "retire_width", NULL});
    take(self, ADD_RATE, core, "execute_width");
    take(self, LOAD_RATE, core, "lq_width");
    take(self, STORE_RATE, core, "sq_width");
    limit_by_width(self, ADD_RATE);
    limit_by_width(self, LOAD_RATE);
    limit_by_width(self, STORE_RATE);
    take_if(self, PREDICTOR_TYPE, core, "branch_predictor", "bimodal", IS_BIMODAL);
}

static bool read_champsim(configuration *self, const text *file, const char *path,
                          takt_error *error) {
    json_error_t fault;
    json_t *all = json_loads(file->contents, 0, &fault);
    if (!all) return fail(error, "%s:%d: %s", path, fault.line, fault.text);
    part root = {"", all};
    /* A core's parameters may also stand outside it, for all cores. */
    take_champsim_core(self, root);
    take_champsim_core(self, (part){"ooo_cpu", json_array_get(json_object_get(all, "ooo_cpu"), 0)});
    take_champsim_cache(self, root, "L1D", &l1d);
    take_champsim_cache(self, root, "L1I", &l1i);
    take_champsim_cache(self, root, "L2C", &l2);
    take_champsim_tlb(self, member_of(root, "DTLB"), DTLB_SIZE, DTLB_WAYS);
    take_champsim_tlb(self, member_of(root, "ITLB"), ITLB_SIZE, ITLB_WAYS);
    json_decref(all);
    for (quantity_id id = NO_QUANTITY + 1; id < QUANTITY_END; id++)
        if (!isnan(self->values[id])) return true;
    return fail(error, "%s has none of ChampSim's sizes or widths", path);
}

/* ---- Either ---- */

static bool is_json(const text *file) {
    return file->contents[strspn(file->contents, " \t\n")] == '{';
}

bool is_configuration(const char *path) {
    text file;
    takt_error unread;
    if (!is_regular_file(path) || !text_open(&file, path, MAX_FILE_SIZE, &unread)) return false;
    bool is_one = is_json(&file) || strstr(file.contents, "[root]");
    text_close(&file);
    return is_one;
}

bool configuration_read(configuration *self, const char *path, takt_error *error) {
    text file;
    memset(self, 0, sizeof *self);
    for (quantity_id id = 0; id < QUANTITY_END; id++) self->values[id] = NAN;
    if (!text_open(&file, path, MAX_FILE_SIZE, error)) return false;
    bool ok = is_json(&file) ? read_champsim(self, &file, path, error)
                             : read_gem5(self, &file, path, error);
    text_close(&file);
    return ok;
}
