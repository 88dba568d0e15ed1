/* The engine's versions, which tell whether something that was stored still holds. */
#ifndef TAKT_ENGINE_VERSION_H
#define TAKT_ENGINE_VERSION_H

/* A digest of the sources of everything that shapes a simulation's result. Even a new comment
 * changes it, so it suits only results that are cheap to compute again. */
extern const char engine_version[];

/* These two rise only when a machine with the same keys gives other results. A learned model
 * records them, as training it again is costly. test_results_versions fails until the right one
 * is raised. */
enum {
    EVENTS_VERSION = 1, /* each instruction's uops, and history's hits, misses and mispredictions */
    TIMING_VERSION = 2  /* the cycles */
};

#endif
