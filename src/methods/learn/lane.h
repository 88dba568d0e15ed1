/* Sub-traces are timed side by side, and each is one lane of a batch. This file is one lane's step:
 * it builds the network's input for an instruction, and applies the answer to the clock and the
 * queues. It compiles as both C and OpenCL C, so that the CPU and a device do the same. */
#ifndef TAKT_METHODS_LEARN_LANE_H
#define TAKT_METHODS_LEARN_LANE_H

#ifdef __OPENCL_VERSION__
typedef char int8_t;
typedef uchar uint8_t;
typedef ushort uint16_t;
typedef int int32_t;
typedef uint uint32_t;
#define SHARED global
#define ALWAYS_INLINE static inline
#define expf exp
#else
#include <math.h>

#include "base/compiler.h"
#define SHARED
#endif

/* A record's features, in order. learn/features.c has their names. */
enum { REGISTER_FEATURES = 14, OPERATION_FEATURES = 16, HISTORY_FEATURES = 12 };
enum { NEARBY_FEATURES = 22, KNOWN_FEATURES = 64, FEATURE_ONE = 32, RECORD_TOKENS = 6 };

/* A link points to an earlier instruction that this one may have to wait for. */
enum {
    LINK_SOURCE,
    LINK_OTHER_SOURCE,
    LINK_ADDRESS,
    LINK_STORE, /* the store whose data it loads */
    LINK_FILL,  /* the miss that brought its line */
    LINK_MISS,
    LINK_MISPREDICTION,
    LINK_MSHR, /* this and the next two: the previous holder of the entry that it takes */
    LINK_ROB,
    LINK_MEMORY_QUEUE,
    LINKS,
    RECORD_LINKS = 16, /* the family `graph` has more, and others (graph/describe.h) */
    FARTHEST_LINK = 4095
};

/* What is known of an instruction before it is timed. */
typedef struct {
    int8_t known[KNOWN_FEATURES];
    uint16_t tokens[RECORD_TOKENS];
    uint16_t links[RECORD_LINKS]; /* how far back; 0 for none */
    uint8_t stores, cause;
    uint16_t taught_uops;          /* for training, and no input; 0 if the teacher does not say */
    uint32_t code_line, address;   /* their low bits; no access is 0 */
    float engine_gap, elements;    /* the engine's gap (see HEAD_GAP); a rep's count */
    float cache_lines, dram_lines; /* that it missed, by where they were found */
    uint32_t hash;                 /* of all that the model sees of it; 0 for the family `graph` */
} lane_record;

/* Times wrap round, and only their differences count. */
enum { LANE_TICKS = 64, LONGEST_LATENCY = 1 << 23 };

/* The queues are ranges of the instructions so far, so nothing is ever copied. The processor queue
 * is the last `in_processor` of them, and the memory-write queue the stores before those, as far
 * back as `in_flight`. */
typedef struct {
    uint32_t fetched, completed, retired, written;
    uint16_t in_processor, in_flight;
} lane_times;

/* The head is the network's output layer. A gap head predicts GAP, the cycles since the previous
 * instruction retired. It places the other stages relative to this one's retirement: fetch is
 * RESIDENCE cycles earlier, completion SLACK cycles earlier, and the store's write WRITE_WAIT
 * cycles later. The next two predict SimNet's fetch, execution and store latencies. A head of
 * costs (graph/costs.h) has no use for this file's steps. */
enum { HEAD_GAP, HEAD_REGRESSION, HEAD_HYBRID, HEAD_COSTS };
enum { GAP, RESIDENCE, SLACK, WRITE_WAIT, ANSWERS };
enum { FETCH, EXECUTION, STORE, LATENCIES };
/* A gap head outputs the logarithms of its answers, and of two factors. The gap is increased by one
 * factor times the engine's gap, and by the other times a rep's count. */
enum { OF_ENGINE_GAP = ANSWERS, OF_ELEMENTS };
/* A hybrid head outputs the logarithms, and then ten class scores for each latency: for 0 to 8
 * cycles, and for longer. */
enum { CLASSES = 10 };

enum { SUMMARY_FEATURES = 22, SLOT_FEATURES = 8, MAX_WINDOW = 256, EMPTY_SLOT = 0xffff };

/* The network's input has `window` rows, one for each instruction, oldest first. A row has `known`
 * features of the record, starting at `first_known`, and then `dynamic` features of the queues. */
typedef struct {
    uint32_t head, window, first_known, known, dynamic;
    uint32_t outputs, retire_ticks;
} lane_layout;

ALWAYS_INLINE int32_t lane_since(uint32_t time, uint32_t earlier) {
    return (int32_t)(time - earlier);
}

ALWAYS_INLINE uint32_t lane_later(uint32_t a, uint32_t b) {
    return lane_since(a, b) > 0 ? a : b;
}

ALWAYS_INLINE uint32_t lane_least(uint32_t a, uint32_t b) {
    return a < b ? a : b;
}

/* Encodes a time as a feature, on a logarithmic scale that keeps the sign: ten steps for each
 * doubling of 1 + cycles. A float's bits serve as a quick approximation of its logarithm. */
ALWAYS_INLINE int8_t lane_code(int32_t ticks) {
    union {
        float value;
        int32_t bits;
    } size = {(ticks < 0 ? -(float)ticks : (float)ticks) / LANE_TICKS + 1};
    int32_t code = ((size.bits - 0x3f800000) >> 15) * 10 >> 8;
    return (int8_t)(ticks < 0 ? (code > 80 ? -80 : -code) : code > 127 ? 127 : code);
}

/* Converts cycles to ticks. NaN, or a number that is too large, gives the longest latency. */
ALWAYS_INLINE uint32_t lane_ticks(float cycles) {
    return (uint32_t)((cycles < LONGEST_LATENCY ? cycles : LONGEST_LATENCY) * LANE_TICKS + 0.5F);
}

/* Looks `distance` instructions back. Entry 0 stands for everything before the sub-trace. */
ALWAYS_INLINE SHARED const lane_times *lane_back(SHARED const lane_times *times, uint32_t at,
                                                 uint32_t distance) {
    return times + at - lane_least(distance, at);
}

/* Summarises the queues for a gap head. Most features are times relative to the last retirement. */
ALWAYS_INLINE void lane_summarize(SHARED const lane_record *record, SHARED const lane_times *times,
                                  uint32_t at, int8_t *out) {
    const int32_t long_ago = -(1 << 20);
    SHARED const lane_times *last = times + at - 1;
    uint32_t clock = last->retired;
    int32_t ready = long_ago;
    for (int link = 0; link < LINKS; link++) {
        uint32_t distance = record->links[link];
        SHARED const lane_times *linked = lane_back(times, at, distance ? distance : at);
        uint32_t time = link < LINK_ROB                               ? linked->completed
                        : link == LINK_MEMORY_QUEUE && record->stores ? linked->written
                                                                      : linked->retired;
        int32_t wait = linked == times ? long_ago : lane_since(time, clock);
        if (link <= LINK_FILL && wait > ready) ready = wait;
        *out++ = lane_code(wait);
    }
    *out++ = lane_code(ready);
    *out++ = lane_code(lane_since(clock + (uint32_t)ready, last->fetched));
    *out++ = lane_code(lane_since(last->completed, clock));
    *out++ = lane_code(lane_since(last->fetched, clock));
    *out++ = lane_code(lane_since(last->written, clock));
    *out++ = lane_code(last->in_processor * LANE_TICKS);
    *out++ = lane_code((last->in_flight - last->in_processor) * LANE_TICKS);
    for (uint32_t span = 1; span <= 16; span *= 2)
        *out++ = lane_code(lane_since(clock, lane_back(times, at, span + 1)->retired));
}

ALWAYS_INLINE void lane_describe_slot(SHARED const lane_record *own,
                                      SHARED const lane_record *other, SHARED const lane_times *its,
                                      uint32_t clock, int8_t *out) {
    uint32_t apart = own->address && other->address ? own->address ^ other->address : ~0U;
    out[0] = lane_code(lane_since(clock, its->fetched));
    out[1] = lane_code(lane_since(its->completed, its->fetched));
    out[2] = lane_code(other->stores ? lane_since(its->written, its->fetched) : 0);
    out[3] = own->code_line == other->code_line ? FEATURE_ONE : 0;
    out[4] = apart == 0 ? FEATURE_ONE : 0;
    out[5] = apart < 64 ? FEATURE_ONE : 0;
    out[6] = apart < 4096 ? FEATURE_ONE : 0;
    out[7] = FEATURE_ONE;
}

/* Finds the context of instruction `at`. `backs` gets how far back each input row's instruction is,
 * and `dynamic` gets the rows' dynamic features. */
ALWAYS_INLINE void lane_look(const lane_layout *layout, SHARED const lane_record *records,
                             SHARED const lane_times *times, uint32_t at, uint16_t *backs,
                             int8_t *dynamic) {
    uint32_t row = layout->window - 1;
    backs[row] = 0;
    if (layout->head == HEAD_GAP) {
        lane_summarize(records + at, times, at, dynamic);
        return;
    }
    for (uint32_t i = 0; i < layout->window * SLOT_FEATURES; i++) dynamic[i] = 0;
    lane_times last = times[at - 1];
    for (uint32_t back = 1; back <= last.in_flight && back < at && row > 0; back++) {
        if (back > last.in_processor && !records[at - back].stores) continue;
        backs[--row] = (uint16_t)back;
        lane_describe_slot(records + at, records + at - back, times + at - back, last.fetched,
                           &dynamic[(size_t)row * SLOT_FEATURES]);
    }
    while (row > 0) backs[--row] = EMPTY_SLOT;
}

/* `own` is the instruction's record. */
ALWAYS_INLINE void lane_fill(const lane_layout *layout, SHARED const lane_record *own,
                             const uint16_t *backs, const int8_t *dynamic, SHARED float *input) {
    const uint32_t known = layout->known, more = layout->dynamic;
    for (uint32_t row = 0; row < layout->window; row++, input += known + more, dynamic += more) {
        int is_empty = backs[row] == EMPTY_SLOT;
        SHARED const int8_t *from =
            (is_empty ? own : own - backs[row])->known + layout->first_known;
        float scale = is_empty ? 0 : 1.0F / FEATURE_ONE;
        for (size_t k = 0; k < known; k++) input[k] = (float)from[k] * scale;
        for (size_t k = 0; k < more; k++) input[known + k] = (float)dynamic[k] / FEATURE_ONE;
    }
}

ALWAYS_INLINE float lane_exp(float logarithm) {
    return expf(logarithm > 16 ? 16 : logarithm);
}

/* From the network's outputs to cycles. */
ALWAYS_INLINE void lane_decode(uint32_t head, SHARED const lane_record *record,
                               SHARED const float *outputs, float *answers) {
    for (int i = 0; i < ANSWERS; i++) answers[i] = lane_exp(outputs[i]);
    if (head == HEAD_GAP && record->engine_gap > 0)
        answers[GAP] += lane_exp(outputs[OF_ENGINE_GAP]) * record->engine_gap;
    if (head == HEAD_GAP && record->elements > 0)
        answers[GAP] += lane_exp(outputs[OF_ELEMENTS]) * record->elements;
    for (size_t i = 0; head == HEAD_HYBRID && i < LATENCIES; i++) {
        SHARED const float *scores = outputs + ANSWERS + i * CLASSES;
        int best = 0;
        for (int k = 1; k < CLASSES; k++) best = scores[k] > scores[best] ? k : best;
        if (best < CLASSES - 1 || answers[i] < (float)best) answers[i] = (float)best;
    }
}

/* Puts an instruction in the processor queue, and drops from both queues what has left by its
 * fetch. Retirement and writes are in order. */
ALWAYS_INLINE void lane_enter(SHARED lane_times *times, uint32_t at, int stores, lane_times next) {
    lane_times last = times[at - 1];
    next.retired = lane_later(next.retired, last.retired);
    next.written = lane_later(stores ? next.written : next.fetched, last.written);
    uint32_t most = lane_least(at, FARTHEST_LINK);
    uint32_t held = lane_least(last.in_processor + 1U, most);
    uint32_t flying = lane_least(last.in_flight + 1U, most);
    while (held > 1 && lane_since(times[at + 1 - held].retired, next.fetched) <= 0) held--;
    while (flying > held && lane_since(times[at + 1 - flying].written, next.fetched) <= 0) flying--;
    next.in_processor = (uint16_t)held;
    next.in_flight = (uint16_t)flying;
    times[at] = next;
}

ALWAYS_INLINE void lane_advance(const lane_layout *layout, SHARED lane_times *times, uint32_t at,
                                int stores, const float *answers) {
    lane_times next = times[at - 1];
    if (layout->head == HEAD_GAP) {
        next.retired += lane_ticks(answers[GAP]);
        next.fetched = lane_later(next.fetched, next.retired - lane_ticks(answers[RESIDENCE]));
        next.completed = lane_later(next.fetched, next.retired - lane_ticks(answers[SLACK]));
        next.written = next.retired + lane_ticks(answers[WRITE_WAIT]);
    } else {
        next.fetched += lane_ticks(answers[FETCH]);
        next.completed = next.fetched + lane_ticks(answers[EXECUTION]);
        next.retired = lane_later(next.completed, next.retired + layout->retire_ticks);
        next.written = lane_later(next.retired, next.fetched + lane_ticks(answers[STORE]));
    }
    lane_enter(times, at, stores, next);
}

#endif
