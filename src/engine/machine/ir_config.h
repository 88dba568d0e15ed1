/* The keys that only `takt ir` reads: how IR stands for machine code, and the accelerators. */
#ifndef TAKT_ENGINE_MACHINE_IR_CONFIG_H
#define TAKT_ENGINE_MACHINE_IR_CONFIG_H

#include "base/compiler.h"

typedef enum { LAYOUT_PACKED, LAYOUT_SHIFTED, LAYOUT_TRACED } ir_layout_kind;

typedef struct {
    bool fold_addresses, free_casts, fuse, spills, fetch, warm;
    uint32_t int_registers, vector_registers, call_uops, call_latency, layout, window;
} ir_config;

enum { MAX_ACCELERATORS = 2 };

/* Accelerators read these by their keys' names, as plugins do. */
typedef struct {
    const char *kinds[MAX_ACCELERATORS];
    bool must_gain;
    uint32_t units, latency, width, size;
    struct {
        uint32_t depth, width, inputs, outputs, rows_per_cycle, units;
        bool shifts;
    } cca;
    struct {
        uint32_t bits;
        bool reassociate;
    } simd;
    struct {
        uint32_t seb_operations, sebs, config_cycles, threshold;
        bool floating_point;
    } beret;
    struct {
        uint32_t units, inputs, outputs, hop_latency, config_cycles;
    } dyser;
    struct {
        uint32_t lanes, chain_operations, lane_operations, bus_latency, iterations, threshold;
    } chainsaw;
    struct {
        uint32_t lanes, warps, issue_width, launch_cycles, min_threads;
    } simt;
} accelerator_config;

#endif
