/* Weighted k-means, seeded as Arthur and Vassilvitskii's k-means++ (2007). */
#ifndef TAKT_ENGINE_SIM_TRACE_KMEANS_H
#define TAKT_ENGINE_SIM_TRACE_KMEANS_H

#include "base/compiler.h"

enum { POINT_DIMENSIONS = 20 };

typedef struct {
    float at[POINT_DIMENSIONS];
    float weight;
    uint32_t cluster; /* kmeans fills in this, and the squared distance from its centre */
    float distance;
} point;

float squared_distance(const point *a, const point *b);

/* Some of the `clusters` may stay empty. False when memory runs out. */
bool kmeans(point *points, size_t count, unsigned clusters, uint64_t seed);

#endif
