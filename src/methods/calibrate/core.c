/* Fits the core's widths, and its keys for loads and stores. Each key has loops that it limits, and
 * takes the value with which the engine comes nearest to the host on them. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "base/clock.h"
#include "base/text.h"
#include "methods/block/batch.h"
#include "methods/calibrate/calibrate.h"

enum { MOST_LOOPS = 3 };

typedef struct {
    const char *key, *what;
    uint32_t low, high;
    const char *loops[MOST_LOOPS]; /* in hex; "3*90 1*c3" stands for "909090c3" */
} core_probe;

/* A key comes after those that its loops also depend on. */
static const core_probe probes[] = {
    /* lea 1(%rbx),%eax; pshufd $0,%xmm1,%xmm0; mov (%rdi),%ecx; lea 2(%rbx),%edx; xor %esi,%esi;
     * xorps %xmm2,%xmm2 */
    {"core.dispatch_width",
     "a mix of simple instructions",
     2,
     12,
     {"8*8d4301660f70c1008b0f8d530231f60f57d2"}},
    /* mov (%rdi),%eax, or shl $2,%eax and its like; then no-ops */
    {"core.dispatch_by_port",
     "bursts of one kind of instruction",
     0,
     1,
     {"24*8b07 48*90", "8*c1e002c1e102c1e202 48*90"}},
    /* mov %rbx,%rax; a chain of imul %rax,%rax; and what waits for it: lea 1(%rax),%ecx, or after
     * and $0,%eax, mov (%rdi,%rax),%ecx */
    {"core.iq",
     "uops that wait for a long chain",
     48,
     224,
     {"1*4889d8 12*480fafc0 32*8d4801", "1*4889d8 12*480fafc0 96*8d4801",
      "1*4889d8 12*480fafc0 1*83e000 16*8b0c07"}},
    /* imul %rbx,%rax; mov %rax,%rbx */
    {"core.move_elimination", "a chain through moves", 0, 1, {"8*480fafc34889c3"}},
    /* movups (%rdi),%xmm0 */
    {"load.vector_width", "independent vector loads", 0, 4, {"24*0f1007"}},
    /* movups %xmm0,(%rdi); movups %xmm0,16(%rdi) */
    {"store.vector_width", "independent vector stores", 0, 2, {"12*0f11070f114710"}},
    /* mov (%rax,%rbx),%rax */
    {"load.address_penalty", "a chain of indexed loads", 0, 4, {"8*488b0418"}},
    /* mov (%rbx,%rax,2),%rax */
    {"load.scale_penalty", "a chain of loads with a scaled index", 0, 4, {"8*488b0443"}},
    /* movzbl (%rdi),%eax; add %ebx,%eax; mov %al,(%rdi), and the same for 2 bytes */
    {"store.forward_latency",
     "chains through memory",
     1,
     16,
     {"4*0fb60701d88807", "4*0fb70701d8668907"}},
    /* movups (%rdi),%xmm0; movups %xmm0,(%rdi), and the same for ymm */
    {"load.vector_penalty",
     "chains of vectors through memory",
     0,
     8,
     {"4*0f10070f1107", "4*c5fc1007c5fc1107"}},
    /* mov (%rdi),%rax; add %rbx,%rax; mov %rax,(%rdi), and the same for 4 bytes */
    {"store.renaming", "chains through memory", 0, 1, {"1*488b074801d8488907", "1*8b0701d88907"}},
    /* mov %eax,(%rdi); mov (%rdi),%rax */
    {"store.forward_fail_latency", "a load that is wider than its store", 4, 40, {"4*8907488b07"}}};

/* A loop that cannot be timed is left out. */
static bool time_loops(const core_probe *probe, measurer *meter, block_list *timed,
                       takt_error *error) {
    for (size_t i = 0; i < MOST_LOOPS && probe->loops[i]; i++) {
        char hex[1024] = "", *part;
        for (const char *at = probe->loops[i]; *at; at = part + strcspn(part, " "))
            for (unsigned long copies = strtoul(at, &part, 10); copies > 0; copies--)
                append(hex, sizeof hex, "%.*s", (int)strcspn(part + 1, " "), part + 1);
        block_row *row = block_list_add_hex(timed, hex);
        if (!row) return fail_memory(error);
        timed->rows.count -= !block_row_measure_loop(timed, row, meter, &row->measured, error);
    }
    return true;
}

static double misfit_with(const takt_machine *machine, const machine_key *key, uint32_t value,
                          block_list *timed) {
    takt_machine variant = *machine;
    takt_error ignored;
    key_store(key, &variant, value);
    if (!takt_machine_check(&variant, &ignored) ||
        !blocks_predict(timed, &variant, BLOCK_LOOPED, 1, NULL, &ignored))
        return INFINITY;
    double sum = 0;
    for (const block_row *row = timed->rows.items; row < timed->rows.items + timed->rows.count;
         row++)
        sum += row->error ? 0 : pow(log(row->cycles / row->measured), 2);
    return sqrt(sum);
}

static bool fit_key(calibration *self, const core_probe *probe, block_list *timed) {
    const double least_gain = 0.02;
    if (timed->rows.count == 0)
        return calibration_keep(self, probe->key, "its probe could not be timed");
    const machine_key *key = key_find(probe->key, &(takt_error){0});
    takt_machine best = *self->machine;
    double least = misfit_with(&best, key, key_load(key, &best), timed) - least_gain;
    for (uint32_t value = probe->low; value <= probe->high; value++) {
        double misfit = misfit_with(self->machine, key, value, timed);
        if (!(misfit < least)) continue;
        least = misfit;
        key_store(key, &best, value);
    }
    char value[TAKT_VALUE_SIZE];
    key_format(key, &best, value);
    return calibration_set(self, probe->key, value, VALUE_FITTED, "%s", probe->what);
}

bool fit_core(calibration *self, takt_error *error) {
    measurer *meter = measurer_create(NULL, error);
    bool ok = meter != NULL;
    for (size_t i = 0; ok && i < COUNT_OF(probes) && wall_seconds() < self->deadline; i++) {
        block_list timed = {0};
        ok = progress_tell(&self->options->progress, "keys", i, COUNT_OF(probes), error) &&
             time_loops(&probes[i], meter, &timed, error) &&
             (fit_key(self, &probes[i], &timed) || fail_memory(error));
        block_list_free(&timed);
    }
    measurer_destroy(meter);
    return ok;
}
