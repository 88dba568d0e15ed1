/* What a module for ChampSim sees in place of each of ChampSim's headers. Whatever takt cannot give
 * is left out, so that the compiler names it. */
#ifndef TAKT_CHAMPSIM_MODULES_HPP
#define TAKT_CHAMPSIM_MODULES_HPP

#include <array>
#include <bitset>
#include <cassert>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <cstring>
#include <deque>
#include <functional>
#include <iostream>
#include <map>
#include <memory>
#include <numeric>
#include <string>
#include <string_view>
#include <tuple>
#include <unordered_map>

#include <takt/plugin.h>

/* Standard output belongs to the simulated program, and to takt's reports. */
#undef stdout
#define stdout stderr
#define cout cerr
#define printf(...) fprintf(stderr, __VA_ARGS__)

#include "addresses.hpp"

#if __has_include(<fmt/format.h>)
#define FMT_HEADER_ONLY
#include <fmt/format.h>
template <typename Extent>
struct fmt::formatter<champsim::address_slice<Extent>> : fmt::formatter<std::string> {
    auto format(champsim::address_slice<Extent> part, fmt::format_context &context) const {
        return fmt::format_to(context.out(), "{:#x}", part.template to<uint64_t>());
    }
};
#endif

enum class access_type : unsigned { LOAD, RFO, PREFETCH, WRITE, TRANSLATION, NUM_TYPES };
inline constexpr std::array<std::string_view, 5> access_type_names = {"LOAD", "RFO", "PREFETCH",
                                                                      "WRITE", "TRANSLATION"};

enum branch_type {
    BRANCH_DIRECT_JUMP,
    BRANCH_INDIRECT,
    BRANCH_CONDITIONAL,
    BRANCH_DIRECT_CALL,
    BRANCH_INDIRECT_CALL,
    BRANCH_RETURN,
    BRANCH_OTHER,
    NOT_BRANCH
};

namespace champsim {
constexpr bool debug_print = false;

struct cache_block {
    bool valid = false, prefetch = false, dirty = false;
    champsim::address address, v_address;
};
} // namespace champsim

class O3_CPU {
  public:
    uint32_t cpu = 0; /* each core has a module of its own */
};

class CACHE {
  public:
    using BLOCK = champsim::cache_block;

    std::string NAME;
    uint32_t NUM_SET = 0, NUM_WAY = 0, cpu = 0;
    champsim::data::bits OFFSET_BITS{};

#ifdef TAKT_BUILDS_PREFETCHER
    uint32_t MSHR_SIZE = 0;
    std::size_t PQ_SIZE = 0;
    bool virtual_prefetch = false;

    /* The clock counts cycles, so only a time over `clock_period` has a meaning. */
    using cycles = std::chrono::duration<int64_t>;
    std::chrono::time_point<std::chrono::steady_clock, cycles> current_time;
    cycles clock_period{1};
    uint64_t current_cycle() const {
        return current_time.time_since_epoch().count();
    }

    std::size_t get_mshr_size() const {
        return MSHR_SIZE;
    }
    std::size_t get_mshr_occupancy() const {
        return now.mshrs_in_use;
    }
    double get_mshr_occupancy_ratio() const {
        return 1.0 * now.mshrs_in_use / MSHR_SIZE;
    }
    std::vector<std::size_t> get_pq_size() const {
        return {PQ_SIZE};
    }
    std::vector<std::size_t> get_pq_occupancy() const {
        return {queued()};
    }
    std::vector<double> get_pq_occupancy_ratio() const {
        return {1.0 * queued() / PQ_SIZE};
    }

    bool prefetch_line(uint64_t address, bool fills_this_level, uint32_t metadata) {
        if (queued() >= PQ_SIZE) return false;
        requests.push_back({address, !fills_this_level, metadata});
        return true;
    }
    bool prefetch_line(champsim::address address, bool fills_this_level, uint32_t metadata) {
        return prefetch_line(address.to<uint64_t>(), fills_this_level, metadata);
    }

  protected:
    takt_moment now{};
    std::deque<takt_prefetch> requests; /* that takt has not been given yet */
    std::size_t queued() const {
        return requests.size() + now.prefetches_queued;
    }
#endif
};

namespace champsim::modules {

template <typename Owner> struct bound_to {
    Owner *intern_;
    explicit bound_to(Owner *owner) : intern_(owner) {
    }
    void bind(Owner *owner) {
        intern_ = owner;
    }
};

struct branch_predictor : bound_to<O3_CPU> {
    explicit branch_predictor(O3_CPU *core) : bound_to(core) {
    }
};

struct btb : bound_to<O3_CPU> {
    explicit btb(O3_CPU *core) : bound_to(core) {
    }
};

struct replacement : bound_to<CACHE> {
    explicit replacement(CACHE *cache) : bound_to(cache) {
    }
};

struct prefetcher : bound_to<CACHE> {
    explicit prefetcher(CACHE *cache) : bound_to(cache) {
    }
#ifdef TAKT_BUILDS_PREFETCHER
    template <typename Address>
    bool prefetch_line(Address address, bool fills_this_level, uint32_t metadata) const {
        return intern_->prefetch_line(address, fills_this_level, metadata);
    }
#endif
};
} // namespace champsim::modules

#endif
