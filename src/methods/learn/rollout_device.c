/* The records go to the device once, and only the finished times come back. For the family `graph`,
 * the device runs only the network. */
#include <stdlib.h>

#include "methods/learn/graph/graph.h"
#include "methods/learn/rollout.h"
#include "methods/nn/network_device.h"

enum { MOST_LANES = 4096, MOST_RECORDS = 1 << 21, MOST_FLOATS = 1 << 25, STEPS_AT_ONCE = 64 };

struct rollout_device {
    const takt_model *model;
    size_t lanes;
    takt_error error;
    opencl_device *device;
    device_network network;
    device_buffer *records, *times, *ends, *layout;
    uint32_t stride;
    uint32_t host_ends[MOST_LANES];
};

rollout_device *rollout_device_open(const takt_model *model, uint32_t length, size_t *lanes,
                                    takt_error *error) {
    static const char *const sources[] = {"nn/network.cl", "learn/lane.h", "learn/lane.cl"};
    rollout_device *self = calloc(1, sizeof *self);
    if ((self || fail_memory(error)) &&
        (self->device = device_open(sources, COUNT_OF(sources), error))) {
        opencl_device *device = self->device;
        self->stride = 1 + sub_trace_lead(length) + length;
        *lanes = min_u64(min_u64(MOST_LANES, divide_up(MOST_RECORDS, self->stride)),
                         divide_up(MOST_FLOATS, network_widest(&model->network)));
        self->model = model;
        self->lanes = *lanes;
        self->network = network_to_device(&model->network, device, *lanes);
        self->records = device_alloc(device, *lanes * self->stride * sizeof(lane_record));
        self->times = device_alloc(device, *lanes * self->stride * sizeof(lane_times));
        self->ends = device_alloc(device, *lanes * sizeof(uint32_t));
        self->layout = device_alloc(device, sizeof model->layout);
        device_write(device, self->layout, 0, &model->layout, sizeof model->layout);
        if (device_finish(device, error)) return self;
    }
    rollout_device_close(self);
    return NULL;
}

void rollout_device_close(rollout_device *self) {
    if (self) device_close(self->device);
    free(self);
}

static void call(const rollout_device *self, const char *name, size_t count, device_buffer *values,
                 uint32_t at) {
    const uint32_t numbers[] = {self->stride, at};
    device_call(self->device, &(kernel_call){name,
                                             count,
                                             {self->records, self->times, self->ends, self->layout,
                                              values, self->network.tokens},
                                             MAX_KERNEL_BUFFERS,
                                             numbers,
                                             COUNT_OF(numbers)});
}

static nn_tensor run_batch(void *context, const model_batch *batch, nn_tape *tape) {
    rollout_device *self = context;
    nn_tensor outputs = tape_tensor(tape, batch->count, self->model->layout.outputs, false);
    for (size_t row = 0; row < batch->count && !tape->failed; row += self->lanes) {
        size_t count = min_u64(self->lanes, batch->count - row);
        device_write(self->device, self->network.work[0], 0, values_row(batch->input, row),
                     count * batch->input.columns * sizeof(float));
        device_write(self->device, self->network.tokens, 0, batch->tokens + row * RECORD_TOKENS,
                     count * RECORD_TOKENS * sizeof(uint32_t));
        device_read(self->device, values_row(outputs, row),
                    network_run_on_device(&self->network, count), 0,
                    count * outputs.columns * sizeof(float));
        tape->failed = !device_finish(self->device, &self->error);
    }
    return outputs;
}

static size_t roll_out_graph(rollout_device *self, sub_trace *const *traces, size_t count,
                             takt_error *error) {
    (void)fail_memory(&self->error); /* unless the device gives another cause */
    size_t rows = graph_rollout(self->model, traces, count, &(batch_runner){run_batch, self});
    if (rows == SIZE_MAX) *error = self->error;
    return rows;
}

size_t rollout_on_device(rollout_device *self, sub_trace *const *traces, size_t count,
                         takt_error *error) {
    if (self->model->layout.head == HEAD_COSTS) return roll_out_graph(self, traces, count, error);
    opencl_device *device = self->device;
    size_t end = 0, runs = 0;
    for (size_t i = 0; i < count; i++) {
        runs += traces[i]->end - 1;
        end = max_u64(end, self->host_ends[i] = traces[i]->end);
        device_write(device, self->records, i * self->stride * sizeof(lane_record),
                     traces[i]->records, traces[i]->end * sizeof(lane_record));
        device_write(device, self->times, i * self->stride * sizeof(lane_times), traces[i]->times,
                     sizeof(lane_times));
    }
    device_write(device, self->ends, 0, self->host_ends, count * sizeof(uint32_t));
    for (uint32_t at = 1; at < end; at++) {
        call(self, "look", count, self->network.work[0], at);
        call(self, "advance", count, network_run_on_device(&self->network, count), at);
        if (at % STEPS_AT_ONCE == 0 && !device_finish(device, error)) return SIZE_MAX;
    }
    for (size_t i = 0; i < count; i++)
        device_read(device, traces[i]->times, self->times, i * self->stride * sizeof(lane_times),
                    traces[i]->end * sizeof(lane_times));
    return device_finish(device, error) ? runs : SIZE_MAX;
}
