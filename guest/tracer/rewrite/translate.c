#include "rewrite/translate.h"

#include <string.h>

#include "engine/stream/live/ring.h"
#include "rewrite/watch.h"

enum { ALL_GPRS = 0xffff, WORD_BYTES = sizeof(uint64_t) };

/* The added instructions borrow the program's registers. A borrowed register's value waits in the
 * cache's `spills` until an instruction uses it or the block ends. */
typedef struct {
    code_cache *cache;
    emitter *out;
    const scanned_block *scanned;
    translation *block;
    const scanned_instruction *insn; /* the one being translated */
    fault_site *site;                /* its own */
    unsigned borrowed;
    gpr cursor;    /* the borrowed register that holds the ring's cursor, if any */
    int next_word; /* negative: the cursor has already moved past the block's words */
} translator;

static void spill(translator *t, gpr reg) {
    emit_store(t->out, at_variable(&t->cache->spills[reg]), reg);
    t->borrowed |= 1U << reg;
}

static void give_back(translator *t, unsigned registers) {
    for (gpr reg = RAX; reg < GPR_COUNT; reg++) {
        if (!(t->borrowed & registers & 1U << reg)) continue;
        emit_load(t->out, reg, at_variable(&t->cache->spills[reg]));
        if (t->cursor == reg) t->cursor = NO_GPR;
    }
    t->borrowed &= ~registers;
}

/* One of `allowed` that the present instruction does not use. It prefers one that is borrowed
 * already, and then the one that the block leaves alone for longest. */
static gpr borrow(translator *t, unsigned allowed) {
    allowed &= ~(t->insn->registers | 1U << RSP | 1U << t->cursor);
    if (allowed & t->borrowed) return (gpr)__builtin_ctz(allowed & t->borrowed);
    const scanned_instruction *end = t->scanned->instructions + t->scanned->length;
    for (const scanned_instruction *later = t->insn; later < end; later++)
        if (allowed & ~later->registers) allowed &= ~later->registers;
    /* Compilers seldom keep a value in r11, so the next block is unlikely to wait for it. */
    gpr reg = allowed & 1U << R11 ? R11 : (gpr)__builtin_ctz(allowed);
    spill(t, reg);
    return reg;
}

static void load_cursor(translator *t) {
    if (t->cursor != NO_GPR) return;
    t->cursor = borrow(t, ALL_GPRS);
    emit_load(t->out, t->cursor, at_variable(&t->cache->cursor));
}

/* Leaves for `way_out` unless the program's memory still holds the block's bytes. Each load is
 * aligned, since the program may have turned on the alignment check, as the JVM does. */
static void emit_code_check(translator *t, const uint8_t *way_out) {
    const scanned_block *scanned = t->scanned;
    emit_constant(t->out, R11, scanned->address);
    for (unsigned at = 0, size; at < scanned->size; at += size) {
        bool fits = (scanned->address + at) % sizeof(uint32_t) == 0 &&
                    at + sizeof(uint32_t) <= scanned->size;
        size = fits ? sizeof(uint32_t) : 1;
        emit_compare(t->out, at_offset(R11, (int32_t)at), scanned->bytes + at, size);
        emit_jump_if(t->out, IF_NOT_EQUAL, way_out);
    }
}

/* Returns cold code that leaves before the block has started. */
static const uint8_t *emit_early_exit(const translator *t, exit_kind kind) {
    translator leaving = *t;
    leaving.out = &t->cache->cold;
    const uint8_t *way_out = leaving.out->at;
    if (t->scanned->reads_flags) emit_flags_from_ax(leaving.out);
    give_back(&leaving, ALL_GPRS);
    cache_add_exit(t->cache, kind, t->block, t->block->address);
    return way_out;
}

/* Takes the block's cost from its budget. Flags that the block overwrites before reading them
 * are not kept; only a signal handler's context could show that. */
static void emit_entry(translator *t) {
    code_cache *cache = t->cache;
    translation *block = t->block;
    bool keeps_flags = t->scanned->reads_flags;
    if (keeps_flags) spill(t, RAX);
    if (keeps_flags) emit_flags_to_ax(t->out);
    if (t->scanned->may_change) spill(t, R11);

    block->allowance = block->mode == MODE_TRACE ? t->scanned->allowance : ALLOWANCES;
    if (block->allowance < ALLOWANCES) {
        emit_add_to_variable(t->out, &cache->allowances[block->allowance], -1);
        emit_jump_if(t->out, IF_NEGATIVE, emit_early_exit(t, EXIT_NOT_ALLOWED));
    }
    const uint8_t *way_out = emit_early_exit(t, EXIT_AT_ENTRY);
    emit_add_to_variable(t->out, (const void *)&cache->budgets[block->budget],
                         -(int32_t)translation_cost(block));
    block->cost_top_byte = t->out->at - 1;
    emit_jump_if(t->out, IF_NEGATIVE, way_out);
    if (t->scanned->may_change) emit_code_check(t, way_out);
    if (keeps_flags) emit_flags_from_ax(t->out);
}

/* Moves the cursor past the block's words, and writes the first: its id, or else its address. */
static void emit_header(translator *t) {
    translation *block = t->block;
    bool traces = block->mode == MODE_TRACE;
    int words = traces + block->words;
    load_cursor(t);
    if (traces) {
        emit_store_constant(t->out, at_offset(t->cursor, 0),
                            (int32_t)run_word(block - t->cache->translations, block->words));
    } else {
        gpr word = borrow(t, ALL_GPRS);
        emit_constant(t->out, word, filter_access_of(block->address, LINE_IS_CODE));
        emit_store(t->out, at_offset(t->cursor, 0), word);
    }
    emit_address(t->out, t->cursor, at_offset(t->cursor, words * WORD_BYTES));
    emit_store(t->out, at_variable(&t->cache->cursor), t->cursor);
    t->next_word = 1 - words;
}

/* Returns the register that then holds the address. */
static gpr emit_operand_address(translator *t, const scanned_operand *operand) {
    location place = operand->place;
    if (!operand->segment && place.base != NO_GPR && place.index == NO_GPR && !place.offset &&
        !place.is_32_bit)
        return place.base;
    gpr sum = borrow(t, ALL_GPRS);
    if (operand->is_constant)
        emit_constant(t->out, sum, operand->address);
    else
        emit_address(t->out, sum, place);
    if (!operand->segment) return sum;
    gpr base = borrow(t, ALL_GPRS & ~(1U << sum));
    emit_load(t->out, base, at_variable(&t->cache->guest.segment_bases[operand->segment]));
    emit_address(t->out, sum, at_element(sum, base, 0, 0));
    return sum;
}

static void emit_words(translator *t, const scanned_operand *operand, unsigned count) {
    if (count == 0) return;
    load_cursor(t);
    gpr address = emit_operand_address(t, operand);
    while (count--) emit_store(t->out, at_offset(t->cursor, t->next_word++ * WORD_BYTES), address);
}

static void emit_watched_word(translator *t, const scanned_operand *operand, uint8_t kind) {
    emit_words(t, operand, 1);
    if (kind) emit_store_byte(t->out, at_offset(t->cursor, t->next_word * WORD_BYTES - 1), kind);
}

static cache_exit *emit_exit_for_instruction(translator *t, exit_kind kind) {
    give_back(t, ALL_GPRS);
    cache_exit *way_out = cache_add_exit(t->cache, kind, t->block, t->insn->address);
    way_out->instruction =
        memcpy(cache_allocate(t->cache, sizeof *t->insn), t->insn, sizeof *t->insn);
    emit_jump(t->out, way_out->stub);
    return way_out;
}

/* These addresses take more than a lea, so rewrite/addresses.c works them out. */
static void emit_exit_for_addresses(translator *t) {
    const vector_indexing *vector = &t->insn->vector;
    if (t->insn->indexing == INDEXED_BY_VECTOR) {
        emit_store_vector(t->out, t->cache->vector_indices, vector->index, vector->index_width);
        if (vector->has_mask_register)
            emit_store_mask(t->out, t->cache->vector_mask, vector->mask);
        else
            emit_store_vector(t->out, t->cache->vector_mask, vector->mask,
                              sizeof t->cache->vector_mask);
    }
    cache_exit *way_out = emit_exit_for_instruction(t, EXIT_ADDRESSES);
    way_out->resume = t->out->at;
    way_out->word = (int16_t)t->next_word;
    t->next_word += (int)instruction_words(t->insn);
}

static void emit_addresses(translator *t) {
    const scanned_instruction *insn = t->insn;
    if (insn->indexing != INDEXED_PLAINLY) return emit_exit_for_addresses(t);
    for (unsigned i = 0; i < insn->operand_count; i++) {
        const scanned_operand *operand = &insn->operands[i];
        if (t->block->mode == MODE_TRACE)
            emit_words(t, operand, insn->kind == INSN_REPEATED ? 1 : operand->words);
        else if (operand->is_watched)
            emit_watched_word(t, operand, operand->is_store ? LINE_IS_WRITTEN_BACK : 0);
    }
}

static void emit_end_of_string(translator *t) {
    bool watches = t->block->mode == MODE_WATCH;
    emit_watched_word(t, &t->insn->operands[0],
                      watches ? WATCH_STRING_END + t->insn->operand_count : 0);
}

static void emit_quotient(translator *t) {
    load_cursor(t);
    emit_store(t->out, at_offset(t->cursor, -WORD_BYTES), RAX);
}

/* What is emitted next does the program's own work, and so may fault. */
static void mark_site(translator *t) {
    *t->site = (fault_site){t->out->at - t->block->entry, t->insn->address - t->block->address,
                            t->borrowed};
}

static const uint8_t *bytes_of(const translator *t) {
    return t->scanned->bytes + (t->insn->address - t->scanned->address);
}

/* An operand that is relative to rip is too far from the cache. A borrowed register stands in for
 * rip, which changes only the ModRM byte, in every encoding. */
static void emit_copy(translator *t) {
    enum { MODRM_REG = 0x38, MOD_OFFSET_32 = 0x80, LOW_BASES = 0xef /* the fifth needs a SIB */ };
    const scanned_instruction *insn = t->insn;
    gpr base = NO_GPR;
    if (insn->rip_modrm_offset) {
        t->cursor = NO_GPR; /* cmpxchg16b leaves few registers to choose from */
        base = borrow(t, insn->extends_base ? LOW_BASES << 8 : LOW_BASES);
        emit_constant(t->out, base, insn->address + insn->length);
    }
    mark_site(t);
    uint8_t *modrm = t->out->at + insn->rip_modrm_offset;
    emit_bytes(t->out, bytes_of(t), insn->length);
    if (base != NO_GPR) *modrm = MOD_OFFSET_32 | (*modrm & MODRM_REG) | (base & 7);
}

static cache_exit *emit_direct_jump(translator *t, uint64_t target) {
    cache_exit *way_out = cache_add_exit(t->cache, EXIT_DIRECT, t->block, target);
    way_out->jump = emit_jump(t->out, way_out->stub);
    return way_out;
}

static void emit_branch(translator *t, uint64_t next) {
    cache_exit *taken = cache_add_exit(t->cache, EXIT_DIRECT, t->block, t->insn->target);
    taken->jump = emit_jump_if(t->out, t->insn->condition, taken->stub);
    taken->is_taken_side = true;
    taken->next = emit_direct_jump(t, next);
}

/* The program sees its own return address, so that exceptions and longjmp work as they are. */
static void emit_push_return_address(translator *t, uint64_t address) {
    emit_push_variable(t->out,
                       memcpy(cache_allocate(t->cache, sizeof address), &address, sizeof address));
}

static void emit_load_target(translator *t) {
    enum { FS_PREFIX = 0x64, GS_PREFIX = 0x65 };
    const scanned_instruction *insn = t->insn;
    const scanned_operand *operand = &insn->operands[0];
    if (insn->kind == INSN_RETURN) {
        emit_pop(t->out, R11);
        if (insn->target) emit_address(t->out, RSP, at_offset(RSP, (int32_t)insn->target));
    } else if (insn->reg != NO_GPR) {
        emit_address(t->out, R11, at_offset(insn->reg, 0));
    } else {
        if (operand->is_constant) emit_constant(t->out, R11, operand->address);
        if (operand->segment) EMIT(t->out, operand->segment == SEGMENT_FS ? FS_PREFIX : GS_PREFIX);
        emit_load(t->out, R11, operand->is_constant ? at_offset(R11, 0) : operand->place);
    }
}

static void emit_indirect_branch(translator *t, uint64_t next) {
    give_back(t, ALL_GPRS & ~(1U << R11));
    if (!t->borrowed) spill(t, R11);
    mark_site(t);
    emit_load_target(t);
    if (t->insn->kind == INSN_INDIRECT_CALL) emit_push_return_address(t, next);
    cache_emit_indirect_jump(t->cache, t->block->mode);
}

static void emit_direct_branch(translator *t, uint64_t next) {
    const scanned_instruction *insn = t->insn;
    give_back(t, ALL_GPRS);
    mark_site(t);
    if (insn->kind == INSN_BRANCH) return emit_branch(t, next);
    if (insn->kind == INSN_CALL) emit_push_return_address(t, next);
    /* A transaction may always abort at once, with no reason given. */
    if (insn->kind == INSN_BEGINS_TRANSACTION) emit_constant(t->out, RAX, 0);
    if (insn->kind == INSN_LOOP) {
        emit_bytes(t->out, bytes_of(t), insn->length - 1);
        EMIT(t->out, JUMP_BYTES); /* if it is taken, it passes over the first jump */
        emit_direct_jump(t, next);
    }
    emit_direct_jump(t, insn->target);
}

static void translate_instruction(translator *t) {
    const scanned_instruction *insn = t->insn;
    bool writes_words = t->block->mode != MODE_COUNT;
    uint64_t next = insn->address + insn->length;
    if (writes_words) emit_addresses(t);
    switch (insn->kind) {
    case INSN_PLAIN:
    case INSN_FAULTS:
    case INSN_REPEATED:
        if (insn->is_lea_from_rip && insn->reg_size == WORD_BYTES) {
            mark_site(t);
            emit_constant(t->out, insn->reg, insn->constant);
        } else if (insn->is_left_out) {
            mark_site(t);
        } else {
            emit_copy(t);
        }
        if (writes_words && insn->kind == INSN_REPEATED) emit_end_of_string(t);
        if (insn->has_quotient && t->block->mode == MODE_TRACE) emit_quotient(t);
        if (next != t->block->address + t->block->size) return;
        give_back(t, ALL_GPRS);
        emit_direct_jump(t, next);
        return;
    case INSN_JUMP:
    case INSN_BRANCH:
    case INSN_LOOP:
    case INSN_CALL:
    case INSN_BEGINS_TRANSACTION: return emit_direct_branch(t, next);
    case INSN_INDIRECT_JUMP:
    case INSN_INDIRECT_CALL:
    case INSN_RETURN: return emit_indirect_branch(t, next);
    default:
        if (insn->kind == INSN_SETS_SEGMENT)
            emit_copy(t);
        else
            mark_site(t);
        emit_exit_for_instruction(t, EXIT_STEP_IN);
    }
}

translation *translate(code_cache *cache, scanned_block *scanned, run_mode mode) {
    fault_site *sites = cache_allocate(cache, scanned->length * sizeof *sites);
    translator t = {.cache = cache,
                    .out = &cache->hot,
                    .scanned = scanned,
                    .block = cache_add(cache, scanned, mode),
                    .cursor = NO_GPR};
    t.block->sites = sites;
    if (mode == MODE_WATCH) t.block->words = watch_choose_operands(scanned);
    emit_entry(&t);
    for (unsigned i = 0; i < scanned->length; i++) {
        t.insn = &scanned->instructions[i];
        t.site = &sites[i];
        give_back(&t, t.insn->registers);
        if (i == 0 && (mode == MODE_TRACE || (mode == MODE_WATCH && t.block->words)))
            emit_header(&t);
        translate_instruction(&t);
    }
    return t.block;
}
