/* Running a network forwards on an OpenCL device, whose program has nn/network.cl. */
#ifndef TAKT_METHODS_NN_NETWORK_DEVICE_H
#define TAKT_METHODS_NN_NETWORK_DEVICE_H

#include "methods/nn/network.h"
#include "methods/nn/opencl.h"

enum { DEVICE_WORK_BUFFERS = 3 };

typedef struct {
    const nn_network *network;
    opencl_device *device;
    device_buffer *weights, *cells;
    device_buffer *work[DEVICE_WORK_BUFFERS]; /* the caller puts the input in the first */
    device_buffer *tokens;                    /* and these too */
} device_network;

/* The floats that one item takes in a work buffer. */
size_t network_widest(const nn_network *network);

device_network network_to_device(const nn_network *network, opencl_device *device,
                                 size_t most_items);
/* Returns the buffer that will hold the result. */
device_buffer *network_run_on_device(const device_network *self, size_t items);

#endif
