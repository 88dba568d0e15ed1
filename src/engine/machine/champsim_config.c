#include "engine/machine/champsim_config.h"

#include <jansson.h>
#include <limits.h>
#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "engine/machine/keys.h"

/* Whatever is understood is taken out of `all`, so the rest is what has no counterpart. */
typedef struct {
    takt_machine *machine;
    json_t *all, *core;
    const char *path, *folder;
    char remarks[4096];
    takt_error *error;
    bool has_failed;
} importer;

bool is_champsim_config(const char *contents) {
    return contents[strspn(contents, " \t\n")] == '{';
}

static void set_text(importer *self, const char *section, const char *name, const char *value) {
    char key[64];
    snprintf(key, sizeof key, "%s.%s", section, name);
    self->has_failed = self->has_failed || !machine_assign(self->machine, key, value, self->path,
                                                           self->folder, self->error);
}

static void set(importer *self, const char *section, const char *name, double value) {
    char digits[32];
    snprintf(digits, sizeof digits, "%.15g", value);
    set_text(self, section, name, digits);
}

/* ChampSim writes sizes as "32kB", and means 1,024. */
static double number_in(importer *self, const json_t *value, const char *name) {
    if (json_is_number(value)) return json_number_value(value);
    if (json_is_boolean(value)) return json_is_true(value);
    uint64_t bytes = 0;
    takt_error ignored;
    if (!self->has_failed &&
        !(json_is_string(value) && parse_size(json_string_value(value), &bytes, &ignored)))
        self->has_failed = !fail(self->error, "%s is not a number", name);
    return (double)bytes;
}

static double take(importer *self, json_t *section, const char *name, double otherwise) {
    const json_t *value = json_object_get(section, name);
    double number = value ? number_in(self, value, name) : otherwise;
    json_object_del(section, name);
    return number;
}

/* A core's setting may also stand at the top, for every core. */
static double take_of_core(importer *self, const char *name, double otherwise) {
    return take(self, self->core, name, take(self, self->all, name, otherwise));
}

/* ---- Modules ---- */

static const struct {
    const char *module, *policy, *key, *value, *second_key, *second_value;
} stand_ins[] = {{"no", .policy = "none"},
                 {"no_instr", .policy = "none"},
                 {"lru", .policy = "lru"},
                 {"bimodal", .policy = "bimodal"},
                 {"basic_btb", .policy = "built_in"},
                 /* From here on, the user is told. */
                 {"gshare", "gshare", "history_bits", .value = "14"},
                 {"perceptron", "perceptron", "history_bits", "24", "entries", "163"},
                 {"next_line", "next_line", "prefetch_degree", .value = "1"},
                 {"next_line_instr", "next_line", "prefetch_degree", .value = "1"},
                 {"ip_stride", "stride", "prefetch_degree", "3", "prefetch_distance", "3"},
                 {"spp_dev", .policy = "spp"},
                 {"random", .policy = "random"},
                 {"srrip", .policy = "srrip"},
                 {"drrip", .policy = "drrip"},
                 {"ship", .policy = "ship"}};

enum { SILENT_STAND_INS = 5 };

/* Returns whether it has become a plugin. */
static bool use_module(importer *self, const char *section, const char *key, const char *module) {
    char plugin[PATH_MAX];
    snprintf(plugin, sizeof plugin, "%s%s.so", self->folder, module);
    if (is_regular_file(plugin)) {
        set_text(self, section, key, plugin + strlen(self->folder));
        return true;
    }
    for (size_t i = 0; i < COUNT_OF(stand_ins); i++) {
        if (strcmp(module, stand_ins[i].module) != 0) continue;
        set_text(self, section, key, stand_ins[i].policy);
        if (stand_ins[i].key) set_text(self, section, stand_ins[i].key, stand_ins[i].value);
        if (stand_ins[i].second_key)
            set_text(self, section, stand_ins[i].second_key, stand_ins[i].second_value);
        if (i >= SILENT_STAND_INS)
            append(self->remarks, sizeof self->remarks,
                   "the module %s: there is no %s, so takt's own %s stands in\n", module, plugin,
                   stand_ins[i].policy);
        return false;
    }
    self->has_failed =
        self->has_failed || !fail(self->error,
                                  "the module %s is not built; run `takt plugin build --champsim "
                                  "FOLDER -o %s`",
                                  module, plugin);
    return false;
}

static bool take_module(importer *self, json_t *from, const char *name, const char *section,
                        const char *key) {
    const json_t *value = json_object_get(from, name);
    if (json_array_size(value) == 1) value = json_array_get(value, 0);
    if (json_is_object(value)) value = json_object_get(value, "path");
    if (value && !json_is_string(value) && !self->has_failed)
        self->has_failed = !fail(self->error, "%s must name one module", name);
    bool is_plugin =
        json_is_string(value) && use_module(self, section, key, basename(json_string_value(value)));
    json_object_del(from, name);
    return is_plugin;
}

/* ---- The parts ---- */

static void take_core(importer *self) {
    static const char *const same[][3] = {{"rob_size", "core", "rob"},
                                          {"lq_size", "core", "lq"},
                                          {"sq_size", "core", "sq"},
                                          {"scheduler_size", "core", "iq"},
                                          {"fetch_width", "core", "fetch_width"},
                                          {"dispatch_width", "core", "dispatch_width"},
                                          {"retire_width", "core", "commit_width"},
                                          {"sq_width", "store", "commit_width"},
                                          {"mispredict_penalty", "branch", "mispredict_penalty"}};
    static const char *const ports[][4] = {{"execute_width", "int_alu", "jump"},
                                           {"lq_width", "load"}};
    enum { COMMITTED_REGISTERS = 16, MOST_PORTS = 10 };
    for (size_t i = 0; i < COUNT_OF(same); i++) {
        double value = take_of_core(self, same[i][0], -1);
        if (value >= 0) set(self, same[i][1], same[i][2], value);
    }
    for (size_t i = 0; i < COUNT_OF(ports); i++) {
        double width = take_of_core(self, ports[i][0], 0);
        char list[16];
        snprintf(list, sizeof list, "p%.*s", width < MOST_PORTS ? (int)width : MOST_PORTS,
                 "0123456789");
        for (size_t k = 1; width >= 1 && ports[i][k]; k++)
            set_text(self, ports[i][k], "ports", list);
    }
    const core_config *core = &self->machine->core;
    double registers =
        take_of_core(self, "register_file_size", core->int_registers + COMMITTED_REGISTERS);
    set(self, "core", "int_registers", registers - COMMITTED_REGISTERS);
    set(self, "core", "vector_registers", registers - COMMITTED_REGISTERS);
    set(self, "core", "ghz", take_of_core(self, "frequency", core->ghz * 1000) / 1000);
    json_t *const places[] = {self->all, self->core};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        take_module(self, places[i], "branch_predictor", "branch", "predictor");
        take_module(self, places[i], "btb", "branch", "btb");
    }
}

/* ChampSim's latencies are each level's own, and takt's run from load to use. Returns how far this
 * level's is from the default, with the `nearer` ones'. */
static double take_cache(importer *self, cache_level level, double line, double nearer) {
    static const struct {
        const char *name;
        double latency;
    } defaults[CACHE_LEVELS] = {{"L1I", 4}, {"L1D", 5}, {"L2C", 10}, {"LLC", 20}};
    json_t *from = json_object_get(self->all, defaults[level].name);
    const cache_config *now = &self->machine->caches[level];
    const char *section = cache_level_name(level);
    double sets = take(self, from, "sets", (double)now->size / now->line / now->ways);
    double ways = take(self, from, "ways", now->ways);
    set(self, section, "size", take(self, from, "size", sets * ways * line));
    set(self, section, "ways", ways);
    set(self, section, "line", line);
    set(self, section, "mshrs", take(self, from, "mshr_size", now->mshrs));
    set(self, section, "prefetch_queue", take(self, from, "pq_size", now->prefetch_queue));
    set(self, section, "prefetch_across_pages",
        take(self, from, "virtual_prefetch", level == LEVEL_L1I));
    nearer += take(self, from, "latency", defaults[level].latency) - defaults[level].latency;
    set(self, section, "latency", now->latency + nearer < 1 ? 1 : now->latency + nearer);
    take_module(self, from, "replacement", section, "replacement");
    const char *kinds = json_string_value(json_object_get(from, "prefetch_activate"));
    if (take_module(self, from, "prefetcher", section, "prefetcher") && kinds) {
        set(self, section, "prefetcher.sees_stores",
            strstr(kinds, "RFO") || strstr(kinds, "WRITE"));
        json_object_del(from, "prefetch_activate");
    }
    return nearer;
}

static void take_tlb(importer *self, const char *name, const char *section, const tlb_config *now) {
    json_t *from = json_object_get(self->all, name);
    double sets = take(self, from, "sets", (double)now->entries / now->ways);
    double ways = take(self, from, "ways", now->ways);
    set(self, section, "entries", sets * ways);
    set(self, section, "ways", ways);
    if (now == &self->machine->stlb)
        set(self, section, "latency", take(self, from, "latency", now->latency));
}

/* The default machine's DRAM is in cycles of 4 GHz, with 8 bytes at 3,200 MT/s. */
static void take_memory(importer *self, double usual_ghz) {
    const double usual_rate = 3200, usual_width = 8, usual_groups = 8, usual_banks = 4;
    json_t *from = json_object_get(self->all, "physical_memory");
    const dram_config *now = &self->machine->dram;
    double clock = self->machine->core.ghz / usual_ghz;
    double rate =
        take(self, from, "data_rate", usual_rate) * take(self, from, "channel_width", usual_width);
    set(self, "dram", "bandwidth", now->bandwidth * rate / (usual_rate * usual_width) / clock);
    set(self, "dram", "latency", (uint32_t)(now->latency * clock));
    set(self, "dram", "row_hit_saving", (uint32_t)(now->row_hit_saving * clock));
    set(self, "dram", "channels", take(self, from, "channels", now->channels));
    set(self, "dram", "queue", take(self, from, "rq_size", now->queue));
    set(self, "dram", "banks",
        take(self, from, "ranks", 1) * take(self, from, "bankgroups", usual_groups) *
            take(self, from, "banks", usual_banks));
    set(self, "pages", "walkers",
        take(self, json_object_get(self->all, "PTW"), "mshr_size", self->machine->pages.walkers));
}

static void list_rest(importer *self, const char *heading, json_t *section) {
    size_t count = 0;
    const char *name;
    json_t *value;
    json_object_foreach(section, name, value) {
        if (section == self->all && json_is_object(value)) continue;
        append(self->remarks, sizeof self->remarks, "%s%s %s", count ? "" : heading,
               count ? "," : ":", name);
        count++;
    }
    if (count) append(self->remarks, sizeof self->remarks, "\n");
}

static void take_all(importer *self) {
    takt_machine *machine = self->machine;
    json_t *cores = json_object_get(self->all, "ooo_cpu");
    if (json_array_size(cores) > 1)
        append(self->remarks, sizeof self->remarks,
               "ooo_cpu: all cores but the first, as takt's are alike\n");
    self->core = json_incref(json_is_array(cores) ? json_array_get(cores, 0) : cores);
    static const char *const meaningless[] = {"ooo_cpu", "executable_name", "heartbeat_frequency"};
    for (size_t i = 0; i < COUNT_OF(meaningless); i++) json_object_del(self->all, meaningless[i]);
    double usual_ghz = machine->core.ghz,
           line = take(self, self->all, "block_size", machine->caches[0].line);
    set(self, "system", "cores", take(self, self->all, "num_cores", 1));
    set(self, "pages", "size", take(self, self->all, "page_size", machine->pages.size));
    take_core(self);
    take_cache(self, LEVEL_L1I, line, 0);
    take_cache(self, LEVEL_L3, line,
               take_cache(self, LEVEL_L2, line, take_cache(self, LEVEL_L1D, line, 0)));
    take_tlb(self, "ITLB", "itlb", &machine->itlb);
    take_tlb(self, "DTLB", "dtlb", &machine->dtlb);
    take_tlb(self, "STLB", "stlb", &machine->stlb);
    take_memory(self, usual_ghz);
    list_rest(self, "at the top", self->all);
    list_rest(self, "ooo_cpu", self->core);
    const char *name;
    json_t *section;
    json_object_foreach(self->all, name, section) list_rest(self, name, section);
}

bool champsim_config_apply(takt_machine *machine, const char *contents, const char *path,
                           const char *folder, takt_error *error) {
    json_error_t fault;
    importer self = {machine, json_loads(contents, 0, &fault), .path = path, .folder = folder,
                     .error = error};
    if (!self.all) return fail(error, "%s:%d: %s", path, fault.line, fault.text);
    if (json_object_get(self.all, "takt"))
        self.has_failed =
            !fail(error, "this is a report of takt's; `takt machine show` writes a machine file");
    take_all(&self);
    json_decref(self.core);
    json_decref(self.all);
    if (self.has_failed) return fail_at(error, "%s", path);
    machine->description = "";
    return !*self.remarks || (machine->left_out = arena_string(&machine->strings, self.remarks)) ||
           fail_memory(error);
}
