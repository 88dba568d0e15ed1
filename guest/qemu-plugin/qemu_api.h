/* The part of QEMU's plugin interface that takt uses, from version 1 (QEMU 7) to version 5
 * (QEMU 10.1 and 10.2). Debian ships no header for it. Whatever differs between versions belongs in
 * this file. */
#ifndef TAKT_QEMU_PLUGIN_QEMU_API_H
#define TAKT_QEMU_PLUGIN_QEMU_API_H

#include <string.h>

#include "base/compiler.h"

#define EXPORTED __attribute__((visibility("default")))

enum { QEMU_LATEST_VERSION = 5, QEMU_NO_REGISTERS = 0, QEMU_LOADS_AND_STORES = 3 };

typedef uint64_t qemu_handle;
typedef struct qemu_block qemu_block;
typedef struct qemu_instruction qemu_instruction;

typedef struct {
    const char *architecture;
    int oldest_version, version;
} qemu_facts;

typedef void qemu_on_translation(qemu_handle plugin, qemu_block *block);
typedef void qemu_on_block(unsigned cpu, void *data);
typedef void qemu_on_access(unsigned cpu, uint32_t kind, uint64_t address, void *data);
typedef void qemu_on_call(qemu_handle plugin, unsigned cpu, int64_t number, uint64_t a1,
                          uint64_t a2, uint64_t a3, uint64_t a4, uint64_t a5, uint64_t a6,
                          uint64_t a7, uint64_t a8);
typedef void qemu_on_return(qemu_handle plugin, unsigned cpu, int64_t number, int64_t result);

/* What QEMU looks for in a plugin. */
EXPORTED extern int qemu_plugin_version;
EXPORTED int qemu_plugin_install(qemu_handle plugin, const qemu_facts *facts, int argc,
                                 char **argv);

void qemu_plugin_register_vcpu_tb_trans_cb(qemu_handle plugin, qemu_on_translation *callback);
void qemu_plugin_register_vcpu_syscall_cb(qemu_handle plugin, qemu_on_call *callback);
void qemu_plugin_register_vcpu_syscall_ret_cb(qemu_handle plugin, qemu_on_return *callback);
void qemu_plugin_register_vcpu_tb_exec_cb(qemu_block *block, qemu_on_block *callback, int registers,
                                          void *data);
void qemu_plugin_register_vcpu_insn_exec_cb(qemu_instruction *insn, qemu_on_block *callback,
                                            int registers, void *data);
void qemu_plugin_register_vcpu_mem_cb(qemu_instruction *insn, qemu_on_access *callback,
                                      int registers, int directions, void *data);

size_t qemu_plugin_tb_n_insns(const qemu_block *block);
qemu_instruction *qemu_plugin_tb_get_insn(const qemu_block *block, size_t index);
const void *qemu_plugin_insn_data(const qemu_instruction *insn);
size_t qemu_plugin_insn_size(const qemu_instruction *insn);
uint64_t qemu_plugin_insn_vaddr(const qemu_instruction *insn);
void *qemu_plugin_insn_haddr(const qemu_instruction *insn);

/* Weak, as they tell versions apart: they came with QEMU 7.0, version 2 and version 5. */
__attribute__((weak)) const char *qemu_plugin_path_to_binary(void);
__attribute__((weak)) int qemu_plugin_num_vcpus(void);
__attribute__((weak)) int qemu_plugin_write_register(void *handle, void *bytes);

/* QEMU refuses a plugin that claims a version later than its own, or much earlier. So this claims
 * the latest that it can, and a QEMU that is too new still lets the plugin say so. */
static inline int qemu_version_to_claim(void) {
    return qemu_plugin_write_register ? 5 : qemu_plugin_num_vcpus ? 2 : 1;
}

/* The version of the QEMU that runs. */
extern int qemu_version;

/* Up to version 2, qemu_plugin_insn_data returns the bytes. From version 3 it copies them. */
size_t qemu_plugin_insn_data_3(const qemu_instruction *insn, void *to,
                               size_t size) __asm__("qemu_plugin_insn_data");

static inline void qemu_copy_instruction(const qemu_instruction *insn, void *to) {
    size_t size = qemu_plugin_insn_size(insn);
    if (size == 0) return;
    if (qemu_version >= 3)
        qemu_plugin_insn_data_3(insn, to, size);
    else
        memcpy(to, qemu_plugin_insn_data(insn), size);
}

#endif
