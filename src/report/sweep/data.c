#include <string.h>

#include "base/csv.h"
#include "base/output.h"
#include "report/sweep/sweep.h"

static json_t *measures_json(const sweep *self, size_t row) {
    measure_list measures = measures_of(self);
    size_t mean = self->lab->workload_count;
    json_t *all = json_object();
    for (const measure *what = measures.items; what < measures.items + measures.count; what++) {
        json_t *values = json_array();
        for (size_t i = 0; i < mean; i++)
            values = json_push(values, json_number(measure_value(self, what, row, i)));
        all = json_extend(all, json_pack("{s{so so}}", what->name, "values", values, "mean",
                                         json_number(measure_value(self, what, row, mean))));
    }
    return json_pack("{so}", "measures", all);
}

static json_t *point_json(const sweep *self, const sweep_row *row) {
    target_setting labels[MAX_AXES];
    for (size_t i = 0; i < self->axis_count; i++)
        labels[i] = (target_setting){self->axes[i].name, row->labels[i]};
    json_t *responses = json_array(), *errors = json_array();
    for (size_t i = 0; i < self->lab->workload_count; i++) {
        responses = json_push(responses, json_number(row->runs[i].response));
        errors = json_push(errors, json_text(row->runs[i].failure));
    }
    json_t *object = json_pack(
        "{so so so so}", "settings",
        settings_json(self->axis_count ? (setting_list){labels, self->axis_count} : row->settings),
        "mean", json_number(row->mean), "responses", responses, "errors", errors);
    if (self->axis_count) object = json_extend(object, measures_json(self, row - self->rows.items));
    if (!sweep_is_scaling(self)) return object;
    return json_extend(object,
                       json_pack("{so}", "scaling", scaling_json(self, row - self->rows.items)));
}

static json_t *resource_json(const sweep *self, const resource *each) {
    json_t *steps = json_array();
    for (size_t i = 0; i < SCALE_COUNT; i++)
        if (each->rows[i])
            steps =
                json_push(steps, json_extend(json_pack("{sf so}", "scale", resource_scales[i],
                                                       "gain", json_number(each->gains[i])),
                                             point_json(self, &self->rows.items[each->rows[i]])));
    return json_pack("{ss ss so sf so so}", "name", each->name, "value", each->value, "gain",
                     json_number(each->best_gain), "scale", each->best_scale, "criticality",
                     json_number(each->criticality), "steps", steps);
}

json_t *sweep_json(const sweep *self) {
    json_t *workloads = json_array(), *points = json_array(), *resources = json_array();
    for (size_t i = 0; i < self->lab->workload_count; i++) {
        const workload *each = &self->lab->workloads[i];
        workloads = json_push(
            workloads, json_pack("{so sf}", "name", json_text(each->name), "weight", each->weight));
    }
    for (size_t i = 0; i < (self->resources.count ? 1 : self->rows.count); i++)
        points = json_push(points, point_json(self, &self->rows.items[i]));
    for (size_t i = 0; i < self->resources.count; i++)
        resources = json_push(resources, resource_json(self, &self->resources.items[i]));
    target_setting baseline[MAX_AXES];
    for (size_t i = 0; i < self->baseline_count; i++)
        baseline[i] = (target_setting){self->baseline[i].name, self->baseline[i].values.items[0]};
    return json_extend(json_extend(lab_json("sweep", self->lab), front_json(&self->designs)),
                       json_pack("{so so so so}", "workloads", workloads, "baseline",
                                 self->baseline_count
                                     ? settings_json((setting_list){baseline, self->baseline_count})
                                     : json_null(),
                                 "points", points, "resources", resources));
}

/* The first response has its own column, before these. */
static measure_list further_measures(const sweep *self) {
    measure_list all = measures_of(self), rest = {.count = 0};
    for (size_t i = 0; i < all.count; i++)
        if (strcmp(all.items[i].name, lab_response_name(self->lab)) != 0)
            rest.items[rest.count++] = all.items[i];
    return rest;
}

static void write_number(csv_writer *table, double value) {
    if (isnan(value))
        csv_write_text(table, "");
    else
        csv_write(table, "%.10g", value);
}

/* With a baseline, a last line has the means. */
static void write_runs(csv_writer *table, const sweep *self, size_t row, const char *const *labels,
                       size_t label_count) {
    const sweep_row *found = &self->rows.items[row];
    measure_list further = further_measures(self);
    size_t workloads = self->lab->workload_count;
    for (size_t i = 0; i < (self->baseline_count ? sweep_column_count(self) : workloads); i++) {
        const char *failure = i < workloads ? found->runs[i].failure : NULL;
        for (size_t j = 0; j < label_count; j++) csv_write_text(table, labels[j]);
        csv_write_text(table, i < workloads ? self->lab->workloads[i].name : "geomean");
        write_number(table, i < workloads ? found->runs[i].response : found->mean);
        csv_write_text(table, failure ? failure : "");
        for (size_t j = 0; j < further.count; j++)
            write_number(table, measure_value(self, &further.items[j], row, i));
        csv_end_row(table);
    }
}

static void write_resources(csv_writer *table, const sweep *self) {
    write_runs(table, self, 0, (const char *[]){"", "1"}, 2);
    for (size_t index = 0; index < self->resources.count; index++) {
        const resource *each = &self->resources.items[index];
        for (size_t i = 0; i < SCALE_COUNT; i++) {
            char scale[16];
            snprintf(scale, sizeof scale, "%g", resource_scales[i]);
            if (each->rows[i])
                write_runs(table, self, each->rows[i], (const char *[]){each->name, scale}, 2);
        }
    }
}

bool sweep_csv(const sweep *self, const char *path, takt_error *error) {
    output out;
    if (!output_open(&out, path, error)) return false;
    csv_writer table = {out.file, false};
    if (self->resources.count) csv_write(&table, "resource,scale");
    for (size_t i = 0; i < self->axis_count; i++) csv_write_text(&table, self->axes[i].name);
    csv_write(&table, "workload");
    csv_write_text(&table, lab_response_name(self->lab));
    csv_write(&table, "error");
    measure_list further = further_measures(self);
    for (size_t i = 0; i < further.count; i++) csv_write_text(&table, further.items[i].name);
    csv_end_row(&table);
    if (self->resources.count)
        write_resources(&table, self);
    else
        for (size_t row = 0; row < self->rows.count; row++)
            write_runs(&table, self, row, self->rows.items[row].labels, self->axis_count);
    return output_commit(&out, error);
}
