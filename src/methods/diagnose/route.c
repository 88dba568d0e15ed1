#include "methods/diagnose/route.h"

#include <stdlib.h>

#include "base/random.h"

enum { LOADS_A_ROUND = 16, WINDOW = 8 * PROBE_PAGE, LOOP_SIZE = 32, COLD_PAGES = 16 };

void route_add(route *self, uint64_t offset) {
    self->failed |= offset >= FIELD_SIZE || !array_push(&self->stops, (uint32_t)offset);
}

void route_add_strided(route *self, unsigned count, uint64_t stride, uint64_t first) {
    for (unsigned i = 0; i < count; i++) route_add(self, first + i * stride);
}

void route_shuffle(route *self, uint64_t seed, bool keeps_pages_together) {
    uint32_t *stops = self->stops.items, window = 0;
    for (size_t i = 1, first = 1; i < self->stops.count; i++) {
        if (keeps_pages_together && stops[i] / WINDOW != window) {
            window = stops[i] / WINDOW;
            first = i;
        }
        size_t other = first + random_below(&seed, i - first + 1);
        uint32_t moved = stops[i];
        stops[i] = stops[other];
        stops[other] = moved;
    }
}

/* The rank of a stop, not its turn, picks its line: each page's worth of stops starts one line
 * further on, for a cache whose sets span several pages. */
void route_stagger(route *self, unsigned line) {
    unsigned lines = PROBE_PAGE / line;
    for (size_t i = 0; i < self->stops.count; i++) {
        uint32_t *stop = &self->stops.items[i];
        *stop = *stop - *stop % PROBE_PAGE + (*stop + (i + i / lines) * line) % PROBE_PAGE;
    }
}

static timing time_loads(trial *self, const route *path, probe *program) {
    enum { LEAST_WARM_UP = 512, LEAST_MEASURED = 2048 }; /* loads */
    const uint32_t *stops = path->stops.items;
    size_t count = path->stops.count;
    for (size_t i = 0; i < count; i++)
        probe_put_word(program, DATA_FIELD + stops[i], DATA_FIELD + stops[(i + 1) % count]);
    EMIT(program, MOV, REG(EAX), immediate(DATA_FIELD + stops[0]));
    probe_loop(program);
    for (unsigned i = 0; i < LOADS_A_ROUND; i++) EMIT(program, MOV, REG(EAX), AT(RAX, 0));
    probe_repeat(program);
    size_t warm_up = max_u64(count * (count > LEAST_MEASURED ? 1 : 3), LEAST_WARM_UP);
    size_t measured = count * divide_up(LEAST_MEASURED, count);
    return timing_per(trial_time(self, program, divide_up(warm_up, LOADS_A_ROUND),
                                 divide_up(measured, LOADS_A_ROUND)),
                      LOADS_A_ROUND);
}

/* A stop is reached by a return whose address has been changed, which is always mispredicted, and
 * left by a plain one. So fetch waits for each, and no table of branches fills up. */
static void emit_jumping_loop(probe *program) {
    enum { TO_CALLS = 15, TO_RETURN = 24 };
    uint32_t start = program->loop = program->at;
    BRANCH(program, CALL, start + TO_CALLS);
    probe_repeat(program);
    BRANCH(program, CALL, start + TO_RETURN);
    EMIT_BARE(program, LFENCE); /* only the wrong path comes here, and it goes no further */
    EMIT_BARE(program, INT3);
    EMIT(program, POP, REG(RAX));
    EMIT(program, PUSH, REG(RDI));
    EMIT(program, MOV, REG(EDI), AT(RSI, 0));
    EMIT(program, MOV, REG(ESI), AT(RSI, 4));
    EMIT_BARE(program, RET);
    program->failed |= program->at != start + LOOP_SIZE;
}

static timing time_jumps(trial *self, const route *path, probe *program) {
    enum { LEAST_WARM_UP = 64, LEAST_MEASURED = 256, NODE_SIZE = 8 };
    size_t count = path->stops.count;
    uint32_t loop = CODE_FIELD + path->stops.items[0];
    EMIT(program, MOV, REG(EDI), immediate(loop + LOOP_SIZE));
    EMIT(program, MOV, REG(ESI), immediate(PROBE_TABLE + 1 % count * NODE_SIZE));
    BRANCH(program, JMP, loop);
    program->at = loop;
    emit_jumping_loop(program);
    for (size_t i = 0; i < count; i++) {
        if (i > 0) program->at = CODE_FIELD + path->stops.items[i];
        probe_put_word(program, PROBE_TABLE + i * NODE_SIZE, program->at);
        probe_put_word(program, PROBE_TABLE + i * NODE_SIZE + 4,
                       PROBE_TABLE + (i + 1) % count * NODE_SIZE);
        probe_nops(program, path->padding - (i == 0 ? min_u64(path->padding, LOOP_SIZE) : 0), 1);
        EMIT_BARE(program, RET);
    }
    return trial_time(self, program, max_u64(count + count / 4, LEAST_WARM_UP),
                      count * divide_up(LEAST_MEASURED, count));
}

timing route_time(trial *self, route *path) {
    probe program = probe_begin();
    program.needs_small_pages = path->needs_small_pages;
    program.failed |= path->failed || path->stops.count == 0;
    timing each = program.failed            ? trial_time(self, &program, 1, 1)
                  : path->side == DATA_SIDE ? time_loads(self, path, &program)
                                            : time_jumps(self, path, &program);
    free(path->stops.items);
    return each;
}

timing route_conflict_time(trial *self, route *path, unsigned line) {
    route control = {.side = path->side, .needs_small_pages = path->needs_small_pages};
    for (size_t i = 0; i < path->stops.count; i++) route_add(&control, path->stops.items[i]);
    route_stagger(&control, line);
    timing conflicting = route_time(self, path);
    return timing_less(conflicting, route_time(self, &control));
}

uint32_t cold_slot(unsigned turn) {
    static const uint8_t slots[COLD_SLOTS] = {4, 0, 6, 1, 7, 2, 5, 3};
    return slots[turn % COLD_SLOTS] * COLD_SLOT_SIZE;
}

/* Pages are far apart, so that they share no DRAM row, and follow one another by ever longer steps,
 * so that no prefetcher sees a stride. */
uint32_t cold_line(unsigned index) {
    enum { PAGE_DISTANCE = (1 << 20) + PROBE_PAGE };
    unsigned turn = index % COLD_PAGES, page = turn * (turn + 1) / 2 % COLD_PAGES;
    unsigned group = index / (COLD_PAGES * COLD_SLOTS);
    return DATA_FIELD + page * PAGE_DISTANCE + group * 2 * PROBE_PAGE +
           cold_slot(index / COLD_PAGES);
}

uint32_t cold_chain(probe *program, unsigned first, unsigned step, unsigned count) {
    program->is_cold = true;
    for (unsigned i = 0; i < count; i++)
        probe_put_word(program, cold_line(first + i * step), cold_line(first + (i + 1) * step));
    return cold_line(first);
}

timing cold_latency(trial *self) {
    enum { LINES = COLD_PAGES * COLD_SLOTS, WARM_UP = 2 * COLD_PAGES };
    probe program = probe_begin();
    EMIT(&program, MOV, REG(EAX), immediate(cold_chain(&program, 0, 1, LINES)));
    probe_loop(&program);
    EMIT(&program, MOV, REG(EAX), AT(RAX, 0));
    probe_repeat(&program);
    return trial_time(self, &program, WARM_UP, LINES - WARM_UP);
}
