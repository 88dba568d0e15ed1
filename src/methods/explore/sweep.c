#include "methods/explore/sweep.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "engine/machine/plugin.h"
#include "methods/explore/formula.h"

enum { MAX_AXIS_VALUES = 4096 };

typedef struct {
    sweep *plan;
    variant scratch; /* its base is NULL for a command */
    const char *template;
    bool is_used[MAX_KEYS]; /* for a plugin's own key: some machine has it */
} planner;

static bool is_derived(const sweep_axis *axis, const char *value) {
    return axis->key && key_is_number(axis->key) && is_formula(value);
}

/* A key's value is normalized, so that 1024KiB and 1MiB count as the same. */
static bool add_value(planner *self, sweep_axis *axis, const char *value, takt_error *error) {
    char spelled[TAKT_VALUE_SIZE];
    if (axis->key && !is_derived(axis, value) && !(axis->key->flags & KEY_IS_OWN)) {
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

static bool add_axis(planner *self, sweep_axis *list, size_t *count, const char *given,
                     takt_error *error) {
    sweep *plan = self->plan;
    if (*count == MAX_AXES) return fail(error, "given over %d times", MAX_AXES);
    char *values = arena_string(&plan->memory, given);
    if (!values) return fail_memory(error);
    sweep_axis *axis = &list[(*count)++];
    axis->name = trim(strsep(&values, "="));
    if (!values) return fail(error, "\"%s\" is not KEY=VALUES, such as core.rob=64,128", given);
    if (self->template && !template_uses(self->template, axis->name))
        return fail(error, "the command has no {%s}", axis->name);
    if (!self->template && !(axis->key = key_find_or_add(&plan->own_keys, axis->name, error)))
        return false;
    if (axis->key) axis->name = axis->key->name;
    for (const sweep_axis *earlier = list; earlier < axis; earlier++)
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

/* One value of a configuration. */
typedef struct {
    const sweep_axis *axis;
    const char *value;
} choice;

typedef struct {
    choice items[2 * MAX_AXES];
    size_t count;
} choice_list;

/* A plugin's own key needs the plugin, and a formula may read any key. */
typedef enum { TURN_PLAIN, TURN_OWN_KEYS, TURN_FORMULAS, TURNS } setting_turn;

/* Where the plugin is one of several policies, the others ignore its keys. */
static bool is_ignored(planner *self, const choice_list *all, const machine_key *key) {
    if (!(key->flags & KEY_IS_OWN)) return false;
    bool exists = own_key_exists(key, self->scratch.machine);
    self->is_used[key_slot(key)] |= exists;
    for (size_t i = 0; !exists && i < all->count; i++)
        if (all->items[i].axis->key == policy_key_at(policy_place_of(key))) return true;
    return false;
}

static bool build_machine(planner *self, const choice_list *all, takt_error *error) {
    variant *scratch = &self->scratch;
    bool ok = variant_reset(scratch, error);
    for (setting_turn turn = 0; turn < TURNS; turn++)
        for (const choice *each = all->items; ok && each < all->items + all->count; each++) {
            const machine_key *key = each->axis->key;
            bool reads[MAX_KEYS];
            double number;
            if (turn != (is_derived(each->axis, each->value) ? TURN_FORMULAS
                         : key->flags & KEY_IS_OWN           ? TURN_OWN_KEYS
                                                             : TURN_PLAIN) ||
                is_ignored(self, all, key))
                continue;
            ok = turn != TURN_FORMULAS
                     ? variant_set(scratch, key, each->value, NULL, error)
                     : formula_evaluate(each->value, scratch->machine, &number, reads, error) &&
                           variant_set_number(scratch, key, number, error);
        }
    return ok && takt_machine_check(scratch->machine, error);
}

static bool settings_of(planner *self, const choice_list *all, setting_list *settings,
                        takt_error *error) {
    arena *memory = &self->plan->memory;
    target_setting *given = arena_array(memory, target_setting, all->count + 1);
    if (!given) return fail_memory(error);
    for (size_t i = 0; i < all->count; i++)
        given[i] = (target_setting){all->items[i].axis->name, all->items[i].value};
    *settings = (setting_list){given, all->count};
    if (self->template) return true;
    if (build_machine(self, all, error))
        return variant_changes(&self->scratch, memory, settings, error);
    const char *shown = settings_text(*settings, memory);
    return fail_at(error, "with %s", shown ? shown : "these values");
}

static bool add_row(planner *self, size_t number, takt_error *error) {
    sweep *plan = self->plan;
    const char **labels = arena_array(&plan->memory, const char *, plan->axis_count + 1);
    if (!labels) return fail_memory(error);
    choice_list all = {.count = plan->axis_count};
    for (size_t i = plan->axis_count; i-- > 0; number /= plan->axes[i].values.count) {
        labels[i] = plan->axes[i].values.items[number % plan->axes[i].values.count];
        all.items[i] = (choice){&plan->axes[i], labels[i]};
    }
    sweep_row row = {labels, .mean = NAN};
    if (!settings_of(self, &all, &row.settings, error)) return false;
    for (const sweep_axis *base = plan->baseline; base < plan->baseline + plan->baseline_count;
         base++) {
        size_t at = 0;
        while (at < all.count && strcmp(all.items[at].axis->name, base->name) != 0) at++;
        all.count += at == all.count;
        all.items[at] = (choice){base, base->values.items[0]};
    }
    return (!plan->baseline_count || settings_of(self, &all, &row.base_settings, error)) &&
           (array_push(&plan->rows, row) || fail_memory(error));
}

/* A key that no plugin has is set on the machine of one, which gives the error with its hint. */
static bool check_own_keys(planner *self, takt_error *error) {
    const sweep *plan = self->plan;
    for (size_t i = 0; i < plan->own_keys.count; i++) {
        const machine_key *key = &plan->own_keys.items[i].key;
        if (self->is_used[key_slot(key)]) continue;
        for (const sweep_axis *axis = plan->axes; axis < plan->axes + plan->axis_count; axis++)
            for (size_t k = 0;
                 axis->key == policy_key_at(policy_place_of(key)) && k < axis->values.count; k++)
                if (plugin_is_path(axis->values.items[k]) &&
                    !variant_set(&self->scratch, axis->key, axis->values.items[k], NULL, error))
                    return false;
        return variant_set(&self->scratch, key, "0", NULL, error);
    }
    return true;
}

static bool add_baseline(planner *self, const char *const *baseline, takt_error *error) {
    sweep *plan = self->plan;
    for (size_t i = 0; baseline[i]; i++) {
        if (!add_axis(self, plan->baseline, &plan->baseline_count, baseline[i], error))
            return false;
        if (plan->baseline[i].values.count > 1)
            return fail(error, "%s takes one value", plan->baseline[i].name);
    }
    return true;
}

static bool add_grid(planner *self, const char *const *axes, takt_error *error) {
    sweep *plan = self->plan;
    size_t rows = 1;
    for (size_t i = 0; axes[i]; i++) {
        if (!add_axis(self, plan->axes, &plan->axis_count, axes[i], error)) return false;
        if ((rows *= plan->axes[i].values.count) > MAX_SWEEP_RUNS)
            return fail(error,
                        "the grid has over %d points, the limit; `takt explore` needs far fewer",
                        MAX_SWEEP_RUNS);
    }
    for (size_t i = 0; i < rows; i++)
        if (!add_row(self, i, error)) return false;
    return check_own_keys(self, error);
}

bool sweep_plan_grid(sweep *self, const char *const *axes, const char *const *baseline,
                     const job_target *on, takt_error *error) {
    planner work = {.plan = self, .template = on->command.template};
    bool ok = (work.template || variant_open(&work.scratch, on->machine, error)) &&
              (add_baseline(&work, baseline, error) || fail_at(error, "--baseline")) &&
              (add_grid(&work, axes, error) || fail_at(error, "--vary"));
    variant_close(&work.scratch);
    if (!ok) error->kind = TAKT_ERROR_USAGE;
    return ok;
}

const char *sweep_row_name(const sweep *self, size_t row, arena *memory) {
    target_setting labels[MAX_AXES];
    for (size_t i = 0; i < self->axis_count; i++)
        labels[i] = (target_setting){self->axes[i].name, sweep_label(self, row, i)};
    return settings_text((setting_list){labels, self->axis_count}, memory);
}

const char *sweep_label(const sweep *self, size_t row, size_t axis) {
    const sweep_axis *along = &self->axes[axis];
    const char *value = self->rows.items[row].labels[axis];
    if (!along->key || along->key->type != KEY_POLICY) return value;
    for (size_t i = 0; i < along->values.count; i++)
        if (along->values.items[i] != value &&
            strcmp(basename(along->values.items[i]), basename(value)) == 0)
            return value;
    return basename(value);
}

static bool find_front(sweep *self, takt_error *error) {
    self->designs.lab = self->lab;
    for (size_t i = 0; i < self->rows.count; i++)
        if (!front_add(&self->designs, sweep_row_name(self, i, &self->memory),
                       self->rows.items[i].runs))
            return fail_memory(error);
    front_find(&self->designs);
    return true;
}

bool sweep_run(sweep *self, lab *the_lab, takt_error *error) {
    size_t workloads = the_lab->workload_count, count = self->rows.count * workloads;
    if (count > MAX_SWEEP_RUNS)
        return fail_usage(error, "the sweep has %zu runs, and the limit is %d", count,
                          MAX_SWEEP_RUNS);
    self->lab = the_lab;
    size_t all = self->baseline_count ? 2 * count : count;
    lab_run *runs = arena_array(&self->memory, lab_run, all);
    if (!runs) return fail_memory(error);
    for (size_t i = 0; i < all; i++) {
        const sweep_row *row = &self->rows.items[i % count / workloads];
        runs[i] = (lab_run){i % workloads, i < count ? row->settings : row->base_settings,
                            .response = NAN};
    }
    if (!lab_perform(the_lab, runs, all, error)) return false;
    for (size_t i = 0; i < self->rows.count; i++) {
        sweep_row *row = &self->rows.items[i];
        row->runs = &runs[i * workloads];
        row->base_runs = self->baseline_count ? row->runs + count : NULL;
        row->mean = lab_mean(the_lab, row->runs);
    }
    if (self->resources.count) sweep_rank_resources(self);
    return !front_is_wanted(&the_lab->setup) || find_front(self, error);
}

void sweep_free(sweep *self) {
    for (size_t i = 0; i < self->axis_count; i++) free(self->axes[i].values.items);
    for (size_t i = 0; i < self->baseline_count; i++) free(self->baseline[i].values.items);
    free(self->designs.points.items);
    free(self->resources.items);
    free(self->rows.items);
    arena_free(&self->memory);
}
