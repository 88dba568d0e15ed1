/* Designs, fits and the search for terms, on polynomials whose coefficients are known. */
#include <stdlib.h>

#include "base/random.h"
#include "methods/explore/residuals.h"
#include "support/planted.h"
#include "support/test.h"

enum { FACTORS = 26 };

static takt_error error;

static bool has_term(const experiment *found, term product) {
    return is_among(found->model.terms, found->model.term_count, product);
}

static double column_sum(const design *plan, term product) {
    double sum = 0;
    for (size_t i = 0; i < plan->points.count; i++) sum += term_at(product, plan->points.items[i]);
    return sum;
}

/* The least order of a term that is not balanced. Below it, all columns are orthogonal. */
static unsigned strength_of(const design *plan) {
    unsigned least = MAX_FACTORS;
    for (term product = 1; product <= all_factors(plan->factor_count); product++)
        if (term_order(product) < least && column_sum(plan, product) != 0)
            least = term_order(product);
    return least;
}

static double largest_cjj(const design *plan, const term_list *terms, double *mean) {
    matrix inverse = matrix_create(terms->count);
    assert_true(
        invert_information(&inverse, terms->items, plan->points.items, plan->points.count, 0));
    double largest = matrix_largest_diagonal(&inverse);
    *mean = 0;
    for (size_t i = 0; i < terms->count; i++)
        *mean += matrix_row(&inverse, i)[i] / (double)terms->count;
    free(inverse.cells);
    return largest;
}

TEST(a_fit_matches_one_worked_by_hand) {
    /* 4 + a + 2b leaves residuals of 1/2: a variance of 1 on one degree of freedom, and Cjj = 1/4.
     */
    observations runs = {2, 4, (point[]){0, 1, 2, 3}, (double[]){1.5, 2.5, 4.5, 7.5}};
    regression fit;
    assert_ok(regression_fit(&fit, &runs, (term[]){0, 1, 2}, 3, 0.95, &error), error);
    assert_near(fit.coefficients[0], 4, 1e-12);
    assert_near(fit.coefficients[1], 1, 1e-12);
    assert_near(fit.coefficients[2], 2, 1e-12);
    assert_near(fit.variance, 1, 1e-12);
    assert_near(fit.error_bound, 12.7062 / 2, 1e-4);
    assert_near(regression_try(&fit, &runs, 3).value, 0.5, 1e-12);
    assert_true(isinf(regression_try(&fit, &runs, 1).bound));
    regression_free(&fit);
    assert_false(regression_fit(&fit, &runs, (term[]){0, 1, 1}, 3, 0.95, &error));
    regression_free(&fit);
}

TEST(adding_and_dropping_terms_equals_fitting_afresh) {
    enum { RUNS = 150, SMALL = 10 };
    design plan = {SMALL, {0}, 5};
    assert_ok(design_add_random(&plan, RUNS, &error), error);
    polynomial truth = polynomial_start(5, 1);
    double values[RUNS];
    for (size_t i = 0; i < RUNS; i++) values[i] = polynomial_at(&truth, plan.points.items[i]);
    observations runs = {SMALL, RUNS, plan.points.items, values};
    stepwise moving;
    assert_true(stepwise_start(&moving, &runs, 60));
    for (unsigned move = 0; move < 500; move++) {
        if (moving.count > 40 && random_below(&plan.random, 2))
            stepwise_drop(&moving, random_below(&plan.random, moving.count));
        else
            stepwise_add(&moving, random_below(&plan.random, 1 << SMALL));
    }
    regression fresh;
    assert_ok(regression_fit(&fresh, &runs, moving.terms, moving.count, 0.95, &error), error);
    for (size_t i = 0; i < moving.count; i++)
        assert_near(moving.coefficients[i], fresh.coefficients[i], 1e-9);
    assert_near(stepwise_aicc(&moving, moving.count, 0), fresh.aicc, 1e-6);
    regression_free(&fresh);
    stepwise_free(&moving);
    free(plan.points.items);
}

TEST(plackett_burman_designs_are_orthogonal_and_fold_over) {
    for (unsigned factors = 4; factors <= MAX_FACTORS; factors++) {
        design plain = {factors, {0}, 0}, folded = plain;
        assert_ok(design_plackett_burman(&plain, false, &error), error);
        assert_ok(design_plackett_burman(&folded, true, &error), error);
        size_t runs = factors / 4 * 4 + 4;
        assert_int_equal(plain.points.count, runs == 52 ? 56 : runs);
        for (unsigned i = 0; i < factors; i++)
            for (unsigned j = 0; j <= i; j++) {
                term pair = factor_bit(i) | factor_bit(j);
                assert_true(column_sum(&plain, pair) == 0);
                assert_true(column_sum(&folded, pair) == 0);
                assert_true(j == 0 || column_sum(&folded, pair | 1) == 0);
            }
        free(plain.points.items);
        free(folded.points.items);
    }
}

TEST(fractions_have_the_resolutions_of_the_textbooks) {
    static const unsigned cases[][3] = {{3, 4, 3},  {4, 8, 4},    {7, 8, 3},
                                        {5, 16, 5}, {8, 16, 4},   {6, 32, 6},
                                        {8, 64, 5}, {11, 128, 5}, {12, 256, 6}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        design plan = {cases[i][0], {0}, 0};
        unsigned resolution;
        assert_ok(design_fractional(&plan, cases[i][1], &resolution, &error), error);
        assert_int_equal(plan.points.count, cases[i][1]);
        assert_int_equal(resolution, cases[i][2]);
        assert_int_equal(strength_of(&plan), cases[i][2]);
        free(plan.points.items);
    }
}

/* The paper's Figure 3: 372 runs for every main effect and pair of 26 factors. */
TEST(a_d_optimal_design_beats_a_random_one) {
    term_list terms = {0};
    assert_true(add_main_effects(&terms, FACTORS));
    for (unsigned i = 0; i < FACTORS; i++)
        for (unsigned j = 0; j < i; j++)
            assert_true(array_push(&terms, factor_bit(i) | factor_bit(j)));
    design optimal = {FACTORS, {0}, 1}, random = optimal;
    assert_ok(design_add_optimal(&optimal, &(augmentation){terms.items, terms.count, 372, 372, 1},
                                 &error),
              error);
    assert_ok(design_add_random(&random, 372, &error), error);
    double optimal_mean, random_mean;
    double optimal_worst = largest_cjj(&optimal, &terms, &optimal_mean);
    double random_worst = largest_cjj(&random, &terms, &random_mean);
    print_message("Cjj: D-optimal %.4f at most, %.4f on average; random %.4f, %.4f\n",
                  optimal_worst, optimal_mean, random_worst, random_mean);
    assert_true(optimal_worst < random_mean / 2);
    free(terms.items);
    free(optimal.points.items);
    free(random.points.items);
}

TEST(augmenting_halves_the_largest_cjj_with_new_points_only) {
    term_list terms = {0};
    assert_true(add_main_effects(&terms, 9) && array_push(&terms, 3) && array_push(&terms, 7));
    design plan = {9, {0}, 2};
    assert_ok(design_add_random(&plan, 40, &error), error);
    double mean, before = largest_cjj(&plan, &terms, &mean);
    assert_ok(
        design_add_optimal(&plan, &(augmentation){terms.items, terms.count, 1, 999, 0.5}, &error),
        error);
    assert_between(largest_cjj(&plan, &terms, &mean) / before, 0.4, 0.505);
    assert_ok(
        design_add_optimal(&plan, &(augmentation){terms.items, terms.count, 999, 999, 1}, &error),
        error);
    assert_int_equal(plan.points.count, 512);
    for (point at = 0; at < 512; at++) assert_true(is_among(plan.points.items, 512, at));
    free(terms.items);
    free(plan.points.items);
}

static double count_inside(const experiment *found, const polynomial *truth) {
    double inside = 0;
    for (size_t i = 0; i < found->model.term_count; i++) {
        estimate size = regression_coefficient(&found->model, i);
        inside +=
            fabs(size.value - polynomial_coefficient(truth, found->model.terms[i])) <= size.bound;
    }
    return inside;
}

TEST(planted_terms_are_found_and_lie_within_their_bounds) {
    double inside = 0, all = 0;
    size_t most_runs = 0;
    for (uint64_t seed = 100; seed < 150; seed++) {
        polynomial truth = polynomial_start(seed, 0.04);
        polynomial_plant(&truth, 18, 1, FACTORS, 0.005, 0.5);
        polynomial_plant(&truth, 12, 2, FACTORS, 0.01, 0.3);
        polynomial_plant(&truth, 4, 3, FACTORS, 0.01, 0.2);
        experiment_plan plan = usual_plan(FACTORS, seed);
        experiment found = run_experiment(&truth, &plan, NULL);
        assert_int_equal(found.ending, EXPERIMENT_REACHED_BOUND);
        assert_between(found.runs.count, 52, 400);
        assert_between(found.model.error_bound, 0, 0.01);
        for (size_t i = 0; i < truth.count; i++)
            assert_true(fabs(truth.coefficients[i]) <= 0.02 || has_term(&found, truth.terms[i]));
        for (size_t i = 0; i < found.model.term_count; i++)
            assert_true(has_term(&found, found.model.terms[i] & (found.model.terms[i] - 1)));
        inside += count_inside(&found, &truth);
        all += (double)found.model.term_count;
        most_runs = max_u64(most_runs, found.runs.count);
        experiment_free(&found);
    }
    print_message("%.1f%% of %.0f coefficients lie within their bounds; at most %zu runs\n",
                  100 * inside / all, all, most_runs);
    assert_between(inside / all, 0.93, 0.97);
}

TEST(pure_noise_gives_hardly_any_interaction) {
    size_t invented = 0;
    for (uint64_t seed = 0; seed < 10; seed++) {
        polynomial truth = polynomial_start(seed, 0.03);
        experiment_plan plan = usual_plan(FACTORS, seed);
        experiment found = run_experiment(&truth, &plan, NULL);
        invented += found.chosen.chosen.count;
        experiment_free(&found);
    }
    assert_between(invented, 0, 3);
}

TEST(interactions_of_any_order_are_found_exactly_without_noise) {
    polynomial truth = {
        {0, 0x3, 0x7, 0xf, 0x1f, 0x3f, 0xf000}, {1e9, 9, 8, 7, 6, 5, 4}, 7, 0, 0, 0};
    experiment_plan plan = usual_plan(20, 3);
    experiment found = run_experiment(&truth, &plan, NULL);
    for (size_t i = 0; i < truth.count; i++) assert_true(has_term(&found, truth.terms[i]));
    for (size_t i = 0; i < found.model.term_count; i++)
        assert_near(found.model.coefficients[i],
                    polynomial_coefficient(&truth, found.model.terms[i]), 1e-5);
    experiment_free(&found);
}

TEST(few_factors_and_flat_responses_end_well) {
    for (unsigned factors = 1; factors <= 7; factors++)
        for (unsigned is_flat = 0; is_flat < 2; is_flat++) {
            polynomial truth = polynomial_start(factors, is_flat ? 0 : 1);
            experiment_plan plan = usual_plan(factors, 0);
            experiment found = run_experiment(&truth, &plan, NULL);
            assert_between(found.model.error_bound, 0, 0.01);
            assert_true(is_flat ? found.model.term_count == factors + 1
                                : found.ending == EXPERIMENT_RAN_ALL);
            experiment_free(&found);
        }
}

TEST(the_published_method_finds_hierarchical_terms) {
    polynomial truth = {{0, 1, 2, 4, 3, 5, 6, 7}, {2, .5, .4, .3, .3, .25, .2, .2}, 8, 0.05, 1, 1};
    experiment_plan plan = usual_plan(12, 1);
    plan.method = METHOD_PAPER;
    experiment found = run_experiment(&truth, &plan, NULL);
    for (size_t i = 0; i < truth.count; i++) assert_true(has_term(&found, truth.terms[i]));
    assert_int_equal(found.rounds.items[0].runs, 24);
    assert_int_equal(found.runs.count, found.model.run_count + plan.checks);
    experiment_free(&found);
}

/* Why the published method is not the default. */
TEST(aicc_alone_fits_noise_and_understates_its_bounds) {
    double inside = 0, all = 0;
    for (uint64_t seed = 0; seed < 10; seed++) {
        polynomial truth = polynomial_start(seed, 0.04);
        polynomial_plant(&truth, 18, 1, FACTORS, 0.005, 0.5);
        polynomial_plant(&truth, 12, 2, FACTORS, 0.01, 0.3);
        experiment_plan plan = usual_plan(FACTORS, seed);
        plan.method = METHOD_PAPER;
        experiment found = run_experiment(&truth, &plan, NULL);
        inside += count_inside(&found, &truth);
        all += (double)found.model.term_count;
        experiment_free(&found);
    }
    print_message("%.1f%% of %.0f coefficients lie within their bounds\n", 100 * inside / all, all);
    assert_between(inside / all, 0, 0.8);
}

TEST(fresh_runs_refute_a_model_that_its_design_flatters) {
    /* In this half fraction, the interaction of the first five factors looks like the sixth. */
    polynomial truth = {{0, 0x1f}, {2, 0.5}, 2, 0.01, 0, 0};
    experiment_plan plan = usual_plan(6, 0);
    plan.design = DESIGN_FRACTIONAL;
    plan.fixed_runs = 32;
    experiment found = run_experiment(&truth, &plan, NULL);
    assert_between(found.model.error_bound, 0, 0.01);
    assert_false(found.check.agrees);
    assert_near(found.check.rms_error, 1, 0.05);
    experiment_free(&found);
}

TEST(residuals_show_a_better_transform_and_outliers) {
    polynomial truth = {{0, 1, 2, 4}, {2, .5, .4, .3}, 4, 0.002, 0, 0};
    for (unsigned has_outlier = 0; has_outlier < 2; has_outlier++) {
        experiment_plan plan = usual_plan(10, 0);
        plan.fixed_runs = 200, plan.checks = 0, plan.max_order = 1;
        experiment found;
        assert_ok(experiment_start(&found, &plan, NULL, &error), error);
        for (size_t i = 0; i < found.runs.count; i++) {
            double value = polynomial_at(&truth, found.runs.items[i].at);
            found.runs.items[i].response = has_outlier ? value + 0.05 * (i == 7) : 1 / value;
        }
        assert_ok(experiment_advance(&found, &error), error);
        residual_review review = review_residuals(&found);
        assert_int_equal(review.outliers, has_outlier);
        assert_ptr_equal(review.better, has_outlier ? NULL : transform_find("-1", &error));
        experiment_free(&found);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_fit_matches_one_worked_by_hand),
        cmocka_unit_test(adding_and_dropping_terms_equals_fitting_afresh),
        cmocka_unit_test(plackett_burman_designs_are_orthogonal_and_fold_over),
        cmocka_unit_test(fractions_have_the_resolutions_of_the_textbooks),
        cmocka_unit_test(a_d_optimal_design_beats_a_random_one),
        cmocka_unit_test(augmenting_halves_the_largest_cjj_with_new_points_only),
        cmocka_unit_test(planted_terms_are_found_and_lie_within_their_bounds),
        cmocka_unit_test(pure_noise_gives_hardly_any_interaction),
        cmocka_unit_test(interactions_of_any_order_are_found_exactly_without_noise),
        cmocka_unit_test(few_factors_and_flat_responses_end_well),
        cmocka_unit_test(the_published_method_finds_hierarchical_terms),
        cmocka_unit_test(aicc_alone_fits_noise_and_understates_its_bounds),
        cmocka_unit_test(fresh_runs_refute_a_model_that_its_design_flatters),
        cmocka_unit_test(residuals_show_a_better_transform_and_outliers),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
