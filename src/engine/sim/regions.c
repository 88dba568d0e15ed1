#include "engine/sim/regions.h"

#include <math.h>
#include <string.h>

#include "engine/sim/drive.h"
#include "engine/sim/results.h"

typedef struct {
    takt_region row; /* first, as its name is its key */
    double cycles;
} region_sum;

typedef struct {
    takt_results *results;
    region_sum **of_function; /* by id; NULL for one that was not chosen */
    takt_region **rows;
    size_t count;
    map by_name;
} region_set;

static region_sum *region_named(region_set *set, const char *name, size_t length) {
    char *kept = results_allocate(set->results, length + 1);
    if (!kept) return NULL;
    memcpy(kept, name, length);
    region_sum *region = map_find_named(&set->by_name, kept);
    if (region || !(region = results_allocate(set->results, sizeof *region))) return region;
    region->row.name = kept;
    set->rows[set->count++] = &region->row;
    return map_add_named(&set->by_name, region) ? region : NULL;
}

/* A name has one region, and a pattern has one for each function that it matches. */
static bool choose_regions(region_set *set, const code_store *code, const takt_options *options) {
    const char *name;
    for (size_t i = 0; (name = chosen_function(options, i)); i++) {
        for (uint32_t id = 0; id < code_function_count(code); id++) {
            const code_function *function = code_function_at(code, id);
            if (set->of_function[id] || !code_function_is_named(function, name)) continue;
            set->of_function[id] =
                name_is_pattern(name)
                    ? region_named(set, function->name, length_without_clone_suffix(function->name))
                    : region_named(set, name, strlen(name));
            if (!set->of_function[id]) return false;
        }
    }
    return true;
}

static void add_to_region(const region_set *set, const call_edge *edge,
                          const inclusive_cost *inclusive) {
    region_sum *region = set->of_function[edge->function];
    if (!region) return;
    for (const call_path *caller = edge->from; caller; caller = caller->caller)
        if (set->of_function[caller->function] == region) return;
    region->row.entries += (uint64_t)edge->calls;
    region->row.instructions += inclusive[edge->to->index].instructions;
    region->cycles += inclusive[edge->to->index].cycles;
}

static void publish(const region_set *set) {
    takt_results *results = set->results;
    results->regions = (const takt_region *const *)set->rows;
    results->region_count = 0;
    for (size_t i = 0; i < set->count; i++) {
        takt_region *row = set->rows[i];
        row->cycles = (uint64_t)llround(((region_sum *)row)->cycles);
        if (row->instructions) set->rows[results->region_count++] = row;
    }
}

bool results_list_functions(takt_results *results, const code_store *code,
                            const takt_options *options, const inclusive_cost *inclusive) {
    const call_tree *tree = results->call_tree;
    size_t room = (tree->function_count + 1) * sizeof(void *);
    region_set set = {results, .of_function = results_allocate(results, room),
                      .rows = results_allocate(results, room)};
    bool ok = set.of_function && set.rows && choose_regions(&set, code, options);
    map_free(&set.by_name);
    if (!ok) return false;
    for (size_t i = 0; i < tree->edges.count; i++)
        add_to_region(&set, tree->edges.items[i], inclusive);
    publish(&set);
    return true;
}

static bool is_within_namesake(const marked_section *section) {
    for (const marked_section *outer = section->outer; outer; outer = outer->outer)
        if (strcmp(outer->name, section->name) == 0) return true;
    return false;
}

static bool add_section(region_set *set, const marked_section *section) {
    for (const marked_section *each = section; each; each = each->outer) {
        if (is_within_namesake(each)) continue;
        region_sum *region = region_named(set, each->name, strlen(each->name));
        if (!region) return false;
        if (each == section) region->row.entries += section->entries;
        region->row.instructions += section->instructions;
        region->cycles += (double)section->ticks / TICKS_PER_CYCLE;
    }
    return true;
}

bool results_list_sections(takt_results *results, const section_list *sections) {
    if (sections->named.count == 0 || results->estimate) return true;
    region_set set = {
        results, .rows = results_allocate(results, (sections->named.count + 1) * sizeof(void *))};
    bool ok = set.rows != NULL;
    for (size_t i = 0; ok && i < sections->named.count; i++)
        ok = add_section(&set, sections->named.items[i]);
    if (ok && sections->dumps == 0 && sections->period && sections->period->entries) {
        marked_section unnamed = *sections->period;
        unnamed.name = "markers";
        ok = add_section(&set, &unnamed);
    }
    map_free(&set.by_name);
    if (ok) publish(&set);
    return ok;
}
