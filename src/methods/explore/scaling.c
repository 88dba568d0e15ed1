#include "methods/explore/scaling.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

bool sweep_varies_cores(const sweep *self) {
    for (size_t i = 0; i < self->axis_count; i++)
        if (self->axes[i].key && strcmp(self->axes[i].key->name, "system.cores") == 0) return true;
    return false;
}

static double cores_in(const sweep *self, size_t row) {
    return strtod(self->rows.items[row].labels[0], NULL);
}

bool sweep_is_scaling(const sweep *self) {
    return self->axis_count == 1 && !self->baseline_count && !self->lab->setup.more_responses[0] &&
           sweep_varies_cores(self) && self->lab->counts.failed == 0 &&
           strcmp(lab_response_name(self->lab), SCALING_RESPONSE) == 0;
}

scaling_point sweep_scaling_at(const sweep *self, size_t row, size_t workload_index) {
    size_t fewest = 0;
    for (size_t i = 1; i < self->rows.count; i++)
        if (cores_in(self, i) < cores_in(self, fewest)) fewest = i;
    const lab_run *base = &self->rows.items[fewest].runs[workload_index];
    const lab_run *run = &self->rows.items[row].runs[workload_index];
    scaling_point point = {cores_in(self, row), .speedup = base->response / run->response};
    double offered = point.cores * run->response, needed = cores_in(self, fewest) * base->response;
    point.efficiency = needed / offered;
    double *losses = point.losses;
    losses[LOSS_IDLE] = (offered - run->times.all) - (needed - base->times.all);
    losses[LOSS_SPINNING] = run->times.spinning - base->times.spinning;
    losses[LOSS_COHERENCE] = run->times.coherence - base->times.coherence;
    losses[LOSS_MEMORY] = run->times.shared_memory - base->times.shared_memory;
    losses[LOSS_EXTRA_WORK] = run->times.all - base->times.all - losses[LOSS_SPINNING] -
                              losses[LOSS_COHERENCE] - losses[LOSS_MEMORY];
    for (scaling_loss each = 0; each < LOSS_KINDS; each++) {
        losses[each] = fmax(losses[each], 0) / offered;
        if (losses[each] > losses[point.largest]) point.largest = each;
    }
    return point;
}
