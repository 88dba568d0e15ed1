#include "methods/learn/graph/describe.h"

/* A core predicts that a load depends on a store if the two have touched the same few bytes. */
enum { CONFLICT_BYTES = 16, CODE_LINE = 64, DRAM_PAGE = 4096 };

const char *graph_feature_name(size_t feature) {
    static const char *const names[] = {"cannot forward",
                                        "split access",
                                        "last branch's hardness",
                                        "last branch changed its way",
                                        "code lines entered",
                                        "fill's level",
                                        "filled by a store",
                                        "new conflict with a store",
                                        "DRAM page's reuse",
                                        "store's line is soon evicted",
                                        "reads its result",
                                        "idiom",
                                        "indexed address",
                                        "immediate",
                                        "after a serial instruction"};
    _Static_assert(COUNT_OF(names) == GRAPH_FEATURES_END - FIRST_GRAPH_FEATURE, "each has a name");
    return names[feature - FIRST_GRAPH_FEATURE];
}

typedef struct {
    const takt_machine *machine;
    graph_history *history;
    const execution *seen;
    lane_record *record;
    uint32_t number, earlier;
} description;

static uint32_t event_of(uint32_t number, graph_stage stage) {
    return number * STAGES + stage;
}

static uint16_t link_within(const description *self, uint32_t event, uint32_t farthest) {
    uint32_t stage = event % STAGES, back = event_of(self->number, stage) - event;
    return event == 0 || back > farthest * STAGES ? 0 : back + stage;
}

static uint16_t link_to(const description *self, uint32_t event) {
    return link_within(self, event, FARTHEST_LINK);
}

static bool is_flag(uint8_t reg) {
    return reg == REG_CARRY || reg == REG_FLAGS;
}

static bool divides(const instruction *insn) {
    return insn->class == CLASS_INT_DIV || insn->class == CLASS_FP_DIV;
}

static void link_registers(description *self) {
    const instruction *insn = self->seen->code->insn;
    uint32_t *writers = self->history->writers;
    uint16_t *links = self->record->links, *source = links + EDGE_SOURCES;
    int8_t *known = self->record->known;
    uint8_t result = is_flag(insn->writes[0]) ? REG_NONE : insn->writes[0];
    for (size_t i = 0; i < MAX_READS && insn->reads[i]; i++) {
        if (insn->reads[i] == result)
            known[FEATURE_READS_RESULT] = FEATURE_ONE;
        else if ((*source = link_to(self, writers[insn->reads[i]])))
            source++;
    }
    bool steps = insn->traits & IS_STACK_OP;
    uint8_t index = insn->memory[0].index ? insn->memory[0].index : insn->memory[1].base;
    links[EDGE_BASE] = link_to(self, writers[insn->memory[0].base]);
    links[EDGE_INDEX] = link_to(self, writers[index]);
    links[EDGE_OLD_RESULT] = link_to(self, writers[result]);
    for (size_t i = 0; i < MAX_WRITES && insn->writes[i]; i++) {
        if (is_flag(insn->writes[i]))
            links[EDGE_OLD_FLAGS] = link_to(self, writers[insn->writes[i]]);
        writers[insn->writes[i]] = event_of(self->number, STAGE_COMPLETED);
    }
    if (steps) writers[REG_STACK_POINTER] = event_of(self->number, STAGE_STEPPED);
    if (!divides(insn)) return;
    links[EDGE_DIVIDER] = link_to(self, self->history->last_divide);
    self->history->last_divide = event_of(self->number, STAGE_COMPLETED);
}

static void link_stores(description *self) {
    graph_history *history = self->history;
    const execution *seen = self->seen;
    lane_record *record = self->record;
    uint32_t word = (uint32_t)(seen->address / CONFLICT_BYTES), rob = self->machine->core.rob;
    uint32_t code = 1 + seen->code->pc % (TRACKED_CODE - 1);
    __auto_type last = &history->written[word % TRACKED_WORDS];
    if (seen->code->loads) {
        uint32_t store = recent_at(&history->stores, access_store_distance(seen->access));
        bool is_blocked = seen->access & ACCESS_CANNOT_FORWARD;
        record->known[FEATURE_CANNOT_FORWARD] = feature_flag(is_blocked);
        record->links[EDGE_STORE] =
            store ? link_to(self, event_of(store, is_blocked ? STAGE_WRITTEN : STAGE_COMPLETED))
                  : 0;
        if (last->word == word && self->number - last->number < rob) {
            record->known[FEATURE_NEW_CONFLICT] = feature_flag(!history->partners[code]);
            history->partners[code] = last->code;
        }
        record->links[EDGE_PARTNER] = link_within(
            self, history->store_runs[history->partners[code]], lane_least(rob, FARTHEST_LINK));
    }
    if (!seen->stores) return;
    recent_add(&history->stores, self->number, seen->stores);
    history->store_runs[code] = event_of(self->number, STAGE_COMPLETED);
    last->word = word;
    last->number = self->number;
    last->code = code;
}

/* A miss to a page that DRAM has just read is likely to find its row open. */
static int8_t page_reuse(graph_history *history, uint64_t address) {
    const uint32_t near = 4, far = 64;
    uint32_t page = (uint32_t)(address / DRAM_PAGE), miss = ++history->dram_misses;
    __auto_type last = &history->pages[page % TRACKED_PAGES];
    uint32_t since = last->page == page ? miss - last->miss : UINT32_MAX;
    last->page = page;
    last->miss = miss;
    return (int8_t)(FEATURE_ONE / 2 * ((since <= near) + (since <= far)));
}

/* A store writes after it retires. By then a younger load may have evicted the line that it hit in
 * program order. */
static void mark_evicted_store(description *self, uint32_t store) {
    const uint32_t steps = 4;
    uint32_t back = self->number - store, reach = 2 * self->machine->core.rob;
    if (store && back < reach && back <= self->earlier)
        (self->record - back)->known[FEATURE_EVICTED_SOON] =
            (int8_t)((steps - back * steps / reach) * FEATURE_ONE / 2);
}

static void link_misses(description *self) {
    graph_history *history = self->history;
    const execution *seen = self->seen;
    lane_record *record = self->record;
    __auto_type fill = &history->fills[access_slot(seen->access) % REMEMBERED];
    uint32_t level = max_u64(seen->load.level, seen->store.level);
    if (seen->load.level) mark_evicted_store(self, fill->store);
    if (level || seen->stores) fill->store = seen->stores && !seen->store.level ? self->number : 0;
    if (level == 0) {
        uint32_t reach = lane_least(4 * self->machine->core.rob, FARTHEST_LINK);
        if (!seen->code->loads ||
            !(record->links[EDGE_FILL] = link_within(self, fill->event, reach)))
            return;
        record->known[FEATURE_FILL_LEVEL] = (int8_t)(fill->level * FEATURE_ONE);
        record->known[FEATURE_FILLED_BY_STORE] =
            feature_flag(fill->event % STAGES == STAGE_WRITTEN);
        return;
    }
    fill->event = event_of(self->number, seen->load.level ? STAGE_LOADED : STAGE_WRITTEN);
    fill->level = level;
    if (level == DEPTH_DRAM) record->known[FEATURE_PAGE_REUSE] = page_reuse(history, seen->address);
    if (!seen->load.level) return;
    record->links[EDGE_MSHR] =
        link_to(self, recent_at(&history->misses, self->machine->caches[LEVEL_L1D].mshrs));
    recent_add(&history->misses, fill->event, 1);
    if (level != DEPTH_DRAM) return;
    record->links[EDGE_DRAM] = link_to(self, history->last_dram);
    history->last_dram = fill->event;
}

/* takt's predictor and the teacher's disagree most on branches that are often mispredicted. */
static int8_t hardness(float misprediction_rate) {
    static const float steps[] = {0.002F, 0.03F, 0.12F, 0.3F};
    int passed = 0;
    for (size_t i = 0; i < COUNT_OF(steps); i++) passed += misprediction_rate > steps[i];
    return (int8_t)(passed * FEATURE_ONE / 2);
}

static void describe_fetch(description *self) {
    graph_history *history = self->history;
    const execution *seen = self->seen;
    const instruction *insn = seen->code->insn;
    lane_record *record = self->record;
    uint32_t end_line = (uint32_t)((seen->code->pc + insn->length - 1) / CODE_LINE);
    int entered = (record->code_line != history->end_line) + (end_line != record->code_line);
    record->known[FEATURE_CODE_LINES] = (int8_t)(entered * FEATURE_ONE);
    record->known[FEATURE_AFTER_SERIAL] = feature_flag(history->was_serial);
    if (history->was_branch) {
        record->known[FEATURE_HARDNESS] = hardness(seen->misprediction_rate);
        record->known[FEATURE_NEW_PATH] = feature_flag(seen->is_new_path);
    } else if (!history->was_serial) {
        record->tokens[TOKEN_LAST_MNEMONIC] = record->tokens[TOKEN_LAST_KIND] = UNKNOWN_TOKEN;
    }
    history->end_line = end_line;
    history->was_branch = insn->branch != BRANCH_NONE;
    history->was_serial =
        insn->traits & (IS_REPEATED | IS_FENCE | IS_SERIALIZING | IS_SYSTEM_CALL) ||
        insn->class == CLASS_INT_DIV;
}

void graph_describe(const takt_machine *machine, graph_history *history, uint32_t number,
                    const execution *seen, lane_record *record, uint32_t earlier) {
    const instruction *insn = seen->code->insn;
    description self = {machine, history, seen, record, number, earlier};
    record->known[FEATURE_SPLITS] = feature_flag(seen->access & ACCESS_SPLITS);
    record->known[FEATURE_IDIOM] = feature_flag(insn->traits & IS_IDIOM);
    record->known[FEATURE_INDEXED] = feature_flag(insn->memory[0].index);
    record->known[FEATURE_IMMEDIATE] = feature_flag(insn->traits & HAS_IMMEDIATE);
    record->cache_lines = (float)seen->cache_lines;
    record->dram_lines = (float)seen->dram_lines;
    describe_fetch(&self);
    link_registers(&self);
    if (!seen->address) return;
    link_stores(&self);
    link_misses(&self);
}
