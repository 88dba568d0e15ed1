#include "methods/explore/sweep.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "methods/explore/formula.h"

enum { MAX_AXIS_VALUES = 4096 };

typedef struct {
    sweep *plan;
    variant scratch; /* its base is NULL for a command */
    const char *template;
} planner;

static bool is_derived(const sweep_axis *axis, const char *value) {
    return axis->key && key_is_number(axis->key) && is_formula(value);
}

/* A key's value is normalized, so that 1024KiB and 1MiB count as the same. */
static bool add_value(planner *self, sweep_axis *axis, const char *value, takt_error *error) {
    char spelled[TAKT_VALUE_SIZE];
    if (axis->key && !is_derived(axis, value)) {
        if (!variant_set(&self->scratch, axis->key, value, NULL, error)) return false;
        key_format(axis->key, self->scratch.machine, spelled);
        value = spelled;
    }
    for (size_t i = 0; i < axis->values.count; i++)
        if (strcmp(axis->values.items[i], value) == 0)
            return fail(error, "%s has the value %s twice", axis->name, value);
    if (axis->values.count == MAX_AXIS_VALUES)
        return fail(error, "%s has over %d values, the limit", axis->name, MAX_AXIS_VALUES);
    const char *copy = arena_string(&self->plan->memory, value);
    return (copy && array_push(&axis->values, copy)) || fail_memory(error);
}

static bool parse_end(const sweep_axis *axis, char *word, double *value, takt_error *error) {
    uint64_t whole;
    if (parse_real(trim(word), value, error)) return true;
    bool is_size = axis->key && axis->key->type == KEY_SIZE;
    if (!(is_size ? parse_size : parse_count)(trim(word), &whole, error)) return false;
    *value = (double)whole;
    return true;
}

/* FIRST..LAST doubles, and FIRST..LAST+STEP adds. */
static bool add_range(planner *self, sweep_axis *axis, char *range, takt_error *error) {
    static const double rounding = 1e-9;
    char *last_word = strstr(range, "..") + strlen(".."), *step_word = strchr(last_word, '+');
    last_word[-2] = '\0';
    if (step_word) *step_word++ = '\0';
    double first, last, step = 0;
    if (!parse_end(axis, range, &first, error) || !parse_end(axis, last_word, &last, error) ||
        (step_word && !parse_end(axis, step_word, &step, error)))
        return false;
    if (last < first || (step_word ? step : first) <= 0)
        return fail(error, "%s: a range rises, as 32..256 does by doubling and 0..8+2 by adding",
                    axis->name);
    for (int i = 0;; i++) {
        double value = step_word ? first + i * step : ldexp(first, i);
        char digits[32];
        if (value > last + rounding * fabs(last)) return true;
        snprintf(digits, sizeof digits, "%.12g", value);
        if (!add_value(self, axis, digits, error)) return false;
    }
}

static bool add_axis(planner *self, const char *given, takt_error *error) {
    sweep *plan = self->plan;
    if (plan->axis_count == MAX_AXES) return fail(error, "given over %d times", MAX_AXES);
    char *values = arena_string(&plan->memory, given);
    if (!values) return fail_memory(error);
    sweep_axis *axis = &plan->axes[plan->axis_count++];
    axis->name = trim(strsep(&values, "="));
    if (!values) return fail(error, "\"%s\" is not KEY=VALUES, such as core.rob=64,128", given);
    if (self->template && !template_uses(self->template, axis->name))
        return fail(error, "the command has no {%s}", axis->name);
    if (!self->template && !(axis->key = key_find(axis->name, error))) return false;
    if (axis->key) axis->name = axis->key->name;
    for (const sweep_axis *earlier = plan->axes; earlier < axis; earlier++)
        if (strcmp(earlier->name, axis->name) == 0)
            return fail(error, "%s is given twice", axis->name);
    while (values) {
        char *value = trim(strsep(&values, ","));
        if (!*value) return fail(error, "%s has an empty value", axis->name);
        bool is_range =
            isdigit((unsigned char)*value) && strstr(value, "..") && !strchr(value, '/');
        if (!(is_range ? add_range(self, axis, value, error) : add_value(self, axis, value, error)))
            return false;
    }
    return true;
}

/* Sets the plain values first, and then the formulas in the order given. */
static bool build_machine(planner *self, setting_list given, takt_error *error) {
    variant *scratch = &self->scratch;
    bool ok = variant_reset(scratch, error);
    for (size_t i = 0; ok && i < 2 * given.count; i++) {
        const sweep_axis *axis = &self->plan->axes[i % given.count];
        const char *value = given.items[i % given.count].value;
        bool reads[MAX_KEYS];
        double number;
        if (is_derived(axis, value) != (i >= given.count)) continue;
        ok = i < given.count ? variant_set(scratch, axis->key, value, NULL, error)
                             : formula_evaluate(value, scratch->machine, &number, reads, error) &&
                                   variant_set_number(scratch, axis->key, number, error);
    }
    if (ok && takt_machine_check(scratch->machine, error)) return true;
    const char *shown = settings_text(given, &self->plan->memory);
    return fail_at(error, "with %s", shown ? shown : "these values");
}

static bool add_row(planner *self, size_t number, takt_error *error) {
    sweep *plan = self->plan;
    const char **labels = arena_array(&plan->memory, const char *, plan->axis_count + 1);
    target_setting *given = arena_array(&plan->memory, target_setting, plan->axis_count + 1);
    if (!labels || !given) return fail_memory(error);
    for (size_t i = plan->axis_count; i-- > 0; number /= plan->axes[i].values.count) {
        labels[i] = plan->axes[i].values.items[number % plan->axes[i].values.count];
        given[i] = (target_setting){plan->axes[i].name, labels[i]};
    }
    sweep_row row = {labels, {given, plan->axis_count}, NULL, NAN};
    return (self->template ||
            (build_machine(self, row.settings, error) &&
             variant_changes(&self->scratch, &plan->memory, &row.settings, error))) &&
           (array_push(&plan->rows, row) || fail_memory(error));
}

bool sweep_plan_grid(sweep *self, const char *const *axes, size_t count, const job_target *on,
                     takt_error *error) {
    planner work = {.plan = self, .template = on->command.template};
    bool ok = work.template || variant_open(&work.scratch, on->machine, error);
    size_t rows = 1;
    for (size_t i = 0; ok && i < count; i++)
        ok = add_axis(&work, axes[i], error) &&
             ((rows *= self->axes[i].values.count) <= MAX_SWEEP_RUNS ||
              fail(error, "the grid has over %d points, the limit; `takt explore` needs far fewer",
                   MAX_SWEEP_RUNS));
    for (size_t i = 0; ok && i < rows; i++) ok = add_row(&work, i, error);
    variant_close(&work.scratch);
    if (ok) return true;
    error->kind = TAKT_ERROR_USAGE;
    return fail_at(error, "--vary");
}

bool sweep_run(sweep *self, lab *the_lab, takt_error *error) {
    size_t workloads = the_lab->workload_count, count = self->rows.count * workloads;
    if (count > MAX_SWEEP_RUNS)
        return fail_usage(error, "the sweep has %zu runs, and the limit is %d", count,
                          MAX_SWEEP_RUNS);
    self->lab = the_lab;
    lab_run *runs = arena_array(&self->memory, lab_run, count);
    if (!runs) return fail_memory(error);
    for (size_t i = 0; i < count; i++)
        runs[i] =
            (lab_run){i % workloads, self->rows.items[i / workloads].settings, .response = NAN};
    if (!lab_perform(the_lab, runs, count, error)) return false;
    for (size_t i = 0; i < self->rows.count; i++) {
        self->rows.items[i].runs = &runs[i * workloads];
        self->rows.items[i].mean = lab_mean(the_lab, &runs[i * workloads]);
    }
    if (self->resources.count) sweep_rank_resources(self);
    return true;
}

void sweep_free(sweep *self) {
    for (size_t i = 0; i < self->axis_count; i++) free(self->axes[i].values.items);
    free(self->resources.items);
    free(self->rows.items);
    arena_free(&self->memory);
}
