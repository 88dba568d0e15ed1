/* A module in ChampSim's style: each branch is predicted to do what it did last. */
#include <map>

#include "instruction.h"
#include "modules.h"
#include "msl/fwcounter.h"

struct one_bit : champsim::modules::branch_predictor {
    std::map<champsim::address, champsim::msl::fwcounter<1>> last;
    using branch_predictor::branch_predictor;

    bool predict_branch(champsim::address ip) {
        return last[ip].is_max();
    }
    void last_branch_result(champsim::address ip, champsim::address, bool taken, uint8_t type) {
        if (type == BRANCH_CONDITIONAL) last[ip] += taken ? 1 : -1;
    }
};
