#include "support/planted.h"

#include "base/random.h"
#include "support/command.h"
#include "support/test.h"

static double uniform(uint64_t *state) {
    return ((double)(random_next(state) >> 11) + 0.5) * 0x1p-53;
}

polynomial polynomial_start(uint64_t seed, double noise) {
    return (polynomial){{0}, {2}, 1, noise, hash_mix(seed + 1), seed};
}

void polynomial_plant(polynomial *self, unsigned count, unsigned order, unsigned factor_count,
                      double least, double most) {
    while (count > 0) {
        term product = 0;
        while (term_order(product) < order)
            product |= factor_bit(random_below(&self->random, factor_count));
        if (is_among(self->terms, self->count, product)) continue;
        assert_true(self->count < MAX_PLANTED);
        double size = least * pow(most / least, uniform(&self->random));
        self->terms[self->count] = product;
        self->coefficients[self->count++] = random_below(&self->random, 2) ? size : -size;
        count--;
    }
}

double polynomial_coefficient(const polynomial *self, term product) {
    size_t at = position_in(self->terms, self->count, product);
    return at < self->count ? self->coefficients[at] : 0;
}

double polynomial_at(const polynomial *self, point at) {
    uint64_t state = hash_mix(self->seed ^ hash_mix(at));
    double radius = sqrt(-2 * log(uniform(&state)));
    double sum = self->noise * radius * cos(2 * M_PI * uniform(&state));
    for (size_t i = 0; i < self->count; i++) {
        double product = self->coefficients[i];
        for (unsigned factor = 0; factor < MAX_FACTORS; factor++)
            if (self->terms[i] >> factor & 1 && !(at >> factor & 1)) product = -product;
        sum += product;
    }
    return sum;
}

experiment_plan usual_plan(unsigned factor_count, uint64_t seed) {
    return (experiment_plan){.factor_count = factor_count,
                             .error_bound = 0.01,
                             .confidence = 0.95,
                             .budget = 2000,
                             .checks = 24,
                             .max_order = MAX_FACTORS,
                             .transform = transforms,
                             .seed = seed};
}

experiment run_experiment(const polynomial *truth, const experiment_plan *plan,
                          const point_list *earlier) {
    experiment self;
    takt_error error;
    assert_ok(experiment_start(&self, plan, earlier, &error), error);
    while (self.ending == EXPERIMENT_UNFINISHED) {
        for (size_t i = self.completed; i < self.runs.count; i++)
            self.runs.items[i].response = polynomial_at(truth, self.runs.items[i].at);
        assert_ok(experiment_advance(&self, &error), error);
    }
    return self;
}

char *planted_flags(unsigned factor_count) {
    static char *program;
    if (!program) program = compile_program("planted.c", "-static");
    char *file = "", *names = "", *name = text_printf("f%u.ini", factor_count);
    for (unsigned i = 0; i < factor_count; i++) {
        file = text_printf("%s[f%u]\nlow = -1\nhigh = 1\ncost = %u\n", file, i, i + 1);
        names = text_printf("%s {f%u}", names, i);
    }
    write_scratch_file(name, file, strlen(file), 0600);
    return text_printf("--factors %s --command '%s%s' --metric 'y = (.*)'", name, program, names);
}

char *short_trace(void) {
    static char *name;
    if (!name)
        output_of(SHELL("$0 trace record -q --limit 20k -o %s -- true", name = "short.takt"));
    return name;
}
