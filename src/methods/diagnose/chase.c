#include "methods/diagnose/chase.h"

#include <stdlib.h>

#include "base/random.h"

enum { LOADS_A_ROUND = 16, WINDOW = 8 * PROBE_PAGE, LOOP_SIZE = 32, COLD_PAGES = 16 };

void chase_add(chase *self, uint64_t offset) {
    self->failed |= offset >= REGION_SIZE || !array_push(&self->nodes, (uint32_t)offset);
}

void chase_add_strided(chase *self, unsigned count, uint64_t stride, uint64_t first) {
    for (unsigned i = 0; i < count; i++) chase_add(self, first + i * stride);
}

void chase_shuffle(chase *self, uint64_t seed, bool keeps_pages_together) {
    uint32_t *nodes = self->nodes.items, window = 0;
    for (size_t i = 1, first = 1; i < self->nodes.count; i++) {
        if (keeps_pages_together && nodes[i] / WINDOW != window) {
            window = nodes[i] / WINDOW;
            first = i;
        }
        size_t other = first + random_below(&seed, i - first + 1);
        uint32_t moved = nodes[i];
        nodes[i] = nodes[other];
        nodes[other] = moved;
    }
}

/* Each node moves one line further than the node before it. After a page's worth of nodes the
 * pattern shifts by one more line, for a cache whose sets span several pages. */
void chase_stagger(chase *self, unsigned line) {
    unsigned lines = PROBE_PAGE / line;
    for (size_t i = 0; i < self->nodes.count; i++) {
        uint32_t *node = &self->nodes.items[i];
        *node = *node - *node % PROBE_PAGE + (*node + (i + i / lines) * line) % PROBE_PAGE;
    }
}

static timing time_loads(trial *self, const chase *path, probe *program) {
    enum { LEAST_WARM_UP = 512, LEAST_MEASURED = 2048 }; /* loads */
    const uint32_t *nodes = path->nodes.items;
    size_t count = path->nodes.count;
    for (size_t i = 0; i < count; i++)
        probe_put_word(program, DATA_REGION + nodes[i], DATA_REGION + nodes[(i + 1) % count]);
    EMIT(program, MOV, REG(EAX), immediate(DATA_REGION + nodes[0]));
    probe_loop(program);
    for (unsigned i = 0; i < LOADS_A_ROUND; i++) EMIT(program, MOV, REG(EAX), AT(RAX, 0));
    probe_repeat(program);
    size_t warm_up = max_u64(count * (count > LEAST_MEASURED ? 1 : 3), LEAST_WARM_UP);
    size_t measured = count * divide_up(LEAST_MEASURED, count);
    return timing_per(trial_time(self, program, divide_up(warm_up, LOADS_A_ROUND),
                                 divide_up(measured, LOADS_A_ROUND)),
                      LOADS_A_ROUND);
}

/* A node is reached by a return whose address has been overwritten, so it is always mispredicted,
 * and is left by an ordinary return. Fetch must then wait for each node, and no BTB entries are
 * used up. */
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

static timing time_jumps(trial *self, const chase *path, probe *program) {
    enum { LEAST_WARM_UP = 64, LEAST_MEASURED = 256, NODE_SIZE = 8 };
    size_t count = path->nodes.count;
    uint32_t loop = CODE_REGION + path->nodes.items[0];
    EMIT(program, MOV, REG(EDI), immediate(loop + LOOP_SIZE));
    EMIT(program, MOV, REG(ESI), immediate(PROBE_TABLE + 1 % count * NODE_SIZE));
    BRANCH(program, JMP, loop);
    program->at = loop;
    emit_jumping_loop(program);
    for (size_t i = 0; i < count; i++) {
        if (i > 0) program->at = CODE_REGION + path->nodes.items[i];
        probe_put_word(program, PROBE_TABLE + i * NODE_SIZE, program->at);
        probe_put_word(program, PROBE_TABLE + i * NODE_SIZE + 4,
                       PROBE_TABLE + (i + 1) % count * NODE_SIZE);
        probe_nops(program, path->padding - (i == 0 ? min_u64(path->padding, LOOP_SIZE) : 0), 1);
        EMIT_BARE(program, RET);
    }
    return trial_time(self, program, max_u64(count + count / 4, LEAST_WARM_UP),
                      count * divide_up(LEAST_MEASURED, count));
}

timing chase_time(trial *self, chase *path) {
    probe program = probe_begin();
    program.needs_small_pages = path->needs_small_pages;
    program.failed |= path->failed || path->nodes.count == 0;
    timing each = program.failed            ? trial_time(self, &program, 1, 1)
                  : path->side == DATA_SIDE ? time_loads(self, path, &program)
                                            : time_jumps(self, path, &program);
    free(path->nodes.items);
    return each;
}

timing chase_conflict_time(trial *self, chase *path, unsigned line) {
    chase control = {.side = path->side, .needs_small_pages = path->needs_small_pages};
    for (size_t i = 0; i < path->nodes.count; i++) chase_add(&control, path->nodes.items[i]);
    chase_stagger(&control, line);
    timing conflicting = chase_time(self, path);
    return timing_minus(conflicting, chase_time(self, &control));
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
    return DATA_REGION + page * PAGE_DISTANCE + group * 2 * PROBE_PAGE +
           cold_slot(index / COLD_PAGES);
}

uint32_t cold_chain(probe *program, unsigned first, unsigned step, unsigned count) {
    program->is_cold = program->warms_pages = true;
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
