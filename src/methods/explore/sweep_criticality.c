/* Performance criticality, after Jo and others' DiagSim (2018): each resource from half to four
 * times its size. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "methods/explore/sweep.h"

const double resource_scales[SCALE_COUNT] = {0.5, 2, 4};

enum { MAX_RESOURCE_KEYS = 10 };

typedef struct {
    const char *name;
    const char *keys[MAX_RESOURCE_KEYS]; /* none if the name is its only key */
    const char *needs;                   /* a key that is 0 where the machine has no such part */
} resource_kind;

#define KEY(name) {name, {NULL}, NULL}
#define PART_OF(name, needs) {name, {NULL}, needs}

/* A larger ROB gains nothing while the issue queue is full, so related limits are also scaled as a
 * group. */
static const resource_kind usual_resources[] = {
    {"window",
     {"core.rob", "core.iq", "core.lq", "core.sq", "core.int_registers", "core.vector_registers"},
     NULL},
    {"width",
     {"core.dispatch_width", "core.fetch_width", "core.issue_width", "core.commit_width",
      "core.writeback_width", "frontend.decoders", "frontend.decode_uops",
      "frontend.predecode_width", "uop_cache.width"},
     NULL},
    KEY("core.rob"),
    KEY("core.iq"),
    KEY("core.lq"),
    KEY("core.sq"),
    KEY("core.int_registers"),
    KEY("core.vector_registers"),
    KEY("core.fetch_width"),
    KEY("core.dispatch_width"),
    KEY("core.commit_width"),
    KEY("core.pipeline_depth"),
    KEY("uop_cache.uops"),
    KEY("branch.entries"),
    KEY("branch.btb_entries"),
    KEY("branch.indirect_entries"),
    KEY("branch.ras"),
    KEY("branch.mispredict_penalty"),
    KEY("int_alu.latency"),
    KEY("int_mul.latency"),
    KEY("int_div.latency"),
    KEY("fp_add.latency"),
    KEY("fp_mul.latency"),
    KEY("fp_fma.latency"),
    KEY("fp_div.latency"),
    KEY("store.forward_latency"),
    KEY("l1i.size"),
    KEY("l1d.size"),
    KEY("l1d.ways"),
    KEY("l1d.latency"),
    KEY("l1d.mshrs"),
    KEY("l2.size"),
    KEY("l2.latency"),
    KEY("l2.mshrs"),
    KEY("l3.size"),
    PART_OF("l3.latency", "l3.size"),
    KEY("itlb.entries"),
    KEY("dtlb.entries"),
    KEY("stlb.entries"),
    KEY("dram.latency"),
    KEY("dram.bandwidth")};

static const char *key_name(const resource_kind *kind, size_t index) {
    return kind->keys[0] ? kind->keys[index] : index ? NULL : kind->name;
}

/* In a group, each key after the first is capped at its largest legal value, so that it cannot rule
 * out the whole group's scale. */
static bool scale_machine(variant *scratch, const resource_kind *kind, double scale,
                          takt_error *error) {
    bool ok = variant_reset(scratch, error);
    for (size_t i = 0; ok && key_name(kind, i); i++) {
        const machine_key *key = key_find(key_name(kind, i), error);
        double value = key ? scale * key_as_number(key, scratch->base) : 0;
        ok = key && variant_set_number(scratch, key, i ? fmin(value, key->high) : value, error);
    }
    return ok && takt_machine_check(scratch->machine, error);
}

/* A resource is left out if the machine lacks it, or if no scale gives a valid new machine. */
static bool add_resource(sweep *self, variant *scratch, const resource_kind *kind,
                         takt_error *error) {
    const machine_key *first = key_find(key_name(kind, 0), error);
    const machine_key *needed = kind->needs ? key_find(kind->needs, error) : first;
    if (!first || !needed) return false;
    if (!key_is_number(first)) return fail(error, "%s is not a number", first->name);
    if (key_as_number(needed, scratch->base) == 0) return true;
    char value[TAKT_VALUE_SIZE];
    key_format(first, scratch->base, value);
    resource found = {.name = kind->keys[0] ? kind->name : first->name,
                      .value = arena_string(&self->memory, value)};
    size_t rows_before = self->rows.count;
    for (size_t i = 0; i < SCALE_COUNT; i++) {
        sweep_row row = {.mean = NAN};
        takt_error impossible;
        if (!scale_machine(scratch, kind, resource_scales[i], &impossible)) continue;
        if (!variant_changes(scratch, &self->memory, &row.settings, error)) return false;
        if (row.settings.count == 0) continue;
        found.rows[i] = self->rows.count;
        if (!array_push(&self->rows, row)) return fail_memory(error);
    }
    return self->rows.count == rows_before || array_push(&self->resources, found) ||
           fail_memory(error);
}

static bool add_given(sweep *self, variant *scratch, const char *key, takt_error *error) {
    size_t before = self->resources.count;
    if (add_resource(self, scratch, &(resource_kind)KEY(key), error) &&
        (self->resources.count > before || fail(error, "%s cannot be scaled on this machine", key)))
        return true;
    error->kind = TAKT_ERROR_USAGE;
    return fail_at(error, "--vary");
}

bool sweep_plan_criticality(sweep *self, const char *const *keys, size_t count,
                            const takt_machine *machine, takt_error *error) {
    variant scratch;
    bool ok = variant_open(&scratch, machine, error) &&
              (array_push(&self->rows, (sweep_row){.mean = NAN}) || fail_memory(error));
    for (size_t i = 0; ok && i < count; i++) ok = add_given(self, &scratch, keys[i], error);
    for (size_t i = 0; ok && count == 0 && i < COUNT_OF(usual_resources); i++)
        ok = add_resource(self, &scratch, &usual_resources[i], error);
    variant_close(&scratch);
    return ok;
}

static int by_falling_gain(const void *first, const void *second) {
    const resource *a = first, *b = second;
    if (a->best_gain != b->best_gain) return a->best_gain < b->best_gain ? 1 : -1;
    if (a->criticality != b->criticality) return a->criticality < b->criticality ? 1 : -1;
    return strcmp(a->name, b->name);
}

void sweep_rank_resources(sweep *self) {
    double own = self->rows.items[0].mean;
    for (size_t index = 0; index < self->resources.count; index++) {
        resource *each = &self->resources.items[index];
        double least = own, most = own;
        each->best_scale = 1;
        for (size_t i = 0; i < SCALE_COUNT; i++) {
            double mean = each->rows[i] ? self->rows.items[each->rows[i]].mean : NAN;
            each->gains[i] =
                mean == own ? 0 : (self->lab->setup.maximizes ? mean / own : own / mean) - 1;
            least = fmin(least, mean);
            most = fmax(most, mean);
            if (!(each->gains[i] > each->best_gain)) continue;
            each->best_gain = each->gains[i];
            each->best_scale = resource_scales[i];
        }
        each->criticality = most > least && own > 0 ? (most - least) / own : 0;
    }
    qsort(self->resources.items, self->resources.count, sizeof(resource), by_falling_gain);
}
