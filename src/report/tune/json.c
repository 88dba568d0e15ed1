#include "report/tune/tune.h"

static json_t *pair_json(const accuracy_group *before, const accuracy_group *after) {
    return json_pack("{sI so so so so}", "blocks", (json_int_t)after->blocks, "before",
                     json_number(before->error), "after", json_number(after->error), "tau_before",
                     json_number(before->tau), "tau_after", json_number(after->tau));
}

static json_t *groups_json(const accuracy_groups *before, const accuracy_groups *after) {
    json_t *array = json_array();
    for (size_t i = 0; i < after->count; i++)
        array =
            json_push(array, json_extend(json_pack("{so}", "name", json_text(after->items[i].name)),
                                         pair_json(&before->items[i], &after->items[i])));
    return array;
}

static json_t *test_json(const tune_findings *findings) {
    const block_accuracy *before = &findings->accuracy[BEFORE], *after = &findings->accuracy[AFTER];
    return json_extend(pair_json(&before->overall, &after->overall),
                       json_pack("{so so}", "kinds", groups_json(&before->kinds, &after->kinds),
                                 "applications",
                                 groups_json(&before->applications, &after->applications)));
}

static json_t *set_json(const tuning *work, set_kind set) {
    const tune_stage *first = work->state.stages;
    return json_pack("{sI sf sf}", "blocks", (json_int_t)work->blocks.sets[set].count, "before",
                     first->errors[set], "after",
                     (work->is_refused ? first : tuning_last_stage(work))->errors[set]);
}

/* A short training leaves some points empty. */
static json_t *curve_json(const double *points) {
    json_t *array = json_array();
    for (size_t i = 0; i < CURVE_POINTS; i++)
        if (points[i] > 0) array = json_push(array, json_number(points[i]));
    return array;
}

static json_t *stages_json(const tune_state *state) {
    static const char *const kinds[] = {"start", "surrogate", "search", "baseline", "restart"};
    json_t *array = json_array();
    for (const tune_stage *stage = state->stages; stage < state->stages + state->stage_count;
         stage++) {
        json_t *object =
            json_pack("{ss si sI sf sf sf sb}", "kind", kinds[stage->kind], "number", stage->number,
                      "simulations", (json_int_t)stage->simulations, "train",
                      stage->errors[SET_TRAINING], "validation", stage->errors[SET_VALIDATION],
                      "test", stage->errors[SET_TEST], "dropped", stage->is_dropped);
        if (stage->kind == STAGE_SURROGATE)
            object = json_extend(object, json_pack("{so so}", "surrogate_error",
                                                   json_number(stage->surrogate_error), "losses",
                                                   curve_json(stage->losses)));
        array = json_push(array, object);
    }
    return array;
}

static json_t *changes_json(const tune_findings *findings) {
    json_t *array = json_array();
    for (size_t i = 0; i < findings->changes.count; i++) {
        const tune_change *each = &findings->changes.items[i];
        array = json_push(array, json_pack("{ss ss ss sI sf}", "name", each->name, "before",
                                           each->values[BEFORE], "after", each->values[AFTER],
                                           "blocks", (json_int_t)each->blocks, "gain", each->gain));
    }
    return array;
}

static json_t *sensitivities_json(const tune_findings *findings) {
    json_t *array = json_array();
    for (size_t i = 0; i < findings->sensitivities.count; i++) {
        const tune_sensitivity *each = &findings->sensitivities.items[i];
        json_t *points = json_array();
        for (size_t k = 0; k < each->count; k++)
            points = json_push(points,
                               json_pack("{ss sf sf}", "value", each->labels[k], "before",
                                         each->errors[BEFORE][k], "after", each->errors[AFTER][k]));
        array = json_push(array, json_pack("{ss so}", "key", each->key->name, "points", points));
    }
    return array;
}

static json_t *add_skipped(json_t *array, const block_list *list) {
    for (size_t i = 0; list && i < list->rows.count; i++) {
        const block_row *row = &list->rows.items[i];
        if (row->error)
            array = json_push(array, json_pack("{so si so}", "file", json_text(list->name), "line",
                                               row->line, "error", json_text(row->error)));
    }
    return array;
}

static json_t *warnings_json(const tuning *work) {
    block_phrase warnings[MOST_TUNE_WARNINGS];
    json_t *array = json_array();
    for (size_t i = 0, count = tune_warnings(work, warnings); i < count; i++)
        array = json_push(array, json_text(warnings[i].text));
    return array;
}

static json_t *settings_json(const tune_settings *chosen) {
    return json_pack("{sI sI sI sI sI sI sI sI sI sf}", "seed", (json_int_t)chosen->seed, "rounds",
                     (json_int_t)chosen->rounds, "passes", (json_int_t)chosen->passes, "samples",
                     (json_int_t)chosen->samples, "epochs", (json_int_t)chosen->epochs, "hidden",
                     (json_int_t)chosen->hidden, "layers", (json_int_t)chosen->layers, "batch",
                     (json_int_t)chosen->batch, "steps", (json_int_t)chosen->steps, "pull",
                     chosen->pull);
}

json_t *tune_report_json(const tune_report *report) {
    const tune_findings *findings = report->findings;
    const tuning *work = findings->work;
    json_t *object = json_pack(
        "{so ss ss sI so so so sb sb}", "machine", json_text(work->space.machine->name),
        "simulator", work->black_box.program ? "llvm-mca" : "takt", "start",
        work->space.starts_at_random ? "random" : "table", "forms",
        (json_int_t)(work->space.row_count - FIRST_FORM_ROW), "test", test_json(findings),
        "validation", set_json(work, SET_VALIDATION), "train", set_json(work, SET_TRAINING),
        "kept_old", work->is_refused, "resumed", work->is_resumed);
    json_t *details = json_pack(
        "{so so so so so so so}", "settings", settings_json(&work->settings), "stages",
        stages_json(&work->state), "baseline_curve", curve_json(work->state.baseline_errors),
        "changes", changes_json(findings), "sensitivity", sensitivities_json(findings), "skipped",
        add_skipped(add_skipped(json_array(), report->training), report->test), "warnings",
        warnings_json(work));
    const mca_advice *flags = &findings->flags;
    if (work->space.is_of_mca)
        details = json_extend(details, json_pack("{s{ss sf sf}}", "flags", "words", flags->words,
                                                 "before", flags->untuned, "after", flags->tuned));
    return json_extend(json_extend(json_report("tune"), object), details);
}
