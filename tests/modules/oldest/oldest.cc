/* A module in ChampSim's style, with plain numbers for addresses: LRU, by its own stamps. */
#include <algorithm>
#include <vector>

#include "cache.h"
#include "modules.h"

class oldest : public champsim::modules::replacement {
    long ways;
    std::vector<uint64_t> stamps;
    uint64_t clock = 0;

  public:
    explicit oldest(CACHE *cache)
        : replacement(cache), ways(cache->NUM_WAY), stamps(cache->NUM_SET * cache->NUM_WAY) {
    }

    long find_victim(uint32_t, uint64_t, long set, const CACHE::BLOCK *lines, uint64_t, uint64_t,
                     uint32_t) {
        assert(lines[ways - 1].valid);
        auto first = stamps.begin() + set * ways;
        return std::min_element(first, first + ways) - first;
    }

    void update_replacement_state(uint32_t, long set, long way, uint64_t, uint64_t, uint64_t,
                                  uint32_t, uint8_t) {
        stamps.at(set * ways + way) = ++clock;
    }
};
