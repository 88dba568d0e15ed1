/* The gate: whether B is slower than A by more than a limit. */
#include <string.h>

#include "report/compare/compare.h"

static const char remedy[] = "run both with the same -m and --set";

/* A key that only one report has came with another version of takt, which is a warning. */
static bool check_same_machine(const comparison *self, takt_error *error) {
    const compared_run *a = &self->runs[RUN_A], *b = &self->runs[RUN_B];
    if (strcmp(a->machine, b->machine) != 0)
        return fail(error, "%s is from another machine than %s (%s, not %s); %s", a->path, b->path,
                    a->machine, b->machine, remedy);
    for (size_t i = 0; i < self->keys.count; i++) {
        const key_change *key = &self->keys.items[i];
        if (key->values[RUN_A] && key->values[RUN_B])
            return fail(error, "%s is from another machine than %s (%s is %s, not %s); %s", a->path,
                        b->path, key->name, key->values[RUN_A], key->values[RUN_B], remedy);
    }
    return true;
}

static gate_verdict judge(const comparison *self, double a, double b, double noise) {
    if (100 * (b - a) <= self->gate.limit * a) return GATE_PASSES;
    if (100 * (b - a) <= noise * a) return GATE_IS_NOISE;
    return within_intervals(self, a, b) ? GATE_IS_UNSURE : GATE_IS_SLOWER;
}

bool comparison_apply_gate(comparison *self, double limit, takt_error *error) {
    if (!check_same_machine(self, error)) return false;
    if (self->failure)
        return fail(error, "the gate cannot judge %s against %s, as %s", self->runs[RUN_B].path,
                    self->runs[RUN_A].path, self->failure);
    self->gate = (regression_gate){.is_on = true, .limit = limit};
    self->gate.total = judge(self, self->runs[RUN_A].cycles, self->runs[RUN_B].cycles, self->noise);
    self->gate.has_failed = verdict_fails(self->gate.total);
    for (size_t i = 0; i < self->regions.count; i++) {
        region_change *region = self->regions.items[i];
        region->verdict = !region->is_in[RUN_B]   ? GATE_IS_GONE
                          : !region->is_in[RUN_A] ? GATE_PASSES
                                                  : judge(self, region->cycles[RUN_A],
                                                          region->cycles[RUN_B], region->noise);
        self->gate.has_failed |= verdict_fails(region->verdict);
    }
    return true;
}

const char *verdict_label(gate_verdict verdict) {
    static const char *const labels[] = {"passes", "within the intervals",
                                         "within the layout noise", "too slow", "missing"};
    return labels[verdict];
}
