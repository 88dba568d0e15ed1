/* The trace format of ChampSim (Gober and others, 2022): a record of fixed size an instruction. */
#ifndef TAKT_ENGINE_STREAM_TRACE_CHAMPSIM_H
#define TAKT_ENGINE_STREAM_TRACE_CHAMPSIM_H

#include "engine/stream/trace/writer.h"

/* A branch's kind is told only by which of these it reads and writes. 0 is no register. */
enum { CHAMPSIM_STACK_POINTER = 6, CHAMPSIM_FLAGS = 25, CHAMPSIM_IP = 26 };

enum { CHAMPSIM_SOURCES = 4, CHAMPSIM_DESTINATIONS = 2, CLOUDSUITE_DESTINATIONS = 4 };

/* An address of 0 is no access. */
typedef struct {
    uint64_t ip;
    uint8_t is_branch, is_taken;
    uint8_t writes[CHAMPSIM_DESTINATIONS], reads[CHAMPSIM_SOURCES];
    uint64_t stores[CHAMPSIM_DESTINATIONS], loads[CHAMPSIM_SOURCES];
} champsim_record;

typedef struct {
    uint64_t ip;
    uint8_t is_branch, is_taken;
    uint8_t writes[CLOUDSUITE_DESTINATIONS], reads[CHAMPSIM_SOURCES];
    uint8_t padding[6];
    uint64_t stores[CLOUDSUITE_DESTINATIONS], loads[CHAMPSIM_SOURCES];
    uint8_t address_spaces[2], more_padding[6];
} cloudsuite_record;

_Static_assert(sizeof(champsim_record) == 64 && sizeof(cloudsuite_record) == 96, "they are stored");

/* TRACE_CHAMPSIM or TRACE_CLOUDSUITE: the one in which the first records follow each other best. */
trace_format champsim_layout_of(const uint8_t *head, size_t size);

/* ChampSim has 255 registers and takt's are handed out to them as they are met. Start it zeroed. */
typedef struct {
    uint8_t of[UINT8_MAX + 1];
    unsigned count;
} register_names;

enum { NAMED_REGISTERS = (REG_FP_STACK - REG_INT) + (REG_COUNT - REG_EXTRA) };

/* Whether `is_branch` contradicts the registers, by which ChampSim and takt both go. */
bool champsim_flag_is_wrong(const cloudsuite_record *record, branch_kind inferred);

/* The smaller record fits in the larger. `length` is left 0. */
instruction_sketch champsim_sketch(const cloudsuite_record *record, register_names *names);

extern const trace_reading champsim_reading;
extern const trace_writing champsim_writing;

#endif
