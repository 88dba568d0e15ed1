/* The datagraph in Graphviz's language. */
#include <inttypes.h>

#include "methods/ir/graph/group.h"
#include "report/ir/ir.h"

static void write_text(FILE *file, const char *text) {
    for (; *text; text++) {
        if (*text == '"' || *text == '\\') fputc('\\', file);
        if (*text == '&')
            fputs("&amp;", file);
        else
            fputc((unsigned char)*text < ' ' || (unsigned char)*text > '~' ? '?' : *text, file);
    }
}

void ir_drawing_begin(ir_drawing *self) {
    fputs("digraph datagraph {\n"
          "  // Solid edges are registers, dashed ones memory, and dotted ones control.\n"
          "  node [shape=box, fontname=\"monospace\", fontsize=10];\n"
          "  edge [fontname=\"monospace\", fontsize=9];\n",
          self->file);
}

void ir_drawing_end(ir_drawing *self) {
    fputs("}\n", self->file);
}

static bool is_drawn(const ir_drawing *self, const ir_window *window, const ir_node *node) {
    return number_of(window, node) >= self->from && number_of(window, node) < self->end;
}

/* An inserted node is known by its place in the list at its position. */
static void write_id(const ir_drawing *self, const ir_window *window, const ir_node *node) {
    const ir_group *group = node->view.instruction ? NULL : node->group;
    if (group && group->member_count) node = node_of(group->members[group->member_count - 1]);
    fprintf(self->file, "n%" PRIu64, number_of(window, node));
    if (!group || group->member_count) return;
    unsigned place = 0;
    for (const ir_group *each = window->inserted[node->view.index]; each != group;
         each = each->next)
        place++;
    fprintf(self->file, "_%" PRIu64 "_%u", self->windows, place);
}

static void write_edge(const ir_drawing *self, const ir_window *window, const ir_node *from,
                       const ir_node *to, const char *style) {
    if (!is_drawn(self, window, from)) return;
    fputs("  ", self->file);
    write_id(self, window, from);
    fputs(" -> ", self->file);
    write_id(self, window, to);
    fprintf(self->file, "%s;\n", style);
}

static void write_label(const ir_drawing *self, const ir_window *window, const ir_node *node) {
    FILE *file = self->file;
    const takt_ir_instruction *instruction = node->view.instruction;
    fprintf(file, "  n%" PRIu64 " [label=\"%" PRIu64 ": %s", number_of(window, node),
            number_of(window, node), *instruction->name ? "%" : "");
    write_text(file, instruction->name);
    fputs(*instruction->name ? " = " : "", file);
    write_text(file, instruction->opcode);
    if (instruction->lanes > 1) fprintf(file, " x%u", instruction->lanes);
    if (node->view.access_count) {
        const takt_ir_access *access = &node->view.accesses[node->view.access_count - 1];
        fputs("\\n", file);
        write_text(file, node->base_name && *node->base_name ? node->base_name : "base");
        fprintf(file, " %+" PRId64 ", %u bytes", access->offset, access->size);
    }
    fprintf(file, "\"%s];\n",
            node->view.is_taken && !node->group ? ", style=dashed, color=red"
            : instruction->is_free              ? ", color=gray60, fontcolor=gray40"
                                                : "");
}

static void write_added_edges(const ir_drawing *self, const ir_window *window,
                              const ir_node *node) {
    for (const ir_edge *edge = node->added; edge; edge = edge->next)
        write_edge(self, window, edge->from, node, " [color=red]");
}

static void write_edges(const ir_drawing *self, const ir_window *window, const ir_node *node) {
    const takt_ir_node *view = &node->view;
    for (uint32_t i = 0; i < view->input_count; i++)
        write_edge(self, window, node_of(view->inputs[i]), node, "");
    for (uint32_t i = 0; i < view->predecessor_count; i++) {
        const takt_ir_node *before = view->predecessors[i];
        write_edge(self, window, node_of(before), node,
                   !node_stores(before) ? " [style=dashed, color=blue, label=WAR]"
                   : node_stores(view)  ? " [style=dashed, color=blue, label=WAW]"
                                        : " [style=dashed, color=blue, label=RAW]");
    }
    if (view->control)
        write_edge(self, window, node_of(view->control), node, " [style=dotted, color=gray60]");
    write_added_edges(self, window, node);
}

static void write_cluster(const ir_drawing *self, const ir_window *window, const ir_node *node) {
    fprintf(self->file, "  subgraph cluster_%" PRIu64 " { color=red; label=\"",
            number_of(window, &node->group->node));
    write_text(self->file, node->group->what.kind->name);
    fprintf(self->file, "\"; n%" PRIu64 "; }\n", number_of(window, node));
}

static void write_inserted(const ir_drawing *self, const ir_window *window, uint32_t position) {
    for (const ir_group *each = window->inserted ? window->inserted[position] : NULL; each;
         each = each->next) {
        if (!is_drawn(self, window, &each->node)) return;
        fputs("  ", self->file);
        write_id(self, window, &each->node);
        fputs(" [color=red, label=\"", self->file);
        write_text(self->file, each->what.kind->name);
        fputs("\"];\n", self->file);
        write_added_edges(self, window, &each->node);
    }
}

bool ir_drawing_add(void *drawing, const ir_window *window) {
    ir_drawing *self = drawing;
    for (uint32_t i = 0; i < window->count; i++) {
        const ir_node *node = &window->nodes[i];
        if (!is_drawn(self, window, node)) continue;
        write_inserted(self, window, i);
        write_label(self, window, node);
        if (node->group) write_cluster(self, window, node);
        write_edges(self, window, node);
        self->written++;
    }
    write_inserted(self, window, window->count);
    self->windows++;
    return window->first_number + window->count < self->end;
}
