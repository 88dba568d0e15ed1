/* The side of takt/accelerator.h that starts an accelerator and lets it rewrite a window. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "engine/machine/keys.h"
#include "engine/machine/plugin.h"
#include "methods/ir/accel/builtin.h"
#include "methods/ir/replay/replayer.h"

enum { MAX_SLOTS = 4096 };

void replayer_refuse(ir_replayer *self, const hosted_accelerator *by, const char *format, ...) {
    if (self->has_failed) return;
    self->has_failed = true;
    va_list arguments;
    va_start(arguments, format);
    self->failure.kind = TAKT_ERROR_FAILED;
    vsnprintf(self->failure.message, sizeof self->failure.message, format, arguments);
    va_end(arguments);
    if (by) error_prefix(&self->failure, "the accelerator %s is refused", by->hooks->name);
}

static void *checked(ir_replayer *self, void *memory) {
    if (!memory) replayer_refuse(self, NULL, "out of memory");
    return memory;
}

/* ---- Starting ---- */

typedef struct {
    takt_ir_setup view;
    ir_replayer *replayer;
    const hosted_accelerator *accelerator;
} setup;

static uint32_t read_key(takt_ir_setup *view, const char *name) {
    setup *self = (setup *)view;
    takt_error error;
    const machine_key *key = key_find(name, &error);
    if (key && (key->type == KEY_COUNT || key->type == KEY_SIZE || key->type == KEY_SWITCH))
        return key_load(key, self->replayer->machine);
    replayer_refuse(self->replayer, self->accelerator, "%s%s", key ? name : error.message,
                    key ? " is not a whole number or a switch" : "");
    return 1;
}

static takt_ir_unit *add_unit(takt_ir_setup *view, uint32_t copies) {
    setup *self = (setup *)view;
    if (copies == 0)
        replayer_refuse(self->replayer, self->accelerator, "it has a unit with no copy");
    return checked(self->replayer, create_unit(copies, &self->replayer->memory));
}

static void *allocate_lasting(takt_ir_setup *view, size_t size) {
    ir_replayer *replayer = ((setup *)view)->replayer;
    return checked(replayer, arena_alloc(&replayer->memory, size));
}

bool machine_has_accelerator(const takt_machine *machine) {
    for (unsigned i = 0; i < MAX_ACCELERATORS; i++)
        if (strcmp(machine->accel.kinds[i], "none") != 0) return true;
    return false;
}

bool machine_has_simd(const takt_machine *machine) {
    for (unsigned i = 0; i < MAX_ACCELERATORS; i++)
        if (strcmp(machine->accel.kinds[i], "simd") == 0) return true;
    return false;
}

static const takt_accelerator *find_accelerator(const takt_machine *machine, const char *name) {
    static const takt_accelerator *const builtins[] = {&cca_accelerator,      &simd_accelerator,
                                                       &beret_accelerator,    &dyser_accelerator,
                                                       &chainsaw_accelerator, &simt_accelerator};
    for (size_t i = 0; i < COUNT_OF(builtins); i++)
        if (strcmp(builtins[i]->name, name) == 0) return builtins[i];
    return plugin_find_accelerator(machine, name);
}

void start_accelerators(ir_replayer *self) {
    const ir_program *program = &self->trace.program;
    for (unsigned i = 0; i < MAX_ACCELERATORS && !self->has_failed; i++) {
        const takt_accelerator *hooks =
            find_accelerator(self->machine, self->machine->accel.kinds[i]);
        if (!hooks) continue;
        hosted_accelerator *added = &self->accelerators[self->accelerator_count++];
        *added = (hosted_accelerator){hooks,
                                      checked(self, arena_alloc(&self->memory, hooks->state_size))};
        setup call = {{added->state, (const takt_ir_instruction *const *)program->values,
                       program->value_count, program->loops.count, program->module, read_key,
                       add_unit, allocate_lasting},
                      self,
                      added};
        if (added->state && hooks->start) hooks->start(&call.view);
    }
}

/* ---- Rewriting ---- */

typedef struct {
    takt_ir_graph view;
    ir_replayer *replayer;
    ir_window *window;
    unsigned accelerator;
    ir_group **inserted; /* by position; made when first needed */
    bool has_changed;
} rewriter;

#define refuse(self, ...)                                                                          \
    replayer_refuse((self)->replayer, &(self)->replayer->accelerators[(self)->accelerator],        \
                    __VA_ARGS__)

static void *allocate(takt_ir_graph *graph, size_t size) {
    rewriter *self = (rewriter *)graph;
    return checked(self->replayer, arena_alloc(&self->window->memory, size));
}

static bool take(rewriter *self, const takt_ir_node *view, ir_group *group) {
    const ir_window *window = self->window;
    ir_node *node = node_of(view);
    if (node < window->nodes || node >= window->nodes + window->count)
        refuse(self, "it takes a node that is not among the window's");
    else if (node->view.is_taken)
        refuse(self, "it takes a node (%s) that is taken already", view->instruction->opcode);
    if (self->replayer->has_failed) return false;
    node->group = group;
    self->has_changed = node->view.is_taken = true;
    self->replayer->tallies[view->instruction->id].covered++;
    return true;
}

static ir_group *create_group(rewriter *self, takt_ir_new what) {
    if (!what.kind || !what.kind->name || !what.kind->execute)
        refuse(self, "it makes a node whose kind lacks a name or `execute`");
    if (what.slots > MAX_SLOTS)
        refuse(self, "it makes a node of over %d slots, the limit", MAX_SLOTS);
    ir_group *group = self->replayer->has_failed ? NULL : allocate(&self->view, sizeof *group);
    if (!group) return NULL;
    group->node.group = group;
    group->node.view.is_taken = true;
    group->what = what;
    group->accelerator = self->accelerator;
    return group;
}

static const takt_ir_node *merge(takt_ir_graph *graph, const takt_ir_node *const *members,
                                 uint32_t count, takt_ir_new what) {
    rewriter *self = (rewriter *)graph;
    if (count == 0) refuse(self, "it merges no nodes");
    ir_group *group = create_group(self, what);
    if (!group || !(group->members = allocate(graph, count * sizeof(void *)))) return NULL;
    for (; group->member_count < count; group->member_count++) {
        const takt_ir_node *member = group->members[group->member_count] =
            members[group->member_count];
        if (!take(self, member, group)) return NULL;
        if (member->index > group->node.view.index) group->node.view.index = member->index;
    }
    return &group->node.view;
}

static const takt_ir_node *insert(takt_ir_graph *graph, uint32_t position, takt_ir_new what) {
    rewriter *self = (rewriter *)graph;
    if (position > graph->node_count) refuse(self, "it inserts a node past the window's end");
    ir_group *group = create_group(self, what);
    if (group && !self->inserted)
        self->inserted = allocate(graph, ((size_t)graph->node_count + 1) * sizeof(void *));
    if (!group || !self->inserted) return NULL;
    ir_group **last = &self->inserted[position];
    while (*last) last = &(*last)->next;
    *last = group;
    group->node.view.index = (int32_t)position;
    self->has_changed = true;
    return &group->node.view;
}

static void depend(takt_ir_graph *graph, const takt_ir_node *consumer,
                   const takt_ir_node *producer) {
    rewriter *self = (rewriter *)graph;
    if (!consumer || !producer || consumer->index == TAKT_IR_EARLIER)
        refuse(self, "it adds a dependence of a node that is NULL, or has run already");
    ir_edge *edge = self->replayer->has_failed ? NULL : allocate(graph, sizeof *edge);
    if (!edge || !consumer) return;
    *edge = (ir_edge){node_of(producer), node_of(consumer)->added};
    node_of(consumer)->added = edge;
    self->has_changed = true;
}

static void remove_node(takt_ir_graph *graph, const takt_ir_node *node) {
    rewriter *self = (rewriter *)graph;
    if (take(self, node, NULL) && node_stores(node))
        refuse(self, "it drops a store, in %s", value_of(node->instruction)->block->function->name);
}

static void decline(takt_ir_graph *graph, const takt_ir_loop *loop, uint32_t iterations,
                    const char *reason) {
    rewriter *self = (rewriter *)graph;
    if (!loop || !reason) return;
    loop_tally *tally = &self->replayer->loops[loop->id];
    for (unsigned i = 0; i < KEPT_REASONS; i++) {
        if (!tally->reasons[i].text) tally->reasons[i].text = reason;
        if (tally->reasons[i].text != reason) continue;
        tally->reasons[i].iterations += iterations;
        return;
    }
}

/* Accelerators leave taken nodes alone, so those that must stay on the core are shown as taken. */
static void show_as_taken(ir_replayer *self, bool is_taken) {
    ir_window *window = &self->builder.window;
    for (uint32_t i = 0; self->stays_on_core && i < window->count; i++) {
        takt_ir_node *node = &window->nodes[i].view;
        if (self->stays_on_core[region_of(self, node->instruction->loop)])
            node->is_taken = is_taken;
    }
}

static void hide_visits(ir_replayer *self) {
    ir_window *window = &self->builder.window;
    uint32_t kept = 0;
    for (uint32_t i = 0; i < window->visit_count; i++)
        if (!self->stays_on_core[window->visits[i]->loop->id])
            window->visits[kept++] = window->visits[i];
    window->visit_count = kept;
}

void transform_window(ir_replayer *self) {
    ir_window *window = &self->builder.window;
    rewriter call = {.replayer = self, .window = window};
    if (self->stays_on_core) hide_visits(self);
    show_as_taken(self, true);
    for (; call.accelerator < self->accelerator_count && !self->has_failed; call.accelerator++) {
        const hosted_accelerator *each = &self->accelerators[call.accelerator];
        call.view =
            (takt_ir_graph){each->state,         window->view, window->count, window->visits,
                            window->visit_count, merge,        insert,        depend,
                            remove_node,         decline,      allocate};
        each->hooks->transform(&call.view);
    }
    show_as_taken(self, false);
    self->order.count = 0;
    window->inserted = call.inserted;
    if (call.has_changed && !self->has_failed) schedule_window(self);
}
