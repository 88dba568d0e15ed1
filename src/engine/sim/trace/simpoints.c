#include "engine/sim/trace/simpoints.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/random.h"
#include "base/scratch.h"
#include "engine/sim/trace/copy.h"
#include "engine/sim/trace/kmeans.h"
#include "engine/stream/trace/takt.h"

enum {
    BLOCK_DIMENSIONS = 16,
    DIMENSION_OF_TIME = BLOCK_DIMENSIONS,
    DIMENSION_OF_ENTROPY,
    DIMENSION_OF_FOOTPRINT,
    USUAL_INTERVALS = 4096, /* a longer trace gets longer ones */
    MOST_INTERVALS = 1 << 20,
    INTERVALS_FOR_A_POINT = 45,
    FOOTPRINT_FLOOR = 256, /* bytes: a few pages more or less make no difference */
    BALANCING_PASSES = 4,
    FEWEST_POINTS = 16,
    USUAL_POINTS = 50
};

typedef struct {
    simpoint place;
    uint64_t work, stored_size, footprint_size;
} interval;

typedef struct {
    ARRAY_OF(interval) intervals;
    ARRAY_OF(point) points; /* one for each */
} interval_list;

/* Adds a chunk's basic block vector to an interval's, through a random projection. Each block's row
 * of the projection is its hash, read as small signed numbers. */
static void add_chunk(interval *into, point *vector, const chunk_profile *chunk, uint64_t seed) {
    float sums[BLOCK_DIMENSIONS] = {0};
    for (size_t i = 0; i < chunk->tally_count; i++) {
        const block_tally *tally = &chunk->tallies[i];
        uint64_t state = hash_mix(seed) + tally->block->id,
                 work = tally->executions * tally->block->length;
        uint64_t hashes[] = {random_next(&state), random_next(&state)};
        int8_t direction[BLOCK_DIMENSIONS];
        memcpy(direction, hashes, sizeof direction);
        for (unsigned k = 0; k < BLOCK_DIMENSIONS; k++)
            sums[k] += (float)direction[k] * (float)(uint32_t)work;
        into->work += work;
    }
    for (unsigned k = 0; k < BLOCK_DIMENSIONS; k++) vector->at[k] += sums[k];
    into->place.chunk_count++;
    into->place.instructions += chunk->instructions;
    into->stored_size += chunk->stored_size;
    into->footprint_size += chunk->footprint_size;
}

static bool read_intervals(trace_reader *trace, const takt_options *options, simpoint_set *set,
                           interval_list *list, takt_error *error) {
    trace_extent extent;
    trace_measure(trace, &extent);
    uint64_t chunks =
        options->interval
            ? (options->interval - 1) / CHUNK_WORK + 1
            : max_u64(divide_up(extent.instructions, (uint64_t)CHUNK_WORK * USUAL_INTERVALS), 1);
    set->interval = min_u64(chunks, UINT32_MAX) * CHUNK_WORK;
    progress_watch watch = watch_start(options);
    chunk_profile chunk;
    stream_status status;
    for (uint64_t index = 0; (status = takt_pass_chunk(trace, &chunk, error)) == STREAM_BATCH;
         index++) {
        size_t at = index / chunks;
        if (at == MOST_INTERVALS)
            return fail(error, "%s has over a million intervals; give a longer --interval",
                        trace->path);
        interval first = {.place = {.first_chunk = index, .start = chunk.position}};
        if (at == list->intervals.count &&
            !(array_push(&list->intervals, first) && array_push(&list->points, (point){0})))
            return fail_memory(error);
        add_chunk(&list->intervals.items[at], &list->points.items[at], &chunk, options->seed);
        set->instructions += chunk.instructions;
        set->has_markers |= chunk.has_markers;
        if (watch_progress(&watch, set->instructions, extent.instructions)) continue;
        set->signal = watch.signal;
        return fail(error, "interrupted");
    }
    set->intervals = list->intervals.count;
    return status == STREAM_END &&
           (set->instructions > 0 || fail(error, "%s holds no instructions", trace->path));
}

/* The same blocks can take very different times, as a table fills or the data changes. More
 * dimensions tell such intervals apart: when they ran, how many pages they touch, and how badly
 * their branches and addresses compressed, which is how hard they are to predict. */
static void finish_points(interval_list *list) {
    /* Two intervals with no block in common, one block each, come out about 1 apart. */
    const float block_scale = 1.0f / (INT8_MAX * sqrtf(2.0f * BLOCK_DIMENSIONS / 3));
    const float time_scale = 0.1f, entropy_scale = 1, footprint_scale = 0.05f;
    for (size_t i = 0; i < list->points.count; i++) {
        point *vector = &list->points.items[i];
        const interval *from = &list->intervals.items[i];
        vector->weight = (float)from->work;
        float work = fmaxf(vector->weight, 1);
        for (unsigned k = 0; k < BLOCK_DIMENSIONS; k++) vector->at[k] *= block_scale / work;
        vector->at[DIMENSION_OF_TIME] = time_scale * (float)i / (float)list->points.count;
        vector->at[DIMENSION_OF_ENTROPY] = entropy_scale * (float)from->stored_size / work;
        vector->at[DIMENSION_OF_FOOTPRINT] =
            footprint_scale *
            log2f(FOOTPRINT_FLOOR + (float)from->footprint_size / (float)from->place.chunk_count);
    }
}

typedef struct {
    size_t chosen, members;
    uint64_t work;
    double centre[POINT_DIMENSIONS];
    double variance; /* its points' mean squared distance from the centre */
} cluster;

/* Adds the error that choosing `member` for its cluster would put into the weighted mean of the
 * chosen points. */
static void add_bias(double *bias, const cluster *own, const point *member, double sign) {
    for (unsigned k = 0; k < POINT_DIMENSIONS; k++)
        bias[k] += sign * (double)own->work * (member->at[k] - own->centre[k]);
}

static double cost_of(const double *bias_of_others, const cluster *own, const point *member) {
    const double own_share = 0.1; /* so an outlier is not chosen just to cancel the others */
    double bias[POINT_DIMENSIONS] = {0}, cost = 0;
    add_bias(bias, own, member, 1);
    for (unsigned k = 0; k < POINT_DIMENSIONS; k++)
        cost += pow(bias[k] + bias_of_others[k], 2) + own_share * pow(bias[k], 2);
    return cost;
}

/* The point nearest to a cluster's centre still differs from it, and with few clusters those errors
 * do not cancel. So each chosen point may be swapped for a nearby one that offsets the others'
 * errors. */
static void balance(const interval_list *list, cluster *clusters) {
    const point *points = list->points.items;
    double bias[POINT_DIMENSIONS] = {0};
    for (const cluster *own = clusters; own < clusters + MAX_SIMPOINTS; own++)
        if (own->members) add_bias(bias, own, &points[own->chosen], 1);
    for (size_t step = 0; step < BALANCING_PASSES * list->points.count; step++) {
        size_t i = step % list->points.count;
        cluster *own = &clusters[points[i].cluster];
        add_bias(bias, own, &points[own->chosen], -1);
        if (points[i].weight > 0 &&
            cost_of(bias, own, &points[i]) < cost_of(bias, own, &points[own->chosen]))
            own->chosen = i;
        add_bias(bias, own, &points[own->chosen], 1);
    }
}

/* Finds each cluster's centre, and the point nearest to it. Returns the instructions in all
 * clusters. */
static uint64_t gather(const interval_list *list, cluster *clusters) {
    const point *points = list->points.items;
    uint64_t all = 0;
    for (size_t i = 0; i < list->points.count; i++) {
        cluster *own = &clusters[points[i].cluster];
        uint64_t work = list->intervals.items[i].work;
        if (work == 0) continue;
        if (own->members++ == 0 || points[i].distance < points[own->chosen].distance)
            own->chosen = i;
        own->work += work;
        all += work;
        own->variance += (points[i].distance - own->variance) * (double)work / (double)own->work;
        for (unsigned k = 0; k < POINT_DIMENSIONS; k++)
            own->centre[k] += (points[i].at[k] - own->centre[k]) * (double)work / (double)own->work;
    }
    return all;
}

/* `chosen` has the interval of each of the set's points. */
static void find_neighbours(const point *points, const cluster *clusters, const size_t *chosen,
                            simpoint_set *set) {
    for (size_t i = 0; i < set->points.count; i++) {
        const point *own = &points[chosen[i]];
        simpoint *each = &set->points.items[i];
        each->neighbour = i;
        double least = INFINITY;
        for (size_t other = 0; other < set->points.count; other++) {
            double distance = squared_distance(own, &points[chosen[other]]);
            if (other == i || distance >= least) continue;
            least = distance;
            each->neighbour = other;
        }
        double within = 2 * clusters[own->cluster].variance;
        each->spread = within < least ? sqrt(within / least) : 1;
    }
}

static bool choose_points(const interval_list *list, simpoint_set *set) {
    cluster *clusters = calloc(MAX_SIMPOINTS, sizeof *clusters);
    if (!clusters) return false;
    uint64_t work = gather(list, clusters);
    balance(list, clusters);
    size_t intervals[MAX_SIMPOINTS] = {0};
    bool ok = true;
    for (size_t i = 0; ok && i < list->points.count; i++) {
        const cluster *own = &clusters[list->points.items[i].cluster];
        if (own->members == 0 || own->chosen != i) continue;
        simpoint chosen = list->intervals.items[i].place;
        chosen.members = own->members;
        chosen.weight = (double)own->work / (double)work;
        chosen.scale = (double)own->work / (double)list->intervals.items[i].work;
        intervals[set->points.count] = i;
        ok = array_push(&set->points, chosen);
    }
    if (ok) find_neighbours(list->points.items, clusters, intervals, set);
    free(clusters);
    return ok;
}

static bool find_in(trace_reader *trace, const takt_options *options, simpoint_set *set,
                    takt_error *error) {
    interval_list list = {0};
    bool ok = read_intervals(trace, options, set, &list, error);
    if (ok) {
        finish_points(&list);
        uint64_t usual =
            min_u64(max_u64(set->intervals / INTERVALS_FOR_A_POINT, FEWEST_POINTS), USUAL_POINTS);
        unsigned clusters = min_u64(options->samples ? options->samples : usual, set->intervals);
        ok = (kmeans(list.points.items, list.points.count, clusters, options->seed) &&
              choose_points(&list, set)) ||
             fail_memory(error);
    }
    free(list.intervals.items);
    free(list.points.items);
    return ok;
}

/* One reader finds the points, and the set's is left for simulating them. */
static bool open_twice(const char *path, const char *name, trace_reader **first, simpoint_set *set,
                       takt_error *error) {
    if (!(*first = trace_open(path, error)) || !(set->trace = trace_open(path, error)))
        return false;
    (*first)->path = set->trace->path = name;
    return true;
}

static bool convert_and_open(trace_reader *from, const takt_options *options, trace_reader **first,
                             simpoint_set *set, takt_error *error) {
    char path[PATH_MAX];
    if (!scratch_make_file(path, error)) return false;
    takt_options whole = {.progress = options->progress,
                          .progress_context = options->progress_context};
    copy_result copied;
    bool ok = trace_convert(from, &(copy_target){path, TRACE_TAKT, all_threads}, &whole, &copied,
                            error) &&
              open_twice(path, from->path, first, set, error);
    set->signal = copied.signal;
    unlink(path);
    return ok;
}

bool simpoints_find(const char *path, const takt_options *options, simpoint_set *set,
                    takt_error *error) {
    *set = (simpoint_set){0};
    if (options->samples > MAX_SIMPOINTS)
        return fail_usage(error, "--picks may be %d at most", MAX_SIMPOINTS);
    trace_reader *given = trace_open(path, error), *first = NULL;
    if (!given) return false;
    bool is_ready = given->format == TRACE_TAKT && compressed_is_seekable(given->in);
    bool ok = (is_ready ? open_twice(path, path, &first, set, error)
                        : convert_and_open(given, options, &first, set, error)) &&
              find_in(first, options, set, error);
    if (ok) {
        set->trace->path = path;
        set->trace->outcome = first->outcome;
        set->trace->outcome.first_unfollowed =
            code_intern(set->trace->code, first->outcome.first_unfollowed);
    }
    trace_close(first);
    trace_close(given);
    return ok;
}

void simpoints_free(simpoint_set *set) {
    free(set->points.items);
    trace_close(set->trace);
}
