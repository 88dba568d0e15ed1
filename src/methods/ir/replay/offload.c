#include "methods/ir/replay/offload.h"

#include <stdlib.h>
#include <string.h>

#include "engine/machine/machine.h"
#include "engine/machine/plugin.h"

/* The last keeps every region on the core, so that no result is slower than the core alone. */
enum { MOST_TRIALS = 5 };

static bool loses(const ir_results *tried, const ir_results *plain, size_t region) {
    return tried->regions.items[region].ticks > plain->regions.items[region].ticks;
}

/* A loop may seem to gain while the loop round it pays for starting the accelerator. So after the
 * first trial, a loop is also judged by those. Returns whether any region was newly kept back. */
static bool keep_losers_back(const ir_results *tried, const ir_results *plain, unsigned trial,
                             bool *stays_on_core) {
    const ir_offload_region *regions = tried->regions.items;
    bool has_changed = false;
    for (size_t i = 0; i < tried->regions.count; i++) {
        bool is_loser = loses(tried, plain, i);
        for (size_t outer = i; trial > 0 && regions[outer].parent != outer;)
            is_loser |= loses(tried, plain, outer = regions[outer].parent);
        if (!is_loser || !regions[i].is_covered || stays_on_core[i]) continue;
        stays_on_core[i] = has_changed = true;
    }
    return has_changed;
}

/* A report lists an accelerator's statistics whether or not it kept any loop. */
static bool keep_statistic_names(ir_results *better, const ir_results *worse) {
    for (size_t i = 0; worse && i < worse->statistics.count; i++) {
        const char *name = worse->statistics.items[i].name;
        size_t at = 0;
        while (at < better->statistics.count &&
               strcmp(better->statistics.items[at].name, name) != 0)
            at++;
        if (at == better->statistics.count &&
            (!(name = arena_string(&better->memory, name)) ||
             !array_push(&better->statistics, (ir_statistic){name, 0})))
            return false;
    }
    return true;
}

/* A plugin decides for itself what to take, and may not expect nodes to be kept from it. */
static bool needs_trials(const takt_machine *machine) {
    for (unsigned i = 0; i < MAX_ACCELERATORS; i++)
        if (plugin_find_accelerator(machine, machine->accel.kinds[i])) return false;
    return machine->accel.must_gain && machine_has_accelerator(machine);
}

static ir_results *try_offloads(const takt_machine *machine, const char *path,
                                const ir_replay_options *options, const ir_results *plain,
                                bool *stays_on_core, takt_error *error) {
    ir_results *best = NULL;
    for (unsigned trial = 0; trial < MOST_TRIALS; trial++) {
        bool is_last = trial == MOST_TRIALS - 1;
        if (is_last && best->run->cycles <= plain->run->cycles) break;
        for (size_t i = 0; is_last && i < plain->regions.count; i++) stays_on_core[i] = true;
        ir_results *tried = ir_replay_once(machine, path, options, stays_on_core, error);
        bool is_better = tried && (!best || tried->run->cycles < best->run->cycles);
        if (!tried || (is_better && !keep_statistic_names(tried, best) && !fail_memory(error))) {
            ir_results_free(tried);
            ir_results_free(best);
            return NULL;
        }
        bool has_changed = keep_losers_back(tried, plain, trial, stays_on_core) ||
                           (trial == 0 && keep_losers_back(tried, plain, 1, stays_on_core));
        ir_results_free(is_better ? best : tried);
        if (is_better) best = tried;
        if (!has_changed && best->run->cycles <= plain->run->cycles) break;
    }
    return best;
}

ir_results *ir_replay(const takt_machine *machine, const char *path,
                      const ir_replay_options *options, takt_error *error) {
    if (options->is_plain || options->observe || !needs_trials(machine))
        return ir_replay_once(machine, path, options, NULL, error);
    ir_replay_options alone = *options;
    alone.is_plain = true;
    ir_results *plain = ir_replay_once(machine, path, &alone, NULL, error), *best = NULL;
    bool *stays_on_core = plain ? calloc(plain->regions.count, sizeof *stays_on_core) : NULL;
    if (stays_on_core)
        best = try_offloads(machine, path, options, plain, stays_on_core, error);
    else if (plain)
        (void)fail_memory(error);
    free(stays_on_core);
    ir_results_free(plain);
    return best;
}
