#include "methods/explore/model/curvature.h"

#include <gsl/gsl_cdf.h>
#include <math.h>

position position_of(point at) {
    position made;
    for (unsigned i = 0; i < MAX_FACTORS; i++) made.places[i] = at & factor_bit(i) ? 1 : -1;
    return made;
}

static double product_at(term product, const position *at) {
    double value = 1;
    for (; product; product &= product - 1) value *= at->places[first_factor(product)];
    return value;
}

/* Half the change from the factor's low level to its high one, with the others where they are. */
static double effect_at(const regression *model, unsigned factor, const position *at) {
    double sum = 0;
    for (size_t i = 0; i < model->term_count; i++)
        if (model->terms[i] & factor_bit(factor))
            sum += model->coefficients[i] * product_at(model->terms[i] & ~factor_bit(factor), at);
    return sum;
}

static double bend_of(const regression *model, unsigned factor, const middle_run *run,
                      double *effect) {
    position from = position_of(run->from);
    *effect = effect_at(model, factor, &from);
    return (run->change - (run->place - from.places[factor]) * *effect) /
           (1 - run->place * run->place);
}

/* The model's own error is in each bend. So the share is shrunk where the effect is no larger than
 * that error, and an offset is kept only if it stands out from it. */
void curvature_fit(curvature *self, const regression *model, unsigned factor,
                   const middle_run *runs, size_t count) {
    const double standing_out = 2;
    double moment = 0, square = 0, bends = 0, effects = 0;
    for (size_t i = 0; i < count; i++) {
        double effect, bend = bend_of(model, factor, &runs[i], &effect);
        moment += bend * effect;
        square += effect * effect + model->variance / (double)model->run_count;
        bends += bend / (double)count;
        effects += effect / (double)count;
    }
    double share = square > 0 ? fmax(fmin(moment / square, 1), -1) : 0,
           offset = bends - share * effects;
    self->shares[factor] = share;
    self->offsets[factor] =
        fabs(offset) * sqrt((double)count) > standing_out * sqrt(model->variance) ? offset : 0;
}

/* Sets `exposure` to the sum of the squared effects of the factors that are between their levels.
 */
static estimate predict_on_curve(const curvature *self, const regression *model, const position *at,
                                 double *exposure) {
    position bent = *at;
    double row[MAX_TERMS], offset = 0;
    for (unsigned i = 0; i < MAX_FACTORS; i++)
        bent.places[i] += self->shares[i] * (1 - at->places[i] * at->places[i]);
    *exposure = 0;
    for (unsigned i = 0; i < MAX_FACTORS; i++) {
        double depth = 1 - at->places[i] * at->places[i];
        if (depth == 0) continue;
        offset += depth * self->offsets[i];
        *exposure += depth * pow(fabs(effect_at(model, i, &bent)) + fabs(self->offsets[i]), 2);
    }
    for (size_t i = 0; i < model->term_count; i++) row[i] = product_at(model->terms[i], &bent);
    estimate found = regression_predict_row(model, row);
    found.value += offset;
    return found;
}

/* The whole error is put down to the curves, which errs on the wide side. */
void curvature_calibrate(curvature *self, const regression *model, double confidence,
                         const inner_run *runs, size_t count) {
    double errors = 0, exposures = 0;
    for (size_t i = 0; i < count; i++) {
        double exposure;
        errors +=
            pow(predict_on_curve(self, model, &runs[i].at, &exposure).value - runs[i].response, 2);
        exposures += exposure;
    }
    /* With no runs to go by, a factor between its levels may have anything of its effect. */
    self->spread = exposures > 0 ? gsl_cdf_tdist_Qinv((1 - confidence) / 2, (double)count) *
                                       sqrt(errors / exposures)
                                 : 1;
}

estimate curvature_predict(const curvature *self, const regression *model, const position *at) {
    double exposure;
    estimate found = predict_on_curve(self, model, at, &exposure);
    found.bound = hypot(found.bound, self->spread * sqrt(exposure));
    return found;
}

double curvature_coefficient(const curvature *self, const regression *model, unsigned factor) {
    return -self->shares[factor] * effect_at(model, factor, &(position){{0}}) -
           self->offsets[factor];
}
