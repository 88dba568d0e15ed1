#include "engine/sim/threads/timeline.h"

static void double_steps(timeline *self) {
    for (timeline_row *row = self->rows.items; row < self->rows.items + self->rows.capacity; row++)
        for (size_t step = 0; step < TIMELINE_STEPS; step++)
            for (takt_activity each = 0; each < TAKT_ACTIVITY_COUNT; each++)
                row->cycles[step][each] =
                    2 * step < TIMELINE_STEPS
                        ? row->cycles[2 * step][each] + row->cycles[2 * step + 1][each]
                        : 0;
    self->step_shift++;
}

bool timeline_add(timeline *self, uint32_t thread, cycle_t from, cycle_t until,
                  takt_activity activity) {
    if (thread >= TIMELINE_THREADS || until <= from) return true;
    if (!array_reserve(&self->rows, (size_t)thread + 1)) return false;
    while ((until - 1) >> self->step_shift >= TIMELINE_STEPS) double_steps(self);
    for (cycle_t end; from < until; from = end) {
        end = min_u64(until - 1, from | (((cycle_t)1 << self->step_shift) - 1)) + 1;
        self->rows.items[thread].cycles[from >> self->step_shift][activity] += end - from;
    }
    return true;
}
