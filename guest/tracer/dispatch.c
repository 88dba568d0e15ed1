#include "dispatch.h"

#include <sys/mman.h>

#include "engine/isa/x86/x86.h"
#include "linux/clock.h"
#include "linux/restartable.h"
#include "linux/system_calls.h"
#include "linux/zydis.h"
#include "recorder.h"
#include "requests.h"
#include "rewrite/addresses.h"
#include "rewrite/translate.h"
#include "turns.h"

#define VSYSCALL_PAGE 0xffffffffff600000UL

static bool may_change(const mapping *code) {
    return code->is_shared || (code->protection & PROT_WRITE);
}

/* A block's last instruction may reach into the next mapping. */
static code_source source_at(uint64_t pc, const mapping *code) {
    code_source source = {pc,
                          code->end - pc,
                          code->end - pc,
                          may_change(code),
                          clock_is_vdso(pc),
                          process.shared->tracer.simulates_clock,
                          process.shared->tracer.takes_turns,
                          &process.shared->tracer.processor,
                          process.shared->tracer.is_fixed};
    const mapping *next = source.size < MAX_SCANNED_BYTES ? mappings_find(code->end) : NULL;
    if (next && (next->protection & PROT_EXEC)) {
        source.readable += X86_MAX_LENGTH;
        source.may_change |= may_change(next);
    }
    return source;
}

/* Returns whether the block is in a restartable sequence. */
static bool scan(thread *self, const mapping *code) {
    for (;;) {
        code_source source = source_at(self->cache.guest.pc, code);
        bool is_restartable = restartable_bound(&source);
        zydis_scan(&self->cache.guest, &source, &self->scanned);
        if (!restartable_discover(&self->scanned)) return is_restartable;
    }
}

/* The edges of a restartable sequence are never linked, so that they come through the loop. */
static bool may_link(const cache_exit *from, run_mode mode, bool is_restartable) {
    if (!from || from->kind != EXIT_DIRECT) return false;
    return from->block->mode == mode && from->block->is_restartable == is_restartable;
}

static void empty_cache(thread *self) {
    recorder_settle(self);
    thread_empty_cache(self);
}

static translation *add_translation(thread *self, cache_exit *from, bool is_restartable) {
    code_cache *cache = &self->cache;
    if (cache_is_full(cache)) {
        empty_cache(self);
        from = NULL;
    }
    if (from && from->kind == EXIT_INDIRECT && !is_restartable)
        cache_emit_indirect_target(cache, cache->guest.pc, self->mode);
    bool links = may_link(from, self->mode, is_restartable) && !cache_fall_through(cache, from);
    translation *block = translate(cache, &self->scanned, self->mode);
    block->is_restartable = is_restartable;
    if (links) cache_link(from, block);
    return block;
}

static void fault_on_fetch(thread *self, uint64_t address) {
    if (page_down(address) == VSYSCALL_PAGE)
        process_cannot_follow("a call to the old vsyscall page", address);
    if (address >> 47) return signals_raise(self, SIGSEGV, SI_KERNEL, 0);
    process_lock();
    bool is_mapped = mappings_find(address);
    process_unlock();
    signals_raise(self, SIGSEGV, is_mapped ? SEGV_ACCERR : SEGV_MAPERR, address);
}

static void refuse_instruction(thread *self) {
    const scanned_instruction *insn = &self->scanned.instructions[0];
    if (insn->kind == INSN_UNFOLLOWABLE) process_cannot_follow(insn->name, insn->address);
    if (insn->kind == INSN_ILLEGAL) return signals_raise(self, SIGILL, ILL_ILLOPN, insn->address);
    fault_on_fetch(self, page_up(insn->address + 1));
}

/* NULL if the code at the guest's pc cannot run; its signal has then been raised. */
static translation *translate_next(thread *self, cache_exit *from) {
    uint64_t pc = self->cache.guest.pc;
    process_lock();
    const mapping *found = mappings_find(pc);
    if (!found || !(found->protection & PROT_EXEC)) {
        process_unlock();
        fault_on_fetch(self, pc);
        return NULL;
    }
    mapping code = *found;
    bool is_restartable = scan(self, &code);
    if (self->scanned.begins_region) recorder_meet_marker(self);
    translation *block = self->scanned.length ? add_translation(self, from, is_restartable) : NULL;
    process_unlock();
    if (!block) refuse_instruction(self);
    if (block && block->mode == MODE_TRACE) recorder_define(self, block, &code);
    return block;
}

/* Finds or makes the translation at the guest's pc, and lets `from` go straight there in future. */
static translation *next_block(thread *self, cache_exit *from) {
    code_cache *cache = &self->cache;
    translation *block = cache_find(cache, cache->guest.pc, self->mode);
    if (!block) return translate_next(self, from);
    if (may_link(from, block->mode, block->is_restartable)) cache_link(from, block);
    if (from && from->kind == EXIT_INDIRECT && !block->is_restartable && !cache_is_full(cache)) {
        cache_emit_indirect_target(cache, block->address, block->mode);
        emit_jump(&cache->hot, block->entry);
    }
    return block;
}

static void after_exit_at_entry(thread *self, translation *block) {
    volatile uint32_t *budget = &self->cache.budgets[block->budget];
    uint32_t left = (*budget + translation_cost(block)) & BUDGET_MASK;
    *budget = left;
    if (block->allowance < ALLOWANCES) self->cache.allowances[block->allowance]++;
    if (translation_is_outdated(block)) {
        process_lock();
        if (cache_is_full(&self->cache))
            empty_cache(self);
        else
            cache_drop(&self->cache, block);
        process_unlock();
    } else if (left < translation_cost(block)) {
        recorder_refill(self, block);
        turns_spend_stride(self);
    }
}

static void answer_cpuid(uint64_t *gprs) {
    cpuid_leaf leaf = cpuid_table_find(&process.shared->tracer.processor, gprs[RAX], gprs[RCX]);
    gprs[RAX] = leaf.eax;
    gprs[RBX] = leaf.ebx;
    gprs[RCX] = leaf.ecx;
    gprs[RDX] = leaf.edx;
}

static void answer_xcr(uint64_t *gprs) {
    gprs[RAX] = cpuid_table_find(&process.shared->tracer.processor, XSAVE_LAYOUT, 0).eax;
    gprs[RDX] = 0;
}

static void answer_random(thread *self, const scanned_instruction *insn) {
    enum { CARRY_FLAG = 1, ARITHMETIC_FLAGS = 0x8d5 };
    guest_registers *guest = &self->cache.guest;
    uint64_t *result = &guest->gprs[insn->reg], value = thread_random(self);
    if (insn->reg_size == sizeof(uint32_t)) value = (uint32_t)value;
    if (insn->reg_size == sizeof(uint16_t)) value = (*result & ~0xffffUL) | (uint16_t)value;
    *result = value;
    guest->flags = (guest->flags & ~ARITHMETIC_FLAGS) | CARRY_FLAG;
}

static void step_in(thread *self, const scanned_instruction *insn) {
    guest_registers *guest = &self->cache.guest;
    uint64_t next = insn->address + insn->length;
    if (insn->kind == INSN_SYSTEM_CALL) return system_call_make(self, next);
    guest->pc = next;
    if (insn->kind == INSN_CPUID) answer_cpuid(guest->gprs);
    if (insn->kind == INSN_READS_XCR) answer_xcr(guest->gprs);
    if (insn->kind == INSN_NAMES_REGION) requests_name_region(self);
    if (insn->kind == INSN_CLIENT_REQUEST) requests_answer(self);
    if (insn->kind == INSN_RANDOM) answer_random(self, insn);
    if (insn->kind == INSN_READS_CLOCK) clock_read(self);
    if (insn->kind == INSN_READS_COUNTER) clock_read_counter(self, insn->registers & 1U << RCX);
    if (insn->kind == INSN_SETS_SEGMENT) thread_read_segment_bases(self);
    if (insn->kind == INSN_BREAKPOINT) signals_raise(self, SIGTRAP, SI_KERNEL, 0);
}

/* Runs from `block` until the next block has to be looked up. Returns the branch that led there, if
 * that is why. */
static cache_exit *run(thread *self, const translation *block) {
    code_cache *cache = &self->cache;
    cache_exit *way_out = cache->enter(block->entry);
    for (; way_out->kind == EXIT_ADDRESSES; way_out = cache->enter(way_out->resume))
        write_indexed_addresses(cache, way_out);
    if (way_out->kind != EXIT_INDIRECT && way_out->kind != EXIT_FAULT)
        cache->guest.pc = way_out->target;
    switch (way_out->kind) {
    case EXIT_AT_ENTRY: after_exit_at_entry(self, way_out->block); return NULL;
    case EXIT_NOT_ALLOWED: turns_renew_allowance(self, way_out->block->allowance); return NULL;
    case EXIT_STEP_IN: step_in(self, way_out->instruction); return NULL;
    case EXIT_FAULT:
        recorder_cut(self, self->signals.faulting_block, self->signals.completed);
        signals_deliver(self, &self->signals.fault);
        return NULL;
    default: return way_out;
    }
}

void dispatch(thread *self) {
    for (cache_exit *from = NULL;;) {
        translation *block = next_block(self, from);
        from = NULL;
        if (!block) continue;
        restartable_follow(self, block);
        /* Nothing may set a budget between this look and the run: a signal that comes later is
         * noticed only because it empties them. */
        if (self->signals.caught_count)
            signals_deliver(self, NULL);
        else
            from = run(self, block);
    }
}
