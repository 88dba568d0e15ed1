/* A module in ChampSim's style. It asks for the line after next, a cycle after each access. */
#include <optional>

#include "address.h"
#include "modules.h"
#include "msl/lru_table.h"

struct two_ahead : public champsim::modules::prefetcher {
    struct seen_page {
        champsim::page_number page;
        auto index() const {
            return page;
        }
        auto tag() const {
            return page;
        }
    };
    champsim::msl::lru_table<seen_page> pages{4, 4};
    std::optional<champsim::block_number> pending;

    using prefetcher::prefetcher;
    uint32_t prefetcher_cache_operate(champsim::address address, champsim::address ip, uint8_t hit,
                                      bool useful, access_type type, uint32_t metadata);
    void prefetcher_cycle_operate();
    void prefetcher_final_stats();
};
