#include "engine/sim/trace/kmeans.h"

#include <float.h>
#include <stdlib.h>

#include "base/random.h"

enum { ATTEMPTS = 5, MOST_ROUNDS = 25, LANES = 4 };

float squared_distance(const point *a, const point *b) {
    float sums[LANES] = {0}; /* separate sums let the compiler use vectors */
    for (unsigned i = 0; i < POINT_DIMENSIONS; i += LANES)
        for (unsigned k = 0; k < LANES; k++)
            sums[k] += (a->at[i + k] - b->at[i + k]) * (a->at[i + k] - b->at[i + k]);
    return sums[0] + sums[1] + sums[2] + sums[3];
}

static double spread_of(const point *points, size_t count) {
    double sum = 0;
    for (size_t i = 0; i < count; i++) sum += (double)points[i].weight * points[i].distance;
    return sum;
}

/* Each further centre is drawn with odds that grow with its distance from those before. */
static void draw_centres(point *points, size_t count, point *centres, unsigned clusters,
                         uint64_t *random) {
    for (size_t i = 0; i < count; i++) points[i].distance = 1;
    for (unsigned k = 0; k < clusters; k++) {
        double left = spread_of(points, count) * 0x1p-64 * (double)random_next(random);
        size_t drawn = 0;
        while (drawn + 1 < count && (left -= spread_of(points + drawn, 1)) >= 0) drawn++;
        centres[k] = points[drawn];
        for (size_t i = 0; i < count; i++) {
            float distance = squared_distance(&points[i], &centres[k]);
            if (k == 0 || distance < points[i].distance) points[i].distance = distance;
        }
    }
}

/* Returns whether any point changed its cluster. */
static bool assign(point *points, size_t count, const point *centres, unsigned clusters) {
    bool has_changed = false;
    for (point *each = points; each < points + count; each++) {
        uint32_t before = each->cluster;
        each->distance = FLT_MAX;
        for (unsigned k = 0; k < clusters; k++) {
            float distance = squared_distance(each, &centres[k]);
            each->cluster = distance < each->distance ? k : each->cluster;
            each->distance = distance < each->distance ? distance : each->distance;
        }
        has_changed |= each->cluster != before;
    }
    return has_changed;
}

static void move_centres(const point *points, size_t count, point *centres, unsigned clusters) {
    for (unsigned k = 0; k < clusters; k++) centres[k].weight = 0;
    for (const point *each = points; each < points + count; each++) {
        point *centre = &centres[each->cluster];
        centre->weight += each->weight;
        float share = centre->weight > 0 ? each->weight / centre->weight : 0;
        for (unsigned i = 0; i < POINT_DIMENSIONS; i++)
            centre->at[i] += (each->at[i] - centre->at[i]) * share;
    }
}

bool kmeans(point *points, size_t count, unsigned clusters, uint64_t seed) {
    point *centres = calloc(2 * (size_t)clusters, sizeof *centres), *best = centres + clusters;
    if (!centres) return false;
    double least_spread = DBL_MAX;
    for (unsigned attempt = 0; attempt < ATTEMPTS; attempt++) {
        draw_centres(points, count, centres, clusters, &seed);
        assign(points, count, centres, clusters);
        unsigned rounds = 0;
        do move_centres(points, count, centres, clusters);
        while (assign(points, count, centres, clusters) && ++rounds < MOST_ROUNDS);
        double spread = spread_of(points, count);
        if (spread >= least_spread) continue;
        least_spread = spread;
        memcpy(best, centres, clusters * sizeof *centres);
    }
    assign(points, count, best, clusters);
    free(centres);
    return true;
}
