#include "report/learn/learn.h"

static json_t *model_json(const takt_model *model) {
    const network_design *design = &model->design;
    return json_pack("{ss ss sI sI sI sI sb so sO}", "family", design->family, "head", design->head,
                     "width", (json_int_t)design->width, "window", (json_int_t)design->window,
                     "weights", (json_int_t)model->network.weights.values.count, "multiplications",
                     (json_int_t)model->network.multiplications, "sees_engine", model->shows_engine,
                     "input", json_text(model->input_key), "machine",
                     json_object_get(model->machine, "name"));
}

json_t *training_report_json(const training_report *report) {
    const training_record *record = report->record;
    const learn_corpus *corpus = report->corpus;
    json_t *rounds = json_array();
    for (const training_round *each = record->rounds; each < record->rounds + record->round_count;
         each++)
        rounds = json_push(
            rounds, json_pack("{sI sI so so}", "samples", (json_int_t)each->looked_at, "distinct",
                              (json_int_t)each->distinct, "loss", json_number(each->loss),
                              "validation_error", json_number(each->error)));
    return json_extend(
        json_report("learn train"),
        json_pack("{so ss sI sI sI so sI sf}", "model", model_json(report->model), "teacher",
                  corpus->is_timed ? "traces" : "engine", "instructions",
                  (json_int_t)corpus->instructions, "training_instructions",
                  (json_int_t)corpus->training.instructions, "validation_instructions",
                  (json_int_t)corpus->validation.instructions, "rounds", rounds, "best_round",
                  (json_int_t)record->best + 1, "wall_seconds", report->wall_seconds));
}

static json_t *tally_json(const cycle_tally *tally) {
    return json_pack("{sI so so}", "instructions", (json_int_t)tally->instructions, "cpi",
                     json_number(tally->cycles / tally->instructions), "teacher_cpi",
                     json_number(tally->teacher_cycles / tally->instructions));
}

static json_t *latencies_json(const double *errors) {
    return json_pack("{so so so}", "fetch", json_number(errors[FETCH]), "execution",
                     json_number(errors[EXECUTION]), "store", json_number(errors[STORE]));
}

static json_t *trace_json(const trace_score *score) {
    json_t *timeline = json_array();
    for (size_t i = 0; i < score->point_count; i++)
        timeline = json_push(timeline, tally_json(&score->timeline[i]));
    model_warning warning = novelty_warning(&score->novel);
    double engine = score->engine_cycles > 0 ? score->engine_cycles : NAN;
    return json_extend(
        json_extend(json_pack("{so}", "name", json_text(score->name)), tally_json(&score->total)),
        json_pack("{so so ss so so so}", "error", json_number(tally_error(&score->total)),
                  "engine_cpi", json_number(engine / score->total.instructions), "teacher",
                  score->is_timed ? "trace" : "engine", "latency_errors",
                  latencies_json(score->latency_errors), "warning",
                  json_text(warning.text[0] ? warning.text : NULL), "timeline", timeline));
}

static json_t *warnings_json(const evaluation *found) {
    json_t *array = json_array();
    model_warning warnings[MAX_MODEL_WARNINGS];
    size_t count = model_warnings(found->model, found->machine, warnings);
    for (size_t i = 0; i < count; i++) array = json_push(array, json_text(warnings[i].text));
    return array;
}

json_t *evaluation_json(const evaluation *found) {
    const evaluation_options *options = &found->options;
    json_t *traces = json_array(), *lengths = json_array(), *features = json_array();
    for (size_t i = 0; i < options->files.count; i++)
        traces = json_push(traces, trace_json(&found->traces[i]));
    for (size_t i = 0; i < options->length_count; i++)
        lengths = json_push(lengths, json_pack("{sI so}", "length", (json_int_t)options->lengths[i],
                                               "mean_error", json_number(found->length_errors[i])));
    for (size_t i = 0; i < found->features.count; i++) {
        const feature_score *score = &found->features.scores[i];
        features = json_push(features,
                             json_pack("{ss sb so}", "name", score->name, "of_context",
                                       score->is_of_context, "cycles", json_number(score->cycles)));
    }
    return json_extend(json_report("learn eval"),
                       json_pack("{so so so so sI sI so so so}", "model", model_json(found->model),
                                 "traces", traces, "mean_error", json_number(found->mean_error),
                                 "latency_errors", latencies_json(found->latency_errors),
                                 "instructions", (json_int_t)found->instructions, "network_runs",
                                 (json_int_t)found->network_runs, "lengths", lengths, "features",
                                 features, "warnings", warnings_json(found)));
}
