/* Every family but `graph` and `small` is from SimNet (Li, Pandey, Flynn, Liu, Wheeler and Hoisie,
 * 2022). */
#include "methods/learn/family.h"

#include <string.h>

#include "base/text.h"
#include "methods/learn/graph/costs.h"
#include "methods/learn/graph/describe.h"

enum { OUTPUT_STEP = 16, ATTENTION_HEADS = 2, USUAL_WINDOW = 32 };

static const char *const head_names[] = {"gap", "regression", "hybrid", "costs"};

static void add_dense(nn_network *network, uint32_t outputs) {
    network_add_linear(network, outputs, 1);
    network_add(network, STEP_RECTIFY, 0);
}

static void add_summary(nn_network *network, uint32_t width, unsigned depth, size_t tokens) {
    network_add_linear(network, width, 1);
    network_add_embedding(network, tokens, RECORD_TOKENS);
    network_add(network, STEP_RECTIFY, 0);
    for (unsigned i = 1; i < depth; i++) add_dense(network, width);
}

static void add_connected(nn_network *network, uint32_t width, unsigned depth,
                          UNUSED size_t tokens) {
    network_add(network, STEP_FOLD, network->shape.rows);
    for (unsigned i = 1; i < depth; i++) add_dense(network, 8 * width);
}

static void add_convolutions(nn_network *network, uint32_t width, unsigned depth,
                             UNUSED size_t tokens) {
    for (unsigned i = 0; i < depth; i++) {
        network_add(network, STEP_FOLD, 2);
        add_dense(network, width << i);
    }
    network_add(network, STEP_FOLD, network->shape.rows);
    add_dense(network, 2 * width);
}

/* A residual branch starts with small weights, so a deep network first acts as a shallow one. */
static void end_residual(nn_network *network, uint32_t width) {
    network_add_linear(network, width, 0.3F);
    network_add(network, STEP_ADD_KEPT, 0);
}

static void add_residuals(nn_network *network, uint32_t width, unsigned depth,
                          UNUSED size_t tokens) {
    network_add_linear(network, 2 * width, 1);
    for (unsigned i = 0; i < depth; i++) {
        network_add(network, STEP_KEEP, 0);
        if (network->shape.rows % 2 == 0) network_add(network, STEP_FOLD, 2);
        add_dense(network, 4 * width);
        end_residual(network, 2 * width);
    }
    network_add(network, STEP_FOLD, network->shape.rows);
    add_dense(network, 2 * width);
}

static void add_recurrent(nn_network *network, uint32_t width, unsigned depth,
                          UNUSED size_t tokens) {
    network_add_lstm(network, width, depth);
    add_dense(network, 2 * width);
}

static void add_encoders(nn_network *network, uint32_t width, unsigned depth,
                         UNUSED size_t tokens) {
    network_add_linear(network, width, 1);
    network_add_positions(network);
    for (unsigned i = 0; i < depth; i++) {
        network_add(network, STEP_KEEP, 0);
        network_add(network, STEP_NORMALIZE, 0);
        network_add_linear(network, 3 * width, 1);
        network_add(network, STEP_ATTEND, ATTENTION_HEADS);
        end_residual(network, width);
        network_add(network, STEP_KEEP, 0);
        network_add(network, STEP_NORMALIZE, 0);
        add_dense(network, 2 * width);
        end_residual(network, width);
    }
    network_add(network, STEP_LAST_ROW, 0);
    add_dense(network, 2 * width);
}

typedef struct {
    const char *name;
    void (*add)(nn_network *network, uint32_t width, unsigned depth, size_t tokens);
    unsigned depth, head, width;
} family;

static const family families[] = {{"graph", add_summary, 2, HEAD_COSTS, 64},
                                  {"small", add_summary, 2, HEAD_GAP, 64},
                                  {"fc2", add_connected, 2, HEAD_REGRESSION, 32},
                                  {"fc3", add_connected, 3, HEAD_REGRESSION, 32},
                                  {"c1", add_convolutions, 1, HEAD_REGRESSION, 32},
                                  {"c3", add_convolutions, 3, HEAD_HYBRID, 32},
                                  {"rb7", add_residuals, 7, HEAD_HYBRID, 32},
                                  {"lstm2", add_recurrent, 2, HEAD_HYBRID, 32},
                                  {"tx6", add_encoders, 6, HEAD_HYBRID, 32}};

static const family *family_named(const char *name) {
    for (size_t i = 0; i < COUNT_OF(families); i++)
        if (same_name(name, families[i].name)) return &families[i];
    return NULL;
}

static uint32_t head_named(const char *name) {
    uint32_t head = 0;
    while (head < COUNT_OF(head_names) && !same_name(name, head_names[head])) head++;
    return head;
}

bool design_complete(network_design *design, takt_error *error) {
    const family *found = family_named(design->family);
    if (!found)
        return fail_usage(error,
                          "the family is graph, small, fc2, fc3, c1, c3, rb7, lstm2 or tx6, not %s",
                          design->family);
    bool has_window = head_has_window(found->head);
    uint32_t head = design->head ? head_named(design->head) : found->head;
    if (has_window ? !head_has_window(head) : head != found->head)
        return fail_usage(error, "the head of %s is %s, not %s", found->name,
                          has_window ? "regression or hybrid" : head_names[found->head],
                          design->head);
    design->family = found->name;
    design->head = head_names[head];
    if (!design->width) design->width = found->width;
    if (!design->window) design->window = has_window ? USUAL_WINDOW : 1;
    if (design->width % OUTPUT_STEP || design->width > MAX_WIDTH)
        return fail_usage(error, "the width is a multiple of %d, up to %d", OUTPUT_STEP, MAX_WIDTH);
    if (!has_window)
        return design->window == 1 ||
               fail_usage(error, "%s has no window: its network sees one instruction", found->name);
    return (design->window % 8 == 0 && design->window <= MAX_WINDOW) ||
           fail_usage(error, "the window is a multiple of 8, up to %d", MAX_WINDOW);
}

lane_layout design_layout(const network_design *design) {
    uint32_t head = head_named(design->head);
    if (head == HEAD_COSTS)
        return (lane_layout){.head = head,
                             .window = 1,
                             .first_known = REGISTER_FEATURES,
                             .known = GRAPH_FEATURES_END - REGISTER_FEATURES,
                             .outputs = divide_up(COSTS, OUTPUT_STEP) * OUTPUT_STEP};
    bool is_small = head == HEAD_GAP;
    uint32_t outputs = head == HEAD_HYBRID ? ANSWERS + LATENCIES * CLASSES : OF_ELEMENTS + 1;
    return (lane_layout){.head = head,
                         .window = design->window,
                         .first_known = is_small ? REGISTER_FEATURES : 0,
                         .known = KNOWN_FEATURES - (is_small ? REGISTER_FEATURES : NEARBY_FEATURES),
                         .dynamic = is_small ? SUMMARY_FEATURES : SLOT_FEATURES,
                         .outputs = divide_up(outputs, OUTPUT_STEP) * OUTPUT_STEP};
}

void design_build(const network_design *design, size_t tokens, nn_network *network) {
    const family *found = family_named(design->family);
    lane_layout layout = design_layout(design);
    network->shape = (nn_shape){layout.window, layout.known + layout.dynamic};
    found->add(network, design->width, found->depth, tokens);
    linear_layer last = network_add_linear(network, layout.outputs, 0.1F);
    if (network->weights.failed || layout.head != HEAD_GAP) return;
    /* An untrained model is near the engine. */
    float *bias = parameter_row(last.bias, 0);
    bias[GAP] = -2;
    bias[RESIDENCE] = 3;
}
