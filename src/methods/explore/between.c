#include "methods/explore/between.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/random.h"

/* A slot is a machine key, or for a command a factor. */
typedef struct {
    double numbers[MAX_KEYS]; /* NAN for what is none */
    uint64_t words[MAX_KEYS]; /* a hash of the rest of its text, such as "kB" */
    setting_list settings;
} snapshot;

static size_t slot_count(const factor_set *self) {
    return self->scratch.base ? factors_key_count(self) : self->count;
}

static bool take_snapshot(factor_set *self, point at, arena *memory, snapshot *made,
                          takt_error *error) {
    if (!factors_settings(self, at, memory, &made->settings, error)) return false;
    for (size_t i = 0; i < slot_count(self); i++) {
        char buffer[TAKT_VALUE_SIZE] = "", *rest = buffer;
        made->numbers[i] = NAN;
        if (!self->scratch.base) {
            double number = strtod(made->settings.items[i].value, &rest);
            if (rest > made->settings.items[i].value && isfinite(number)) made->numbers[i] = number;
        } else if (key_is_number(key_in_slot(&self->own_keys, i))) {
            made->numbers[i] =
                key_as_number(key_in_slot(&self->own_keys, i), self->scratch.machine);
        } else {
            key_format(key_in_slot(&self->own_keys, i), self->scratch.machine, buffer);
        }
        made->words[i] = hash_bytes(0, rest, strlen(rest));
    }
    return true;
}

/* ---- Ranges ---- */

static bool are_powers_of_two(const number_range *range) {
    int exponent;
    return frexp(range->low, &exponent) == 0.5 && frexp(range->high, &exponent) == 0.5;
}

/* Time grows with a latency in a straight line, but each doubling of a size gains about the same.
 */
static number_range range_of(const factor_set *self, size_t slot, double low, double high) {
    const double wide = 4;
    number_range made = {low, high, false};
    const char *unit = self->scratch.base ? key_in_slot(&self->own_keys, slot)->unit : NULL;
    made.is_logarithmic = self->scratch.base
                              ? low > 0 && high > 0 && !(unit && strcmp(unit, "cycles") == 0)
                              : are_powers_of_two(&made) && fmax(low / high, high / low) >= wide;
    return made;
}

double range_place(const number_range *self, double value) {
    return -1 + 2 * (self->is_logarithmic ? log(value / self->low) / log(self->high / self->low)
                                          : (value - self->low) / (self->high - self->low));
}

/* Moves `value` as far as `place` is from the range's low end. */
static double move_along(const number_range *range, double value, double place) {
    double part = (place + 1) / 2;
    return range->is_logarithmic ? value * pow(range->high / range->low, part)
                                 : value + part * (range->high - range->low);
}

/* A size must hold a whole number of sets, so whole numbers move in the largest steps that divide
 * both ends and leave a few values between. */
static double round_within(const number_range *range, double value, bool to_power_of_two) {
    const double fewest_steps = 4;
    if (range->low != round(range->low) || range->high != round(range->high)) return value;
    if (to_power_of_two && are_powers_of_two(range)) return exp2(round(log2(value)));
    double step = 1;
    while (2 * step * fewest_steps <= fabs(range->high - range->low) &&
           fmod(range->low, 2 * step) == 0 && fmod(range->high, 2 * step) == 0)
        step *= 2;
    return step * round(value / step);
}

/* Returns the slot of the factor's first number that differs, or SIZE_MAX if it is not numeric. */
static size_t leading_slot(const factor_set *self, unsigned index, const snapshot *low,
                           const snapshot *high) {
    if (memcmp(low->words, high->words, slot_count(self) * sizeof *low->words) != 0)
        return SIZE_MAX;
    for (size_t i = 0; i < self->values.count; i++) {
        const level_value *value = &self->values.items[i];
        size_t slot = value->key ? key_slot(value->key) : value->factor;
        if (value->factor == index && islessgreater(low->numbers[slot], high->numbers[slot]))
            return slot;
    }
    return SIZE_MAX;
}

/* ---- Settings ---- */

typedef struct {
    factor_set *factors;
    arena *memory;
    bool keeps_powers_of_two;
    point corner; /* every factor that is between its levels is low here */
    snapshot base;
    double moved[MAX_KEYS];
    number_range ranges[MAX_KEYS]; /* of the last factor that moved each */
} mover;

static bool move_factor(mover *self, unsigned index, double *place, takt_error *error) {
    factor_set *factors = self->factors;
    snapshot high;
    if (!take_snapshot(factors, self->corner | factor_bit(index), self->memory, &high, error))
        return false;
    size_t lead = leading_slot(factors, index, &self->base, &high);
    if (lead == SIZE_MAX) return fail(error, "%s is not numeric here", factors->items[index].name);
    number_range range = range_of(factors, lead, self->base.numbers[lead], high.numbers[lead]);
    *place = range_place(&range, round_within(&range, move_along(&range, range.low, *place),
                                              self->keeps_powers_of_two));
    for (size_t i = 0; i < slot_count(factors); i++) {
        if (!islessgreater(self->base.numbers[i], high.numbers[i])) continue;
        self->ranges[i] = range_of(factors, i, self->base.numbers[i], high.numbers[i]);
        self->moved[i] = move_along(&self->ranges[i], self->moved[i], *place);
    }
    return true;
}

static bool write_settings(mover *self, setting_list *settings, takt_error *error) {
    factor_set *factors = self->factors;
    variant *scratch = &factors->scratch;
    if (!factors_settings(factors, self->corner, self->memory, settings, error)) return false;
    for (size_t i = 0; i < slot_count(factors); i++) {
        if (!islessgreater(self->moved[i], self->base.numbers[i])) continue;
        double value = round_within(&self->ranges[i], self->moved[i], self->keeps_powers_of_two);
        if (scratch->base) {
            if (!variant_set_number(scratch, key_in_slot(&factors->own_keys, i), value, error))
                return false;
            continue;
        }
        target_setting *own = (target_setting *)&settings->items[i];
        char *suffix;
        (void)strtod(own->value, &suffix);
        own->value = arena_printf(self->memory, "%.12g%s", value, suffix);
    }
    if (!scratch->base) return !self->memory->failed || fail_memory(error);
    return takt_machine_check(scratch->machine, error) &&
           variant_changes(scratch, self->memory, settings, error);
}

static bool try_between(mover *self, position *at, setting_list *settings, takt_error *error) {
    for (unsigned i = 0; i < self->factors->count; i++)
        if (at->places[i] >= 1) self->corner |= factor_bit(i);
    if (!take_snapshot(self->factors, self->corner, self->memory, &self->base, error)) return false;
    memcpy(self->moved, self->base.numbers, sizeof self->moved);
    for (unsigned i = 0; i < self->factors->count; i++)
        if (fabs(at->places[i]) < 1 && !move_factor(self, i, &at->places[i], error)) return false;
    return write_settings(self, settings, error);
}

/* A command may need powers of two, and cannot say so before it runs. A machine can. */
bool factors_settings_between(factor_set *self, position *at, arena *memory, setting_list *settings,
                              takt_error *error) {
    position wanted = *at;
    if (self->scratch.base &&
        try_between(&(mover){.factors = self, .memory = memory}, at, settings, error))
        return true;
    *at = wanted;
    return try_between(&(mover){.factors = self, .memory = memory, .keeps_powers_of_two = true}, at,
                       settings, error);
}

static bool range_at(factor_set *self, unsigned index, point others, arena *memory,
                     number_range *range) {
    snapshot low, high;
    takt_error ignored;
    if (!take_snapshot(self, others & ~factor_bit(index), memory, &low, &ignored) ||
        !take_snapshot(self, others | factor_bit(index), memory, &high, &ignored))
        return false;
    size_t lead = leading_slot(self, index, &low, &high);
    if (lead != SIZE_MAX) *range = range_of(self, lead, low.numbers[lead], high.numbers[lead]);
    return lead != SIZE_MAX;
}

factor_scale factor_scale_of(factor_set *self, unsigned index) {
    const double near_an_end = 0.9;
    factor_scale made = {0};
    arena memory = {0};
    number_range other;
    setting_list settings;
    takt_error ignored;
    position at = position_of(0);
    at.places[index] = 0;
    made.is_numeric = range_at(self, index, 0, &memory, &made.range) &&
                      range_at(self, index, all_factors(self->count), &memory, &other) &&
                      factors_settings_between(self, &at, &memory, &settings, &ignored) &&
                      fabs(at.places[index]) < near_an_end;
    arena_free(&memory);
    if (!made.is_numeric) return made;
    made.is_fixed = other.low == made.range.low && other.high == made.range.high;
    made.middle =
        round_within(&made.range, move_along(&made.range, made.range.low, at.places[index]), false);
    return made;
}
