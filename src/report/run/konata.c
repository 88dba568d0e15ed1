/* The log that Ryota Shioya's pipeline viewer, Konata, reads. Its events are in order of time. */
#include <inttypes.h>
#include <stdlib.h>

#include "report/run/pipeline.h"

typedef struct {
    cycle_t cycle;
    uint32_t id;
    uint32_t stage; /* that starts; STAGE_COUNT for the instruction's end */
} event;

enum { STAGE_EXECUTES = 3 };

static int by_time(const void *left, const void *right) {
    const event *a = left, *b = right;
    if (a->cycle != b->cycle) return a->cycle < b->cycle ? -1 : 1;
    if (a->id != b->id) return a->id < b->id ? -1 : 1;
    return (int)a->stage - (int)b->stage;
}

static void introduce(FILE *out, const takt_profile *profile, uint32_t id) {
    const pipeline_entry *entry = &profile->pipeline.items[id];
    const profile_instruction *insn = &profile->pipeline_code.items[id];
    phrase waits = pipeline_waits(entry);
    fprintf(out, "I\t%u\t%" PRIu64 "\t0\nL\t%u\t0\t%" PRIx64 ": %s\nL\t%u\t1\tin ", id,
            entry->number, id, insn->file_address, disassembly_of(insn).text, id);
    terminal_text(&(terminal){.file = out}, insn->function->name, 0);
    if (entry->ports) fprintf(out, "; on %s", ports_format(entry->ports).text);
    if (waits.text[0]) fprintf(out, "; %s%s", entry->uops ? "waited for " : "", waits.text);
    fputc('\n', out);
}

static void write_event(FILE *out, const takt_profile *profile, const event *next) {
    /* Konata draws the arrows of dependences between the stages whose names hold an X. */
    static const char *const names[STAGE_COUNT] = {"F", "Op", "Is", "X", "Cm"};
    const pipeline_entry *entry = &profile->pipeline.items[next->id];
    if (next->stage == STAGE_COUNT) {
        fprintf(out, "R\t%u\t%u\t0\n", next->id, next->id);
        return;
    }
    if (next->stage == 0) introduce(out, profile, next->id);
    fprintf(out, "S\t%u\t0\t%s\n", next->id, names[next->stage]);
    if (next->stage == STAGE_EXECUTES && entry->producer != no_producer &&
        entry->producer >= profile->pipeline_from)
        fprintf(out, "W\t%u\t%" PRIu64 "\t0\n", next->id, entry->producer - profile->pipeline_from);
}

bool pipeline_report_konata(FILE *out, const takt_profile *profile) {
    event *events = calloc(profile->pipeline.count * (STAGE_COUNT + 1) + 1, sizeof *events);
    if (!events) return false;
    size_t count = 0;
    for (uint32_t id = 0; id < profile->pipeline.count; id++) {
        stage_times times = stages_of(&profile->pipeline.items[id]);
        times.at[STAGE_COUNT]++; /* so that the cycle of retirement shows */
        for (uint32_t stage = 0; stage <= STAGE_COUNT; stage++)
            if (stage == 0 || stage == STAGE_COUNT || times.at[stage + 1] > times.at[stage])
                events[count++] = (event){times.at[stage], id, stage};
    }
    qsort(events, count, sizeof *events, by_time);
    fprintf(out, "Kanata\t0004\nC=\t%" PRIu64 "\n", events[0].cycle);
    for (const event *next = events; next < events + count; next++) {
        if (next > events && next->cycle > next[-1].cycle)
            fprintf(out, "C\t%" PRIu64 "\n", next->cycle - next[-1].cycle);
        write_event(out, profile, next);
    }
    free(events);
    return true;
}
