#include "methods/block/accuracy.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static int order_of(double left, double right) {
    return (left > right) - (left < right);
}

static int by_predicted(const void *left, const void *right) {
    return order_of(((const timing_pair *)left)->predicted,
                    ((const timing_pair *)right)->predicted);
}

static int by_measured(const void *left, const void *right) {
    return order_of(((const timing_pair *)left)->measured, ((const timing_pair *)right)->measured);
}

static int by_both(const void *left, const void *right) {
    int order = by_predicted(left, right);
    return order ? order : by_measured(left, right);
}

/* `pairs` are sorted by `compare`. */
static double count_ties(const timing_pair *pairs, size_t count,
                         int (*compare)(const void *, const void *)) {
    double ties = 0, run = 0;
    for (size_t i = 1; i < count; i++) {
        run = compare(&pairs[i - 1], &pairs[i]) == 0 ? run + 1 : 0;
        ties += run;
    }
    return ties;
}

/* Merge-sorts by the measurement, and returns how many pairs were in the wrong order. */
static double count_inversions(timing_pair *pairs, size_t count, timing_pair *spare) {
    if (count < 2) return 0;
    size_t half = count / 2;
    double inversions =
        count_inversions(pairs, half, spare) + count_inversions(pairs + half, count - half, spare);
    memcpy(spare, pairs, half * sizeof *pairs);
    for (size_t left = 0, right = half, to = 0; left < half; to++) {
        bool is_inverted = right < count && pairs[right].measured < spare[left].measured;
        inversions += is_inverted ? (double)(half - left) : 0;
        pairs[to] = is_inverted ? pairs[right++] : spare[left++];
    }
    return inversions;
}

/* By Knight's method (1966), in n log n steps. */
double kendall_tau(timing_pair *pairs, size_t count) {
    timing_pair *spare = count > 1 ? malloc(count * sizeof *spare) : NULL;
    if (!spare) return NAN;
    qsort(pairs, count, sizeof *pairs, by_both);
    double all = (double)count * (double)(count - 1) / 2;
    double predicted_ties = count_ties(pairs, count, by_predicted);
    double double_ties = count_ties(pairs, count, by_both);
    double discordant = count_inversions(pairs, count, spare);
    double measured_ties = count_ties(pairs, count, by_measured);
    free(spare);
    if (predicted_ties == all || measured_ties == all) return NAN;
    double concordant = all - predicted_ties - measured_ties + double_ties - discordant;
    return (concordant - discordant) / sqrt((all - predicted_ties) * (all - measured_ties));
}

double block_row_error(const block_row *row) {
    return 100 * (row->cycles - row->measured) / row->measured;
}

/* A row, as a member of one group. */
typedef struct {
    const char *group;
    size_t rank; /* groups are ordered by this, and then by name */
    const block_row *row;
} membership;

typedef ARRAY_OF(membership) memberships;

static int by_group(const void *left, const void *right) {
    const membership *a = left, *b = right;
    return a->rank != b->rank ? order_of((double)a->rank, (double)b->rank)
                              : strcmp(a->group, b->group);
}

static bool judge_groups(memberships *members, accuracy_groups *groups) {
    if (members->count == 0) return true;
    timing_pair *pairs = malloc(members->count * sizeof *pairs);
    qsort(members->items, members->count, sizeof(membership), by_group);
    bool ok = pairs != NULL;
    for (const membership *first = members->items, *end = first + members->count;
         ok && first < end;) {
        accuracy_group group = {.name = first->group};
        const membership *each = first;
        for (; each < end && by_group(first, each) == 0; each++) {
            pairs[group.blocks++] = (timing_pair){each->row->cycles, each->row->measured};
            group.error += fabs(block_row_error(each->row));
        }
        group.error /= (double)group.blocks;
        group.tau = kendall_tau(pairs, group.blocks);
        ok = array_push(groups, group);
        first = each;
    }
    free(pairs);
    return ok;
}

static int by_falling_error(const void *left, const void *right) {
    const block_row *a = *(const block_row *const *)left, *b = *(const block_row *const *)right;
    int order = order_of(fabs(block_row_error(b)), fabs(block_row_error(a)));
    return order ? order : (a > b) - (a < b);
}

bool accuracy_of(const block_list *list, block_accuracy *accuracy) {
    memberships all = {0}, kinds = {0}, applications = {0};
    accuracy_groups whole = {0};
    bool ok = true;
    for (const block_row *row = list->rows.items; ok && row < list->rows.items + list->rows.count;
         row++) {
        if (row->error || row->measured == 0) continue;
        ok = array_push(&accuracy->worst_first, row) &&
             array_push(&all, (membership){"all", 0, row}) &&
             array_push(&kinds, (membership){block_kind_name(row->kind), row->kind, row});
        for (const block_source *source = row->sources; ok && source; source = source->next)
            ok = array_push(&applications, (membership){source->application, 0, row});
    }
    ok = ok && judge_groups(&all, &whole) && judge_groups(&kinds, &accuracy->kinds) &&
         judge_groups(&applications, &accuracy->applications);
    if (ok && whole.count) {
        accuracy->overall = whole.items[0];
        qsort(accuracy->worst_first.items, accuracy->worst_first.count, sizeof(block_row *),
              by_falling_error);
    }
    free(whole.items);
    free(all.items);
    free(kinds.items);
    free(applications.items);
    return ok;
}

void accuracy_free(block_accuracy *accuracy) {
    free(accuracy->applications.items);
    free(accuracy->kinds.items);
    free(accuracy->worst_first.items);
    *accuracy = (block_accuracy){0};
}
