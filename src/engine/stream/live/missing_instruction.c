#include "engine/stream/live/missing_instruction.h"

#include <inttypes.h>
#include <signal.h>
#include <string.h>

#include "engine/isa/x86/x86.h"

typedef struct {
    const char *key, *title;
    bool is_emulated;
    const char *march_without; /* the highest level of the x86-64 ABI that does without it */
} extension;

static const extension extensions[] = {
    {"sse3", "SSE3", true, "x86-64"},
    {"ssse3", "SSSE3", true, "x86-64"},
    {"sse4", "SSE4", true, "x86-64"},
    {"popcnt", "POPCNT", true, "x86-64"},
    {"avx", "AVX", true, "x86-64-v2"},
    {"avx2", "AVX2", true, "x86-64-v2"},
    {"fma", "FMA", true, "x86-64-v2"},
    {"f16c", "F16C", true, "x86-64-v2"},
    {"bmi1", "BMI1", true, "x86-64-v2"},
    {"bmi2", "BMI2", true, "x86-64-v2"},
    {"movbe", "MOVBE", true, "x86-64-v2"},
    {"adx", "ADX", true, "x86-64-v3"},
    {"aes", "AES", true, "x86-64-v3"},
    {"pclmul", "PCLMULQDQ", true, "x86-64-v3"},
    {"rdrand", "RDRAND", true, "x86-64-v3"},
    {"sse4a", "SSE4a", true, "x86-64-v3"},
    {"avx512", "AVX-512", false, "x86-64-v3"},
    {"amx", "AMX", false, "x86-64-v3"},
    {"sha", "SHA", false, "x86-64-v3"},
    {"gfni", "GFNI", false, "x86-64-v3"},
    {"vaes", "VAES or VPCLMULQDQ", false, "x86-64-v3"},
    {"vnni", "AVX-VNNI", false, "x86-64-v3"},
};

static extension extension_named(const char *key) {
    for (size_t i = 0; i < COUNT_OF(extensions); i++)
        if (strcmp(extensions[i].key, key) == 0) return extensions[i];
    return (extension){key, key, false, "x86-64-v3"};
}

bool died_of_missing_instruction(const ring *ended, const char *cpu_model,
                                 const cpuid_table *native, takt_error *error) {
    x86_description insn;
    if (ended->fatal_signal != SIGILL ||
        !x86_describe(ended->fatal_code, sizeof ended->fatal_code, ended->fatal_address, &insn) ||
        !insn.extension)
        return false;
    extension needed = extension_named(insn.extension);
    if (native ? cpuid_table_lacks(native, needed.key) : needed.is_emulated)
        (void)fail(error,
                   "which the simulated processor (%s) lacks; rebuild it with -march=%s, or "
                   "choose another machine",
                   cpu_model, needed.march_without);
    else
        (void)fail(error, "which %s; rebuild it with -march=%s",
                   native ? "this host cannot execute" : "QEMU does not emulate",
                   needed.march_without);
    takt_error advice = *error;
    (void)fail(error, "%.*s: `%s` at 0x%" PRIx64 " needs %s, %s", (int)sizeof ended->program,
               ended->program, insn.text, ended->fatal_address, needed.title, advice.message);
    return true;
}
