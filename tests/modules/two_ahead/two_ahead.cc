#include "two_ahead.h"

#include "cache.h"

static unsigned new_pages; /* a global, as many modules have */

uint32_t two_ahead::prefetcher_cache_operate(champsim::address address, champsim::address, uint8_t,
                                             bool, access_type, uint32_t metadata) {
    using namespace champsim::data::data_literals;
    champsim::page_number page{address};
    assert(champsim::address{champsim::splice(page, champsim::page_offset{address})} == address);
    assert(address.slice_upper<12_b>().to<uint64_t>() == page.to<uint64_t>());
    new_pages += !pages.check_hit({page});
    pages.fill({page});
    if (champsim::page_number{champsim::block_number{address} + 2} == page)
        pending = champsim::block_number{address} + 2;
    return metadata;
}

void two_ahead::prefetcher_cycle_operate() {
    if (pending && intern_->get_mshr_occupancy() <= intern_->MSHR_SIZE &&
        prefetch_line(champsim::address{*pending}, true, 0))
        pending.reset();
}

void two_ahead::prefetcher_final_stats() {
    std::cout << intern_->NAME << " met " << new_pages << " pages\n";
}
