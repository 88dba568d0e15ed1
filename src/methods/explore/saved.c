#include "methods/explore/saved.h"

#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "base/suggest.h"
#include "base/text.h"

enum { MAX_REPORT_SIZE = 512 << 20, MAX_SAVED_RUNS = 1 << 16, READ_FORMAT = 1 };

static factor_scale read_scale(json_t *numeric) {
    factor_scale made = {0};
    int is_logarithmic, is_fixed;
    number_range *range = &made.range;
    if (json_unpack(numeric, "{sF sF sF sb sb}", "low", &range->low, "high", &range->high, "middle",
                    &made.middle, "logarithmic", &is_logarithmic, "fixed", &is_fixed) != 0)
        return made;
    range->is_logarithmic = is_logarithmic;
    made.is_fixed = is_fixed;
    made.is_numeric = fabs(range_place(range, made.middle)) < 1;
    return made;
}

/* A study that made no runs between the levels has no such part. */
static bool read_curves(saved_study *self, json_t *between, saved_workload *into) {
    const json_t *list = json_object_get(between, "curvature");
    uint64_t curved = 0;
    into->curves.spread = json_number_value(json_object_get(between, "spread"));
    for (size_t i = 0; i < json_array_size(list); i++) {
        const char *name;
        double share, offset;
        if (json_unpack(json_array_get(list, i), "{ss sF sF}", "factor", &name, "share", &share,
                        "offset", &offset) != 0)
            return false;
        unsigned index = factors_find(self->factors, self->factor_count, name);
        if (index == self->factor_count) return false;
        into->curves.shares[index] = share;
        into->curves.offsets[index] = offset;
        curved |= factor_bit(index);
    }
    for (unsigned i = 0; i < self->factor_count; i++) self->scales[i].is_numeric &= curved >> i & 1;
    return true;
}

static bool read_factors(saved_study *self, json_t *factors) {
    size_t count = json_array_size(factors);
    for (; self->factor_count < min_u64(count, MAX_FACTORS); self->factor_count++) {
        factor *next = &self->factors[self->factor_count];
        if (json_unpack(json_array_get(factors, self->factor_count), "{ss ss ss}", "name",
                        &next->name, "low", &next->levels[LEVEL_LOW], "high",
                        &next->levels[LEVEL_HIGH]) != 0)
            return false;
        self->scales[self->factor_count] =
            read_scale(json_object_get(json_array_get(factors, self->factor_count), "numeric"));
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
        json_t *own = json_array_get(workloads, self->workload_count), *terms, *runs;
        if (json_unpack(own, "{ss sF so so}", "name", &next->name, "weight", &next->weight, "terms",
                        &terms, "runs", &runs) != 0 ||
            !read_terms(self, terms, next) || !read_runs(self, runs, next) ||
            !read_curves(self, json_object_get(own, "between"), next))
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

/* Returns NAN if the word is no number. A command's levels may have any unit, such as "kB". */
static double read_number(const factor *named, const factor_scale *scale, const char *word) {
    char *unit, *own_unit;
    uint64_t size;
    takt_error ignored;
    double value = strtod(word, &unit), low = strtod(named->levels[LEVEL_LOW], &own_unit);
    if (unit == word) return NAN;
    if (!*unit || (low == scale->range.low && same_name(unit, own_unit))) return value;
    return parse_size(word, &size, &ignored) ? (double)size : NAN;
}

static bool read_place(const saved_study *self, unsigned index, const char *word, double *place,
                       takt_error *error) {
    const factor *named = &self->factors[index];
    const factor_scale *scale = &self->scales[index];
    const char *low = named->levels[LEVEL_LOW], *high = named->levels[LEVEL_HIGH];
    *place = same_name(word, "low") || same_name(word, low)     ? -1
             : same_name(word, "high") || same_name(word, high) ? 1
                                                                : NAN;
    if (!isnan(*place)) return true;
    if (!scale->is_numeric)
        return fail_usage(error,
                          "the model knows %s only at low (%s) and high (%s), not at %s; a "
                          "study with --middle also knows a numeric factor between them",
                          named->name, low, high, word);
    char *end;
    double percent = strtod(word, &end);
    if (same_name(word, "middle"))
        *place = range_place(&scale->range, scale->middle);
    else if (end > word && strcmp(end, "%") == 0)
        *place = percent / 50 - 1;
    else if (scale->is_fixed)
        *place = range_place(&scale->range, read_number(named, scale, word));
    else
        return fail_usage(error,
                          "the values of %s depend on other factors; give it low, middle, "
                          "high or a per cent of the way, such as 25%%",
                          named->name);
    return fabs(*place) <= 1 ||
           fail_usage(error, "the model knows %s from low (%s) to high (%s), not at %s",
                      named->name, low, high, word);
}

static bool read_word(const saved_study *self, const char *word, position *at, uint64_t *named,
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
    return read_place(self, index, level + 1, &at->places[index], error);
}

bool saved_point(const saved_study *self, char *const *words, const char *others, position *at,
                 takt_error *error) {
    uint64_t all = all_factors(self->factor_count), named = others ? all : 0;
    bool are_high = others && same_name(others, level_names[LEVEL_HIGH]);
    *at = position_of(are_high ? all : 0);
    if (others && !are_high && !same_name(others, level_names[LEVEL_LOW]))
        return fail_usage(error, "--others is low or high, not %s", others);
    for (; *words; words++)
        if (!read_word(self, *words, at, &named, error)) return false;
    return named == all ||
           fail_usage(error, "%s has no level; give it one, or --others low or high",
                      self->factors[first_factor(~named)].name);
}

prediction prediction_of(estimate found, const transform *scale) {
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

bool saved_predict(const saved_study *self, const position *at, prediction *predictions,
                   takt_error *error) {
    prediction *mean = &predictions[self->workload_count];
    *mean = (prediction){0};
    bool ok = true;
    for (size_t i = 0; ok && i < self->workload_count; i++) {
        const saved_workload *each = &self->workloads[i];
        regression model;
        ok = regression_fit(&model, &each->runs, each->terms, each->term_count, self->confidence,
                            error) ||
             fail_at(error, "%s", self->path);
        if (ok)
            predictions[i] =
                prediction_of(curvature_predict(&each->curves, &model, at), self->transform);
        if (ok) prediction_add(mean, predictions[i], each->weight);
        regression_free(&model);
    }
    return ok;
}
