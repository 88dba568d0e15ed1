#include "methods/learn/features.h"

#include <stdio.h>
#include <string.h>

#include "methods/learn/graph/describe.h"

static const char *const known_names[] = {
    "source 1", "source 2", "source 3", "source 4", "source 5", "source 6", "base register",
    "index register", "result 1", "result 2", "result 3", "result 4", "result 5", "second base",
    /* operation */
    "class", "loads", "stores", "conditional branch", "direct jump or call", "indirect branch",
    "call", "fence", "serializing", "string instruction", "vector data", "length", "access size",
    "relative address", "uops", "latency",
    /* history */
    "after a misprediction", "after a BTB miss", "after a taken branch", "fetch level", "fetch TLB",
    "new code line", "load level", "store level", "data TLB", "write-backs", "string elements",
    "input key",
    /* nearby */
    "cannot forward", "split access", "last branch's hardness", "source's distance",
    "other source's distance", "address's distance", "store's distance", "fill's distance",
    "last miss's distance", "last misprediction's distance", "last taken branch's distance",
    "recent loads", "recent stores", "recent load misses", "recent store misses",
    "recent mispredictions", "recent taken branches", "engine's retire gap",
    "engine's fetch latency", "engine's residence", "engine's slack", "engine's write wait"};

static const char *const summary_names[] = {"source completes",
                                            "other source completes",
                                            "address completes",
                                            "store completes",
                                            "fill completes",
                                            "last miss completes",
                                            "last misprediction completes",
                                            "MSHR is free",
                                            "ROB entry is free",
                                            "memory queue entry is free",
                                            "all inputs ready",
                                            "inputs ready, from fetch",
                                            "last instruction completes",
                                            "last fetch",
                                            "last write",
                                            "processor queue's length",
                                            "write queue's length",
                                            "cycles of the last 1",
                                            "cycles of the last 2",
                                            "cycles of the last 4",
                                            "cycles of the last 8",
                                            "cycles of the last 16"};

static const char *const slot_names[] = {
    "residence latency", "execution latency", "store latency", "same code line",
    "same address",      "same line",         "same page",     "present"};

static const char *const token_names[] = {"form", "mnemonic",      "operands",
                                          "kind", "last mnemonic", "last kind"};

_Static_assert(COUNT_OF(known_names) == KNOWN_FEATURES &&
                   COUNT_OF(summary_names) == SUMMARY_FEATURES &&
                   COUNT_OF(slot_names) == SLOT_FEATURES && COUNT_OF(token_names) == RECORD_TOKENS,
               "every feature has a name");

const char *feature_name(const lane_layout *layout, size_t column) {
    size_t feature = layout->first_known + column;
    if (column < layout->known)
        return layout->head == HEAD_COSTS && feature >= FIRST_GRAPH_FEATURE
                   ? graph_feature_name(feature)
                   : known_names[feature];
    column -= layout->known;
    if (column >= layout->dynamic) return token_names[column - layout->dynamic];
    return (layout->head == HEAD_GAP ? summary_names : slot_names)[column];
}

static int8_t amount(uint64_t count) {
    return lane_code((int32_t)min_u64(count, LONGEST_LATENCY) * LANE_TICKS);
}

static void name_tokens(static_features *made, const vocabulary *tokens, vocabulary *growing) {
    const instruction *insn = made->insn;
    const char *form = insn->form ? insn->form : "", *operands = form;
    /* A prefix, such as "rep", is part of the mnemonic. */
    for (const char *at = form; *at && *at != ','; at++)
        if (*at == ' ') operands = at;
    if (operands == form || insn->traits & IS_REPEATED) operands = form + strlen(form);
    char kind[32], names[RECORD_TOKENS][96];
    int length = (int)(operands - form);
    snprintf(kind, sizeof kind, "%s %d%d%d", op_class_name(insn->class), made->loads > 0,
             made->stores > 0, insn->branch);
    snprintf(names[TOKEN_FORM], sizeof *names, "f %s", form);
    snprintf(names[TOKEN_MNEMONIC], sizeof *names, "m %.*s", length, form);
    snprintf(names[TOKEN_OPERANDS], sizeof *names, "o%s", operands);
    snprintf(names[TOKEN_KIND], sizeof *names, "k %s", kind);
    snprintf(names[TOKEN_LAST_MNEMONIC], sizeof *names, "M %.*s", length, form);
    snprintf(names[TOKEN_LAST_KIND], sizeof *names, "K %s", kind);
    for (size_t i = 0; i < RECORD_TOKENS; i++)
        made->tokens[i] =
            growing ? vocabulary_add(growing, names[i]) : vocabulary_find(tokens, names[i]);
}

static static_features features_of_code(const instruction *insn, uint64_t pc, bool is_repeat) {
    static_features made = {.insn = insn, .pc = pc};
    memory_access accesses[MAX_ACCESSES];
    for (unsigned i = instruction_accesses(insn, is_repeat, accesses); i-- > 0;)
        ++*(accesses[i].is_store ? &made.stores : &made.loads);
    const uint8_t *reads = insn->reads, *writes = insn->writes;
    const memory_operand *memory = insn->memory;
    branch_kind branch = insn->branch;
    const uint8_t known[] = {reads[0],
                             reads[1],
                             reads[2],
                             reads[3],
                             reads[4],
                             reads[5],
                             memory[0].base,
                             memory[0].index,
                             writes[0],
                             writes[1],
                             writes[2],
                             writes[3],
                             writes[4],
                             memory[1].base,
                             insn->class * FEATURE_ONE / 4,
                             made.loads ? amount(made.loads) + FEATURE_ONE : 0,
                             feature_flag(made.stores),
                             feature_flag(branch == BRANCH_CONDITIONAL),
                             feature_flag(branch == BRANCH_JUMP || branch == BRANCH_CALL),
                             feature_flag(branch >= BRANCH_INDIRECT_JUMP),
                             feature_flag(branch_is_call(branch)),
                             feature_flag(insn->traits & IS_FENCE),
                             feature_flag(insn->traits & IS_SERIALIZING),
                             feature_flag(insn->traits & IS_REPEATED),
                             feature_flag(insn->traits & HAS_VECTOR_DATA),
                             insn->length * FEATURE_ONE / 8,
                             amount(memory[0].size),
                             feature_flag(insn->traits & IS_PC_RELATIVE)};
    _Static_assert(sizeof known == FEATURE_UOPS, "each static feature has a value");
    memcpy(made.known, known, sizeof known);
    return made;
}

static_features *features_of_block(const code_block *code, const vocabulary *tokens,
                                   vocabulary *growing, arena *memory) {
    static_features *made = arena_array(memory, static_features, code->length);
    uint64_t pc = code->place.address;
    for (unsigned i = 0; made && i < code->length; pc += code->instructions[i++]->length) {
        made[i] = features_of_code(code->instructions[i], pc, code->is_repeat);
        name_tokens(&made[i], tokens, growing);
    }
    return tokens->memory.failed ? NULL : made;
}

void features_add_uops(static_features *self, const uop *uops, size_t count) {
    uint64_t latency = 0;
    for (size_t i = 0; i < count; i++) latency = max_u64(latency, uops[i].latency);
    self->known[FEATURE_UOPS] = amount(count);
    self->known[FEATURE_LATENCY] = amount(latency);
}

int8_t features_of_setting(double value, double usual) {
    return (int8_t)fmax(fmin(round(FEATURE_ONE * log2((value + 1) / (usual + 1))), 127), -127);
}

static uint16_t distance_to(const feature_state *state, uint32_t number) {
    uint32_t distance = state->number - number;
    return number == 0 || distance > FARTHEST_LINK ? 0 : distance;
}

static int8_t nearness(uint16_t distance) {
    return (int8_t)(distance ? 3 * FEATURE_ONE - lane_least(amount(distance), 3 * FEATURE_ONE) : 0);
}

static void find_links(const takt_machine *machine, const feature_state *state,
                       const execution *seen, uint16_t *links) {
    const instruction *insn = seen->code->insn;
    uint32_t linked[LINKS] = {0}, *sources = &linked[LINK_SOURCE];
    for (size_t i = 0; i < MAX_READS && insn->reads[i]; i++) {
        uint32_t writer = state->writers[insn->reads[i]];
        if (writer != sources[0]) sources[1] = max_u64(sources[1], min_u64(writer, sources[0]));
        sources[0] = max_u64(sources[0], writer);
    }
    bool loads = seen->code->loads, misses = seen->load.level || seen->store.level;
    linked[LINK_ADDRESS] =
        max_u64(state->writers[insn->memory[0].base], state->writers[insn->memory[0].index]);
    if (loads) linked[LINK_STORE] = recent_at(&state->stores, access_store_distance(seen->access));
    if (seen->address && !misses)
        linked[LINK_FILL] = state->fills[access_slot(seen->access) % REMEMBERED];
    linked[LINK_MISS] = recent_at(&state->misses, 1);
    linked[LINK_MISPREDICTION] = state->mispredicted;
    if (misses) linked[LINK_MSHR] = recent_at(&state->misses, machine->caches[LEVEL_L1D].mshrs);
    linked[LINK_ROB] = state->number - lane_least(machine->core.rob, state->number);
    linked[LINK_MEMORY_QUEUE] = seen->stores ? recent_at(&state->stores, machine->core.sq)
                                : loads      ? recent_at(&state->loads, machine->core.lq)
                                             : 0;
    for (size_t i = 0; i < LINKS; i++) links[i] = distance_to(state, linked[i]);
}

static void describe_history(const feature_source *source, const feature_state *state,
                             const execution *seen, int8_t *out) {
    *out++ = feature_flag(seen->reached == REACHED_BY_MISPREDICTION);
    *out++ = feature_flag(seen->reached == REACHED_BY_BTB_MISS);
    *out++ = feature_flag(seen->reached == REACHED_BY_BRANCH);
    *out++ = (int8_t)(seen->fetch.level * FEATURE_ONE);
    *out++ = (int8_t)(seen->fetch.tlb * FEATURE_ONE);
    *out++ = feature_flag((uint32_t)(seen->code->pc / 64) != state->code_line);
    *out++ = (int8_t)(seen->load.level * FEATURE_ONE);
    *out++ = (int8_t)(seen->store.level * FEATURE_ONE);
    *out++ = (int8_t)(max_u64(seen->load.tlb, seen->store.tlb) * FEATURE_ONE);
    *out++ = (int8_t)(min_u64(seen->write_backs, 3) * FEATURE_ONE);
    *out++ = (int8_t)lane_least(amount(seen->elements), 2 * FEATURE_ONE);
    *out = source->setting;
}

static int8_t *describe_nearby(feature_state *state, const execution *seen, const uint16_t *links,
                               int8_t *out) {
    *out++ = feature_flag(seen->access & ACCESS_CANNOT_FORWARD);
    *out++ = feature_flag(seen->access & ACCESS_SPLITS);
    *out++ = (int8_t)(seen->misprediction_rate * 2 * FEATURE_ONE);
    for (size_t i = 0; i <= LINK_MISPREDICTION; i++) *out++ = nearness(links[i]);
    *out++ = nearness(distance_to(state, state->taken));
    const float kept = 0.95F, least = 0.01F;
    const bool events[EVENT_RATES] = {seen->code->loads,
                                      seen->stores,
                                      seen->load.level,
                                      seen->store.level,
                                      seen->reached == REACHED_BY_MISPREDICTION,
                                      seen->reached != REACHED_IN_SEQUENCE};
    for (size_t i = 0; i < EVENT_RATES; i++) {
        float rate = state->rates[i] < least ? 0 : state->rates[i];
        *out++ = lane_code((int32_t)(2 * rate * LANE_TICKS));
        state->rates[i] = kept * rate + (float)events[i];
    }
    return out;
}

stage_cycles features_follow_engine(feature_state *state, const execution *seen) {
    stage_cycles last = state->engine, *own = &state->engine;
    own->fetched = max_u64(seen->engine.fetched, last.fetched);
    own->completed = seen->engine.completed ? seen->engine.completed : last.completed;
    own->retired = max_u64(max_u64(seen->engine.retired, last.retired), own->fetched);
    own->completed = min_u64(max_u64(own->completed, own->fetched), own->retired);
    own->written = max_u64(seen->engine.written, own->retired);
    return last;
}

static void describe_engine(stage_cycles last, const stage_cycles *own, lane_record *record,
                            int8_t *out) {
    record->engine_gap = (float)(own->retired - last.retired);
    *out++ = amount(own->retired - last.retired);
    *out++ = amount(own->fetched - last.fetched);
    *out++ = amount(own->retired - own->fetched);
    *out++ = amount(own->retired - own->completed);
    *out++ = amount(own->written - own->retired);
}

/* A model gives no reasons, so its cycles go to the instruction's own worst event. */
static takt_cause likely_cause(const execution *seen) {
    if (seen->load.level) return TAKT_CAUSE_L1D + seen->load.level;
    if (seen->fetch.level) return TAKT_CAUSE_ICACHE;
    if (seen->reached >= REACHED_BY_BTB_MISS) return TAKT_CAUSE_BRANCHES;
    if (seen->fetch.tlb || seen->load.tlb || seen->store.tlb) return TAKT_CAUSE_TLB;
    if (seen->code->insn->traits & (IS_FENCE | IS_SERIALIZING)) return TAKT_CAUSE_SERIALIZATION;
    if (seen->stores) return TAKT_CAUSE_STORES;
    return seen->code->loads ? TAKT_CAUSE_L1D : TAKT_CAUSE_DEPENDENCES;
}

static void remember(feature_state *state, const execution *seen) {
    const instruction *insn = seen->code->insn;
    for (size_t i = 0; i < MAX_WRITES && insn->writes[i]; i++)
        state->writers[insn->writes[i]] = state->number;
    recent_add(&state->loads, state->number, seen->code->loads);
    recent_add(&state->stores, state->number, seen->stores);
    if (!seen->load.level && !seen->store.level) return;
    recent_add(&state->misses, state->number, 1);
    state->fills[access_slot(seen->access) % REMEMBERED] = state->number;
}

void features_begin(const feature_source *source, feature_state *state, const execution *seen,
                    lane_record *record) {
    const static_features *code = seen->code;
    state->number++;
    /* Copying is quicker than the string instruction that a compiler zeroes so much with. */
    static const lane_record blank = {.stores = 1};
    *record = blank;
    record->stores = seen->stores > 0;
    record->cause = likely_cause(seen);
    record->code_line = (uint32_t)(code->pc / 64);
    record->address = (uint32_t)seen->address;
    record->elements = (float)seen->elements;
    memcpy(record->known, code->known, sizeof code->known);
    for (size_t i = 0; i < RECORD_TOKENS; i++)
        record->tokens[i] = i < TOKEN_LAST_MNEMONIC ? code->tokens[i] : state->tokens[i];
    describe_history(source, state, seen, record->known + FIRST_HISTORY);
    memcpy(state->tokens, code->tokens, sizeof state->tokens);
    state->code_line = record->code_line;
}

void features_make(const feature_source *source, feature_state *state, const execution *seen,
                   lane_record *record) {
    if (seen->reached == REACHED_BY_MISPREDICTION) state->mispredicted = state->number;
    if (seen->reached != REACHED_IN_SEQUENCE) state->taken = state->number;
    features_begin(source, state, seen, record);
    find_links(source->machine, state, seen, record->links);
    int8_t *out = describe_nearby(state, seen, record->links,
                                  record->known + FIRST_HISTORY + HISTORY_FEATURES);
    stage_cycles last = features_follow_engine(state, seen);
    if (source->shows_engine) describe_engine(last, &state->engine, record, out);
    remember(state, seen);
}
