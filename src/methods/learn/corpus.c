#include "methods/learn/corpus.h"

#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "engine/machine/keys.h"
#include "engine/version.h"
#include "methods/learn/fit/engine_fit.h"

enum { MAX_INPUT_VALUES = 512, VALIDATION_SHARE = 16, EXCERPTS = 600 };

typedef struct {
    learn_corpus *corpus;
    takt_model *model;
    takt_machine *machine;
    const corpus_options *options;
    const char *values[MAX_INPUT_VALUES];
    size_t value_count;
    /* Of the file at hand, every `stride`th sub-trace is kept. */
    ARRAY_OF(sub_trace *) kept;
    size_t seen, stride, most;
} corpus_reader;

static bool keep(void *context, sub_trace *taken, takt_error *error) {
    corpus_reader *self = context;
    self->corpus->instructions += sub_trace_length(taken);
    if (self->kept.count == self->most && self->seen % self->stride == 0) {
        for (size_t i = 0; i < self->most; i += 2) {
            sub_trace_free(self->kept.items[i + 1]);
            self->kept.items[i / 2] = self->kept.items[i];
        }
        self->kept.count /= 2;
        self->stride *= 2;
    }
    bool is_wanted = self->seen++ % self->stride == 0;
    if (is_wanted && array_push(&self->kept, taken)) return true;
    sub_trace_free(taken);
    return !is_wanted || fail_memory(error);
}

static bool add_to_set(sub_trace_set *set, sub_trace *taken, uint32_t file) {
    set->instructions += sub_trace_length(taken);
    if (array_push(&set->files, file) && array_push(&set->traces, taken)) return true;
    sub_trace_free(taken);
    return false;
}

static void widen_ranges(takt_model *model, const sub_trace *trace) {
    for (uint32_t at = trace->first; at < trace->end; at++)
        for (size_t k = 0; k < KNOWN_FEATURES; k++)
            if (trace->records[at].known[k] > model->highest[k])
                model->highest[k] = trace->records[at].known[k];
}

static bool share_out(corpus_reader *self, bool validates) {
    learn_corpus *corpus = self->corpus;
    size_t count = self->kept.count, last = min_u64(VALIDATION_SHARE / 2, count - 1);
    bool splits = self->options->validation.count == 0 && count > 1, ok = true;
    for (size_t i = 0; i < count; i++) {
        bool is_aside = validates || (splits && i % VALIDATION_SHARE == last);
        if (!is_aside) widen_ranges(self->model, self->kept.items[i]);
        ok &= add_to_set(is_aside ? &corpus->validation : &corpus->training, self->kept.items[i],
                         corpus->file_count);
    }
    corpus->file_count++;
    return ok;
}

static bool read_trace(corpus_reader *self, const char *path, const char *value, bool validates,
                       takt_error *error) {
    takt_model *model = self->model;
    learn_corpus *corpus = self->corpus;
    if (value && !takt_machine_set(self->machine, model->input_key, value, error)) return false;
    trace_reader *trace = teacher_open(path, &self->options->reading, error);
    if (!trace) return false;
    if (corpus->file_count == 0) corpus->is_timed = trace->is_timed;
    /* The engine's timing as a feature would give its own answers away. */
    model->shows_engine =
        corpus->is_timed && model->layout.head == HEAD_GAP && !self->options->hides_engine;
    recorder_setup setup = model_recorder(model, self->machine, 0);
    setup.growing = validates ? NULL : &model->tokens;
    setup.take = keep;
    setup.context = self;
    self->kept.count = self->seen = 0;
    self->stride = 1;
    bool ok =
        (trace->is_timed == corpus->is_timed ||
         fail(error, "%s has %slatencies, unlike the files before it: a model has one teacher",
              path, trace->is_timed ? "" : "no ")) &&
        teacher_record(trace, setup, &self->options->reading, error);
    trace_close(trace);
    return (share_out(self, validates) || fail_memory(error)) && ok;
}

static bool read_input(corpus_reader *self, takt_error *error) {
    takt_model *model = self->model;
    char *rest = arena_string(&model->memory, self->options->input);
    if (!rest) return fail_memory(error);
    const machine_key *key = key_find(trim(strsep(&rest, "=")), error);
    if (!key) return false;
    model->input_key = key->name;
    model->input_low = INFINITY;
    for (char *each; self->value_count < MAX_INPUT_VALUES && (each = strsep(&rest, ","));) {
        double value;
        self->values[self->value_count++] = each = trim(each);
        if (!takt_machine_set(self->machine, key->name, each, error) ||
            !takt_machine_check(self->machine, error) ||
            !input_value(self->machine, key->name, &value, error))
            return false;
        model->input_low = fmin(model->input_low, value);
        model->input_high = fmax(model->input_high, value);
    }
    return (model->input_low < model->input_high && !rest) ||
           fail(error, "give 2 to %d different values, as in core.rob=40,80,120", MAX_INPUT_VALUES);
}

/* If a key is an input, the engine is fitted only on the files that have the key's first value. */
static bool fit_engine(corpus_reader *self, takt_error *error) {
    const corpus_options *options = self->options;
    takt_model *model = self->model;
    excerpt_set excerpts = {0};
    bool ok = !self->value_count ||
              takt_machine_set(self->machine, model->input_key, self->values[0], error);
    ok = ok &&
         ((excerpts.survey = survey_create(self->machine, &model->tokens)) || fail_memory(error));
    size_t count = options->training.count;
    for (size_t i = 0; ok && i < count; i++) {
        const char *path = options->training.paths[i];
        if (!is_regular_file(path) ||
            (self->value_count &&
             (i >= self->value_count || strcmp(self->values[i], self->values[0]) != 0)))
            continue;
        trace_reader *trace = teacher_open(path, &options->reading, error);
        ok = trace && (!trace->is_timed ||
                       excerpts_add(&excerpts, trace, self->machine, divide_up(EXCERPTS, count),
                                    &options->reading, error));
        if (trace) trace_close(trace);
    }
    if (ok) survey_conclude(excerpts.survey, &model->changes);
    survey_destroy(excerpts.survey);
    ok = ok && engine_fit(&(fit_plan){&excerpts, self->machine, model->input_key, options->jobs,
                                      options->reading.progress},
                          &model->tokens, &model->changes, error);
    excerpts_free(&excerpts);
    return ok;
}

/* If a key is an input, the engine times each file with each of its values. A timed file was made
 * with one value, so there the nth file takes the nth value. */
static bool read_traces(corpus_reader *self, takt_error *error) {
    const corpus_options *options = self->options;
    size_t training = options->training.count, files = training + options->validation.count;
    size_t share = CORPUS_INSTRUCTIONS / USUAL_SUB_TRACE / files / max_u64(self->value_count, 1);
    self->most = 2 * max_u64(share / 2, 1);
    for (size_t i = 0; i < files; i++) {
        const char *path =
            i < training ? options->training.paths[i] : options->validation.paths[i - training];
        size_t value = self->corpus->is_timed ? min_u64(i, MAX_INPUT_VALUES - 1) : 0;
        do {
            if (!read_trace(self, path, self->values[value], i >= training, error)) return false;
        } while (!self->corpus->is_timed && ++value < self->value_count);
        if (self->corpus->is_timed && self->value_count && self->value_count != files)
            return fail_usage(error, "--input needs a value for each of the %zu timed files",
                              files);
    }
    return true;
}

bool learn_corpus_read(learn_corpus *self, takt_model *model, takt_machine *machine,
                       const corpus_options *options, takt_error *error) {
    corpus_reader reader = {.corpus = self, .model = model, .machine = machine, .options = options};
    if (options->input && !read_input(&reader, error)) {
        error->kind = TAKT_ERROR_USAGE;
        return fail_at(error, "--input");
    }
    bool fits_engine = model->layout.head == HEAD_GAP && !options->hides_engine;
    bool ok = (!fits_engine || fit_engine(&reader, error)) && read_traces(&reader, error);
    free(reader.kept.items);
    bool uses_timing = model->shows_engine || !self->is_timed;
    model->trained_with = (model_versions){EVENTS_VERSION, uses_timing ? TIMING_VERSION : 0};
    /* A new register number or a new value of the input key must not make code count as novel. */
    memset(model->highest, INT8_MAX, REGISTER_FEATURES);
    model->highest[FEATURE_SETTING] = INT8_MAX;
    return ok && (self->validation.traces.count > 0 ||
                  fail(error,
                       "too little data: a file needs over %d instructions, so that some "
                       "can be set aside for validation",
                       USUAL_SUB_TRACE));
}

static void free_set(sub_trace_set *set) {
    for (size_t i = 0; i < set->traces.count; i++) sub_trace_free(set->traces.items[i]);
    free(set->traces.items);
    free(set->files.items);
}

void learn_corpus_free(learn_corpus *self) {
    free_set(&self->training);
    free_set(&self->validation);
}
