/* Builds the CPUID of a simulated machine. Its vendor, family and features come from the key
 * isa.cpuid, and its caches from the cache keys. It has one core with one thread. */
#ifndef TAKT_ENGINE_STREAM_LIVE_CPUID_H
#define TAKT_ENGINE_STREAM_LIVE_CPUID_H

#include "engine/machine/machine.h"
#include "engine/stream/live/cpuid_table.h"

typedef struct {
    char hidden[256];    /* what the machine has and the host cannot execute: "sse4a, clzero" */
    bool is_known_model; /* false if isa.cpuid has a model or a modifier that takt does not know */
} cpuid_notes;

/* The real processor that the program will run on. */
typedef struct {
    cpuid_table answers; /* only the leaves that name it, list its features, and lay out XSAVE */
    uint64_t xcr0;       /* the register sets that the kernel has enabled; 0 without XSAVE */
} cpuid_host;

void cpuid_host_read(cpuid_host *host);

/* `notes` is filled in on failure too. */
bool cpuid_table_build(const takt_machine *machine, cpuid_table *table, cpuid_notes *notes,
                       takt_error *error);
bool cpuid_table_build_for_host(const takt_machine *machine, const cpuid_host *host,
                                cpuid_table *table, cpuid_notes *notes, takt_error *error);

/* Takes out all that differs between hosts which have the machine's features: XSAVE's area then has
 * one large size, and its compact form is not offered. */
void cpuid_table_hide_host(cpuid_table *table);

/* Writes the value of isa.cpuid that gives the host's vendor, family, model and features: the
 * nearest model, with a modifier for each difference. */
void cpuid_name_host(const cpuid_host *host, char *out, size_t size);

/* Writes what to give QEMU's -cpu for a value of isa.cpuid. A model that is newer than QEMU 7.2
 * becomes the nearest that it has; any other value stays as it is. */
void cpuid_qemu_model(const char *isa_cpuid, char *out, size_t size);

#endif
