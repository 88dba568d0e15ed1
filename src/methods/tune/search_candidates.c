#include <string.h>

#include "base/random.h"
#include "methods/tune/search.h"

enum { RANDOM_CANDIDATES = 8, MOST_RELATIVES = 4 };

typedef struct {
    const tune_space *space;
    uint32_t row;
    const param_row *current;
    row_list *found;
    bool failed;
} collector;

static void offer(collector *self, param_row values) {
    row_normalize(self->space, self->row, &values);
    if (rows_equal(&values, self->current)) return;
    for (size_t i = 0; i < self->found->count; i++)
        if (rows_equal(&values, &self->found->items[i])) return;
    self->failed |= !array_push(self->found, values);
}

static void offer_single_changes(collector *self) {
    const row_shape *shape = shape_of(self->space, self->row);
    for (unsigned i = 0; i < shape->count; i++) {
        if (!shape->params[i].is_tuned) continue;
        uint32_t others[MAX_ALTERNATIVES + 1] = {self->space->prior[self->row].values[i]};
        size_t count =
            1 + param_alternatives(&shape->params[i], self->current->values[i], others + 1);
        param_row values = *self->current;
        while (count-- > 0) {
            values.values[i] = others[count];
            offer(self, values);
        }
    }
}

/* Where latency is all that can be set, it also limits throughput, by filling the ROB. That starts
 * only at tens of cycles, which small steps would never reach. It is safe only for an update of
 * memory, since other results may have a reader in a block that training has not seen. */
static void offer_long_latencies(collector *self) {
    enum { SHORTEST = 16, LONGEST = 512 };
    const instruction *example = row_example(self->space->blocks->rows.items[self->row]);
    if (!example->memory[0].reads || !example->memory[0].writes) return;
    param_row values = *self->current;
    for (uint32_t cycles = SHORTEST; cycles <= LONGEST; cycles *= 2) {
        values.values[FORM_LATENCY] = cycles;
        if (cycles > self->current->values[FORM_LATENCY]) offer(self, values);
    }
}

/* Some changes gain only if two parameters move at once, such as the uops and the latency. */
static void offer_paired_changes(collector *self) {
    const param *params = self->space->form_shape.params;
    const uint32_t *now = self->current->values;
    for (int step = -1; step <= 1 && params[FORM_UOPS].is_tuned; step += 2) {
        param_row values = *self->current;
        values.values[FORM_UOPS] = param_moved(&params[FORM_UOPS], now[FORM_UOPS], step);
        values.values[FORM_EXTRA] = param_moved(&params[FORM_EXTRA], now[FORM_EXTRA], -step);
        offer(self, values);
        if (!params[FORM_LATENCY].is_tuned) continue;
        values.values[FORM_EXTRA] = now[FORM_EXTRA];
        values.values[FORM_LATENCY] = param_moved(&params[FORM_LATENCY], now[FORM_LATENCY], step);
        offer(self, values);
    }
}

/* Offers the lines of other forms with the same mnemonic. Rows are numbered in the order of their
 * first use, so the first ones tend to be the most common. */
static void offer_relatives(collector *self, const param_row *table) {
    table_row *const *rows = self->space->blocks->rows.items;
    const char *name = rows[self->row]->name;
    size_t length = strcspn(name, " ");
    for (uint32_t row = FIRST_FORM_ROW, found = 0;
         row < self->space->row_count && found < MOST_RELATIVES; row++) {
        if (row == self->row || strncmp(rows[row]->name, name, length + 1) != 0) continue;
        param_row values = *self->current;
        for (form_param i = 0; i < FORM_PARAMS; i++)
            if (self->space->form_shape.params[i].is_tuned) values.values[i] = table[row].values[i];
        offer(self, values);
        found++;
    }
}

bool search_candidates(const tune_space *space, const param_row *table, uint32_t row,
                       bool is_too_fast, uint64_t seed, row_list *found) {
    const double chance = 0.25;
    collector self = {space, row, &table[row], found, false};
    offer_single_changes(&self);
    if (row != KEYS_ROW || !space->starts_at_random) offer(&self, space->prior[row]);
    if (row != KEYS_ROW && space->is_of_mca && is_too_fast) offer_long_latencies(&self);
    if (row != KEYS_ROW) offer_paired_changes(&self);
    if (row != KEYS_ROW && space->starts_at_random) offer_relatives(&self, table);
    uint64_t random = hash_mix(seed + row);
    for (unsigned i = 0; i < RANDOM_CANDIDATES && space->starts_at_random; i++) {
        param_row values = table[row];
        row_perturb(space, row, &values, chance, &random);
        offer(&self, values);
    }
    return !self.failed;
}
