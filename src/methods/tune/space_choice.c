/* The parameters that can be named, with their bounds and their distributions. */
#include <string.h>

#include "base/suggest.h"
#include "base/text.h"
#include "methods/tune/space.h"

enum { MOST_LATENCY = 1000, LATENCY_ALONE = 10, LATE_INPUTS = 3 };

/* Each has the name that selects it in --params. The random ranges are DiffTune's, where it has the
 * parameter. */
static const param form_params[FORM_PARAMS] = {
    [FORM_UOPS] = {"uops", PARAM_NUMBER, 0, MAX_FORM_SLOTS, 0, 2, 1, false},
    [FORM_EXTRA] = {"uops", PARAM_NUMBER, 0, MAX_FORM_SLOTS, 0, 8, 1, false},
    [FORM_LATENCY] = {"latency", PARAM_NUMBER, 0, MOST_LATENCY, 0, 5, 1, false},
    [FORM_LATE] = {"late", PARAM_NUMBER, 0, MAX_FORM_SLOTS, 0, 5, 1, false},
    [FORM_LATE_INPUT] = {"late", PARAM_CHOICE, 0, MAX_READS - 1, 0, LATE_INPUTS - 1, 1, false},
    [FORM_PORTS] = {.name = "ports", .kind = PARAM_PORTS},
    [FORM_SIDE_PORTS] = {.name = "ports", .kind = PARAM_PORTS},
    [FORM_BUSY] = {"busy", PARAM_NUMBER, 1, MAX_FORM_SLOTS, 1, 1, 1, false},
    [FORM_UNFUSED] = {"flags", PARAM_NUMBER, 0, 1, 0, 0, 1, false},
    [FORM_COMPLEX] = {"flags", PARAM_NUMBER, 0, 1, 0, 0, 1, false},
    [FORM_MERGES] = {"flags", PARAM_NUMBER, 0, 1, 0, 0, 1, false}};

static const char DISPATCH_WIDTH[] = "core.dispatch_width", ROB[] = "core.rob";

static port_set computing_ports(const takt_machine *machine) {
    port_set ports = 0;
    for (op_class class = 0; class < CLASS_COUNT; class ++) ports |= machine->units[class].ports;
    return ports;
}

/* Blocks never miss or mispredict, so most keys cannot be learnt from them. The uop cache's keys
 * are left out too, since a change to one alone would make an invalid machine. */
static bool blocks_depend_on(const machine_key *key) {
    static const char *const starts[] = {"core.", "frontend.", "load.", "store.", "l1d.latency"};
    bool is_unit =
        key->offset >= offsetof(takt_machine, units) && key->offset < offsetof(takt_machine, load);
    for (size_t i = 0; i < COUNT_OF(starts); i++)
        if (strncmp(key->name, starts[i], strlen(starts[i])) == 0) return true;
    return is_unit;
}

static param param_of_number(const machine_key *key, uint32_t value) {
    param made = {key->name, PARAM_NUMBER, (uint32_t)key->low, (uint32_t)key->high, 0, 0, 1, true};
    bool is_width = strcmp(key->name, DISPATCH_WIDTH) == 0, is_rob = strcmp(key->name, ROB) == 0;
    made.random_low = is_width ? 1 : is_rob ? 50 : max_u64(value / 2, made.low);
    made.random_high = is_width ? 10 : is_rob ? 250 : min_u64(2 * value + 2, made.high);
    made.unit = max_u64((made.random_high - made.random_low) / 10, 1);
    return made;
}

static param param_of_key(const takt_machine *machine, const machine_key *key) {
    if (key->type == KEY_COUNT) return param_of_number(key, key_load(key, machine));
    if (key->type == KEY_SWITCH) return (param){key->name, PARAM_NUMBER, 0, 1, 0, 1, 1, true};
    if (key->type == KEY_PORTS) {
        port_set ports = computing_ports(machine) | machine->load.ports |
                         machine->store.address_ports | machine->store.indexed_ports |
                         machine->store.data_ports;
        return (param){.name = key->name, .kind = PARAM_PORTS, .high = ports, .is_tuned = true};
    }
    uint32_t last = 0;
    for (const char *at = key->choices; *at; at++) last += *at == ' ';
    return (param){key->name, PARAM_CHOICE, 0, last, 0, last, 1, true};
}

static bool choose_key(tune_space *self, const char *name, takt_error *error) {
    const machine_key *key = key_find(name, error);
    if (!key) return false;
    if (!blocks_depend_on(key)) return fail(error, "basic blocks tell nothing of %s", key->name);
    if (key->type != KEY_COUNT && key->type != KEY_SWITCH && key->type != KEY_CHOICE &&
        key->type != KEY_PORTS)
        return fail(error, "%s is no count, switch, choice or set of ports", key->name);
    row_shape *shape = &self->key_shape;
    for (unsigned i = 0; i < shape->count; i++)
        if (self->keys[i] == key) return true;
    if (shape->count == MAX_PARAMS) return fail(error, "over %d keys, the limit", MAX_PARAMS);
    self->keys[shape->count] = key;
    shape->params[shape->count++] = param_of_key(self->machine, key);
    return true;
}

static bool choose(tune_space *self, const char *name, takt_error *error) {
    if (strchr(name, '.')) return choose_key(self, name, error);
    bool is_all = same_name(name, "all"), is_known = false;
    suggestion nearest = suggestion_for(name);
    for (form_param i = 0; i < FORM_PARAMS; i++) {
        param *each = &self->form_shape.params[i];
        suggestion_consider(&nearest, each->name);
        if (is_all || same_name(name, "forms") || same_name(name, each->name))
            is_known = each->is_tuned = true;
    }
    if (is_all || same_name(name, "globals"))
        return choose_key(self, DISPATCH_WIDTH, error) && choose_key(self, ROB, error);
    return is_known || fail(error,
                            "\"%s\" is not a key, nor one of all, globals, forms, uops, latency, "
                            "late, ports, busy and flags%s",
                            name, nearest.hint);
}

static void count_features(row_shape *shape) {
    for (unsigned i = 0; i < shape->count; i++)
        if (shape->params[i].is_tuned) shape->width += param_width(&shape->params[i]);
}

bool space_choose(tune_space *self, const takt_machine *machine, const char *names,
                  bool starts_at_random, takt_error *error) {
    *self = (tune_space){
        .machine = machine, .starts_at_random = starts_at_random, .form_shape.count = FORM_PARAMS};
    param *params = memcpy(self->form_shape.params, form_params, sizeof form_params);
    params[FORM_PORTS].high = params[FORM_SIDE_PORTS].high = computing_ports(machine);
    char *rest = arena_string(&self->memory, names);
    if (!rest) return fail_memory(error);
    for (char *name; (name = strsep(&rest, ","));) {
        if (choose(self, trim(name), error)) continue;
        error->kind = TAKT_ERROR_USAGE;
        return fail_at(error, "--params");
    }
    count_features(&self->key_shape);
    count_features(&self->form_shape);
    if (self->key_shape.width + self->form_shape.width == 1)
        params[FORM_LATENCY].random_high = LATENCY_ALONE;
    bool replaces_lines = starts_at_random;
    for (form_param i = 0; i < FORM_PARAMS; i++) replaces_lines &= params[i].is_tuned;
    self->table = replaces_lines ? NULL : machine->table;
    return true;
}
