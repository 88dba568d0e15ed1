/* Finds where threads wait for each other through memory, with no system call.
 *
 * A stream has no values, but it has the order in which the accesses really happened. A *sync word*
 * is one that an atomic instruction has used, or that a loop has polled. Whoever reads such a word
 * after another thread's store cannot be timed before that store. */
#include <stdlib.h>
#include <string.h>

#include "engine/sim/threads/state.h"

enum { WORD_TABLE_BITS = 14, WORD_TABLE_SIZE = 1 << WORD_TABLE_BITS };

typedef enum {
    TOUCH_IS_IGNORED, /* a push, a pop or a hint */
    TOUCH_LOADS,
    TOUCH_STORES,
    TOUCH_ORDERS /* the load of an atomic whose result is used */
} touch_kind;

typedef struct {
    const uint8_t *touches; /* for each access; NULL until the block is known */
    uint16_t accesses;
    uint8_t pauses;
    bool orders, starts_round, stores;
    uint8_t scatter;    /* as a thread's, but of this block's atomics */
    uint32_t last_word; /* the low half of the key that they used last */
} block_facts;

typedef struct {
    uint64_t key;
    milestone last_store;
    bool is_polled;
} sync_word;

/* A word may lose its place to another. It then comes back when it is next used for waiting. */
typedef struct sync_scanner {
    ARRAY_OF(block_facts) blocks;
    uint64_t is_in_use[WORD_TABLE_SIZE / 64];
    sync_word words[WORD_TABLE_SIZE];
    arena storage;
} sync_scanner;

sync_scanner *scanner_create(void) {
    return calloc(1, sizeof(sync_scanner));
}

void scanner_destroy(sync_scanner *self) {
    if (!self) return;
    free(self->blocks.items);
    arena_free(&self->storage);
    free(self);
}

/* ---- Blocks ---- */

static bool has_register(const uint8_t *registers, unsigned count, bool is_flag) {
    for (unsigned i = 0; i < count && registers[i]; i++)
        if ((registers[i] == REG_CARRY || registers[i] == REG_FLAGS) == is_flag) return true;
    return false;
}

static bool result_is_used(const code_block *block, unsigned index) {
    if (has_register(block->instructions[index]->writes, MAX_WRITES, false)) return true;
    while (++index < block->length) {
        if (has_register(block->instructions[index]->reads, MAX_READS, true)) return true;
        if (has_register(block->instructions[index]->writes, MAX_WRITES, true)) break;
    }
    return false;
}

static NEVER_INLINE bool learn_block(sync_scanner *self, const code_block *block) {
    uint8_t *touches = arena_alloc(&self->storage, block->access_count + 1U);
    if (!touches) return false;
    block_facts facts = {touches, .accesses = block->access_count};
    for (unsigned i = 0; i < block->length; i++) {
        const instruction *insn = block->instructions[i];
        memory_access accesses[MAX_ACCESSES];
        unsigned count = instruction_accesses(insn, block->is_repeat, accesses);
        bool orders = (insn->traits & IS_FENCE) && count > 0 && result_is_used(block, i);
        for (unsigned k = 0; k < count; k++) {
            *touches = insn->traits & (IS_STACK_OP | IS_CACHE_HINT) ? TOUCH_IS_IGNORED
                       : accesses[k].is_store                       ? TOUCH_STORES
                       : orders                                     ? TOUCH_ORDERS
                                                                    : TOUCH_LOADS;
            facts.stores |= *touches++ == TOUCH_STORES;
        }
        facts.orders |= orders;
        facts.pauses += (insn->traits & IS_SPIN_HINT) && facts.pauses < UINT8_MAX;
    }
    facts.starts_round = facts.pauses || block_polls_memory(block);
    self->blocks.items[block->id] = facts;
    return true;
}

size_t scan_count_accesses(weave *self, const stream_span *span) {
    const code_store *code = self->owner->plans.code;
    sync_scanner *scanner = self->scanner;
    if (!array_reserve(&scanner->blocks, code_block_count(code))) return SIZE_MAX;
    size_t accesses = 0;
    for (uint32_t i = 0; i < span->block_count; i++) {
        const block_facts *facts = &scanner->blocks.items[span->blocks[i]];
        if (UNLIKELY(!facts->touches) &&
            !learn_block(scanner, code_block_at(code, span->blocks[i])))
            return SIZE_MAX;
        accesses += facts->accesses;
    }
    return accesses;
}

/* ---- Words ---- */

ALWAYS_INLINE uint64_t key_of(const woven_thread *thread, uint64_t address) {
    return (address | (sizeof(uint32_t) - 1)) ^ (uint64_t)thread->process << ADDRESS_BITS;
}

ALWAYS_INLINE size_t place_of(uint64_t key) {
    return key * GOLDEN_RATIO_64 >> (64 - WORD_TABLE_BITS);
}

ALWAYS_INLINE sync_word *find_word(sync_scanner *self, uint64_t key) {
    size_t place = place_of(key);
    return self->is_in_use[place / 64] >> place % 64 & 1 && self->words[place].key == key
               ? &self->words[place]
               : NULL;
}

static sync_word *add_word(sync_scanner *self, uint64_t key) {
    size_t place = place_of(key);
    self->is_in_use[place / 64] |= (uint64_t)1 << place % 64;
    if (self->words[place].key != key) self->words[place] = (sync_word){.key = key};
    return &self->words[place];
}

static bool polls(const spin_loop *loop, uint64_t key) {
    for (unsigned i = 0; i < loop->word_count; i++)
        if (loop->words[i] == key) return true;
    return false;
}

void scan_end_spins(weave *self, woven_thread *thread, uint64_t word, milestone point) {
    for (held_span *held = thread->first; held && thread->open_spins; held = held->next)
        for (size_t i = held->marks_done; i < held->marks.count; i++) {
            mark *each = &held->marks.items[i];
            if (each->kind != MARK_SPINS || each->other.number ||
                (word && !polls(each->loop, word)))
                continue;
            each->other = point;
            thread->open_spins--;
            advance_remind(self, thread);
        }
}

static void note_store(weave *self, woven_thread *thread, sync_word *word) {
    word->last_store = (milestone){thread->index, thread->milestones_fed + 1};
    for (size_t i = 0; word->is_polled && i < self->alive.count; i++)
        if (self->alive.items[i]->open_spins && self->alive.items[i] != thread)
            scan_end_spins(self, self->alive.items[i], word->key, word->last_store);
}

void scan_release(weave *self, woven_thread *thread, uint64_t address) {
    sync_word *word = add_word(self->scanner, key_of(thread, address));
    word->is_polled = true;
    note_store(self, thread, word);
}

/* ---- One span ---- */

typedef struct {
    weave *owner;
    woven_thread *thread;
    held_span *held;
    const stream_span *span;
    uint32_t at, dropped; /* blocks */
    size_t address_at, address_count;
    bool has_failed;
} scan;

static void add_mark(scan *self, mark made, uint32_t before) {
    made.before = before - self->dropped;
    self->has_failed |= !array_push(&self->held->marks, made);
}

static bool are_equal(milestone a, milestone b) {
    return a.number == b.number && a.thread == b.thread;
}

static void note_load(scan *self, const sync_word *word, bool orders) {
    enum { EARLIEST_ISSUE = 1000 }; /* cycles before a core's clock, which is that of retirement */
    woven_thread *thread = self->thread;
    milestone stored = word->last_store;
    thread->calm_atomics += orders;
    if (stored.number == 0 || stored.thread == thread->index) return;
    if (orders) thread->calm_atomics = self->owner->threads.items[stored.thread]->calm_atomics = 0;
    if (are_equal(stored, thread->last_awaited) ||
        (weave_has_reached(self->owner, stored) &&
         weave_time_of(self->owner, stored) + EARLIEST_ISSUE <= thread->clock))
        return;
    thread->last_awaited = stored;
    add_mark(self, (mark){MARK_AWAITS, .other = stored, .block = self->span->blocks[self->at]},
             self->at);
}

static uint8_t follow_scatter(uint8_t scatter, bool is_repeated) {
    return is_repeated ? scatter / 2 : min_u64(scatter + 1, 4UL * SCATTERED);
}

/* Atomics that hop from word to word, as in a histogram or a graph search, seldom meet, and it
 * hardly matters which comes first when they do. A lock's two atomics use the same word. */
static bool is_scattered(woven_thread *thread, block_facts *facts, uint32_t word) {
    thread->scatter = follow_scatter(thread->scatter, word == thread->last_word);
    facts->scatter = follow_scatter(facts->scatter, word == facts->last_word);
    thread->last_word = facts->last_word = word;
    if (facts->scatter < SCATTERED) thread->scatter = min_u64(thread->scatter, SCATTERED - 1);
    return thread->scatter >= SCATTERED;
}

/* A plain load waits only on a word that is polled. Other races are the program's to allow. */
static void scan_accesses(scan *self, block_facts *facts) {
    sync_scanner *scanner = self->owner->scanner;
    bool has_stored = false;
    for (unsigned i = 0; i < facts->accesses; i++) {
        touch_kind touch = facts->touches[i];
        uint64_t key = key_of(self->thread, self->span->addresses[self->address_at + i]);
        if (touch == TOUCH_ORDERS && is_scattered(self->thread, facts, key)) touch = TOUCH_LOADS;
        sync_word *word = touch == TOUCH_ORDERS ? add_word(scanner, key) : find_word(scanner, key);
        if (!word || touch == TOUCH_IS_IGNORED) continue;
        has_stored |= touch == TOUCH_STORES;
        if (touch == TOUCH_STORES)
            note_store(self->owner, self->thread, word);
        else if (touch == TOUCH_ORDERS || word->is_polled)
            note_load(self, word, touch == TOUCH_ORDERS);
    }
    if (!has_stored) return;
    self->thread->milestones_fed++;
    add_mark(self, (mark){.kind = MARK_MILESTONE}, self->at + 1);
}

/* ---- Spins ---- */

static bool round_matches(const loop_round *round, const uint32_t *blocks,
                          const uint64_t *addresses) {
    for (unsigned i = 0; i < round->block_count; i++)
        if (round->blocks[i] != blocks[i]) return false;
    for (unsigned i = 0; i < round->access_count; i++)
        if (round->addresses[i] != addresses[i]) return false;
    return true;
}

/* A round takes its pauses, and a cycle for each block unless its uops need longer. */
static bool describe_loop(scan *self, const loop_round *round, spin_loop *loop) {
    const takt_machine *machine = self->owner->machine;
    const uint64_t *address = round->addresses;
    *loop = (spin_loop){.block_count = round->block_count};
    for (unsigned i = 0; i < round->block_count; i++) {
        const block_facts *facts =
            &self->owner->scanner->blocks.items[loop->blocks[i] = round->blocks[i]];
        const block_plan *plan = plans_get(&self->owner->owner->plans, round->blocks[i]);
        if (!plan) return !(self->has_failed = true);
        loop->round_ticks += max_u64(TICKS_PER_CYCLE, plan->core->entries[0].dispatch_ticks) +
                             ticks_of((cycle_t)facts->pauses * machine->core.pause_latency);
        for (unsigned k = 0; k < facts->accesses; k++, address++) {
            uint64_t key = key_of(self->thread, *address);
            if (facts->touches[k] == TOUCH_IS_IGNORED || polls(loop, key)) continue;
            if (loop->word_count == POLLED_WORDS) return false;
            loop->words[loop->word_count++] = key;
        }
    }
    return true;
}

/* Returns whether no word of the loop has been stored to since this was last asked. */
static bool words_are_unchanged(scan *self, spin_watch *watch) {
    bool are_unchanged = true;
    for (unsigned i = 0; i < watch->loop.word_count; i++) {
        sync_word *word = add_word(self->owner->scanner, watch->loop.words[i]);
        word->is_polled = true;
        are_unchanged &= are_equal(word->last_store, watch->seen[i]);
        watch->seen[i] = word->last_store;
    }
    return are_unchanged;
}

/* At the start of a round: returns how many follow that only repeat the last two. */
static uint32_t count_repeats(scan *self) {
    spin_watch *watch = &self->thread->watch;
    const loop_round *round = &watch->last;
    bool is_alike = round->block_count == watch->open.block_count &&
                    round_matches(round, watch->open.blocks, watch->open.addresses);
    if (!is_alike) watch->last = watch->open;
    if (!is_alike || (!watch->loop.word_count && !describe_loop(self, round, &watch->loop)))
        watch->loop.word_count = 0;
    if (watch->loop.word_count == 0 || !words_are_unchanged(self, watch)) return 0;
    uint32_t count = 0;
    for (size_t at = self->at, address_at = self->address_at;
         at + round->block_count <= self->span->block_count &&
         round_matches(round, self->span->blocks + at, self->span->addresses + address_at);
         at += round->block_count, address_at += round->access_count)
        count++;
    return count;
}

static void drop_rounds(scan *self, uint32_t count) {
    woven_thread *thread = self->thread;
    const loop_round *round = &thread->watch.last;
    spin_loop *loop = malloc(sizeof *loop);
    if (loop) add_mark(self, (mark){MARK_SPINS, .loop = loop}, self->at);
    if ((self->has_failed |= !loop)) return free(loop);
    *loop = thread->watch.loop;
    loop->rounds = count;
    thread->open_spins++;
    thread->has_spun = true;
    self->at += count * round->block_count;
    self->dropped += count * round->block_count;
    self->address_at += (size_t)count * round->access_count;
}

static void extend_round(scan *self, const block_facts *facts) {
    spin_watch *watch = &self->thread->watch;
    loop_round *round = &watch->open;
    if (round->block_count == 0 && !facts->starts_round) return;
    if (facts->stores || round->block_count == ROUND_BLOCKS ||
        round->access_count + facts->accesses > ROUND_ACCESSES) {
        round->block_count = round->access_count = watch->last.block_count = 0;
        return;
    }
    round->blocks[round->block_count++] = self->span->blocks[self->at];
    for (unsigned i = 0; i < facts->accesses; i++)
        round->addresses[round->access_count++] = self->span->addresses[self->address_at + i];
}

/* ---- The loop over blocks ---- */

/* Returns how far the addresses from `at` are known to hold no sync word. */
static size_t find_clean_end(const scan *self, size_t at) {
    enum { STRETCH = 256 };
    size_t end = min_u64(at + STRETCH, self->address_count);
    while (at < end &&
           !find_word(self->owner->scanner, key_of(self->thread, self->span->addresses[at])))
        at++;
    return at;
}

/* Passes over the blocks that need no second look. */
static void pass_plain_blocks(scan *self) {
    const block_facts *blocks = self->owner->scanner->blocks.items;
    uint32_t at = self->at;
    size_t address_at = self->address_at, clean_end = address_at;
    for (const uint32_t count = self->span->block_count; at < count; at++) {
        const block_facts *facts = &blocks[self->span->blocks[at]];
        size_t end = address_at + facts->accesses;
        if (UNLIKELY(facts->orders | facts->starts_round) ||
            (UNLIKELY(end > clean_end) && end > (clean_end = find_clean_end(self, clean_end))))
            break;
        address_at = end;
    }
    self->at = at;
    self->address_at = address_at;
}

/* Copies what has been scanned since `from`. */
static void keep(scan *self, const scan *from, size_t *kept_addresses) {
    engine_job *job = &self->held->job;
    size_t blocks = self->at - from->at, addresses = self->address_at - from->address_at;
    if (blocks == 0) return;
    memcpy(job->ids + from->at - from->dropped, self->span->blocks + from->at,
           blocks * sizeof *job->ids);
    memcpy(job->copied_addresses + *kept_addresses, self->span->addresses + from->address_at,
           addresses * sizeof(uint64_t));
    *kept_addresses += addresses;
}

bool scan_span(weave *owner, woven_thread *thread, stream_span *span, size_t accesses,
               held_span *held) {
    engine_job *job = &held->job;
    scan self = {owner, thread, held, span, .address_count = accesses};
    scan copied = self;
    loop_round *open = &thread->watch.open;
    size_t kept_addresses = 0, pauses = 0;
    while (!self.has_failed) {
        if (open->block_count == 0) pass_plain_blocks(&self);
        if (self.at == span->block_count) break;
        if (open->block_count > 0 && open->blocks[0] == span->blocks[self.at]) {
            uint32_t repeats = count_repeats(&self);
            if (repeats > 0) {
                keep(&self, &copied, &kept_addresses);
                drop_rounds(&self, repeats);
                copied = self;
                continue;
            }
            open->block_count = open->access_count = 0;
        }
        block_facts *facts = &owner->scanner->blocks.items[span->blocks[self.at]];
        scan_accesses(&self, facts);
        extend_round(&self, facts);
        pauses += facts->pauses;
        self.address_at += facts->accesses;
        self.at++;
    }
    keep(&self, &copied, &kept_addresses);
    span->blocks = job->ids;
    span->addresses = job->copied_addresses;
    job->block_count = span->block_count = self.at - self.dropped;
    /* An ordinary block takes a few cycles. */
    held->mostly_pauses = pauses * owner->machine->core.pause_latency > 8UL * span->block_count;
    return !self.has_failed;
}
