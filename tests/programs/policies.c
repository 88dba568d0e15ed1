/* Plugins for tests, chosen by a macro: built-in policies as plugins, and broken ones. */
#include <takt/plugin.h>

#if defined(BUILT_IN_PREDICTOR)
#include "engine/history/branch/gshare.c"
TAKT_EXPORT_PREDICTOR(predictor_gshare);
#elif defined(BUILT_IN_PREFETCHER)
#include "engine/history/prefetch/stride.c"
TAKT_EXPORT_PREFETCHER(prefetcher_stride);
#elif defined(BUILT_IN_REPLACEMENT)
#include "engine/history/cache/srrip.c"
TAKT_EXPORT_REPLACEMENT(replacement_srrip);
#elif defined(OTHER_VERSION)
const uint32_t takt_plugin_entry = TAKT_PLUGIN_VERSION + 1;
#elif defined(NO_HOOKS)
static const takt_predictor hooks;
TAKT_EXPORT_PREDICTOR(hooks);
#elif defined(UNDEFINED_SYMBOL)
bool nowhere(void *state, uint64_t pc);
static const takt_predictor hooks = {.predict = nowhere};
TAKT_EXPORT_PREDICTOR(hooks);
#elif defined(ANSWER)
/* Every answer is out of range, or at its end. */
static size_t prefetcher_size(const takt_prefetcher_config *config) {
    return 0;
}

static unsigned observe(void *state, uint64_t pc, uint64_t address, takt_access_outcome outcome,
                        uint64_t *wanted) {
    for (unsigned i = 0; i < TAKT_MAX_PREFETCHES; i++) wanted[i] = ~(address * i * 0x9e3779b9);
    return ANSWER;
}

static size_t replacement_size(const takt_replacement_config *config) {
    return STATE_SIZE;
}

static uint32_t victim(void *state, uint32_t set, const uint64_t *last_used) {
    if ((uintptr_t)state % 16 != 0) __builtin_trap();
    return ANSWER;
}

static const takt_prefetcher prefetcher = {.state_size = prefetcher_size, .observe = observe};
static const takt_replacement replacement = {.state_size = replacement_size, .victim = victim};
TAKT_EXPORT(NULL, &prefetcher, &replacement);
#endif
