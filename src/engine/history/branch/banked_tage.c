#include "engine/history/branch/banked_tage.h"

#include <math.h>
#include <string.h>

#include "base/random.h"

enum {
    SHORTEST_HISTORY = 6,
    LONGEST_HISTORY = 3000,
    SHORT_LENGTHS = 6, /* these use the short banks, which have short tags */
    SHORT_TAG_BITS = 8,
    LONG_TAG_BITS = 12,
    FOLDED_BITS = 31,
    PATH_BITS = 27,
    COUNTER_BITS = 3,
    CHOOSER_BITS = 5,
    FAILURES_BEFORE_RESET = 1024
};

static const uint8_t ways_of_length[HISTORY_LENGTHS] = {1, 0, 1, 0, 2, 2, 2, 2, 2,
                                                        2, 2, 1, 1, 1, 0, 1, 0, 1};

void banked_tage_init(banked_tage *self, uint64_t seed) {
    for (unsigned i = 0; i < HISTORY_LENGTHS; i++)
        self->lengths[i] =
            (uint16_t)lround(SHORTEST_HISTORY * pow((double)LONGEST_HISTORY / SHORTEST_HISTORY,
                                                    (double)i / (HISTORY_LENGTHS - 1)));
    memset(self->base_hysteresis, true, sizeof self->base_hysteresis);
    self->random = seed;
}

static confidence confidence_of(int8_t counter) {
    return counter < 0 ? -1 - counter : counter;
}

static void find_entries(banked_tage *self, uint64_t pc, tage_opinion *opinion) {
    uint64_t site = hash_mix(pc + GOLDEN_RATIO_64);
    unsigned bank = 0;
    for (size_t i = 0; i < HISTORY_LENGTHS; i++) {
        bool is_short = i < SHORT_LENGTHS;
        unsigned first = is_short ? 0 : SHORT_BANKS, banks = is_short ? SHORT_BANKS : LONG_BANKS;
        uint64_t path = self->path & ((1u << min_u64(self->lengths[i], PATH_BITS)) - 1);
        if (i == 0 || i == SHORT_LENGTHS) bank = hash_mix(site + path) % banks;
        uint64_t hash =
            hash_mix(site + i * GOLDEN_RATIO_64 + (path << FOLDED_BITS | self->folded[i]));
        opinion->tags[i] = hash >> (64 - (is_short ? SHORT_TAG_BITS : LONG_TAG_BITS));
        for (unsigned way = 0; way < 2; way++, hash /= BANK_ENTRIES) {
            bool exists = way + ways_of_length[i] >= 2;
            opinion->entries[2 * i + way] =
                exists ? &self->banks[first + bank][hash % BANK_ENTRIES] : NULL;
            if (exists) bank = bank + 1 == banks ? 0 : bank + 1;
        }
    }
}

static int match_below(const tage_opinion *opinion, int way) {
    while (--way >= 0)
        if (opinion->entries[way] && opinion->entries[way]->tag == opinion->tags[way / 2]) break;
    return way;
}

static int8_t *chooser_for(banked_tage *self, const tage_opinion *opinion) {
    return &self->prefers_alternate[opinion->provider / 8 * 2 + opinion->is_alternate_sure];
}

void banked_tage_predict(banked_tage *self, uint64_t pc, tage_opinion *opinion) {
    find_entries(self, pc, opinion);
    uint32_t index = opinion->base_index = (pc ^ pc >> 2) % BASE_ENTRIES;
    opinion->taken = opinion->longest_taken = opinion->alternate_taken = self->base_taken[index];
    opinion->is_alternate_sure =
        self->base_hysteresis[index / BASE_ENTRIES_PER_HYSTERESIS] == opinion->taken;
    opinion->level = opinion->is_alternate_sure ? CONFIDENCE_HIGH : CONFIDENCE_LOW;
    opinion->alternate = -1;
    if ((opinion->provider = match_below(opinion, TAGGED_WAYS)) < 0) return;

    if ((opinion->alternate = match_below(opinion, opinion->provider)) >= 0) {
        int8_t counter = opinion->entries[opinion->alternate]->counter;
        opinion->alternate_taken = counter >= 0;
        opinion->is_alternate_sure = confidence_of(counter) > CONFIDENCE_LOW;
    }
    int8_t counter = opinion->entries[opinion->provider]->counter;
    opinion->level = confidence_of(counter);
    opinion->longest_taken = counter >= 0;
    bool defers = opinion->level == CONFIDENCE_LOW && *chooser_for(self, opinion) >= 0;
    opinion->taken = defers ? opinion->alternate_taken : opinion->longest_taken;
}

/* An entry that is not useful but has a strong counter is only weakened. */
static bool try_to_claim(banked_tage *self, const tage_opinion *opinion, int way, bool taken) {
    tagged_entry *entry = opinion->entries[way];
    if (!entry) return false;
    if (entry->is_useful) {
        self->failed_allocations++;
        return false;
    }
    if (confidence_of(entry->counter) > CONFIDENCE_FAIR) {
        train_signed(&entry->counter, entry->counter < 0, COUNTER_BITS);
        return false;
    }
    *entry = (tagged_entry){opinion->tags[way / 2], taken ? 0 : -1, false};
    self->failed_allocations -= 2;
    return true;
}

/* Takes up to two entries with longer histories than the provider's, and not of adjacent lengths.
 */
static void allocate(banked_tage *self, const tage_opinion *opinion, bool taken) {
    uint64_t chance = random_next(&self->random);
    int first_way = (int)(chance & 1), length = (opinion->provider + 2) / 2 + (chance >> 1) % 4 / 3;
    for (unsigned claimed = 0; claimed < 2 && length < HISTORY_LENGTHS; length++) {
        bool has_claimed = try_to_claim(self, opinion, 2 * length + first_way, taken) ||
                           try_to_claim(self, opinion, 2 * length + !first_way, taken);
        claimed += has_claimed;
        length += has_claimed;
    }
    if (self->failed_allocations < 0) self->failed_allocations = 0;
    if (self->failed_allocations < FAILURES_BEFORE_RESET) return;
    self->failed_allocations = 0;
    for (unsigned bank = 0; bank < SHORT_BANKS + LONG_BANKS; bank++)
        for (unsigned i = 0; i < BANK_ENTRIES; i++) self->banks[bank][i].is_useful = false;
}

static void train_way(banked_tage *self, const tage_opinion *opinion, int way, bool taken) {
    if (way >= 0) return train_signed(&opinion->entries[way]->counter, taken, COUNTER_BITS);
    bool *direction = &self->base_taken[opinion->base_index];
    bool *hysteresis = &self->base_hysteresis[opinion->base_index / BASE_ENTRIES_PER_HYSTERESIS];
    int8_t counter = (int8_t)(2 * *direction + *hysteresis - 2);
    train_signed(&counter, taken, 2);
    *direction = counter >= 0;
    *hysteresis = counter & 1;
}

void banked_tage_train(banked_tage *self, const tage_opinion *opinion, bool taken, bool was_right) {
    enum { ALLOCATES_ONCE_IN = 32 }; /* when another part has made up for TAGE's mistake */
    bool is_new = opinion->provider >= 0 && opinion->level == CONFIDENCE_LOW;
    bool is_longest_right = opinion->longest_taken == taken;
    bool is_alternate_right = opinion->alternate_taken == taken;
    if (is_new && is_longest_right != is_alternate_right)
        train_signed(chooser_for(self, opinion), is_alternate_right, CHOOSER_BITS);
    if (opinion->taken != taken && !(is_new && is_longest_right) &&
        (!was_right || random_next(&self->random) % ALLOCATES_ONCE_IN == 0))
        allocate(self, opinion, taken);

    if (is_new && !is_longest_right) train_way(self, opinion, opinion->alternate, taken);
    train_way(self, opinion, opinion->provider, taken);
    if (opinion->provider < 0) return;
    tagged_entry *provider = opinion->entries[opinion->provider];
    bool is_needless =
        is_longest_right && is_alternate_right && opinion->alternate >= 0 &&
        confidence_of(opinion->entries[opinion->alternate]->counter) == CONFIDENCE_HIGH;
    if (is_needless || confidence_of(provider->counter) == CONFIDENCE_LOW)
        provider->is_useful = false;
    provider->is_useful |= is_longest_right && !is_alternate_right;
}

void banked_tage_push(banked_tage *self, uint64_t pc, bool taken, unsigned bits) {
    enum { PATH_FOOTPRINT = 0x7f };
    uint64_t directions = (pc ^ pc >> 2) ^ taken, places = pc ^ pc >> 2 ^ pc >> 4;
    for (; bits > 0; bits--, directions >>= 1, places >>= 1) {
        self->history[++self->newest % HISTORY_RING] = directions & 1;
        self->path = (self->path << 1 ^ (places & PATH_FOOTPRINT)) % (1u << PATH_BITS);
        for (unsigned i = 0; i < HISTORY_LENGTHS; i++) {
            uint32_t leaving = self->history[(self->newest - self->lengths[i]) % HISTORY_RING];
            uint32_t shifted =
                self->folded[i] << 1 ^ (directions & 1) ^ leaving << self->lengths[i] % FOLDED_BITS;
            self->folded[i] = (shifted ^ shifted >> FOLDED_BITS) % (1u << FOLDED_BITS);
        }
    }
}
