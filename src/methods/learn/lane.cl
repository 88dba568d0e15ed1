/* The two halves of a step, around the network: a work item for each sub-trace. Sub-traces are
 * `stride` entries apart, and `ends` has where each one stops. */
#define LANE_ARGUMENTS                                                                             \
    global const lane_record *records, global lane_times *times, global const uint *ends,          \
        global const lane_layout *shared_layout, global float *values, global uint *tokens,        \
        uint stride, uint at

kernel void look(LANE_ARGUMENTS) {
    size_t lane = get_global_id(0);
    lane_layout layout = *shared_layout;
    ushort backs[MAX_WINDOW];
    char dynamic[MAX_WINDOW * SLOT_FEATURES];
    at = min(at, ends[lane] - 1); /* one that has ended still gives the network a sane row */
    records += lane * stride;
    lane_look(&layout, records, times + lane * stride, at, backs, dynamic);
    lane_fill(&layout, records + at, backs, dynamic,
              values + lane * layout.window * (layout.known + layout.dynamic));
    for (int i = 0; i < RECORD_TOKENS; i++) tokens[lane * RECORD_TOKENS + i] = records[at].tokens[i];
}

kernel void advance(LANE_ARGUMENTS) {
    size_t lane = get_global_id(0);
    lane_layout layout = *shared_layout;
    float answers[ANSWERS];
    if (at >= ends[lane]) return;
    global const lane_record *record = records + lane * stride + at;
    lane_decode(layout.head, record, values + lane * layout.outputs, answers);
    lane_advance(&layout, times + lane * stride, at, record->stores, answers);
}
