#include "engine/machine/names.h"

#include <cpuid.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/text.h"

processor_model host_processor(void) {
    unsigned eax = 0, ebx = 0, ecx, edx;
    __get_cpuid(0, &eax, &ebx, &ecx, &edx);
    bool is_intel = ebx == signature_INTEL_ebx;
    __get_cpuid(1, &eax, &ebx, &ecx, &edx);
    return (processor_model){is_intel, (eax >> 8 & 0xf) + (eax >> 20 & 0xff),
                             (eax >> 12 & 0xf0) | (eax >> 4 & 0xf)};
}

/* Intel's model numbers have no order, so its cores are told by what each generation brought. */
static const char *nearest_intel(void) {
    unsigned eax, ebx = 0, ecx = 0, edx = 0;
    __get_cpuid_count(7, 0, &eax, &ebx, &ecx, &edx);
    return edx & bit_SERIALIZE    ? "goldencove"
           : ecx & bit_VAES       ? "icelake"
           : ebx & bit_CLFLUSHOPT ? "skylake"
           : ebx & bit_AVX2       ? "haswell"
                                  : "ivybridge";
}

const char *nearest_machine(void) {
    enum { ZEN_3_AND_4 = 0x19 };
    processor_model host = host_processor();
    if (host.is_intel) return nearest_intel();
    if (host.family != ZEN_3_AND_4) return host.family < ZEN_3_AND_4 ? "zen2" : "zen5";
    return host.model / 16 == 1 || host.model >= 0x60 ? "zen4" : "zen3";
}

/* The name has the processor in it, since hosts of several kinds may share a home folder. */
bool native_machine_path(char path[PATH_MAX]) {
    const char *own = getenv("XDG_CONFIG_HOME"), *home = getenv("HOME");
    bool has_own = own && own[0] == '/';
    processor_model host = host_processor();
    return (has_own || (home && home[0] == '/')) &&
           snprintf(path, PATH_MAX, "%s%s/takt/native-%s-%u-%u.ini", has_own ? own : home,
                    has_own ? "" : "/.config", host.is_intel ? "intel" : "amd", host.family,
                    host.model) < PATH_MAX;
}

/* The names of GCC's and Clang's -march, for processors that have a built-in machine's core. */
static const struct {
    const char *alias, *machine;
} aliases[] = {{"ivybridge", "ivybridge"},
               {"core-avx-i", "ivybridge"},
               {"haswell", "haswell"},
               {"core-avx2", "haswell"},
               {"icelake-server", "icelake"},
               {"icelake-client", "icelake"},
               {"tigerlake", "icelake"},
               {"rocketlake", "icelake"},
               {"sapphirerapids", "goldencove"},
               {"emeraldrapids", "goldencove"},
               {"alderlake", "goldencove"},
               {"raptorlake", "goldencove"},
               {"znver2", "zen2"},
               {"znver3", "zen3"},
               {"znver4", "zen4"},
               {"znver5", "zen5"}};

const char *compiler_name_of(const char *machine) {
    for (size_t i = 0; i < COUNT_OF(aliases); i++)
        if (same_name(machine, aliases[i].machine)) return aliases[i].alias;
    return machine;
}

const char *machine_name_resolve(const char *name, char buffer[PATH_MAX]) {
    if (same_name(name, "native"))
        return native_machine_path(buffer) && access(buffer, F_OK) == 0 ? buffer
                                                                        : nearest_machine();
    for (size_t i = 0; i < COUNT_OF(aliases); i++)
        if (same_name(name, aliases[i].alias)) return aliases[i].machine;
    return name;
}
