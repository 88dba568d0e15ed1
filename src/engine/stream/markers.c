#include "engine/stream/markers.h"

#include <stdlib.h>

#include "base/random.h"

void section_list_free(section_list *self) {
    free(self->named.items);
    map_free(&self->by_place);
    arena_free(&self->storage);
}

marked_section *markers_section(run_markers *run, const thread_markers *thread) {
    section_list *list = run->sections;
    if (!list->period) list->period = arena_array(&list->storage, marked_section, 1);
    return thread->section ? thread->section : list->period;
}

/* NULL if it has none. */
static const char *name_of_marker(const code_block *block) {
    const char *label = block->place.function->name;
    size_t length = strlen(MARKER_LABEL);
    return strncmp(label, MARKER_LABEL, length) == 0 && label[length] ? label + length : NULL;
}

static bool is_same_place(const void *item, const void *key) {
    const marked_section *a = item, *b = key;
    return a->name == b->name && a->outer == b->outer && a->depth == b->depth;
}

static bool begin_region(run_markers *run, thread_markers *thread) {
    section_list *list = run->sections;
    marked_section wanted = {thread->next_name, thread->section, .depth = ++thread->depth};
    thread->next_name = NULL;
    if (wanted.name) {
        uint64_t hash = hash_mix((uintptr_t)wanted.name + hash_mix((uintptr_t)wanted.outer));
        thread->section = map_find(&list->by_place, hash, is_same_place, &wanted);
        if (!thread->section &&
            !((thread->section = arena_copy(&list->storage, &wanted, sizeof wanted)) &&
              map_add(&list->by_place, hash, thread->section) &&
              array_push(&list->named, thread->section)))
            return false;
    }
    marked_section *section = markers_section(run, thread);
    if (section) section->entries += wanted.name || thread->depth == 1;
    return section != NULL;
}

static void end_region(thread_markers *thread) {
    if (thread->section && thread->section->depth == thread->depth)
        thread->section = thread->section->outer;
    thread->depth -= thread->depth > 0;
}

static bool dump(run_markers *run, const char *name) {
    section_list *list = run->sections;
    marked_section *period = markers_section(run, &(thread_markers){0});
    if (!period) return false;
    list->dumps++;
    list->period = NULL;
    period->entries = 1;
    period->name = name ? name : arena_printf(&list->storage, "dump %u", list->dumps);
    return period->name && array_push(&list->named, period);
}

bool markers_take(run_markers *run, thread_markers *thread, const code_block *block,
                  bool *restarts) {
    static const marker_control controls[MARKER_KINDS] = {[MARKER_BEGINS] = BY_REGIONS,
                                                          [MARKER_STARTS] = BY_SWITCHING,
                                                          [MARKER_STOPS] = BY_SWITCHING,
                                                          [MARKER_TOGGLES] = BY_TOGGLING,
                                                          [MARKER_ZEROES] = BY_ZEROING};
    marker_kind kind = block->instructions[0]->marker;
    if (run->control == BY_REGIONS && kind >= MARKER_STARTS) return true;
    bool takes_control = controls[kind] > run->control;
    if (takes_control) {
        run->control = controls[kind];
        run->is_on = kind == MARKER_ZEROES;
    }
    if ((takes_control && kind != MARKER_STOPS) || kind == MARKER_ZEROES) {
        run->sections->period = NULL;
        *restarts = run->sections->dumps == 0;
    }
    switch (kind) {
    case MARKER_BEGINS: return begin_region(run, thread);
    case MARKER_ENDS: end_region(thread); break;
    case MARKER_NAMES: thread->next_name = name_of_marker(block); break;
    case MARKER_TOGGLES: thread->is_toggled_on = !thread->is_toggled_on; break;
    case MARKER_DUMPS: return dump(run, name_of_marker(block));
    case MARKER_STARTS:
    case MARKER_STOPS:
        run->is_on = kind == MARKER_STARTS;
        run->was_stopped = kind == MARKER_STOPS;
        break;
    default: break;
    }
    return true;
}
