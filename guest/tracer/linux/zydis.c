#include "linux/zydis.h"

#include <Zydis/Zydis.h>
#include <asm/prctl.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

#include "linux/elf_image.h"
#include "linux/mappings.h"
#include "linux/vector_state.h"

/* Each of these is defined here as a jump to the library's. */
#define FOR_EACH_FUNCTION(X)                                                                       \
    X(ZydisDecoderInit)                                                                            \
    X(ZydisDecoderEnableMode)                                                                      \
    X(ZydisDecoderDecodeFull)                                                                      \
    X(ZydisRegisterGetId)                                                                          \
    X(ZydisRegisterGetWidth)                                                                       \
    X(ZydisRegisterGetLargestEnclosing)

#define DEFINE_JUMP(name)                                                                          \
    __attribute__((used)) static uint64_t address_of_##name;                                       \
    __asm__(".pushsection .text\n.globl " #name "\n" #name ": jmp *address_of_" #name              \
            "(%rip)\n.popsection");
FOR_EACH_FUNCTION(DEFINE_JUMP)

static void unexpected_call(void) {
    process_fail("the tracer cannot use this build of Zydis (%s); try --front-end qemu",
                 process.shared->tracer.zydis_path);
}

static uint64_t import(const char *name) {
    if (strcmp(name, "memcpy") == 0 || strcmp(name, "__memcpy_chk") == 0) return (uintptr_t)memcpy;
    if (strcmp(name, "memset") == 0 || strcmp(name, "__memset_chk") == 0) return (uintptr_t)memset;
    if (strcmp(name, "strlen") == 0) return (uintptr_t)strlen;
    return (uintptr_t)unexpected_call;
}

void zydis_load(const char *path) {
    static elf_image library;
    elf_load(open(path, O_RDONLY), path, ZYDIS_BASE, &library);
    elf_relocate(&library, import);
#define LOOK_UP(name)                                                                              \
    if (!(address_of_##name = elf_symbol(&library, #name))) unexpected_call();
    FOR_EACH_FUNCTION(LOOK_UP)
}

/* The library's stack protector reads a word at fs:40, and any word will do. */
void zydis_scan(const guest_registers *guest, const code_source *source, scanned_block *block) {
    enum { CANARY_OFFSET = 40 };
    static const uint64_t spare_thread_block[CANARY_OFFSET / sizeof(uint64_t) + 1];
    static vector_state saved;
    uint64_t fs_base = guest->segment_bases[SEGMENT_FS];
    const mapping *thread_block = mappings_find(fs_base + CANARY_OFFSET);
    bool needs_spare = !thread_block || !(thread_block->protection & PROT_READ);
    if (needs_spare) KERNEL(arch_prctl, ARCH_SET_FS, spare_thread_block);
    vector_state_save(&saved);
    scan_block(source, block);
    vector_state_restore(&saved);
    if (needs_spare) KERNEL(arch_prctl, ARCH_SET_FS, fs_base);
}
