/* A module in ChampSim's style: a BTB with no limit. */
#include <map>

#include "modules.h"

struct last_target : champsim::modules::btb {
    std::map<uint64_t, uint64_t> targets;
    using btb::btb;

    std::pair<uint64_t, bool> btb_prediction(uint64_t ip) {
        return {targets[ip], false};
    }
    void update_btb(uint64_t ip, uint64_t target, bool taken, uint8_t) {
        if (taken) targets[ip] = target;
    }
};
