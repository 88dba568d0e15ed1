#include "methods/tune/lines.h"

#include <string.h>

#include "engine/isa/timing.h"

param_row row_of_keys(const tune_space *space) {
    param_row made = {0};
    for (unsigned i = 0; i < space->key_shape.count; i++)
        made.values[i] = key_load(space->keys[i], space->machine);
    return made;
}

void row_set_keys(const tune_space *space, const param_row *values, takt_machine *machine) {
    for (unsigned i = 0; i < space->key_shape.count; i++)
        key_store(space->keys[i], machine, values->values[i]);
}

param_row row_of_form(const tune_space *space, uint32_t row) {
    const instruction *insn = row_example(space->blocks->rows.items[row]);
    const form_timing *line = table_form(space->machine->table, insn->form);
    form_timing by_class;
    port_set ports[MAX_FORM_SLOTS], usual = space->machine->units[insn->class].ports;
    if (!line) {
        timing_of(space->machine, insn, &by_class, ports);
        line = &by_class;
    }
    bool is_late = line->late_input >= 1 && line->late_input <= MAX_READS && line->late_cycles;
    return (param_row){
        {[FORM_UOPS] = line->uop_count,
         [FORM_EXTRA] = line->extra_slots,
         [FORM_LATENCY] = line->latency,
         [FORM_LATE] = is_late ? line->late_cycles : 0,
         [FORM_LATE_INPUT] = is_late ? line->late_input - 1 : 0,
         [FORM_PORTS] = line->uop_count ? line->ports[0] : usual,
         [FORM_SIDE_PORTS] = line->uop_count > 1 ? line->ports[line->uop_count - 1] : usual,
         [FORM_BUSY] = max_u64(line->busy, 1),
         [FORM_UNFUSED] = line->unfused,
         [FORM_COMPLEX] = line->complex,
         [FORM_MERGES] = line->merges}};
}

void row_make_line(const tune_space *space, uint32_t row, const param_row *values,
                   form_timing *line, port_set ports[MAX_FORM_SLOTS]) {
    const uint32_t *params = values->values;
    *line = (form_timing){.form = space->blocks->rows.items[row]->name,
                          .ports = ports,
                          .latency = params[FORM_LATENCY],
                          .uop_count = params[FORM_UOPS],
                          .extra_slots =
                              min_u64(params[FORM_EXTRA], MAX_FORM_SLOTS - params[FORM_UOPS]),
                          .busy = params[FORM_BUSY],
                          .late_input = params[FORM_LATE] ? params[FORM_LATE_INPUT] + 1 : 0,
                          .late_cycles = params[FORM_LATE],
                          .unfused = params[FORM_UNFUSED],
                          .complex = params[FORM_COMPLEX],
                          .merges = params[FORM_MERGES]};
    const form_timing *old = table_form(space->table, line->form);
    if (old) { /* these are not tuned */
        line->double_pumped = old->double_pumped;
        line->idiom = old->idiom;
        line->late_result = old->late_result;
        line->result_cycles = old->result_cycles;
    }
    /* FORM_SIDE_PORTS stands for the last uop's ports. Uops that had other ports keep them. */
    ports[0] = params[FORM_PORTS];
    for (unsigned i = 1; i < line->uop_count; i++) {
        bool stays = old && i < old->uop_count && old->ports[i] != old->ports[old->uop_count - 1];
        ports[i] = stays ? old->ports[i] : params[FORM_SIDE_PORTS];
    }
}

bool row_needs_line(const tune_space *space, uint32_t row, const param_row *values) {
    return space->table != space->machine->table || !rows_equal(values, &space->own[row]);
}

line_text line_format(const form_timing *line, int width) {
    line_text made = {""};
    char *to = made.text, options[TAKT_VALUE_SIZE] = "";
    for (unsigned i = 0, end = 0; i < line->uop_count; i = end) {
        while (end < line->uop_count && line->ports[end] == line->ports[i]) end++;
        append(to, sizeof made, "%s", i ? " " : "");
        if (end - i > 1) append(to, sizeof made, "%u*", end - i);
        append(to, sizeof made, "%s", ports_format(line->ports[i]).text);
    }
    if (line->uop_count == 0) append(to, sizeof made, "-");
    int padding = width - (int)strlen(to);
    append(to, sizeof made, "%*s | %u", padding > 0 ? padding : 0, "", line->latency);
    if (line->busy > 1) append(options, sizeof options, " busy=%u", line->busy);
    if (line->late_input)
        append(options, sizeof options, " late=%u:%u", line->late_input, line->late_cycles);
    if (line->late_result)
        append(options, sizeof options, " result=%u:%u", line->late_result, line->result_cycles);
    if (line->extra_slots) append(options, sizeof options, " extra=%u", line->extra_slots);
    append(options, sizeof options, "%s%s%s", line->unfused ? " unfused" : "",
           line->complex ? " complex" : "", line->merges ? " merges" : "");
    if (line->idiom) append(options, sizeof options, " idiom");
    if (line->double_pumped) append(options, sizeof options, " double_pumped");
    if (*options) append(to, sizeof made, " |%s", options);
    return made;
}

void line_write(FILE *out, const form_timing *line, const char *how, const form_timing *before,
                const char *old) {
    fprintf(out, "%-*s | %s  # %s", FORM_WIDTH, line->form, line_format(line, UOPS_WIDTH).text,
            how);
    if (before) fprintf(out, "; was %s", line_format(before, 0).text);
    if (old && strncmp(old, "# tuned", strlen("# tuned")) != 0)
        fprintf(out, " (%s)", old + 1 + (old[1] == ' '));
    fputc('\n', out);
}
