#include "methods/explore/saved.h"

#include <stdlib.h>
#include <string.h>

#include "base/suggest.h"
#include "base/text.h"

enum { MAX_REPORT_SIZE = 512 << 20, MAX_SAVED_RUNS = 1 << 16, READ_FORMAT = 1 };

static bool read_factors(saved_study *self, json_t *factors) {
    size_t count = json_array_size(factors);
    for (; self->factor_count < min_u64(count, MAX_FACTORS); self->factor_count++) {
        factor *next = &self->factors[self->factor_count];
        if (json_unpack(json_array_get(factors, self->factor_count), "{ss ss ss}", "name",
                        &next->name, "low", &next->levels[LEVEL_LOW], "high",
                        &next->levels[LEVEL_HIGH]) != 0)
            return false;
    }
    return count > 0 && count <= MAX_FACTORS;
}

static bool read_terms(saved_study *self, const json_t *list, saved_workload *into) {
    into->term_count = json_array_size(list);
    term *terms = arena_array(&self->memory, term, into->term_count + 1);
    for (size_t i = 0; terms && i < into->term_count; i++) {
        const json_t *names = json_object_get(json_array_get(list, i), "factors");
        for (size_t j = 0; j < json_array_size(names); j++) {
            const char *name = json_string_value(json_array_get(names, j));
            unsigned index = factors_find(self->factors, self->factor_count, name ? name : "");
            if (index == self->factor_count) return false;
            terms[i] |= factor_bit(index);
        }
    }
    return (into->terms = terms) != NULL;
}

static bool read_runs(saved_study *self, const json_t *list, saved_workload *into) {
    size_t most = json_array_size(list), count = 0;
    point *points = arena_array(&self->memory, point, most + 1);
    double *responses = arena_array(&self->memory, double, most + 1);
    double *values = arena_array(&self->memory, double, most + 1);
    if (self->memory.failed || most > MAX_SAVED_RUNS) return false;
    for (size_t i = 0; i < most; i++) {
        json_t *run = json_array_get(list, i);
        const char *levels;
        if (!json_is_number(json_object_get(run, "fitted"))) continue;
        if (json_unpack(run, "{ss sF}", "levels", &levels, "response", &responses[count]) != 0 ||
            strlen(levels) != self->factor_count || strspn(levels, "+-") != self->factor_count)
            return false;
        for (unsigned j = 0; j < self->factor_count; j++)
            if (levels[j] == '+') points[count] |= factor_bit(j);
        values[count] = transform_apply(self->transform, responses[count]);
        if (!isfinite(values[count]) || is_among(points, count, points[count])) return false;
        count++;
    }
    into->runs = (observations){self->factor_count, count, points, values};
    into->responses = responses;
    return true;
}

static bool read_parts(saved_study *self, takt_error *error) {
    json_t *factors, *workloads;
    const char *scale;
    if (json_unpack(self->report, "{ss ss sF so so}", "response", &self->response, "transform",
                    &scale, "confidence", &self->confidence, "factors", &factors, "workloads",
                    &workloads) != 0 ||
        !(self->transform = transform_find(scale, error)) || !read_factors(self, factors) ||
        self->confidence <= 0 || self->confidence >= 1 ||
        json_array_size(workloads) > MAX_WORKLOADS)
        return false;
    for (; self->workload_count < json_array_size(workloads); self->workload_count++) {
        saved_workload *next = &self->workloads[self->workload_count];
        json_t *terms, *runs;
        if (json_unpack(json_array_get(workloads, self->workload_count), "{ss sF so so}", "name",
                        &next->name, "weight", &next->weight, "terms", &terms, "runs",
                        &runs) != 0 ||
            !read_terms(self, terms, next) || !read_runs(self, runs, next))
            return false;
    }
    return self->workload_count > 0;
}

bool saved_read(saved_study *self, const char *path, takt_error *error) {
    *self = (saved_study){.path = path};
    text source;
    if (!text_open(&source, path, MAX_REPORT_SIZE, error)) return false;
    json_error_t problem;
    self->report = json_loads(source.contents, 0, &problem);
    text_close(&source);
    if (!self->report)
        return fail(error, "%s:%d: this is not the JSON of `takt explore --json`: %s", path,
                    problem.line, problem.text);
    const char *command = "";
    int format = 0;
    json_unpack(self->report, "{si ss}", "format", &format, "command", &command);
    if (strcmp(command, "explore") != 0)
        return fail(error, "%s is not a report of `takt explore --json`", path);
    if (format != READ_FORMAT)
        return fail(error, "%s has format %d, and this takt reads format %d", path, format,
                    READ_FORMAT);
    return read_parts(self, error) || fail(error, "%s is damaged; write it again", path);
}

void saved_free(saved_study *self) {
    json_decref(self->report);
    arena_free(&self->memory);
}

static bool set_level(const saved_study *self, unsigned index, const char *word, point *at,
                      takt_error *error) {
    const factor *named = &self->factors[index];
    for (factor_level level = 0; level < LEVEL_COUNT; level++) {
        if (!same_name(word, level_names[level]) && !same_name(word, named->levels[level]))
            continue;
        *at = (*at & ~factor_bit(index)) | (level == LEVEL_HIGH ? factor_bit(index) : 0);
        return true;
    }
    return fail_usage(error, "the model knows %s only at low (%s) and high (%s), not at %s",
                      named->name, named->levels[LEVEL_LOW], named->levels[LEVEL_HIGH], word);
}

static bool read_word(const saved_study *self, const char *word, point *at, uint64_t *named,
                      takt_error *error) {
    const char *level = strchr(word, '=');
    if (!level)
        return fail_usage(error, "\"%s\" is not NAME=LEVEL, such as %s=high", word,
                          self->factors[0].name);
    char name[TAKT_VALUE_SIZE];
    snprintf(name, sizeof name, "%.*s", (int)(level - word), word);
    unsigned index = factors_find(self->factors, self->factor_count, name);
    if (index == self->factor_count) {
        suggestion nearest = suggestion_for(name);
        for (unsigned i = 0; i < self->factor_count; i++)
            suggestion_consider(&nearest, self->factors[i].name);
        return fail_usage(error, "%s is not a factor of %s%s", name, self->path, nearest.hint);
    }
    *named |= factor_bit(index);
    return set_level(self, index, level + 1, at, error);
}

bool saved_point(const saved_study *self, char *const *words, const char *others, point *at,
                 takt_error *error) {
    uint64_t all = all_factors(self->factor_count), named = others ? all : 0;
    *at = others && same_name(others, level_names[LEVEL_HIGH]) ? all : 0;
    if (others && !*at && !same_name(others, level_names[LEVEL_LOW]))
        return fail_usage(error, "--others is low or high, not %s", others);
    for (; *words; words++)
        if (!read_word(self, *words, at, &named, error)) return false;
    return named == all ||
           fail_usage(error, "%s has no level; give it one, or --others low or high",
                      self->factors[first_factor(~named)].name);
}

prediction predict_response(const regression *model, const transform *scale, point at) {
    estimate found = regression_predict(model, at);
    double one_end = transform_undo(scale, found.value - found.bound);
    double other_end = transform_undo(scale, found.value + found.bound);
    return (prediction){transform_undo(scale, found.value), fmin(one_end, other_end),
                        fmax(one_end, other_end)};
}

void prediction_add(prediction *mean, prediction part, double weight) {
    mean->value += weight * part.value;
    mean->low += weight * part.low;
    mean->high += weight * part.high;
}

bool saved_predict(const saved_study *self, point at, prediction *predictions, takt_error *error) {
    prediction *mean = &predictions[self->workload_count];
    *mean = (prediction){0};
    bool ok = true;
    for (size_t i = 0; ok && i < self->workload_count; i++) {
        const saved_workload *each = &self->workloads[i];
        regression model;
        ok = regression_fit(&model, &each->runs, each->terms, each->term_count, self->confidence,
                            error) ||
             fail_at(error, "%s", self->path);
        if (ok) predictions[i] = predict_response(&model, self->transform, at);
        if (ok) prediction_add(mean, predictions[i], each->weight);
        regression_free(&model);
    }
    return ok;
}
