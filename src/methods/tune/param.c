#include "methods/tune/param.h"

#include <math.h>

#include "base/random.h"

static port_set port_at(port_set ports, unsigned index) {
    for (; index > 0; index--) ports &= ports - 1;
    return ports & -ports;
}

static port_set random_port(const param *self, uint64_t *random) {
    return port_at(self->high, random_below(random, param_width(self)));
}

uint32_t param_sample(const param *self, uint64_t *random) {
    if (self->kind != PARAM_PORTS)
        return self->random_low + random_below(random, self->random_high - self->random_low + 1);
    port_set ports = 0;
    for (int size = 1 + random_below(random, param_width(self)); __builtin_popcount(ports) < size;)
        ports |= random_port(self, random);
    return ports;
}

static uint32_t within_bounds(const param *self, double value) {
    return (uint32_t)fmin(fmax(round(value), self->low), self->high);
}

uint32_t param_moved(const param *self, uint32_t value, int steps) {
    return within_bounds(self, value + steps * (double)max_u64(self->unit, value / 12));
}

static port_set toggled(port_set ports, port_set port) {
    return ports == port ? ports : ports ^ port;
}

uint32_t param_perturb(const param *self, uint32_t value, uint64_t *random) {
    static const int steps[] = {-2, -1, -1, -1, 1, 1, 1, 2};
    switch (self->kind) {
    case PARAM_NUMBER:
        return param_moved(self, value, steps[random_below(random, COUNT_OF(steps))]);
    case PARAM_CHOICE: return param_sample(self, random);
    default: return toggled(value, random_port(self, random));
    }
}

size_t param_alternatives(const param *self, uint32_t value, uint32_t found[MAX_ALTERNATIVES]) {
    static const int steps[] = {-1, 1, -2, 2, 4};
    static const double factors[] = {0.5, 2, 4};
    size_t count = 0;
    switch (self->kind) {
    case PARAM_NUMBER:
        for (size_t i = 0; i < COUNT_OF(steps); i++)
            found[count++] = param_moved(self, value, steps[i]);
        for (size_t i = 0; i < COUNT_OF(factors); i++)
            found[count++] = within_bounds(self, value * factors[i]);
        found[count++] = self->low;
        break;
    case PARAM_CHOICE:
        for (; count <= self->high; count++) found[count] = count;
        break;
    default:
        for (port_set left = self->high; left; left &= left - 1) {
            found[count++] = toggled(value, left & -left);
            found[count++] = left & -left;
        }
        found[count++] = self->high;
    }
    return count;
}

double param_distance(const param *self, uint32_t from, uint32_t to) {
    if (from == to) return 0;
    if (self->kind == PARAM_PORTS) return (1 + __builtin_popcount(from ^ to)) / 2.0;
    if (self->kind == PARAM_CHOICE) return 1;
    return log2(1 + fmax(fabs((double)from - to) / self->unit, 1));
}

unsigned param_width(const param *self) {
    return self->kind == PARAM_NUMBER   ? 1
           : self->kind == PARAM_CHOICE ? self->high + 1
                                        : (unsigned)__builtin_popcount(self->high);
}

void param_encode(const param *self, uint32_t value, float *features) {
    if (self->kind == PARAM_NUMBER) {
        *features = logf(1 + fmaxf((float)value - (float)self->low, 0) / (float)self->unit);
        return;
    }
    for (unsigned i = 0; i < param_width(self); i++)
        features[i] =
            self->kind == PARAM_CHOICE ? value == i : (value & port_at(self->high, i)) != 0;
}

uint32_t param_decode(const param *self, const float *features, uint32_t before) {
    if (self->kind == PARAM_NUMBER)
        return within_bounds(self, self->low + expm1((double)*features) * self->unit);
    unsigned strongest = 0;
    port_set ports = before & ~self->high;
    for (unsigned i = 0; i < param_width(self); i++) {
        if (features[i] > features[strongest]) strongest = i;
        if (features[i] > 0.5F) ports |= port_at(self->high, i);
    }
    if (self->kind == PARAM_CHOICE) return strongest;
    return ports ? ports : port_at(self->high, strongest);
}
