#include "linux/vector_state.h"

#include <cpuid.h>
#include <string.h>

enum {
    LEGACY_BYTES = 512,
    HEADER_BYTES = 64,
    MXCSR_OFFSET = 24,
    DESCRIPTION_OFFSET = 464, /* in bytes that the processor leaves to software */
    X87_TO_AVX512 = 0xe7,     /* XSAVE's components, without protection keys and AMX */
    FIRST_MAGIC = 0x46505853,
    LAST_MAGIC = 0x46505845
};

/* The kernel's struct _fpx_sw_bytes. It is all zeros on a host with no XSAVE. */
static struct {
    uint32_t magic, size_with_last_magic;
    uint64_t components;
    uint32_t size, padding[7];
} description;

void vector_state_measure(void) {
    unsigned eax, ebx, ecx, edx;
    __cpuid(1, eax, ebx, ecx, edx);
    if (!(ecx & bit_OSXSAVE)) return;
    __asm__("xgetbv" : "=a"(eax), "=d"(edx) : "c"(0));
    description.magic = FIRST_MAGIC;
    description.components = eax & X87_TO_AVX512;
    description.size = LEGACY_BYTES + HEADER_BYTES;
    /* The highest component lies last. CPUID is slow in a virtual machine, so it is asked once. */
    unsigned highest = 63 - __builtin_clzll(description.components);
    if (highest >= 2) {
        __cpuid_count(0xd, highest, eax, ebx, ecx, edx);
        description.size = ebx + eax;
    }
    description.size_with_last_magic = description.size + sizeof(uint32_t);
}

bool vector_state_is_extended(void) {
    return description.magic;
}

size_t vector_state_size(void) {
    return description.magic ? description.size_with_last_magic : LEGACY_BYTES;
}

void vector_state_save(vector_state *to) {
    if (description.magic) {
        memset(to->bytes + LEGACY_BYTES, 0, HEADER_BYTES);
        __asm__ volatile("xsave64 (%0)"
                         :
                         : "r"(to), "a"(description.components), "d"(0)
                         : "memory");
        memcpy(to->bytes + description.size, &(uint32_t){LAST_MAGIC}, sizeof(uint32_t));
    } else {
        __asm__ volatile("fxsave64 (%0)" : : "r"(to) : "memory");
    }
    memcpy(to->bytes + DESCRIPTION_OFFSET, &description, sizeof description);
}

static void restore(const vector_state *from, bool is_extended) {
    if (is_extended)
        __asm__ volatile("xrstor64 (%0)"
                         :
                         : "r"(from), "a"(description.components), "d"(0)
                         : "memory");
    else
        __asm__ volatile("fxrstor64 (%0)" : : "r"(from) : "memory");
}

void vector_state_restore(const vector_state *from) {
    restore(from, description.magic && memcmp(from->bytes + DESCRIPTION_OFFSET, &description.magic,
                                              sizeof description.magic) == 0);
}

void vector_state_reset(void) {
    /* The x87's control word and MXCSR mask every exception. */
    static const vector_state initial = {{0x7f, 0x03, [MXCSR_OFFSET] = 0x80, 0x1f}};
    restore(&initial, description.magic);
}
