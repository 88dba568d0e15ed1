/* Gives takt the hooks of a module for ChampSim. `takt plugin build` compiles this after the
 * module's own header, with TAKT_MODULE as its class and a TAKT_BUILDS_ macro for its kind. */
#ifndef TAKT_CHAMPSIM_ADAPTER_HPP
#define TAKT_CHAMPSIM_ADAPTER_HPP

#include <tuple>

#include "modules.hpp"

namespace takt_adapter {

using champsim::address;
using module_type = struct TAKT_MODULE; /* a function such as random() may hide the bare name */

/* ---- Calling a hook, which may be missing, and may have one of several signatures ---- */

/* These two turn into the strong type or the plain number, whichever the hook takes. */
struct any_address {
    uint64_t value;
    operator address() const {
        return address{value};
    }
    template <typename T, typename = std::enable_if_t<std::is_same_v<T, uint64_t>>>
    operator T() const {
        return value;
    }
};

struct any_type {
    access_type value;
    template <typename T,
              typename = std::enable_if_t<std::is_integral_v<T> || std::is_same_v<T, access_type>>>
    operator T() const {
        return static_cast<T>(value);
    }
};

/* Calls the hook with the first of the tuples of arguments that it takes. */
template <typename Hook, typename... Arguments, typename... Others>
auto call_first(module_type &module, std::tuple<Arguments...> arguments, Others... others) {
    if constexpr (std::is_invocable_v<Hook, module_type &, Arguments...>)
        return std::apply([&](auto... each) { return Hook{}(module, each...); }, arguments);
    else if constexpr (sizeof...(others) > 0)
        return call_first<Hook>(module, others...);
    else
        Hook::template refuse_if_declared<module_type>();
}

/* A name that both bases have is ambiguous, which shows a hook whatever its signature. */
#define TAKT_HOOK(name)                                                                            \
    struct name##_hook {                                                                           \
        template <typename M, typename... A>                                                       \
        auto operator()(M &module, A... each) const -> decltype(module.name(each...)) {            \
            return module.name(each...);                                                           \
        }                                                                                          \
        struct decoy {                                                                             \
            int name;                                                                              \
        };                                                                                         \
        template <typename M> struct both : M, decoy {};                                           \
        template <typename M> static std::false_type look(decltype(&both<M>::name));               \
        template <typename M> static std::true_type look(...);                                     \
        template <typename M> static constexpr bool is_in = decltype(look<M>(nullptr))::value;     \
        template <typename M> static void refuse_if_declared() {                                   \
            static_assert(!is_in<M>, "takt cannot give '" #name "' as it is declared");            \
        }                                                                                          \
    };

#define CALL(name, ...) call_first<name##_hook>(*self->module, __VA_ARGS__)
#define WITH(...) std::make_tuple(__VA_ARGS__)

template <typename Host> struct with_module : Host {
    std::optional<module_type> module;
    void construct() {
        module.emplace(this);
    }
};

template <typename State, typename Config> size_t state_size(const Config *) {
    return sizeof(State *);
}

template <typename State> State *&state_in(void *state) {
    return *static_cast<State **>(state);
}

#if defined TAKT_BUILDS_BRANCH_PREDICTOR || defined TAKT_BUILDS_BTB
inline uint8_t type_of(takt_branch_kind kind) {
    const branch_type types[] = {NOT_BRANCH,         BRANCH_CONDITIONAL, BRANCH_DIRECT_JUMP,
                                 BRANCH_DIRECT_CALL, BRANCH_INDIRECT,    BRANCH_INDIRECT_CALL,
                                 BRANCH_RETURN};
    return types[kind];
}

/* To ChampSim, a branch that is not taken has no target. */
inline auto outcome_of(const takt_branch *branch) {
    return WITH(any_address{branch->pc}, any_address{branch->taken ? branch->target : 0},
                branch->taken, type_of(branch->kind));
}
#else
inline void describe_cache(CACHE *cache, std::string level, uint32_t sets, uint32_t ways,
                           uint32_t line_size) {
    cache->NAME = level == "l3"   ? "LLC"
                  : level == "l2" ? "cpu0_L2C"
                                  : (level == "l1i" ? "cpu0_L1I" : "cpu0_L1D");
    cache->NUM_SET = sets;
    cache->NUM_WAY = ways;
    BLOCK_SIZE = line_size;
    LOG2_BLOCK_SIZE = champsim::lg2(line_size);
    cache->OFFSET_BITS = champsim::data::bits{LOG2_BLOCK_SIZE};
}

inline bool is_l1(const CACHE *cache) {
    return cache->NAME.find("L1") != std::string::npos;
}

/* Past the L1s, ChampSim shows only the line. */
inline any_address shown_address(const CACHE *cache, uint64_t whole) {
    return {is_l1(cache) ? whole : whole & ~uint64_t{BLOCK_SIZE - 1}};
}

inline any_type type_of(const CACHE *cache, takt_access_kind kind) {
    switch (kind) {
    case TAKT_STORE: return {is_l1(cache) ? access_type::WRITE : access_type::RFO};
    case TAKT_PREFETCH: return {access_type::PREFETCH};
    case TAKT_WRITE_BACK: return {access_type::WRITE};
    case TAKT_PAGE_WALK: return {access_type::TRANSLATION};
    default: return {access_type::LOAD};
    }
}
#endif

/* ---- Branch predictors. ChampSim asks them about every instruction, and so does this. ---- */
#ifdef TAKT_BUILDS_BRANCH_PREDICTOR
TAKT_HOOK(initialize_branch_predictor)
TAKT_HOOK(predict_branch)
TAKT_HOOK(last_branch_result)

struct core : with_module<O3_CPU> {
    std::unordered_map<uint64_t, uint64_t> targets; /* where each branch went when last taken */
};

inline bool ask(core *self, uint64_t pc, uint8_t type) {
    auto known = type == NOT_BRANCH ? self->targets.end() : self->targets.find(pc);
    uint64_t target = known == self->targets.end() ? 0 : known->second;
    return CALL(
        predict_branch,
        WITH(any_address{pc}, any_address{target}, target && type != BRANCH_CONDITIONAL, type),
        WITH(any_address{pc}));
}

inline const takt_predictor hooks = [] {
    takt_predictor made{};
    made.state_size = state_size<core>;
    made.init = [](void *state, const takt_predictor_config *) {
        core *self = state_in<core>(state) = new core;
        self->construct();
        CALL(initialize_branch_predictor, WITH());
    };
    made.predict = [](void *state, uint64_t pc) {
        return ask(state_in<core>(state), pc, BRANCH_CONDITIONAL);
    };
    made.passed = [](void *state, uint64_t pc) { ask(state_in<core>(state), pc, NOT_BRANCH); };
    made.resolved = [](void *state, const takt_branch *branch) {
        core *self = state_in<core>(state);
        if (branch->kind != TAKT_BRANCH_CONDITIONAL) ask(self, branch->pc, type_of(branch->kind));
        if (branch->taken) self->targets[branch->pc] = branch->target;
        CALL(last_branch_result, outcome_of(branch));
    };
    made.own.finish = [](void *state) { delete state_in<core>(state); };
    return made;
}();
#define TAKT_MODULE_HOOKS &takt_adapter::hooks, nullptr, nullptr, nullptr
#endif

/* ---- BTBs ---- */
#ifdef TAKT_BUILDS_BTB
TAKT_HOOK(initialize_btb)
TAKT_HOOK(btb_prediction)
TAKT_HOOK(update_btb)

using core = with_module<O3_CPU>;

inline const takt_btb hooks = [] {
    takt_btb made{};
    made.state_size = state_size<core>;
    made.init = [](void *state, const takt_btb_config *) {
        core *self = state_in<core>(state) = new core;
        self->construct();
        CALL(initialize_btb, WITH());
    };
    made.predict = [](void *state, uint64_t pc, takt_branch_kind kind) {
        core *self = state_in<core>(state);
        auto found =
            CALL(btb_prediction, WITH(any_address{pc}, type_of(kind)), WITH(any_address{pc}));
        return address{found.first}.to<uint64_t>();
    };
    made.resolved = [](void *state, const takt_branch *branch) {
        core *self = state_in<core>(state);
        CALL(update_btb, outcome_of(branch));
    };
    made.own.finish = [](void *state) { delete state_in<core>(state); };
    return made;
}();
#define TAKT_MODULE_HOOKS nullptr, nullptr, nullptr, &takt_adapter::hooks
#endif

/* ---- Prefetchers ---- */
#ifdef TAKT_BUILDS_PREFETCHER
TAKT_HOOK(prefetcher_initialize)
TAKT_HOOK(prefetcher_cache_operate)
TAKT_HOOK(prefetcher_cache_fill)
TAKT_HOOK(prefetcher_cycle_operate)
TAKT_HOOK(prefetcher_final_stats)
TAKT_HOOK(prefetcher_branch_operate)
static_assert(!prefetcher_branch_operate_hook::is_in<module_type>,
              "takt cannot give 'prefetcher_branch_operate'");

struct cache : with_module<CACHE> {
    bool sees_stores = false;
    std::vector<uint64_t> lines;                         /* by slot, as the module was shown them */
    std::unordered_map<uint64_t, uint64_t> virtual_page; /* by physical page */

    void set_time(takt_moment moment) {
        now = moment;
        current_time = std::max(current_time, decltype(current_time){cycles{moment.cycle}});
    }

    /* A physical page that the program has not touched has no virtual address. A prefetch there is
     * useless, but takes room as any other. So it gets a page in a region that no program can map.
     */
    static constexpr uint64_t region = uint64_t{1} << 47;
    std::vector<uint64_t> untouched; /* their physical pages, in the order of that region */

    any_address enter(const takt_access &access) {
        set_time(access.now);
        if (virtual_prefetch) return shown_address(this, access.address);
        uint64_t index = (access.address - region) / PAGE_SIZE;
        if (index < untouched.size())
            return shown_address(this, untouched[index] * PAGE_SIZE + access.address % PAGE_SIZE);
        if (access.address)
            virtual_page[access.physical_address / PAGE_SIZE] = access.address / PAGE_SIZE;
        return shown_address(this, access.physical_address);
    }

    /* ChampSim's read queue joins the loads of one line that wait in it together. */
    std::pair<uint64_t, uint64_t> last_load;
    bool merges(const takt_access &access) {
        std::pair load{access.now.cycle, access.address / BLOCK_SIZE};
        return access.kind == TAKT_LOAD && std::exchange(last_load, load) == load;
    }

    uint64_t virtual_address_of(uint64_t physical) {
        auto [page, is_new] =
            virtual_page.try_emplace(physical / PAGE_SIZE, region / PAGE_SIZE + untouched.size());
        if (is_new) untouched.push_back(page->first);
        return page->second * PAGE_SIZE + physical % PAGE_SIZE;
    }

    unsigned hand_over(takt_prefetch *wanted) {
        unsigned count = 0;
        for (; count < TAKT_MAX_PREFETCHES && !requests.empty(); requests.pop_front(), count++) {
            wanted[count] = requests.front();
            if (!virtual_prefetch)
                wanted[count].address = virtual_address_of(wanted[count].address);
        }
        return count;
    }
};

inline const takt_own_key keys[] = {
    {"sees_stores", 0, 0, 1, "1 shows it stores too, as RFO in prefetch_activate does"}, {}};

inline void start(void *state, const takt_prefetcher_config *config) {
    const std::size_t usual_queue = 32;
    cache *self = state_in<cache>(state) = new cache;
    describe_cache(self, config->cache, config->sets, config->ways, config->line_size);
    PAGE_SIZE = config->page_size;
    LOG2_PAGE_SIZE = champsim::lg2(PAGE_SIZE);
    self->MSHR_SIZE = config->mshrs;
    self->PQ_SIZE = config->queue ? config->queue : usual_queue;
    self->virtual_prefetch = config->across_pages;
    self->sees_stores = config->own.keys[0];
    self->lines.resize(std::size_t{config->sets} * config->ways);
    self->construct();
    CALL(prefetcher_initialize, WITH());
}

/* To ChampSim, an access that meets a line on its way is a miss. */
inline unsigned operate(void *state, const takt_access *access, takt_prefetch *wanted) {
    cache *self = state_in<cache>(state);
    any_address line = self->enter(*access), pc{access->pc};
    any_type type = type_of(self, access->kind);
    bool hits = access->outcome != TAKT_ACCESS_MISS && !access->is_in_flight;
    bool is_useful = hits && access->outcome == TAKT_ACCESS_PREFETCH_HIT;
    if ((access->kind != TAKT_STORE || self->sees_stores) && !self->merges(*access))
        CALL(prefetcher_cache_operate, WITH(line, pc, hits, is_useful, type, access->metadata),
             WITH(line, pc, hits, type, access->metadata));
    return self->hand_over(wanted);
}

inline const takt_prefetcher hooks = [] {
    takt_prefetcher made{};
    made.state_size = state_size<cache>;
    made.init = start;
    made.access = operate;
    made.filled = [](void *state, const takt_fill *fill) {
        cache *self = state_in<cache>(state);
        any_address line = self->enter(fill->cause);
        uint64_t before =
            std::exchange(self->lines[fill->set * self->NUM_WAY + fill->way], line.value);
        CALL(prefetcher_cache_fill,
             WITH(line, long{fill->set}, long{fill->way}, fill->cause.kind == TAKT_PREFETCH,
                  any_address{fill->evicted_line ? before : 0}, fill->cause.metadata));
    };
    made.tick = [](void *state, const takt_moment *now, takt_prefetch *wanted) {
        cache *self = state_in<cache>(state);
        self->set_time(*now);
        CALL(prefetcher_cycle_operate, WITH());
        return self->hand_over(wanted);
    };
    made.needs_time = made.minds_pages = true;
    made.own.keys = keys;
    made.own.finish = [](void *state) {
        std::unique_ptr<cache> self(state_in<cache>(state));
        CALL(prefetcher_final_stats, WITH());
    };
    return made;
}();
#define TAKT_MODULE_HOOKS nullptr, &takt_adapter::hooks, nullptr, nullptr
#endif

/* ---- Replacement policies ---- */
#ifdef TAKT_BUILDS_REPLACEMENT
TAKT_HOOK(initialize_replacement)
TAKT_HOOK(find_victim)
TAKT_HOOK(update_replacement_state)
TAKT_HOOK(replacement_cache_fill)
TAKT_HOOK(replacement_final_stats)

struct cache : with_module<CACHE> {
    std::vector<BLOCK> blocks;
    uint64_t accesses = 0; /* it stands in for an instruction's number: both only grow */
    bool has_told_of_miss = false, hides_fills = false;
};

inline const takt_own_key keys[] = {
    {"hides_fills", 0, 0, 1,
     "1 hides fills from a module with no replacement_cache_fill, as some ChampSims do"},
    {}};

constexpr bool hears_of_fills = replacement_cache_fill_hook::is_in<module_type>;

inline void update(cache *self, const takt_access *access, long set, long way, uint64_t victim) {
    any_address line = shown_address(self, access->physical_address), pc{access->pc};
    any_type type = type_of(self, access->kind);
    bool hits = access->outcome != TAKT_ACCESS_MISS;
    self->cpu = access->core;
    CALL(update_replacement_state,
         WITH(access->core, set, way, line, pc, any_address{victim}, type, hits),
         WITH(access->core, set, way, line, pc, type, hits));
}

/* A module with a hook for fills is told of the miss first, with a way past the last. */
inline void tell_of_miss(cache *self, const takt_access *access, long set) {
    if (hears_of_fills && !std::exchange(self->has_told_of_miss, true))
        update(self, access, set, self->NUM_WAY, 0);
}

inline void touch(void *state, uint32_t slot, const takt_access *access) {
    cache *self = state_in<cache>(state);
    long set = slot / self->NUM_WAY, way = slot % self->NUM_WAY;
    any_address line = shown_address(self, access->physical_address);
    any_type type = type_of(self, access->kind);
    CACHE::BLOCK &block = self->blocks[slot];
    self->accesses++;
    if (access->outcome != TAKT_ACCESS_MISS) {
        update(self, access, set, way, 0);
        block.prefetch = false;
    } else {
        tell_of_miss(self, access, set);
        self->has_told_of_miss = false;
        uint64_t victim = block.address.to<uint64_t>();
        if (!hears_of_fills && !self->hides_fills) update(self, access, set, way, victim);
        CALL(replacement_cache_fill, WITH(access->core, set, way, line, any_address{access->pc},
                                          any_address{victim}, type));
        block = {true, access->kind == TAKT_PREFETCH, false, line, address{access->address}};
    }
    block.dirty |= type.value == access_type::WRITE;
}

inline uint32_t choose(void *state, uint32_t set, const uint64_t *, const takt_access *access) {
    cache *self = state_in<cache>(state);
    tell_of_miss(self, access, set);
    const CACHE::BLOCK *ways = &self->blocks[std::size_t{set} * self->NUM_WAY];
    long way =
        CALL(find_victim,
             WITH(access->core, self->accesses, long{set}, ways, any_address{access->pc},
                  shown_address(self, access->physical_address), type_of(self, access->kind)));
    if (way != self->NUM_WAY) return static_cast<uint32_t>(way);
    self->has_told_of_miss = false;
    return TAKT_BYPASS;
}

inline const takt_replacement hooks = [] {
    takt_replacement made{};
    made.state_size = state_size<cache>;
    made.init = [](void *state, const takt_replacement_config *config) {
        cache *self = state_in<cache>(state) = new cache;
        describe_cache(self, config->cache, config->sets, config->ways, config->line_size);
        NUM_CPUS = std::max<std::size_t>(NUM_CPUS, config->cores);
        self->hides_fills = config->own.keys[0];
        self->blocks.resize(std::size_t{config->sets} * config->ways);
        self->construct();
        CALL(initialize_replacement, WITH());
    };
    made.touched = touch;
    made.choose = choose;
    made.own.keys = keys;
    made.own.finish = [](void *state) {
        std::unique_ptr<cache> self(state_in<cache>(state));
        CALL(replacement_final_stats, WITH());
    };
    return made;
}();
#define TAKT_MODULE_HOOKS nullptr, nullptr, &takt_adapter::hooks, nullptr
#endif
} // namespace takt_adapter

TAKT_PLUGIN_ENTRY = {TAKT_PLUGIN_VERSION, TAKT_MODULE_HOOKS, true};

#endif
