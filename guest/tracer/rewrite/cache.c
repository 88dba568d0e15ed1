#include "rewrite/cache.h"

#include <string.h>

#include "base/random.h"

enum {
    PAGE_LOG = 12,
    LARGEST_TRANSLATION = 64 << 10,
    /* As the top byte of a block's negated cost, this exhausts any budget. */
    POISON = 0xc0
};

static const gpr callee_saved[] = {RBX, RBP, R12, R13, R14, R15};

static void emit_enter(code_cache *cache) {
    emitter *out = &cache->cold;
    cache->enter = (cache_entrance *)(uintptr_t)out->at;
    for (size_t i = 0; i < COUNT_OF(callee_saved); i++) emit_push(out, callee_saved[i]);
    emit_store(out, at_variable(&cache->host_stack), RSP);
    emit_store(out, at_variable(&cache->resume), RDI);
    emit_push_variable(out, &cache->guest.flags);
    EMIT(out, 0x9d); /* popf */
    for (gpr reg = RAX; reg < GPR_COUNT; reg++)
        emit_load(out, reg, at_variable(&cache->guest.gprs[reg]));
    emit_jump_through(out, &cache->resume);
}

/* An exit's stub has saved rax, and put the exit there. */
static void emit_leave(code_cache *cache) {
    emitter *out = &cache->cold;
    cache->leave = out->at;
    for (gpr reg = RCX; reg < GPR_COUNT; reg++)
        emit_store(out, at_variable(&cache->guest.gprs[reg]), reg);
    emit_load(out, RSP, at_variable(&cache->host_stack));
    EMIT(out, 0x9c); /* pushf */
    emit_pop_variable(out, &cache->guest.flags);
    EMIT(out, 0x6a, 0, 0x9d); /* push $0; popf: C expects no direction flag or alignment check */
    for (size_t i = COUNT_OF(callee_saved); i-- > 0;) emit_pop(out, callee_saved[i]);
    EMIT(out, 0xc3); /* ret */
}

static void emit_end_of_lookup(code_cache *cache, emitter *out) {
    emit_load(out, RCX, at_variable(&cache->spills[RCX]));
    emit_load(out, R11, at_variable(&cache->spills[R11]));
}

void cache_start(code_cache *cache) {
    cache->hot.at = cache->hot_code;
    cache->cold.at = cache->cold_code;
    cache->data.at = cache->data_bytes;
    cache->translation_count = 1;
    emit_enter(cache);
    emit_leave(cache);
    cache->leave_after_fault = cache_add_exit(cache, EXIT_FAULT, NULL, 0)->stub;
    cache->indirect_miss = cache->cold.at;
    emit_end_of_lookup(cache, &cache->cold);
    cache_add_exit(cache, EXIT_INDIRECT, NULL, 0);
}

bool cache_is_full(const code_cache *cache) {
    return cache->translation_count == MAX_TRANSLATIONS ||
           cache->hot.at - cache->hot_code > HOT_BYTES - LARGEST_TRANSLATION ||
           cache->cold.at - cache->cold_code > COLD_BYTES - LARGEST_TRANSLATION ||
           cache->data.at - cache->data_bytes > DATA_BYTES - LARGEST_TRANSLATION;
}

static uint32_t *address_bucket(code_cache *cache, uint64_t address) {
    return &cache->at_address[(address * GOLDEN_RATIO_64 >> 32) % ADDRESS_BUCKETS];
}

translation *cache_find(code_cache *cache, uint64_t address, run_mode mode) {
    for (uint32_t index = *address_bucket(cache, address); index;) {
        translation *block = &cache->translations[index];
        if (block->address == address && block->mode == mode) return block;
        index = block->next_at_address;
    }
    return NULL;
}

translation *cache_add(code_cache *cache, const scanned_block *scanned, run_mode mode) {
    uint32_t index = cache->translation_count++;
    uint32_t *at_address = address_bucket(cache, scanned->address);
    uint32_t *on_page = &cache->on_page[(scanned->address >> PAGE_LOG) % PAGE_BUCKETS];
    translation *block = &cache->translations[index];
    *block = (translation){.address = scanned->address,
                           .entry = cache->hot.at,
                           .next_at_address = *at_address,
                           .next_on_page = *on_page,
                           .size = scanned->size,
                           .length = scanned->length,
                           .words = scanned->words,
                           .mode = mode,
                           .budget = mode == MODE_TRACE   ? TRACE_BUDGET
                                     : mode == MODE_WATCH ? 0
                                                          : index % COUNT_BUDGETS};
    if (scanned->may_change)
        block->bytes = memcpy(cache_allocate(cache, scanned->size), scanned->bytes, scanned->size);
    *at_address = *on_page = index;
    return block;
}

void *cache_allocate(code_cache *cache, size_t size) {
    void *memory = cache->data.at;
    cache->data.at += divide_up(size, sizeof(uint64_t)) * sizeof(uint64_t);
    return memory;
}

cache_exit *cache_add_exit(code_cache *cache, exit_kind kind, translation *block, uint64_t target) {
    cache_exit *way_out = cache_allocate(cache, sizeof *way_out);
    *way_out = (cache_exit){.kind = kind, .block = block, .stub = cache->cold.at, .target = target};
    emit_store(&cache->cold, at_variable(&cache->guest.gprs[RAX]), RAX);
    emit_address(&cache->cold, RAX, at_variable(way_out));
    emit_jump(&cache->cold, cache->leave);
    return way_out;
}

void cache_link(cache_exit *from, translation *to) {
    aim_jump(from->jump, to->entry);
    from->next_incoming = to->incoming;
    to->incoming = from;
}

/* Turns "jump if C to A; jump to B" into "jump if not C to B; jump to A". */
static void invert_branch(cache_exit *taken) {
    cache_exit *other = taken->next;
    uint8_t *conditional = taken->jump;
    conditional[-1] ^= 1;
    aim_jump(conditional, jump_target(other->jump));
    taken->jump = other->jump;
    other->jump = conditional;
}

bool cache_fall_through(code_cache *cache, cache_exit *from) {
    const uint8_t *last_jump = cache->hot.at - sizeof(int32_t);
    if (from->is_taken_side && from->next->jump == last_jump) invert_branch(from);
    if (from->jump != last_jump) return false;
    cache->hot.at -= JUMP_BYTES;
    from->jump = NULL;
    return true;
}

/* The low bits of the target choose a chain of checks. The table starts as zeros, which lead to the
 * miss, so the pages of it that are not used cost nothing. */
void cache_emit_indirect_jump(code_cache *cache, run_mode mode) {
    emitter *out = &cache->hot;
    const uint8_t *table = (const uint8_t *)cache->indirect[mode];
    emit_store(out, at_variable(&cache->spills[RCX]), RCX);
    emit_store(out, at_variable(&cache->guest.pc), R11);
    emit_low_16_bits(out, RCX, R11);
    emit_address(out, R11, at_variable(table));
    emit_load_32(out, RCX, at_element(R11, RCX, 2, 0));
    emit_address(out, RCX, at_element(R11, RCX, 0, (int32_t)(cache->indirect_miss - table)));
    emit_jump_to_register(out, RCX);
}

/* lea and jrcxz compare without touching the flags. */
void cache_emit_indirect_target(code_cache *cache, uint64_t address, run_mode mode) {
    emitter *out = &cache->hot;
    uint32_t *slot = &cache->indirect[mode][address % INDIRECT_SLOTS];
    const uint8_t *next_check = cache->indirect_miss + *slot;
    *slot = out->at - cache->indirect_miss;
    emit_load(out, R11, at_variable(&cache->guest.pc));
    emit_constant(out, RCX, -address);
    emit_address(out, RCX, at_element(RCX, R11, 0, 0));
    EMIT(out, 0xe3, JUMP_BYTES); /* jrcxz, over the jump */
    emit_jump(out, next_check);
    emit_end_of_lookup(cache, out);
}

/* The cache's thread may be running the block, so only one byte of it changes. */
static void invalidate_chain(code_cache *cache, uint32_t *link, uint64_t start, uint64_t end) {
    while (*link) {
        translation *block = &cache->translations[*link];
        if (!block->is_stale && block->address < end && start < block->address + block->size) {
            block->is_stale = true;
            *(volatile uint8_t *)block->cost_top_byte = POISON;
        }
        if (block->is_stale)
            *link = block->next_on_page;
        else
            link = &block->next_on_page;
    }
}

void cache_invalidate(code_cache *cache, uint64_t start, uint64_t end) {
    /* A block that starts on the page before may reach into the range. */
    uint64_t first_page = (start >> PAGE_LOG) - 1;
    uint64_t pages = min_u64(((end - 1) >> PAGE_LOG) - first_page + 1, PAGE_BUCKETS);
    for (uint64_t i = 0; i < pages; i++)
        invalidate_chain(cache, &cache->on_page[(first_page + i) % PAGE_BUCKETS], start, end);
}

bool translation_is_outdated(const translation *block) {
    return block->is_stale ||
           (block->bytes && memcmp(block->bytes, (const void *)block->address, block->size) != 0);
}

/* Code that runs on into the block cannot be unlinked, so the entry becomes a branch of its own. */
void cache_drop(code_cache *cache, translation *block) {
    uint32_t *link = address_bucket(cache, block->address);
    while (&cache->translations[*link] != block) link = &cache->translations[*link].next_at_address;
    *link = block->next_at_address;
    block->is_stale = true;
    for (cache_exit *from = block->incoming; from; from = from->next_incoming)
        aim_jump(from->jump, from->stub);
    cache_exit *onward = cache_add_exit(cache, EXIT_DIRECT, block, block->address);
    onward->jump = emit_jump(&(emitter){block->entry}, onward->stub);
}

const fault_site *cache_find_site(code_cache *cache, uint64_t host_pc, translation **block) {
    if (host_pc < (uintptr_t)cache->hot_code || host_pc >= (uintptr_t)cache->hot.at) return NULL;
    uint32_t low = 1, high = cache->translation_count;
    while (high - low > 1) {
        uint32_t middle = (low + high) / 2;
        *((uintptr_t)cache->translations[middle].entry <= host_pc ? &low : &high) = middle;
    }
    *block = &cache->translations[low];
    const fault_site *sites = (*block)->sites;
    for (unsigned i = (*block)->length; i-- > 0;)
        if ((uintptr_t)(*block)->entry + sites[i].host_offset <= host_pc) return &sites[i];
    return NULL;
}
