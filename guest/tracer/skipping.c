#include "skipping.h"

/* A thread takes this much at a time, and never more than 1/64 of what is left. */
enum { LARGEST_SHARE = 1 << 18, SMALLEST_SHARE = 4 * MAX_SCANNED_INSTRUCTIONS, SHARE_DIVISOR = 64 };

void skipping_report(thread *self) {
    process.shared->skip.counted += cache_take_count(&self->cache);
}

void skipping_return_share(thread *self) {
    skipping_report(self);
    process.shared->skip.left += self->cache.granted;
    cache_clear_budgets(&self->cache);
}

/* 0 if too little is left. */
static uint32_t take_share(shared_skip *skip) {
    uint64_t left = skip->left, share;
    do share = min_u64(LARGEST_SHARE, left / SHARE_DIVISOR);
    while (share >= SMALLEST_SHARE &&
           !atomic_compare_exchange_weak(&skip->left, &left, left - share));
    return share >= SMALLEST_SHARE ? share : 0;
}

bool skipping_refill(thread *self, unsigned budget) {
    shared_skip *skip = &process.shared->skip;
    skipping_report(self);
    uint32_t share = skip->is_over ? 0 : take_share(skip);
    if (share == 0 && !skip->is_over) {
        skipping_return_share(self);
        share = take_share(skip);
    }
    cache_grant(&self->cache, budget, share);
    return share > 0;
}
