/* ChampSim's addresses. A slice is some bits of an address, and knows which they are: its extent.
 */
#ifndef TAKT_CHAMPSIM_ADDRESSES_HPP
#define TAKT_CHAMPSIM_ADDRESSES_HPP

#include <ostream>

#include "numbers.hpp"

/* They are set before a module is constructed. Each machine has its own copy of the plugin. */
inline std::size_t NUM_CPUS = 1;
inline unsigned BLOCK_SIZE = 64, LOG2_BLOCK_SIZE = 6, PAGE_SIZE = 4096, LOG2_PAGE_SIZE = 12;

namespace champsim {

struct dynamic_extent {
    data::bits upper, lower;
    constexpr dynamic_extent(data::bits top, data::bits bottom) : upper(top), lower(bottom) {
    }
    constexpr dynamic_extent(data::bits bottom, std::size_t width)
        : upper(bottom + data::bits{width}), lower(bottom) {
    }
};

template <data::bits UPPER, data::bits LOWER> struct static_extent {
    static constexpr data::bits upper = UPPER, lower = LOWER;
};

/* The bits above or below a boundary that is known only when the plugin runs. */
template <const unsigned &BOUNDARY, bool IS_ABOVE> struct extent_beside : dynamic_extent {
    extent_beside()
        : dynamic_extent(data::bits{IS_ABOVE ? 64 : BOUNDARY},
                         data::bits{IS_ABOVE ? BOUNDARY : 0}) {
    }
};

using page_number_extent = extent_beside<LOG2_PAGE_SIZE, true>;
using page_offset_extent = extent_beside<LOG2_PAGE_SIZE, false>;
using block_number_extent = extent_beside<LOG2_BLOCK_SIZE, true>;
using block_offset_extent = extent_beside<LOG2_BLOCK_SIZE, false>;

template <typename Extent, typename = decltype(Extent::upper)>
constexpr std::size_t size(Extent extent) {
    return to_underlying(extent.upper) - to_underlying(extent.lower);
}

template <typename Extent> class address_slice {
    using self = address_slice;
    template <typename> friend class address_slice;

    Extent extent;
    uint64_t value;

    static constexpr uint64_t shifted(uint64_t number, data::bits up, data::bits down) {
        return up >= bits || down >= bits ? 0 : number << to_underlying(up) >> to_underlying(down);
    }

    template <typename Other> static constexpr Extent own_or(Other other) {
        if constexpr (std::is_default_constructible_v<Extent>)
            return Extent{};
        else
            return Extent{other.upper, other.lower};
    }

    /* Where a bit that is counted from the slice's own lowest lies in the whole address. */
    static constexpr data::bits place_of(Extent whole, data::bits bit) {
        return whole.lower + std::min(bit, data::bits{size(whole)});
    }

  public:
    using extent_type = Extent;
    using underlying_type = uint64_t;
    using difference_type = int64_t;
    static constexpr data::bits bits{64};

    constexpr address_slice(Extent own, uint64_t number)
        : extent(own), value(number & bitmask(size(own))) {
    }
    constexpr address_slice() : address_slice(Extent{}, 0) {
    }
    constexpr explicit address_slice(uint64_t number) : address_slice(Extent{}, number) {
    }
    template <typename Other>
    constexpr address_slice(Extent own, const address_slice<Other> &from)
        : address_slice(own, shifted(from.value, from.extent.lower, own.lower)) {
    }
    template <typename Other>
    constexpr explicit address_slice(const address_slice<Other> &from)
        : address_slice(own_or(from.extent), from) {
    }

    constexpr data::bits upper_extent() const {
        return extent.upper;
    }
    constexpr data::bits lower_extent() const {
        return extent.lower;
    }

    template <typename T> constexpr T to() const {
        if (value > static_cast<uint64_t>(std::numeric_limits<T>::max()))
            throw std::domain_error("an address does not fit the type that `to` names");
        return static_cast<T>(value);
    }

    constexpr bool operator==(self other) const {
        return value == other.value;
    }
    constexpr bool operator!=(self other) const {
        return value != other.value;
    }
    constexpr bool operator<(self other) const {
        return value < other.value;
    }
    constexpr bool operator<=(self other) const {
        return value <= other.value;
    }
    constexpr bool operator>(self other) const {
        return value > other.value;
    }
    constexpr bool operator>=(self other) const {
        return value >= other.value;
    }

    constexpr self operator+(int64_t step) const {
        return {extent, value + step};
    }
    constexpr self operator-(int64_t step) const {
        return {extent, value - step};
    }
    constexpr self operator+(data::bytes step) const {
        return *this + step.count();
    }
    constexpr self operator-(data::bytes step) const {
        return *this - step.count();
    }
    template <typename Step> constexpr self &operator+=(Step step) {
        return *this = *this + step;
    }
    template <typename Step> constexpr self &operator-=(Step step) {
        return *this = *this - step;
    }
    constexpr self &operator++() {
        return *this += 1;
    }
    constexpr self &operator--() {
        return *this -= 1;
    }
    constexpr self operator++(int) {
        return (*this += 1) - 1;
    }
    constexpr self operator--(int) {
        return (*this -= 1) + 1;
    }

    auto slice(dynamic_extent part) const {
        return address_slice<dynamic_extent>(
            {place_of(extent, part.upper), place_of(extent, part.lower)}, *this);
    }
    template <data::bits UPPER, data::bits LOWER>
    auto slice(static_extent<UPPER, LOWER> = {}) const {
        if constexpr (std::is_base_of_v<dynamic_extent, Extent>)
            return slice(dynamic_extent{UPPER, LOWER});
        else
            return address_slice<static_extent<place_of({}, UPPER), place_of({}, LOWER)>>(*this);
    }
    template <data::bits AT> auto slice_upper() const {
        return slice<bits, AT>();
    }
    template <data::bits AT> auto slice_lower() const {
        return slice<AT, data::bits{}>();
    }
    template <data::bits AT> auto split() const {
        return std::pair{slice_upper<AT>(), slice_lower<AT>()};
    }
    auto slice_upper(data::bits at) const {
        return slice(dynamic_extent{bits, at});
    }
    auto slice_lower(data::bits at) const {
        return slice(dynamic_extent{at, data::bits{}});
    }
    auto split(data::bits at) const {
        return std::pair{slice_upper(at), slice_lower(at)};
    }
};

using address = address_slice<static_extent<data::bits{64}, data::bits{0}>>;
using block_number = address_slice<block_number_extent>;
using block_offset = address_slice<block_offset_extent>;
using page_number = address_slice<page_number_extent>;
using page_offset = address_slice<page_offset_extent>;

template <typename Extent>
constexpr int64_t offset(address_slice<Extent> from, address_slice<Extent> to) {
    return static_cast<int64_t>(to.template to<uint64_t>() - from.template to<uint64_t>());
}

template <typename Extent>
constexpr uint64_t uoffset(address_slice<Extent> from, address_slice<Extent> to) {
    if (to < from) throw std::overflow_error("uoffset would be negative");
    return static_cast<uint64_t>(offset(from, to));
}

/* Joins slices. Where two overlap, the later one counts. */
template <typename... Extents> auto splice(address_slice<Extents>... parts) {
    uint64_t whole = 0;
    ((whole = splice_bits(whole, address{parts}.template to<uint64_t>(), parts.upper_extent(),
                          parts.lower_extent())),
     ...);
    if constexpr ((std::is_base_of_v<dynamic_extent, Extents> || ...))
        return address_slice<dynamic_extent>(
            {std::max({parts.upper_extent()...}), std::min({parts.lower_extent()...})},
            address{whole});
    else
        return address_slice<
            static_extent<std::max({Extents::upper...}), std::min({Extents::lower...})>>(
            address{whole});
}

template <typename Extent> std::ostream &operator<<(std::ostream &out, address_slice<Extent> part) {
    std::ios_base::fmtflags before = out.flags();
    out << std::hex << std::showbase << part.template to<uint64_t>();
    out.flags(before);
    return out;
}
} // namespace champsim

#endif
