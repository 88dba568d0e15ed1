/* The plugin under each QEMU that is installed. Later ones are easiest to get for AArch64, which
 * takt does not decode, so these tests read the ring's words themselves. conda-forge's package
 * qemu-execve-aarch64 is QEMU 10. */
#include <dlfcn.h>
#include <elf.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>

#include "../../guest/qemu-plugin/qemu_api.h"
#include "engine/stream/live/ring.h"
#include "support/command.h"
#include "support/qemu.h"
#include "support/test.h"

enum { BASE = 0x400000, DATA = BASE + 0x1000, STATUS = 5 };

static const uint32_t instructions[] = {0xd2a00801, /* mov x1, #0x400000 */
                                        0xd2800062, /* mov x2, #3 */
                                        0xf8408423, /* loop: ldr x3, [x1], #8 */
                                        0xf9080023, /* str x3, [x1, #0x1000] */
                                        0xf1000442, /* subs x2, x2, #1 */
                                        0x54ffffa1, /* b.ne loop */
                                        0xd28000a0, /* mov x0, #5 */
                                        0xd2800bc8, /* mov x8, #94: exit_group */
                                        0xd4000001 /* svc #0 */};

typedef struct {
    Elf64_Ehdr header;
    Elf64_Phdr segments[2];
    uint32_t code[COUNT_OF(instructions)];
} aarch64_program;

static char *write_program(void) {
    aarch64_program made = {
        .header = {.e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB,
                               EV_CURRENT},
                   .e_type = ET_EXEC,
                   .e_machine = EM_AARCH64,
                   .e_version = EV_CURRENT,
                   .e_entry = BASE + offsetof(aarch64_program, code),
                   .e_phoff = sizeof(Elf64_Ehdr),
                   .e_ehsize = sizeof(Elf64_Ehdr),
                   .e_phentsize = sizeof(Elf64_Phdr),
                   .e_phnum = 2},
        .segments = {{PT_LOAD, PF_R | PF_X, 0, BASE, BASE, sizeof made, sizeof made, 0x1000},
                     {PT_LOAD, PF_R | PF_W, 0, DATA, DATA, 0, 0x1000, 0x1000}}};
    memcpy(made.code, instructions, sizeof instructions);
    return write_scratch_file("aarch64", &made, sizeof made, 0700);
}

static ring_set *share_rings(char **option) {
    int file = memfd_create("rings", MFD_CLOEXEC);
    assert_int_equal(ftruncate(file, sizeof(ring_set)), 0);
    ring_set *shared = mmap(NULL, sizeof *shared, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    assert_true(shared != MAP_FAILED);
    shared->protocol = RING_PROTOCOL;
    *option = text_printf("rings=/proc/%d/fd/%d", getpid(), file);
    return shared;
}

/* "b2-6" for a run of instructions 2 to 5, and "1@1008" for an access of its second at BASE+0x1008.
 */
static const char *describe_ring(const ring *written, const char *program) {
    const char *text = "", *ranges[COUNT_OF(instructions)] = {0};
    for (uint64_t at = 0; at < written->cursor; at++) {
        uint64_t word = written->words[at];
        if (!(word & RECORD_BIT)) {
            text = text_printf("%s%u@%lx ", text, access_instruction(word),
                               (word & ACCESS_ADDRESS_MASK) - BASE);
            continue;
        }
        uint32_t id = (uint32_t)word;
        assert_true(id < COUNT_OF(ranges));
        size_t size = record_payload_size(word);
        const void *payload = &written->words[at + 1];
        at += divide_up(size, sizeof word);
        if (record_kind_of(word) == RECORD_BLOCK) text = text_printf("%s%s ", text, ranges[id]);
        if (record_kind_of(word) == RECORD_MODULE)
            assert_string_equal(basename(text_printf("%.*s", (int)size, (const char *)payload)),
                                basename(program));
        if (record_kind_of(word) != RECORD_DEFINITION) continue;
        const block_definition *block = payload;
        size_t first = (block->file_offset - offsetof(aarch64_program, code)) / 4;
        size_t end = first + (size - sizeof *block) / 4;
        assert_int_equal(block->address, BASE + block->file_offset);
        assert_true(first < end && end <= COUNT_OF(instructions));
        assert_memory_equal(block->bytes, instructions + first, size - sizeof *block);
        ranges[id] = text_printf("b%zu-%zu", first, end);
    }
    return text;
}

static void assert_follows(const char *qemu) {
    if (!qemu_takes_plugins(qemu)) skip();
    const char *program = write_program();
    /* With -B, the program's addresses differ from QEMU's own. */
    static const char *const flags[] = {"", "-B 0x10000000000"};
    for (size_t i = 0; i < COUNT_OF(flags); i++) {
        char *rings;
        ring_set *shared = share_rings(&rings);
        process_result run =
            SHELL("%s %s -plugin " QEMU_PLUGIN ",%s -0 name -- %s", qemu, flags[i], rings, program);
        assert_string_equal(shared->failure, "");
        assert_int_equal(run.status, STATUS);
        assert_int_equal(shared->rings_used, 1);
        assert_string_equal(describe_ring(ring_at(shared, 0), program),
                            "b0-6 2@0 3@1008 b2-6 0@8 1@1010 b2-6 0@10 1@1018 b6-9 ");
        munmap(shared, sizeof *shared);
    }
}

TEST(the_distributions_qemu_gives_the_bytes_blocks_and_addresses) {
    assert_follows("qemu-aarch64");
}

TEST(so_does_the_qemu_of_conda_forge) {
    assert_follows("qemu-execve-aarch64");
}

TEST(a_later_interface_is_refused_by_its_number) {
    void *plugin = dlopen(QEMU_PLUGIN, RTLD_LAZY);
    if (!plugin) skip(); /* it was linked to bind every symbol at once */
    __typeof__(qemu_plugin_install) *install = dlsym(plugin, "qemu_plugin_install");
    char *rings;
    ring_set *shared = share_rings(&rings);
    pid_t child = fork();
    if (child == 0)
        _exit(install(0, &(qemu_facts){"x86_64", 2, QEMU_LATEST_VERSION + 1}, 1, &rings));
    assert_int_equal(waitpid(child, NULL, 0), child);
    assert_true(shared->failed);
    assert_contains(shared->failure,
                    "version 6 of the plugin interface, and takt knows versions 1 to 5");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_distributions_qemu_gives_the_bytes_blocks_and_addresses),
        cmocka_unit_test(so_does_the_qemu_of_conda_forge),
        cmocka_unit_test(a_later_interface_is_refused_by_its_number)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
