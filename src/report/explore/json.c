#include "report/explore/explore.h"

#include "engine/version.h"
#include "report/explore/front.h"

#define COUNT(value) ((json_int_t)(value))

static json_t *caveats_json(const lab *the_lab) {
    json_t *all = json_array();
    for (size_t i = 0; i < the_lab->workload_count; i++) {
        const workload *of = &the_lab->workloads[i];
        for (size_t k = 0; k < json_array_size(of->caveats); k++)
            all = json_push(all, json_extend(json_deep_copy(json_array_get(of->caveats, k)),
                                             json_pack("{so}", "workload", json_text(of->name))));
    }
    return all;
}

json_t *lab_json(const char *command, const lab *the_lab) {
    const job_target *on = &the_lab->setup.target;
    const run_counts *counts = &the_lab->counts;
    return json_extend(json_report(command),
                       json_pack("{so ss? ss sI sI sI so}", "target",
                                 json_text(lab_target_name(the_lab)), "engine",
                                 on->machine ? engine_version : NULL, "response",
                                 lab_response_name(the_lab), "simulated", COUNT(counts->simulated),
                                 "reused", COUNT(counts->reused), "failed", COUNT(counts->failed),
                                 "caveats", caveats_json(the_lab)));
}

static json_t *add_text(json_t *object, const char *name, const char *value) {
    json_t *key = json_text(name);
    object = json_extend(object, json_pack("{so}", json_string_value(key), json_text(value)));
    json_decref(key);
    return object;
}

json_t *settings_json(setting_list settings) {
    json_t *object = json_object();
    for (size_t i = 0; i < settings.count; i++)
        object = add_text(object, settings.items[i].name, settings.items[i].value);
    return object;
}

/* A place between the levels is a per cent of the way, which `predict` reads back. */
static json_t *levels_json(const factor *factors, unsigned count, position at) {
    json_t *object = json_object();
    for (unsigned i = 0; i < count; i++) {
        char between[32];
        snprintf(between, sizeof between, "%.6g%%", 50 * (at.places[i] + 1));
        object = add_text(object, factors[i].name,
                          fabs(at.places[i]) < 1 ? between : level_names[at.places[i] > 0]);
    }
    return object;
}

static json_t *scale_json(const factor_scale *scale) {
    if (!scale->is_numeric) return json_null();
    return json_pack("{sf sf sf sb sb}", "low", scale->range.low, "middle", scale->middle, "high",
                     scale->range.high, "logarithmic", scale->range.is_logarithmic, "fixed",
                     scale->is_fixed);
}

static json_t *factors_json(const study *self) {
    json_t *list = json_array();
    for (unsigned i = 0; i < self->factors->count; i++) {
        const factor *each = &self->factors->items[i];
        list = json_push(list, json_pack("{so so so sf so}", "name", json_text(each->name), "low",
                                         json_text(each->levels[LEVEL_LOW]), "high",
                                         json_text(each->levels[LEVEL_HIGH]), "cost", each->cost,
                                         "numeric", scale_json(&self->scales[i])));
    }
    return list;
}

static json_t *between_json(const study *self, size_t index) {
    const curved_model *found = self->curves ? &self->curves[index] : NULL;
    if (!found || !found->factors) return json_null();
    json_t *list = json_array();
    for (uint64_t rest = found->factors; rest; rest &= rest - 1) {
        unsigned i = first_factor(rest);
        list = json_push(list, json_pack("{so so so so}", "factor",
                                         json_text(self->factors->items[i].name), "coefficient",
                                         json_number(curvature_coefficient(
                                             &found->curves, &self->experiments[index].model, i)),
                                         "share", json_number(found->curves.shares[i]), "offset",
                                         json_number(found->curves.offsets[i])));
    }
    return json_pack("{sI sI so so so so}", "runs", COUNT(found->runs), "checks",
                     COUNT(found->checks), "rms_error", json_number(found->rms_error),
                     "straight_rms_error", json_number(found->straight_rms_error), "spread",
                     json_number(found->curves.spread), "curvature", list);
}

static json_t *terms_json(const factor_set *factors, const ranking *model) {
    json_t *list = json_array();
    for (const effect *each = model->effects; each < model->effects + model->count; each++) {
        json_t *names = json_array();
        for (term rest = each->product; rest; rest &= rest - 1)
            names = json_push(names, json_text(factors->items[first_factor(rest)].name));
        list = json_push(list, json_pack("{so so so}", "factors", names, "coefficient",
                                         json_number(each->size.value), "bound",
                                         json_number(each->size.bound)));
    }
    return list;
}

static json_t *runs_json(const experiment *each) {
    json_t *list = json_array();
    for (size_t i = 0; i < each->runs.count; i++) {
        const experiment_run *run = &each->runs.items[i];
        char levels[MAX_FACTORS + 1] = "";
        for (unsigned j = 0; j < each->plan.factor_count; j++)
            levels[j] = "-+"[level_at(run->at, j)];
        bool is_fitted = i < each->design_runs && !run->failure;
        list = json_push(
            list,
            json_pack("{ss so so so so}", "levels", levels, "response", json_number(run->response),
                      "fitted",
                      json_number(is_fitted ? regression_value(&each->model, run->at) : NAN),
                      "predicted", json_number(run->predicted), "error", json_text(run->failure)));
    }
    return list;
}

static json_t *rounds_json(const experiment *each) {
    json_t *list = json_array();
    for (size_t i = 0; i < each->rounds.count; i++) {
        const experiment_round *round = &each->rounds.items[i];
        list = json_push(list, json_pack("{sI sI so so so}", "runs", COUNT(round->runs), "terms",
                                         COUNT(round->terms), "error_bound",
                                         json_number(round->error_bound), "variance",
                                         json_number(round->variance), "largest_cjj",
                                         json_number(round->largest_cjj)));
    }
    return list;
}

static json_t *check_json(const model_check *check) {
    if (check->runs == 0) return json_null();
    return json_pack("{sI sI so so so so sb}", "runs", COUNT(check->runs), "inside",
                     COUNT(check->inside), "rms_error", json_number(check->rms_error),
                     "expected_rms_error", json_number(check->expected_rms_error), "largest_error",
                     json_number(check->largest_error), "mean_relative_error",
                     json_number(check->mean_relative_error), "agrees", check->agrees);
}

static json_t *residuals_json(const experiment *each) {
    residual_review review = review_residuals(each);
    json_t *largest = json_object();
    for (size_t i = 0; i < TRANSFORM_COUNT; i++)
        largest = json_extend(largest, json_pack("{so}", transforms[i].name,
                                                 json_number(review.largest_residuals[i])));
    return json_pack("{sI so}", "outliers", COUNT(review.outliers), "largest_residuals", largest);
}

static json_t *workload_json(const study *self, size_t index) {
    const experiment *each = &self->experiments[index];
    const regression *model = &each->model;
    const workload *of = &self->lab->workloads[index];
    json_t *object = json_pack(
        "{so sf sI ss so so sI so so so so so}", "name", json_text(of->name), "weight", of->weight,
        "simulations", COUNT(each->runs.count), "ending", ending_names[each->ending], "error_bound",
        json_number(model->error_bound), "variance", json_number(model->variance),
        "degrees_of_freedom", COUNT(model->run_count - model->term_count), "t",
        json_number(model->t), "r_squared", json_number(model->r_squared), "aicc",
        json_number(model->aicc), "largest_omitted", json_number(each->chosen.largest_omitted),
        "resolution", each->resolution ? json_integer(each->resolution) : json_null());
    return json_extend(json_extend(object, residuals_json(each)),
                       json_pack("{so so so so so}", "between", between_json(self, index), "check",
                                 check_json(&each->check), "rounds", rounds_json(each), "terms",
                                 terms_json(self->factors, &self->rankings[index]), "runs",
                                 runs_json(each)));
}

static json_t *interval_json(prediction found) {
    return json_pack("{so so so}", "predicted", json_number(found.value), "low",
                     json_number(found.low), "high", json_number(found.high));
}

static json_t *best_json(const study *self) {
    json_t *list = json_array();
    for (const finalist *each = self->finalists; each < self->finalists + self->finalist_count;
         each++)
        list = json_push(
            list,
            json_extend(json_pack("{so sf so so}", "levels",
                                  levels_json(self->factors->items, self->factors->count,
                                              position_of(each->at)),
                                  "cost", each->cost, "simulated", json_number(each->simulated),
                                  "error", json_text(each->failure)),
                        interval_json(each->predicted)));
    return list;
}

json_t *study_json(const study *self) {
    const experiment_plan *plan = &self->plan.experiment;
    json_t *workloads = json_array();
    bool has_reached = true;
    for (size_t i = 0; i < self->lab->workload_count; i++) {
        workloads = json_push(workloads, workload_json(self, i));
        const experiment *each = &self->experiments[i];
        has_reached &= each->model.error_bound <= plan->error_bound &&
                       (each->check.runs == 0 || each->check.agrees);
    }
    return json_extend(
        json_extend(lab_json("explore", self->lab), front_json(&self->designs)),
        json_pack("{ss ss ss sf sf sI so sb so so so so}", "transform", plan->transform->name,
                  "design", design_names[plan->design], "method", method_names[plan->method],
                  "confidence", plan->confidence, "wanted_bound", plan->error_bound, "simulations",
                  COUNT(study_simulations(self)), "error_bound",
                  json_number(self->mean.error_bound), "reached_bound", has_reached, "terms",
                  terms_json(self->factors, &self->mean), "best", best_json(self), "factors",
                  factors_json(self), "workloads", workloads));
}

json_t *prediction_json(const saved_study *saved, const position *at,
                        const prediction *predictions) {
    json_t *workloads = json_array();
    for (size_t i = 0; i < saved->workload_count; i++)
        workloads =
            json_push(workloads, json_extend(json_pack("{ss}", "name", saved->workloads[i].name),
                                             interval_json(predictions[i])));
    json_t *report = json_extend(json_report("explore predict"),
                                 interval_json(predictions[saved->workload_count]));
    return json_extend(report, json_pack("{ss sf so so}", "response", saved->response, "confidence",
                                         saved->confidence, "levels",
                                         levels_json(saved->factors, saved->factor_count, *at),
                                         "workloads", workloads));
}
