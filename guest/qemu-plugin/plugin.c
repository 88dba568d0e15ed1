/* takt's QEMU plugin: it passes code bytes, block ids and addresses to takt through shared memory,
 * and follows the program into its threads and children. */
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>

#include "blocks.h"
#include "exec.h"
#include "messages.h"
#include "process.h"
#include "system_calls.h"
#include "writer.h"

int qemu_plugin_version;

__attribute__((constructor)) static void claim_version(void) {
    qemu_plugin_version = qemu_version_to_claim();
}

static void start_program(const qemu_instruction *first) {
    process.guest_base = (uintptr_t)qemu_plugin_insn_haddr(first) - qemu_plugin_insn_vaddr(first);
    process.program = qemu_plugin_path_to_binary();
    prctl(PR_SET_NAME, basename(process.program));
    exec_restore_environment();
}

static void on_translation(UNUSED qemu_handle plugin, qemu_block *block) {
    size_t length = qemu_plugin_tb_n_insns(block);
    if (length == 0) return;
    if (!process.program) start_program(qemu_plugin_tb_get_insn(block, 0));
    qemu_plugin_register_vcpu_tb_exec_cb(block, writer_on_block, QEMU_NO_REGISTERS,
                                         (void *)(uintptr_t)blocks_add(block));
    for (size_t i = 0; i < length; i++)
        qemu_plugin_register_vcpu_mem_cb(qemu_plugin_tb_get_insn(block, i), writer_on_access,
                                         QEMU_NO_REGISTERS, QEMU_LOADS_AND_STORES,
                                         (void *)(uintptr_t)access_tag(i));
}

static const char *option(int argc, char **argv, const char *prefix) {
    for (int i = 0; i < argc; i++)
        if (strncmp(argv[i], prefix, strlen(prefix)) == 0) return argv[i] + strlen(prefix);
    return "";
}

int qemu_plugin_install(qemu_handle plugin, const qemu_facts *facts, int argc, char **argv) {
    if (!process_attach(option(argc, argv, "rings="))) return -1;
    if (!qemu_is_supported(facts))
        process_fail("%s has version %d of the plugin interface; takt needs QEMU 7 or 8, with "
                     "version %d",
                     process.shared->qemu.path, facts->version, QEMU_API_VERSION);
    process.random_state = strtoull(option(argc, argv, "seed="), NULL, 10);
    messages_intercept();
    qemu_plugin_register_vcpu_tb_trans_cb(plugin, on_translation);
    qemu_plugin_register_vcpu_syscall_cb(plugin, system_call_begins);
    qemu_plugin_register_vcpu_syscall_ret_cb(plugin, system_call_returns);
    return 0;
}
