#include "report/machine/machine.h"

#include "engine/machine/keys.h"

void keys_report_text(FILE *out) {
    for (size_t i = 0; i < machine_key_count; i++) {
        const machine_key *key = &machine_keys[i];
        char range[TAKT_VALUE_SIZE];
        key_describe_range(key, range);
        fprintf(out, "%s%-31s %s [%s; default: %s]\n", i && key_starts_section(key) ? "\n" : "",
                key->name, key->help, range, key->initial[0] ? key->initial : "empty");
    }
}

void keys_report_markdown(FILE *out) {
    fputs("# Machine keys\n\nMade by `takt machine keys --markdown`. [Machines](machines.md) "
          "explains the files.\n\n"
          "| key | takes | default | meaning |\n| --- | --- | --- | --- |\n",
          out);
    for (const machine_key *key = machine_keys; key < machine_keys + machine_key_count; key++) {
        char range[TAKT_VALUE_SIZE];
        key_describe_range(key, range);
        fprintf(out, "| `%s` | %s | %s | %s |\n", key->name, range, key->initial, key->help);
    }
}

json_t *keys_report_json(void) {
    json_t *keys = json_array();
    for (const machine_key *key = machine_keys; key < machine_keys + machine_key_count; key++) {
        char range[TAKT_VALUE_SIZE];
        key_describe_range(key, range);
        keys =
            json_push(keys, json_pack("{ss ss ss ss ss sb}", "name", key->name, "unit", key->unit,
                                      "range", range, "default", key->initial, "help", key->help,
                                      "timing_only", key->flags & KEY_IS_TIMING_ONLY));
    }
    return json_extend(json_report("machine keys"), json_pack("{so}", "keys", keys));
}

static json_t *value_json(const takt_machine *machine, const machine_key *key) {
    const void *field = (const char *)machine + key->offset;
    if (key->type == KEY_COUNT || key->type == KEY_SIZE)
        return json_integer(*(const uint32_t *)field);
    if (key->type == KEY_REAL) return json_real(*(const double *)field);
    if (key->type == KEY_SWITCH) return json_boolean(*(const bool *)field);
    char value[TAKT_VALUE_SIZE];
    key_format(key, machine, value);
    return json_text(value);
}

json_t *machine_report_json(const takt_machine *machine) {
    json_t *values = json_object();
    for (const machine_key *key = machine_keys; key < machine_keys + machine_key_count; key++)
        values = json_extend(values, json_pack("{so}", key->name, value_json(machine, key)));
    return values;
}
