/* The part of QEMU's plugin interface that takt uses, as of its version 1 (QEMU 7.2). Debian ships
 * no header for it. Whatever differs in a later version belongs in this file. */
#ifndef TAKT_QEMU_PLUGIN_QEMU_API_H
#define TAKT_QEMU_PLUGIN_QEMU_API_H

#include "base/compiler.h"

#define EXPORTED __attribute__((visibility("default")))

enum { QEMU_API_VERSION = 1, QEMU_NO_REGISTERS = 0, QEMU_LOADS_AND_STORES = 3 };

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
void qemu_plugin_register_vcpu_mem_cb(qemu_instruction *insn, qemu_on_access *callback,
                                      int registers, int directions, void *data);

size_t qemu_plugin_tb_n_insns(const qemu_block *block);
qemu_instruction *qemu_plugin_tb_get_insn(const qemu_block *block, size_t index);
const void *qemu_plugin_insn_data(const qemu_instruction *insn);
size_t qemu_plugin_insn_size(const qemu_instruction *insn);
uint64_t qemu_plugin_insn_vaddr(const qemu_instruction *insn);
void *qemu_plugin_insn_haddr(const qemu_instruction *insn);

/* Weak, as they tell versions apart: the first came with QEMU 7.0, the second with version 2. */
__attribute__((weak)) const char *qemu_plugin_path_to_binary(void);
__attribute__((weak)) int qemu_plugin_num_vcpus(void);

/* A later QEMU refuses version 1 in its own words. Claiming 2 gets the plugin as far as telling
 * takt which version it met. */
static inline int qemu_version_to_claim(void) {
    return qemu_plugin_num_vcpus ? 2 : QEMU_API_VERSION;
}

static inline bool qemu_is_supported(const qemu_facts *facts) {
    return facts->version == QEMU_API_VERSION && qemu_plugin_path_to_binary;
}

#endif
