#include "report/block/block.h"

static json_t *pressure_json(const double *pressure) {
    json_t *ports = json_object();
    for (unsigned port = 0; port < MAX_PORTS; port++)
        if (pressure[port] > 0)
            ports = json_extend(ports,
                                json_pack("{sf}", ports_format(1u << port).text, pressure[port]));
    return ports;
}

static json_t *instructions_json(const block_explanation *explanation) {
    json_t *array = json_array();
    for (size_t i = 0; i < explanation->instructions.count; i++) {
        const explained_instruction *insn = &explanation->instructions.items[i];
        array = json_push(
            array, json_pack("{ss ss si si si so sb sb}", "text", insn->description.text, "form",
                             insn->form, "fused_uops", insn->slots, "uops", insn->uops, "latency",
                             insn->latency, "ports", pressure_json(insn->pressure), "on_chain",
                             insn->is_on_chain, "unlisted", insn->is_unlisted));
    }
    return array;
}

static json_t *timeline_json(const block_explanation *explanation) {
    json_t *array = json_array();
    const timeline_row *rows = explanation->timeline.items;
    for (const timeline_row *row = rows; row < rows + explanation->timeline.count; row++) {
        cycle_t start = rows[0].dispatched;
        array = json_push(array, json_pack("{si si sI sI sI sI}", "iteration", row->iteration,
                                           "instruction", row->instruction, "dispatched",
                                           (json_int_t)(row->dispatched - start), "issued",
                                           (json_int_t)(row->issued - start), "completed",
                                           (json_int_t)(row->completed - start), "retired",
                                           (json_int_t)(row->retired - start)));
    }
    return array;
}

static json_t *explanation_json(const takt_machine *machine, const block_explanation *explanation) {
    json_t *limits = json_object();
    for (block_limit limit = 0; limit < LIMIT_COUNT; limit++)
        if (explanation->limits[limit] > 0)
            limits = json_extend(
                limits, json_pack("{sf}", block_limit_name(limit), explanation->limits[limit]));
    json_t *object = json_pack("{ss ss ss so so so}", "mode", block_mode_name(explanation->mode),
                               "bottleneck", block_limit_name(explanation->bottleneck),
                               "explanation", block_bottleneck(machine, explanation).text, "limits",
                               limits, "ports", pressure_json(explanation->pressure),
                               "instructions", instructions_json(explanation));
    if (explanation->timeline.count == 0) return object;
    return json_extend(object, json_pack("{so}", "timeline", timeline_json(explanation)));
}

static json_t *row_json(const block_row *row) {
    return json_pack("{so so so* so*}", "hex", json_text(row->hex), row->error ? "error" : "cycles",
                     row->error ? json_text(row->error) : json_number(row->cycles), "name",
                     row->name ? json_text(row->name) : NULL, "measured",
                     row->measured > 0 ? json_number(row->measured) : NULL);
}

/* `study` may be NULL. */
static json_t *rows_json(const block_list *list, const block_study *study) {
    json_t *array = json_array();
    for (const block_row *row = list->rows.items; row < list->rows.items + list->rows.count;
         row++) {
        const block_explanation *explanation = study ? block_study_explanation(study, row) : NULL;
        json_t *object = row_json(row);
        if (explanation)
            object = json_extend(object, explanation_json(study->machine, explanation));
        array = json_push(array, object);
    }
    return array;
}

static json_t *group_json(const accuracy_group *group) {
    return json_pack("{so sI so so}", "name", json_text(group->name), "blocks",
                     (json_int_t)group->blocks, "error", json_number(group->error), "kendall_tau",
                     json_number(group->tau));
}

static json_t *groups_json(const accuracy_groups *groups) {
    json_t *array = json_array();
    for (size_t i = 0; i < groups->count; i++)
        array = json_push(array, group_json(&groups->items[i]));
    return array;
}

static json_t *accuracy_json(const block_study *study, size_t worst) {
    const block_accuracy *accuracy = &study->accuracy;
    json_t *indices = json_array();
    for (size_t i = 0; i < min_u64(worst, accuracy->worst_first.count); i++)
        indices = json_push(indices,
                            json_integer(accuracy->worst_first.items[i] - study->list->rows.items));
    return json_pack("{so so so so}", "overall", group_json(&accuracy->overall), "kinds",
                     groups_json(&accuracy->kinds), "applications",
                     groups_json(&accuracy->applications), "worst", indices);
}

json_t *block_report_json(const block_study *study, size_t worst) {
    json_t *accuracy = study->accuracy.overall.blocks ? accuracy_json(study, worst) : NULL;
    return json_extend(json_report("block"),
                       json_pack("{so sI sI so* so}", "machine", json_text(study->machine->name),
                                 "instructions", (json_int_t)study->instructions,
                                 "unlisted_instructions", (json_int_t)study->unlisted, "accuracy",
                                 accuracy, "blocks", rows_json(study->list, study)));
}

json_t *measure_report_json(const block_list *list, const char *clock) {
    return json_extend(json_report("measure"),
                       json_pack("{ss so}", "clock", clock, "blocks", rows_json(list, NULL)));
}
