#include "engine/stream/live/cpuid_models.h"

#include <stdio.h>
#include <string.h>

#include "base/text.h"

enum { NAME_SIZE = 32 };

const cpuid_feature cpuid_features[] = {
    {"pni", LEAF1_ECX, 0, NEEDS_BIT, "sse3"},
    {"pclmulqdq", LEAF1_ECX, 1, NEEDS_BIT, "pclmul"},
    {"ssse3", LEAF1_ECX, 9, NEEDS_BIT, "ssse3"},
    {"fma", LEAF1_ECX, 12, NEEDS_YMM, "fma"},
    {"cx16", LEAF1_ECX, 13, NEEDS_BIT, NULL},
    {"sse4.1", LEAF1_ECX, 19, NEEDS_BIT, "sse4"},
    {"sse4.2", LEAF1_ECX, 20, NEEDS_BIT, "sse4"},
    {"movbe", LEAF1_ECX, 22, NEEDS_BIT, "movbe"},
    {"popcnt", LEAF1_ECX, 23, NEEDS_BIT, "popcnt"},
    {"aes", LEAF1_ECX, 25, NEEDS_BIT, "aes"},
    {"xsave", LEAF1_ECX, 26, NEEDS_XSAVE, NULL},
    {"avx", LEAF1_ECX, 28, NEEDS_YMM, "avx"},
    {"f16c", LEAF1_ECX, 29, NEEDS_YMM, "f16c"},
    {"rdrand", LEAF1_ECX, 30, NEEDS_BIT, "rdrand"},
    {"fpu", LEAF1_EDX, 0, NEEDS_NOTHING, NULL},
    {"tsc", LEAF1_EDX, 4, NEEDS_NOTHING, NULL},
    {"cx8", LEAF1_EDX, 8, NEEDS_NOTHING, NULL},
    {"cmov", LEAF1_EDX, 15, NEEDS_NOTHING, NULL},
    {"clflush", LEAF1_EDX, 19, NEEDS_NOTHING, NULL},
    {"mmx", LEAF1_EDX, 23, NEEDS_NOTHING, NULL},
    {"fxsr", LEAF1_EDX, 24, NEEDS_NOTHING, NULL},
    {"sse", LEAF1_EDX, 25, NEEDS_NOTHING, NULL},
    {"sse2", LEAF1_EDX, 26, NEEDS_NOTHING, NULL},
    {"fsgsbase", LEAF7_EBX, 0, NEEDS_BIT, NULL},
    {"bmi1", LEAF7_EBX, 3, NEEDS_BIT, "bmi1"},
    {"avx2", LEAF7_EBX, 5, NEEDS_YMM, "avx2"},
    {"bmi2", LEAF7_EBX, 8, NEEDS_BIT, "bmi2"},
    {"erms", LEAF7_EBX, 9, NEEDS_NOTHING, NULL},
    {"avx512f", LEAF7_EBX, 16, NEEDS_ZMM, "avx512"},
    {"avx512dq", LEAF7_EBX, 17, NEEDS_ZMM, NULL},
    {"rdseed", LEAF7_EBX, 18, NEEDS_BIT, "rdseed"},
    {"adx", LEAF7_EBX, 19, NEEDS_BIT, "adx"},
    {"avx512ifma", LEAF7_EBX, 21, NEEDS_ZMM, NULL},
    {"clflushopt", LEAF7_EBX, 23, NEEDS_BIT, NULL},
    {"clwb", LEAF7_EBX, 24, NEEDS_BIT, NULL},
    {"avx512pf", LEAF7_EBX, 26, NEEDS_ZMM, NULL},
    {"avx512er", LEAF7_EBX, 27, NEEDS_ZMM, NULL},
    {"avx512cd", LEAF7_EBX, 28, NEEDS_ZMM, NULL},
    {"sha-ni", LEAF7_EBX, 29, NEEDS_BIT, "sha"},
    {"avx512bw", LEAF7_EBX, 30, NEEDS_ZMM, NULL},
    {"avx512vl", LEAF7_EBX, 31, NEEDS_ZMM, NULL},
    {"avx512vbmi", LEAF7_ECX, 1, NEEDS_ZMM, NULL},
    {"waitpkg", LEAF7_ECX, 5, NEEDS_BIT, NULL},
    {"avx512vbmi2", LEAF7_ECX, 6, NEEDS_ZMM, NULL},
    {"gfni", LEAF7_ECX, 8, NEEDS_BIT, "gfni"},
    {"vaes", LEAF7_ECX, 9, NEEDS_YMM, "vaes"},
    {"vpclmulqdq", LEAF7_ECX, 10, NEEDS_YMM, "vaes"},
    {"avx512vnni", LEAF7_ECX, 11, NEEDS_ZMM, NULL},
    {"avx512bitalg", LEAF7_ECX, 12, NEEDS_ZMM, NULL},
    {"avx512-vpopcntdq", LEAF7_ECX, 14, NEEDS_ZMM, NULL},
    {"rdpid", LEAF7_ECX, 22, NEEDS_BIT, NULL},
    {"cldemote", LEAF7_ECX, 25, NEEDS_NOTHING, NULL},
    {"movdiri", LEAF7_ECX, 27, NEEDS_BIT, NULL},
    {"movdir64b", LEAF7_ECX, 28, NEEDS_BIT, NULL},
    {"avx512-4vnniw", LEAF7_EDX, 2, NEEDS_ZMM, NULL},
    {"avx512-4fmaps", LEAF7_EDX, 3, NEEDS_ZMM, NULL},
    {"fsrm", LEAF7_EDX, 4, NEEDS_NOTHING, NULL},
    {"avx512-vp2intersect", LEAF7_EDX, 8, NEEDS_ZMM, NULL},
    {"serialize", LEAF7_EDX, 14, NEEDS_BIT, NULL},
    {"amx-bf16", LEAF7_EDX, 22, NEEDS_TILES, NULL},
    {"avx512-fp16", LEAF7_EDX, 23, NEEDS_ZMM, NULL},
    {"amx-tile", LEAF7_EDX, 24, NEEDS_TILES, "amx"},
    {"amx-int8", LEAF7_EDX, 25, NEEDS_TILES, NULL},
    {"avx-vnni", LEAF7_1_EAX, 4, NEEDS_YMM, "vnni"},
    {"avx512-bf16", LEAF7_1_EAX, 5, NEEDS_ZMM, NULL},
    {"xsaveopt", LEAFD_1_EAX, 0, NEEDS_XSAVE, NULL},
    {"xsavec", LEAFD_1_EAX, 1, NEEDS_XSAVE, NULL},
    {"xgetbv1", LEAFD_1_EAX, 2, NEEDS_XSAVE, NULL},
    {"lahf-lm", EXT1_ECX, 0, NEEDS_BIT, NULL},
    {"abm", EXT1_ECX, 5, NEEDS_BIT, NULL},
    {"sse4a", EXT1_ECX, 6, NEEDS_BIT, "sse4a"},
    {"3dnowprefetch", EXT1_ECX, 8, NEEDS_NOTHING, NULL},
    {"xop", EXT1_ECX, 11, NEEDS_YMM, "xop"},
    {"fma4", EXT1_ECX, 16, NEEDS_YMM, "fma4"},
    {"tbm", EXT1_ECX, 21, NEEDS_BIT, "tbm"},
    {"topoext", EXT1_ECX, 22, NEEDS_NOTHING, NULL},
    {"syscall", EXT1_EDX, 11, NEEDS_NOTHING, NULL},
    {"nx", EXT1_EDX, 20, NEEDS_NOTHING, NULL},
    {"mmxext", EXT1_EDX, 22, NEEDS_NOTHING, NULL},
    {"pdpe1gb", EXT1_EDX, 26, NEEDS_NOTHING, NULL},
    {"rdtscp", EXT1_EDX, 27, NEEDS_BIT, NULL},
    {"lm", EXT1_EDX, 29, NEEDS_NOTHING, NULL},
    {"3dnowext", EXT1_EDX, 30, NEEDS_BIT, NULL},
    {"3dnow", EXT1_EDX, 31, NEEDS_BIT, "3dnow"},
    {"invtsc", EXT7_EDX, 8, NEEDS_NOTHING, NULL},
    {"clzero", EXT8_EBX, 0, NEEDS_BIT, NULL},
};
const size_t cpuid_feature_count = COUNT_OF(cpuid_features);

static const char every_model_has[] =
    "fpu tsc cx8 cmov clflush mmx fxsr sse sse2 pni syscall nx lm";

/* The first line holds what takt never shows, since it does not simulate it. The rest concern only
 * a kernel or a hypervisor, or are QEMU's own switches. */
static const char ignored_features[] =
    "hle rtm tsx-ldtrk mpx monitor pku lwp misalignsse pcommit "
    "ace2 ace2-en acpi amd-no-ssb amd-ssbd amd-stibp apic arat arch-capabilities arch-lbr avic "
    "bus-lock-detect check cid cmp-legacy core-capability cr8legacy dca de decodeassists ds ds-cpl "
    "dtes64 enforce est extapic flushbyasid full-width-write fxsr-opt ht hypervisor ia64 ibpb ibrs "
    "ibrs-all ibs intel-pt intel-pt-lip invpcid la57 lbrv mca mce md-clear mds-no migratable msr "
    "mtrr nodeid-msr npt nrip-save osvw pae pat pause-filter pbe pcid pdcm perfctr-core perfctr-nb "
    "pfthreshold pge phe phe-en pks pmm pmm-en pn pschange-mc-no pse pse36 rdctl-no rsba sep "
    "skinit skip-l1dfl-vmentry smap smep smx spec-ctrl split-lock-detect ss ssb-no ssbd stibp "
    "taa-no tce tm tm2 tsc-adjust tsc-deadline tsc-scale tsx-ctrl umip v-vmsave-vmload vgif "
    "virt-ssbd vmcb-clean vme wbnoinvd wdt x2apic xcrypt xcrypt-en xfd xsaveerptr xsaves xstore "
    "xstore-en xtpr";
static const char *const ignored_prefixes[] = {"kvm", "sgx", "svm", "vmx"};

/* Where QEMU 7.2's model has less than the real chip, such as no VAES on Milan, this follows the
 * chip. */
/* clang-format off */
const cpuid_model cpuid_models[] = {
    {"qemu64", VENDOR_AMD, 15, 107, 1, "QEMU Virtual CPU version 2.5+",
     NULL, "cx16 lahf-lm", NULL},
    {"kvm64", VENDOR_INTEL, 15, 6, 1, "Common KVM processor",
     NULL, "cx16", NULL},

    {"Conroe", VENDOR_INTEL, 6, 15, 3, "Intel Celeron_4x0 (Conroe/Merom Class Core 2)",
     NULL, "ssse3 lahf-lm", NULL},
    {"core2duo", VENDOR_INTEL, 6, 15, 11, "Intel(R) Core(TM)2 Duo CPU     T7700  @ 2.40GHz",
     "Conroe", "cx16", NULL},
    {"Penryn", VENDOR_INTEL, 6, 23, 3, "Intel Core 2 Duo P9xxx (Penryn Class Core 2)",
     "core2duo", "sse4.1", NULL},
    {"Nehalem", VENDOR_INTEL, 6, 26, 3, "Intel Core i7 9xx (Nehalem Class Core i7)",
     "Penryn", "sse4.2 popcnt rdtscp invtsc", NULL},
    {"Westmere", VENDOR_INTEL, 6, 44, 1, "Westmere E56xx/L56xx/X56xx (Nehalem-C)",
     "Nehalem", "aes pclmulqdq", NULL},
    {"SandyBridge", VENDOR_INTEL, 6, 42, 1, "Intel Xeon E312xx (Sandy Bridge)",
     "Westmere", "avx xsave xsaveopt", NULL},
    {"IvyBridge", VENDOR_INTEL, 6, 58, 9, "Intel Xeon E3-12xx v2 (Ivy Bridge)",
     "SandyBridge", "f16c rdrand fsgsbase erms", NULL},
    {"Haswell", VENDOR_INTEL, 6, 60, 4, "Intel Core Processor (Haswell)",
     "IvyBridge", "avx2 fma bmi1 bmi2 abm movbe", NULL},
    {"Broadwell", VENDOR_INTEL, 6, 61, 2, "Intel Core Processor (Broadwell)",
     "Haswell", "adx rdseed 3dnowprefetch", NULL},
    {"Skylake-Client", VENDOR_INTEL, 6, 94, 3, "Intel Core Processor (Skylake)",
     "Broadwell", "xsavec xgetbv1 clflushopt", NULL},
    {"Skylake-Server", VENDOR_INTEL, 6, 85, 4, "Intel Xeon Processor (Skylake)",
     "Skylake-Client", "avx512f avx512cd avx512dq avx512bw avx512vl clwb pdpe1gb", NULL},
    {"Cascadelake-Server", VENDOR_INTEL, 6, 85, 6, "Intel Xeon Processor (Cascadelake)",
     "Skylake-Server", "avx512vnni", NULL},
    {"Cooperlake", VENDOR_INTEL, 6, 85, 10, "Intel Xeon Processor (Cooperlake)",
     "Cascadelake-Server", "avx512-bf16", NULL},
    {"Icelake-Server", VENDOR_INTEL, 6, 106, 0, "Intel Xeon Processor (Icelake)",
     "Cascadelake-Server", "avx512ifma avx512vbmi avx512vbmi2 avx512bitalg avx512-vpopcntdq gfni "
     "vaes vpclmulqdq sha-ni rdpid fsrm", NULL},
    {"SapphireRapids", VENDOR_INTEL, 6, 143, 4, "Intel Xeon Processor (SapphireRapids)",
     "Icelake-Server", "avx512-bf16 avx512-fp16 avx-vnni amx-tile amx-int8 amx-bf16 serialize "
     "waitpkg cldemote movdiri movdir64b", "Icelake-Server"},
    {"KnightsMill", VENDOR_INTEL, 6, 133, 0, "Intel Xeon Phi Processor (Knights Mill)",
     "Broadwell", "avx512f avx512cd avx512er avx512pf avx512-4fmaps avx512-4vnniw "
     "avx512-vpopcntdq pdpe1gb", NULL},
    {"Denverton", VENDOR_INTEL, 6, 95, 1, "Intel Atom Processor (Denverton)",
     "Westmere", "movbe rdrand rdseed sha-ni fsgsbase erms clflushopt 3dnowprefetch pdpe1gb xsave "
     "xsaveopt xsavec xgetbv1", NULL},
    {"Snowridge", VENDOR_INTEL, 6, 134, 1, "Intel Atom Processor (SnowRidge)",
     "Denverton", "gfni clwb cldemote movdiri movdir64b", NULL},

    {"Opteron_G1", VENDOR_AMD, 15, 6, 1, "AMD Opteron 240 (Gen 1 Class Opteron)",
     NULL, "", NULL},
    {"Opteron_G2", VENDOR_AMD, 15, 6, 1, "AMD Opteron 22xx (Gen 2 Class Opteron)",
     "Opteron_G1", "cx16 lahf-lm", NULL},
    {"Opteron_G3", VENDOR_AMD, 16, 2, 3, "AMD Opteron 23xx (Gen 3 Class Opteron)",
     "Opteron_G2", "sse4a popcnt abm rdtscp invtsc", NULL},
    {"phenom", VENDOR_AMD, 16, 2, 3, "AMD Phenom(tm) 9550 Quad-Core Processor",
     "Opteron_G3", "3dnow 3dnowext mmxext pdpe1gb", NULL},
    {"Opteron_G4", VENDOR_AMD, 21, 1, 2, "AMD Opteron 62xx class CPU",
     "Opteron_G3", "ssse3 sse4.1 sse4.2 aes pclmulqdq avx xsave fma4 xop 3dnowprefetch pdpe1gb",
     NULL},
    {"Opteron_G5", VENDOR_AMD, 21, 2, 0, "AMD Opteron 63xx class CPU",
     "Opteron_G4", "fma f16c tbm", NULL},
    {"Dhyana", VENDOR_HYGON, 24, 0, 1, "Hygon Dhyana Processor",
     "Opteron_G3", "ssse3 sse4.1 sse4.2 avx avx2 fma f16c bmi1 bmi2 movbe adx rdrand rdseed "
     "fsgsbase clflushopt 3dnowprefetch mmxext pdpe1gb topoext xsave xsaveopt xsavec xgetbv1",
     NULL},
    {"EPYC", VENDOR_AMD, 23, 1, 2, "AMD EPYC Processor",
     "Dhyana", "aes pclmulqdq sha-ni clzero", NULL},
    {"EPYC-Rome", VENDOR_AMD, 23, 49, 0, "AMD EPYC-Rome Processor",
     "EPYC", "clwb rdpid", NULL},
    {"EPYC-Milan", VENDOR_AMD, 25, 1, 1, "AMD EPYC-Milan Processor",
     "EPYC-Rome", "vaes vpclmulqdq erms fsrm", NULL},
    {"EPYC-Genoa", VENDOR_AMD, 25, 17, 1, "AMD EPYC-Genoa Processor",
     "EPYC-Milan", "avx512f avx512cd avx512dq avx512bw avx512vl avx512ifma avx512vbmi avx512vbmi2 "
     "avx512vnni avx512bitalg avx512-vpopcntdq avx512-bf16 gfni", "EPYC-Milan"},
    {"EPYC-Turin", VENDOR_AMD, 26, 2, 1, "AMD EPYC-Turin Processor",
     "EPYC-Genoa", "avx-vnni avx512-vp2intersect movdiri movdir64b", "EPYC-Milan"},
};
/* clang-format on */
const size_t cpuid_model_count = COUNT_OF(cpuid_models);

/* Copies the first word of `*list` to `word`, and moves `*list` past it. False at the end. */
static bool next_word(const char **list, char word[NAME_SIZE]) {
    size_t length = strcspn(*list, " ");
    snprintf(word, NAME_SIZE, "%.*s", (int)length, *list);
    *list += length + strspn(*list + length, " ");
    return length > 0;
}

/* The versions of a model differ in TSX and in what only a kernel uses. */
static bool is_version_suffix(const char *suffix) {
    static const char *const named[] = {"", "-IBRS", "-IBPB", "-noTSX", "-noTSX-IBRS"};
    for (size_t i = 0; i < COUNT_OF(named); i++)
        if (strcmp(suffix, named[i]) == 0) return true;
    return strncmp(suffix, "-v", 2) == 0 && suffix[2] &&
           suffix[2 + strspn(suffix + 2, "0123456789")] == '\0';
}

const cpuid_model *cpuid_model_named(const char *name) {
    for (size_t i = 0; i < cpuid_model_count; i++) {
        size_t length = strlen(cpuid_models[i].name);
        if (strncmp(name, cpuid_models[i].name, length) == 0 && is_version_suffix(name + length))
            return &cpuid_models[i];
    }
    return NULL;
}

const cpuid_feature *cpuid_feature_named(const char *name) {
    static const char *const aliases[][2] = {{"sse3", "pni"},      {"pclmuldq", "pclmulqdq"},
                                             {"sse4-1", "sse4.1"}, {"sse4-2", "sse4.2"},
                                             {"xd", "nx"},         {"i64", "lm"}};
    for (size_t i = 0; i < COUNT_OF(aliases); i++)
        if (same_name(name, aliases[i][0])) name = aliases[i][1];
    for (size_t i = 0; i < cpuid_feature_count; i++)
        if (same_name(name, cpuid_features[i].name)) return &cpuid_features[i];
    return NULL;
}

bool cpuid_feature_is_ignored(const char *name) {
    for (size_t i = 0; i < COUNT_OF(ignored_prefixes); i++)
        if (strncmp(name, ignored_prefixes[i], strlen(ignored_prefixes[i])) == 0) return true;
    char word[NAME_SIZE];
    for (const char *list = ignored_features; next_word(&list, word);)
        if (same_name(name, word)) return true;
    return false;
}

static void add_features(feature_set *set, const char *list) {
    char word[NAME_SIZE];
    while (next_word(&list, word)) feature_set_put(set, cpuid_feature_named(word), true);
}

feature_set cpuid_model_features(const cpuid_model *model) {
    feature_set set = {0};
    add_features(&set, every_model_has);
    for (; model; model = model->parent ? cpuid_model_named(model->parent) : NULL)
        add_features(&set, model->features);
    return set;
}
