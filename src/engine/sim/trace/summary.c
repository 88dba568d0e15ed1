#include "engine/sim/trace/summary.h"

#include <stdlib.h>

static const instruction *last_of(const code_block *block) {
    return block->instructions[block->length - 1];
}

size_t block_body_size(const code_block *block) {
    const instruction *last = last_of(block);
    return block->size - (last->branch || (last->traits & IS_SYSTEM_CALL) ? last->length : 0);
}

static void count_call(trace_summary *summary, const system_call *call) {
    summary->described_calls++;
    summary->failed_calls += call->has_failed;
    if (call->has_failed) return;
    call_tally *tally = &summary->successful_calls[system_call_kind_of(call->number)];
    tally->calls++;
    tally->bytes += min_u64(call->size, INT64_MAX - tally->bytes); /* the most that JSON holds */
}

static bool count_span(void *context, const stream_span *span, takt_error *error) {
    trace_summary *summary = context;
    const code_store *code = summary->trace->code;
    size_t threads = (size_t)span->thread.index + 1;
    if (!array_reserve(&summary->threads, threads) ||
        !array_reserve(&summary->blocks, code_block_count(code)))
        return fail_memory(error);
    summary->threads.count = max_u64(summary->threads.count, threads);
    for (; summary->blocks.count < code_block_count(code); summary->blocks.count++)
        summary->blocks.items[summary->blocks.count].block =
            code_block_at(code, summary->blocks.count);

    thread_summary thread = summary->threads.items[span->thread.index];
    thread.identity = span->thread;
    if (span->gap) {
        summary->gap_instructions += span->gap->instructions;
        summary->samples += span->gap->period > 0;
        thread.fall_through = 0;
    }
    for (uint32_t i = 0; i < span->block_count && span->mode == SPAN_COUNTED; i++) {
        block_tally *tally = &summary->blocks.items[span->blocks[i]];
        const code_block *block = tally->block;
        tally->executions++;
        thread.instructions += block_instruction_count(block);
        summary->taken +=
            (thread.fall_through != 0) & (thread.fall_through != block->place.address);
        thread.fall_through =
            (block->place.address + block->size) * (last_of(block)->branch == BRANCH_CONDITIONAL);
    }
    summary->threads.items[span->thread.index] = thread;
    if (span->call && span->mode == SPAN_COUNTED) count_call(summary, span->call);
    return true;
}

static uint64_t instructions_of(const block_tally *tally) {
    return tally->executions * block_instruction_count(tally->block);
}

static void add_block(trace_summary *summary, const block_tally *tally) {
    const code_block *block = tally->block;
    summary->instructions += instructions_of(tally);
    summary->functions.items[block->place.function->id].instructions += instructions_of(tally);
    summary->branches[last_of(block)->branch] += tally->executions;
    summary->has_markers |= (block->traits & BEGINS_REGION) != 0;
    summary->has_machine_code |= block->bytes != NULL;
    for (unsigned i = 0; i < block->length; i++) {
        memory_access accesses[MAX_ACCESSES];
        unsigned count = instruction_accesses(block->instructions[i], block->is_repeat, accesses);
        for (unsigned k = 0; k < count; k++)
            *(accesses[k].is_store ? &summary->stores : &summary->loads) += tally->executions;
        if (block->instructions[i]->traits & IS_SYSTEM_CALL)
            summary->system_calls += tally->executions;
    }
}

static int falling(uint64_t a, uint64_t b, uint32_t first_id, uint32_t second_id) {
    return a != b ? (a < b ? 1 : -1) : (first_id > second_id) - (first_id < second_id);
}

static int by_block_instructions(const void *left, const void *right) {
    const block_tally *a = left, *b = right;
    return falling(instructions_of(a), instructions_of(b), a->block->id, b->block->id);
}

static int by_function_instructions(const void *left, const void *right) {
    const function_summary *a = left, *b = right;
    return falling(a->instructions, b->instructions, a->function->id, b->function->id);
}

static bool add_up(trace_summary *summary) {
    const code_store *code = summary->trace->code;
    size_t count = code_function_count(code);
    if (summary->blocks.count == 0) return true;
    if (!array_reserve(&summary->functions, count)) return false;
    for (size_t id = 0; id < count; id++)
        summary->functions.items[id].function = code_function_at(code, id);
    for (size_t i = 0; i < summary->blocks.count; i++)
        if (summary->blocks.items[i].executions) add_block(summary, &summary->blocks.items[i]);
    qsort(summary->blocks.items, summary->blocks.count, sizeof(block_tally), by_block_instructions);
    qsort(summary->functions.items, count, sizeof(function_summary), by_function_instructions);
    while (summary->blocks.count &&
           !instructions_of(&summary->blocks.items[summary->blocks.count - 1]))
        summary->blocks.count--;
    while (count && summary->functions.items[count - 1].instructions == 0) count--;
    summary->functions.count = count;
    return true;
}

bool trace_summarize(const char *path, const takt_options *options, trace_summary *summary,
                     takt_error *error) {
    *summary = (trace_summary){.trace = trace_open_even_sampled(path, error)};
    if (!summary->trace) return false;
    simulation_source source = source_of_trace(summary->trace, options);
    source.ignores_markers = true;
    summary->outcome = drive(&source, options, count_span, summary, error);
    if (summary->outcome.ending == TAKT_WAS_INTERRUPTED) return fail(error, "interrupted");
    if (!add_up(summary)) return fail_memory(error);
    return summary->instructions > 0 || summary->outcome.ending != TAKT_FAILED;
}

void trace_summary_free(trace_summary *summary) {
    trace_close(summary->trace);
    free(summary->threads.items);
    free(summary->blocks.items);
    free(summary->functions.items);
}
