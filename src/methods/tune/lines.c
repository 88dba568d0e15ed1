#include "methods/tune/lines.h"

#include <string.h>

#include "engine/isa/timing.h"

knob_row row_of_keys(const tune_space *space) {
    knob_row made = {0};
    for (unsigned i = 0; i < space->key_shape.count; i++)
        made.values[i] = key_load(space->keys[i], space->machine);
    return made;
}

void row_set_keys(const tune_space *space, const knob_row *values, takt_machine *machine) {
    for (unsigned i = 0; i < space->key_shape.count; i++)
        key_store(space->keys[i], machine, values->values[i]);
}

knob_row row_of_form(const tune_space *space, uint32_t row) {
    const instruction *insn = row_example(space->blocks->rows.items[row]);
    const form_timing *line = table_form(space->machine->table, insn->form);
    form_timing by_class;
    port_set ports[MAX_FORM_SLOTS], usual = space->machine->units[insn->class].ports;
    if (!line) {
        timing_of(space->machine, insn, &by_class, ports);
        line = &by_class;
    }
    bool is_late = line->late_input >= 1 && line->late_input <= MAX_READS && line->late_cycles;
    return (knob_row){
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

void row_make_line(const tune_space *space, uint32_t row, const knob_row *values, form_timing *line,
                   port_set ports[MAX_FORM_SLOTS]) {
    const uint32_t *knobs = values->values;
    *line =
        (form_timing){.form = space->blocks->rows.items[row]->name,
                      .ports = ports,
                      .latency = knobs[FORM_LATENCY],
                      .uop_count = knobs[FORM_UOPS],
                      .extra_slots = min_u64(knobs[FORM_EXTRA], MAX_FORM_SLOTS - knobs[FORM_UOPS]),
                      .busy = knobs[FORM_BUSY],
                      .late_input = knobs[FORM_LATE] ? knobs[FORM_LATE_INPUT] + 1 : 0,
                      .late_cycles = knobs[FORM_LATE],
                      .unfused = knobs[FORM_UNFUSED],
                      .complex = knobs[FORM_COMPLEX],
                      .merges = knobs[FORM_MERGES]};
    /* The side ports' knob stands for the last uop's; uops on other ports stay as they are. */
    const form_timing *old = line->uop_count > 1 ? table_form(space->table, line->form) : NULL;
    ports[0] = knobs[FORM_PORTS];
    for (unsigned i = 1; i < line->uop_count; i++) {
        bool stays = old && i < old->uop_count && old->ports[i] != old->ports[old->uop_count - 1];
        ports[i] = stays ? old->ports[i] : knobs[FORM_SIDE_PORTS];
    }
}

bool row_needs_line(const tune_space *space, uint32_t row, const knob_row *values) {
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
    if (line->extra_slots) append(options, sizeof options, " extra=%u", line->extra_slots);
    append(options, sizeof options, "%s%s%s", line->unfused ? " unfused" : "",
           line->complex ? " complex" : "", line->merges ? " merges" : "");
    if (*options) append(to, sizeof made, " |%s", options);
    return made;
}
