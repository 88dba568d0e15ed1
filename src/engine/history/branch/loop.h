/* A loop predictor: counts a branch's iterations, and foresees the exit of a loop whose trip count
 * keeps repeating, however much longer than the history it is. */
#ifndef TAKT_ENGINE_HISTORY_BRANCH_LOOP_H
#define TAKT_ENGINE_HISTORY_BRANCH_LOOP_H

#include "base/compiler.h"

enum { LOOP_CONFIDENT = 4, LOOP_SHORTEST = 8, LOOP_STEADY = 64 };

typedef struct {
    uint16_t iteration, trip_count;
    uint8_t confidence;
    bool body; /* the direction that stays in the loop */
} loop_entry;

/* A branch is steady if it has long gone one way, and is not at the iteration where it last
 * exited. */
ALWAYS_INLINE bool loop_is_steady(const loop_entry *loop) {
    return loop->iteration >= LOOP_STEADY && loop->iteration != loop->trip_count;
}

ALWAYS_INLINE bool loop_is_confident(const loop_entry *loop) {
    return loop->confidence == LOOP_CONFIDENT;
}

ALWAYS_INLINE bool loop_predict(const loop_entry *loop) {
    return loop->body != (loop->iteration == loop->trip_count);
}

/* It is trained only on mispredictions, so it never takes over a loop that TAGE predicts well. */
ALWAYS_INLINE void loop_learn(loop_entry *loop, bool taken) {
    if (taken == loop->body) {
        if (loop_is_confident(loop)) loop->confidence = 0;
        return;
    }
    bool repeated = (loop->iteration == loop->trip_count) & (loop->iteration >= LOOP_SHORTEST);
    loop->confidence = (loop->confidence + 1) * repeated;
    loop->trip_count = loop->iteration;
}

ALWAYS_INLINE void loop_count(loop_entry *loop, bool taken) {
    bool stays = taken == loop->body;
    /* After two exits in a row, the direction that looked like the exit is taken to be the body. */
    loop->body ^= !stays & (loop->iteration == 0);
    loop->iteration = (loop->iteration + 1) * stays;
}

#endif
