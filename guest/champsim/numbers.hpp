/* The units, bit arithmetic, counters and tables that modules for ChampSim expect. */
#ifndef TAKT_CHAMPSIM_NUMBERS_HPP
#define TAKT_CHAMPSIM_NUMBERS_HPP

#include <algorithm>
#include <cstdint>
#include <limits>
#include <optional>
#include <stdexcept>
#include <type_traits>
#include <utility>
#include <vector>

namespace champsim {

template <typename Enum> constexpr auto to_underlying(Enum value) {
    return static_cast<std::underlying_type_t<Enum>>(value);
}

namespace data {

enum class bits : uint64_t {};

constexpr bits operator+(bits a, bits b) {
    return bits{to_underlying(a) + to_underlying(b)};
}
constexpr bits operator*(bits width, unsigned long long times) {
    return bits{to_underlying(width) * times};
}
constexpr bits operator*(unsigned long long times, bits width) {
    return width * times;
}
constexpr uint64_t operator/(bits a, bits b) {
    return to_underlying(a) / to_underlying(b);
}
constexpr bits operator%(bits a, bits b) {
    return bits{to_underlying(a) % to_underlying(b)};
}

template <long long BYTES> class amount {
    long long units = 0;

  public:
    constexpr amount() = default;
    constexpr explicit amount(long long number) : units(number) {
    }
    template <long long OTHER>
    constexpr amount(amount<OTHER> other) : units(other.count() * OTHER / BYTES) {
    }
    constexpr long long count() const {
        return units;
    }
};

using bytes = amount<1>;
using kibibytes = amount<1LL << 10>;
using mebibytes = amount<1LL << 20>;

namespace data_literals {
constexpr bits operator""_b(unsigned long long number) {
    return bits{number};
}
constexpr bytes operator""_B(unsigned long long number) {
    return bytes(static_cast<long long>(number));
}
constexpr kibibytes operator""_kiB(unsigned long long number) {
    return kibibytes(static_cast<long long>(number));
}
constexpr mebibytes operator""_MiB(unsigned long long number) {
    return mebibytes(static_cast<long long>(number));
}
} // namespace data_literals
} // namespace data

namespace msl {

template <typename T> constexpr std::make_unsigned_t<T> lg2(T number) {
    return number ? 63 - __builtin_clzll(static_cast<uint64_t>(number)) : 0;
}
template <typename T> constexpr bool is_power_of_2(T number) {
    return number && !(number & (number - 1));
}
template <typename T> constexpr T next_pow2(T number) {
    return number <= 1 ? number : static_cast<T>(T{2} << lg2(number - 1));
}
constexpr long long ipow(long long base, unsigned exponent) {
    return exponent ? base * ipow(base, exponent - 1) : 1;
}

/* The bits from `lower` to below `upper`. */
constexpr uint64_t bitmask(std::size_t upper, std::size_t lower = 0) {
    return upper - lower >= 64 ? UINT64_MAX
           : lower >= 64       ? 0
                               : ~(UINT64_MAX << (upper - lower)) << lower;
}
constexpr uint64_t bitmask(data::bits upper, data::bits lower = {}) {
    return bitmask(to_underlying(upper), to_underlying(lower));
}

/* `outer`, with those bits taken from `inner`. */
template <typename T, typename Width>
constexpr uint64_t splice_bits(T outer, T inner, Width upper, Width lower = {}) {
    return outer ^ ((outer ^ inner) & bitmask(upper, lower));
}

/* A saturating counter. */
template <typename Value, Value MOST, Value LEAST> class base_fwcounter {
    using self = base_fwcounter;
    Value held{};

    static Value plain(self counter) {
        return counter.held;
    }
    template <typename Number> static Number plain(Number number) {
        return number;
    }

  public:
    using value_type = Value;
    static constexpr Value minimum = LEAST, maximum = MOST;

    base_fwcounter() = default;
    explicit base_fwcounter(Value first) : held(first) {
    }
    Value value() const {
        return held;
    }
    bool is_max() const {
        return held == MOST;
    }
    bool is_min() const {
        return held == LEAST;
    }

    template <typename N> self &operator=(N number) {
        held = std::clamp(static_cast<Value>(plain(number)), LEAST, MOST);
        return *this;
    }
    self &operator++() {
        return *this = held + 1;
    }
    self &operator--() {
        return *this = held - 1;
    }
    self operator++(int) {
        return std::exchange(*this, *this + 1);
    }
    self operator--(int) {
        return std::exchange(*this, *this - 1);
    }

#define TAKT_ARITHMETIC(op)                                                                        \
    template <typename N> self &operator op##=(N other) {                                          \
        return *this = held op plain(other);                                                       \
    }                                                                                              \
    template <typename N> self operator op(N other) const {                                        \
        return self(*this) op## = other;                                                           \
    }
    TAKT_ARITHMETIC(+)
    TAKT_ARITHMETIC(-)
    TAKT_ARITHMETIC(*)
    TAKT_ARITHMETIC(/)
#undef TAKT_ARITHMETIC

    template <typename N> bool operator==(N other) const {
        return held == plain(other);
    }
    template <typename N> bool operator!=(N other) const {
        return held != plain(other);
    }
    template <typename N> bool operator<(N other) const {
        return held < plain(other);
    }
    template <typename N> bool operator<=(N other) const {
        return held <= plain(other);
    }
    template <typename N> bool operator>(N other) const {
        return held > plain(other);
    }
    template <typename N> bool operator>=(N other) const {
        return held >= plain(other);
    }
};

template <std::size_t BITS> using fwcounter = base_fwcounter<long long, (1LL << BITS) - 1, 0>;
template <std::size_t BITS>
using sfwcounter = base_fwcounter<long long, (1LL << (BITS - 1)) - 1, -(1LL << (BITS - 1))>;

struct by_index_member {
    template <typename T> auto operator()(const T &entry) const {
        return entry.index();
    }
};
struct by_tag_member {
    template <typename T> auto operator()(const T &entry) const {
        return entry.tag();
    }
};

/* A set-associative table. The two functions give an entry's set and its tag. */
template <typename T, typename SetOf = by_index_member, typename TagOf = by_tag_member>
class lru_table {
    struct way {
        uint64_t last_used = 0; /* 0 while it is empty */
        T entry{};
    };
    std::vector<std::vector<way>> sets;
    SetOf set_of;
    TagOf tag_of;
    uint64_t clock = 0;

    std::vector<way> &set_for(const T &entry) {
        auto index = set_of(entry);
        if constexpr (std::is_class_v<decltype(index)>)
            return sets[index.template to<uint64_t>() % sets.size()];
        else
            return sets[static_cast<uint64_t>(index) % sets.size()];
    }

    way *find(const T &entry) {
        auto tag = tag_of(entry);
        for (way &each : set_for(entry))
            if (each.last_used && tag_of(each.entry) == tag) return &each;
        return nullptr;
    }

  public:
    using value_type = T;

    lru_table(std::size_t set_count, std::size_t ways, SetOf by_set = {}, TagOf by_tag = {})
        : sets(set_count, std::vector<way>(ways)), set_of(by_set), tag_of(by_tag) {
        if (!is_power_of_2(set_count)) throw std::range_error("an lru_table needs 2^n sets");
    }

    std::optional<T> check_hit(const T &entry) {
        way *found = find(entry);
        if (!found) return std::nullopt;
        found->last_used = ++clock;
        return found->entry;
    }

    void fill(const T &entry) {
        way *chosen = find(entry);
        if (!chosen)
            for (way &each : set_for(entry))
                if (!chosen || each.last_used < chosen->last_used) chosen = &each;
        if (chosen) *chosen = way{++clock, entry};
    }

    std::optional<T> invalidate(const T &entry) {
        way *found = find(entry);
        if (!found) return std::nullopt;
        found->last_used = 0;
        return found->entry;
    }
};
} // namespace msl

using msl::bitmask, msl::ipow, msl::is_power_of_2, msl::lg2, msl::lru_table, msl::next_pow2,
    msl::splice_bits;
} // namespace champsim

#endif
