#include "report/diagnose/diagnose.h"

static json_t *value_json(const quantity *what, double value) {
    if (!isfinite(value)) return json_null();
    if (what->unit == YES_OR_NO) return json_boolean(value);
    if (what->unit == BY_NAME) return json_string(what->names[(int)value]);
    return value == round(value) ? json_integer((json_int_t)value) : json_number(value);
}

static json_t *detected_json(const quantity *what, const finding *found) {
    bool is_an_answer = what->unit == YES_OR_NO || what->unit == BY_NAME;
    if (found->kind == FOUND_NOTHING || (found->kind == FOUND_ABSENT && !is_an_answer))
        return json_null();
    return value_json(what, found->value);
}

static json_t *sweep_json(const sweep *points) {
    if (points->points.count == 0) return json_null();
    json_t *pairs = json_array();
    for (size_t i = 0; i < points->points.count; i++) {
        const sweep_point *point = &points->points.items[i];
        pairs = json_push(
            pairs,
            json_pack("[oo]", point->label ? json_string(point->label) : json_number(point->x),
                      json_number(point->y)));
    }
    return json_pack("{ss? ss so so}", "x", points->x_label, "y", points->y_label, "knee",
                     points->knee ? json_number(points->knee) : json_null(), "points", pairs);
}

static json_t *row_json(const diagnosis_results *results, quantity_id id) {
    static const char *const units[] = {"count",           "bytes",   "cycles", "per_cycle",
                                        "bytes_per_cycle", "boolean", "name"};
    const quantity *what = &quantities[id];
    const diagnosis_row *row = &results->rows[id];
    const finding *found = &results->findings[id];
    phrase reason = reason_text(results, id);
    bool has_range =
        found->kind != FOUND_NOTHING && found->kind != FOUND_ABSENT && what->unit < YES_OR_NO;
    json_t *entry = json_pack(
        "{si ss ss? so so ss ss ss}", "number", what->number, "name", quantity_name(id).text, "key",
        what->key, "expected", value_json(what, row->expected), "detected",
        detected_json(what, found), "verdict", verdict_name(row->verdict), "category",
        category_name(diagnoses[what->number].category), "unit", units[what->unit]);
    return json_extend(
        entry,
        json_pack("{so so so ss? so so ss? ss? so so}", "low",
                  json_number(has_range ? found->low : NAN), "high",
                  json_number(has_range ? found->high : NAN), "confidence",
                  json_number(found->kind == FOUND_NOTHING ? NAN : found->confidence), "reason",
                  reason.text[0] ? reason.text : NULL, "blocked_by",
                  row->blocked_by ? json_integer(quantities[row->blocked_by].number) : json_null(),
                  "error", json_text(row->failure), "causes",
                  row->verdict == VERDICT_DISCREPANCY ? diagnoses[what->number].causes : NULL,
                  "setting", row->setting[0] ? row->setting : NULL, "parameter",
                  json_text(row->parameter[0] ? row->parameter : NULL), "sweep",
                  sweep_json(&row->sweep)));
}

json_t *diagnose_json(const diagnose_report *report) {
    const diagnosis_results *results = report->results;
    json_t *rows = json_array();
    for (quantity_id id = 0; id < QUANTITY_END; id++)
        if (results->rows[id].is_chosen) rows = json_push(rows, row_json(results, id));
    quantity_id lowest = results->lowest_discrepancy;
    return json_extend(
        json_report("diagnose"),
        json_pack(
            "{so so ss sI so sb so so}", "subject", json_text(report->subject), "expected_machine",
            json_text(report->expected), "clock", results->clock, "runs", (json_int_t)results->runs,
            "wall_seconds", json_number(results->seconds), "complete",
            !results->was_stopped && !results->first_failure, "lowest_discrepancy",
            lowest ? json_integer(quantities[lowest].number) : json_null(), "diagnoses", rows));
}
