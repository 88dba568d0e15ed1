#include "engine/stream/live/cpuid.h"

#include <cpuid.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/text.h"
#include "engine/stream/live/cpuid_models.h"

/* The numbers of the leaves. */
enum {
    VENDOR = 0,
    SIGNATURE = 1,
    CACHE_DESCRIPTORS = 2,
    INTEL_CACHES = 4,
    MORE_FEATURES = 7,
    TOPOLOGY = 0xb,
    TILE_PALETTES = 0x1d,
    TILE_MULTIPLIER = 0x1e
};
#define EXTENDED 0x80000000U
#define EXTENDED_SIGNATURE 0x80000001U
#define BRAND 0x80000002U /* and the next two */
#define AMD_L1_CACHES 0x80000005U
#define OUTER_CACHES 0x80000006U
#define POWER 0x80000007U
#define ADDRESS_SIZES 0x80000008U
#define AMD_CACHES 0x8000001dU
#define AMD_TOPOLOGY 0x8000001eU

enum { VENDOR_LENGTH = 12, BRAND_LEAVES = 3, BRAND_SIZE = 16 * BRAND_LEAVES };
enum { OSXSAVE = 1 << 27 }; /* in ecx of leaf 1: the kernel has enabled XSAVE */

/* What isa.cpuid says, with its modifiers applied. */
typedef struct {
    char vendor[VENDOR_LENGTH + 1], brand[BRAND_SIZE];
    uint32_t family, model, stepping;
    feature_set features;
} processor;

static void add_leaf(cpuid_table *table, cpuid_leaf leaf) {
    if (table->leaf_count < MAX_CPUID_LEAVES) table->leaves[table->leaf_count++] = leaf;
}

static bool has(const processor *self, const char *feature) {
    return feature_set_has(&self->features, cpuid_feature_named(feature));
}

/* ---- The host ---- */

/* A leaf past the host's last reads as zeros. */
static cpuid_leaf keep_host_leaf(cpuid_host *host, uint32_t number, uint32_t subleaf) {
    cpuid_leaf leaf = {.leaf = number, .subleaf = subleaf};
    uint32_t first = number & EXTENDED;
    if (number != first && number > cpuid_table_find(&host->answers, first, 0).eax) return leaf;
    __cpuid_count(number, subleaf, leaf.eax, leaf.ebx, leaf.ecx, leaf.edx);
    add_leaf(&host->answers, leaf);
    return leaf;
}

void cpuid_host_read(cpuid_host *host) {
    static const uint32_t wanted[][2] = {
        {VENDOR, 0},        {SIGNATURE, 0},    {MORE_FEATURES, 0},
        {MORE_FEATURES, 1}, {EXTENDED, 0},     {EXTENDED_SIGNATURE, 0},
        {BRAND, 0},         {BRAND + 1, 0},    {BRAND + 2, 0},
        {POWER, 0},         {ADDRESS_SIZES, 0}};
    *host = (cpuid_host){0};
    for (size_t i = 0; i < COUNT_OF(wanted); i++) keep_host_leaf(host, wanted[i][0], wanted[i][1]);
    if (!(cpuid_table_find(&host->answers, SIGNATURE, 0).ecx & OSXSAVE)) return;

    uint32_t low, high;
    __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
    host->xcr0 = (uint64_t)high << 32 | low;
    /* From 2 on, subleaf N gives the size and the place of the register set of bit N. */
    cpuid_leaf user = keep_host_leaf(host, XSAVE_LAYOUT, 0);
    cpuid_leaf kernel = keep_host_leaf(host, XSAVE_LAYOUT, 1);
    uint64_t sets = (uint64_t)(user.edx | kernel.edx) << 32 | user.eax | kernel.ecx;
    for (uint32_t set = 2; set < 64; set++)
        if (sets >> set & 1) keep_host_leaf(host, XSAVE_LAYOUT, set);
}

static feature_set claimed_features(const cpuid_table *table) {
    cpuid_leaf basic = cpuid_table_find(table, SIGNATURE, 0),
               more = cpuid_table_find(table, MORE_FEATURES, 0),
               extended = cpuid_table_find(table, EXTENDED_SIGNATURE, 0);
    return (feature_set){{[LEAF1_ECX] = basic.ecx,
                          [LEAF1_EDX] = basic.edx,
                          [LEAF7_EBX] = more.ebx,
                          [LEAF7_ECX] = more.ecx,
                          [LEAF7_EDX] = more.edx,
                          [LEAF7_1_EAX] = cpuid_table_find(table, MORE_FEATURES, 1).eax,
                          [LEAFD_1_EAX] = cpuid_table_find(table, XSAVE_LAYOUT, 1).eax,
                          [EXT1_ECX] = extended.ecx,
                          [EXT1_EDX] = extended.edx,
                          [EXT7_EDX] = cpuid_table_find(table, POWER, 0).edx,
                          [EXT8_EBX] = cpuid_table_find(table, ADDRESS_SIZES, 0).ebx}};
}

/* The features that the host claims and whose registers its kernel has enabled. */
static feature_set usable_features(const cpuid_host *host) {
    static const uint64_t xcr0_bits[] = {
        [NEEDS_XSAVE] = 0x1, [NEEDS_YMM] = 0x6, [NEEDS_ZMM] = 0xe6, [NEEDS_TILES] = 0x60000};
    feature_set claimed = claimed_features(&host->answers), usable = {0};
    for (size_t i = 0; i < cpuid_feature_count; i++) {
        const cpuid_feature *feature = &cpuid_features[i];
        bool is_enabled = (xcr0_bits[feature->need] & ~host->xcr0) == 0;
        feature_set_put(&usable, feature, is_enabled && feature_set_has(&claimed, feature));
    }
    return usable;
}

static processor processor_of_host(const cpuid_host *host) {
    uint32_t signature = cpuid_table_find(&host->answers, SIGNATURE, 0).eax;
    processor self = {.family = (signature >> 8 & 0xf) + (signature >> 20 & 0xff),
                      .model = (signature >> 4 & 0xf) | (signature >> 12 & 0xf0),
                      .stepping = signature & 0xf,
                      .features = usable_features(host)};
    cpuid_leaf vendor = cpuid_table_find(&host->answers, VENDOR, 0);
    memcpy(self.vendor, (uint32_t[]){vendor.ebx, vendor.edx, vendor.ecx}, VENDOR_LENGTH);
    for (size_t i = 0; i < BRAND_LEAVES; i++) {
        cpuid_leaf part = cpuid_table_find(&host->answers, BRAND + (uint32_t)i, 0);
        memcpy(self.brand + 16 * i, (uint32_t[]){part.eax, part.ebx, part.ecx, part.edx}, 16);
    }
    return self;
}

static void hide_what_the_host_lacks(processor *self, const cpuid_host *host, cpuid_notes *notes) {
    feature_set usable = usable_features(host);
    for (size_t i = 0; i < cpuid_feature_count; i++) {
        const cpuid_feature *feature = &cpuid_features[i];
        if (feature->need == NEEDS_NOTHING || feature_set_has(&usable, feature) ||
            !feature_set_has(&self->features, feature))
            continue;
        feature_set_put(&self->features, feature, false);
        if (ends_with(notes->hidden, "...")) continue;
        bool fits = strlen(notes->hidden) + strlen(feature->name) + sizeof ", , ..." <=
                    sizeof notes->hidden;
        append(notes->hidden, sizeof notes->hidden, "%s%s", *notes->hidden ? ", " : "",
               fits ? feature->name : "...");
    }
}

/* ---- Reading isa.cpuid ---- */

static processor processor_of_model(const cpuid_model *model) {
    processor self = {.family = model->family,
                      .model = model->model,
                      .stepping = model->stepping,
                      .features = cpuid_model_features(model)};
    snprintf(self.vendor, sizeof self.vendor, "%s", model->vendor);
    snprintf(self.brand, sizeof self.brand, "%s", model->brand);
    return self;
}

static bool fail_unknown_model(const char *name, takt_error *error) {
    char names[512] = "";
    for (size_t i = 0; i < cpuid_model_count; i++)
        append(names, sizeof names, "%s, ", cpuid_models[i].name);
    return fail(error, "takt knows no processor model \"%.40s\"; it knows %sand max", name, names);
}

static bool set_number(uint32_t *field, uint32_t most, const char *name, const char *value,
                       takt_error *error) {
    char *end;
    unsigned long number = strtoul(value, &end, 0);
    if (end == value || *end || number > most)
        return fail(error, "%s takes a number from 0 to %u, not \"%s\"", name, most, value);
    *field = (uint32_t)number;
    return true;
}

static bool switch_feature(feature_set *set, const char *name, bool is_on, takt_error *error) {
    const cpuid_feature *feature = cpuid_feature_named(name);
    if (feature) feature_set_put(set, feature, is_on);
    return feature || cpuid_feature_is_ignored(name) ||
           fail(error,
                "takt knows no feature \"%s\"; a modifier looks like +avx2, -fma, sha-ni=off or "
                "family=6",
                name);
}

static bool is_any_of(const char *value, const char *const words[4]) {
    for (size_t i = 0; i < 4; i++)
        if (strcmp(value, words[i]) == 0) return true;
    return false;
}

/* Applies NAME=VALUE. A name alone means NAME=on. */
static bool apply_assignment(processor *self, char *modifier, takt_error *error) {
    static const char *const on[] = {"on", "yes", "true", "y"};
    static const char *const off[] = {"off", "no", "false", "n"};
    const char *name = strsep(&modifier, "="), *value = modifier ? modifier : "on";
    if (same_name(name, "family")) return set_number(&self->family, 0xf + 0xff, name, value, error);
    if (same_name(name, "model")) return set_number(&self->model, 0xff, name, value, error);
    if (same_name(name, "stepping")) return set_number(&self->stepping, 0xf, name, value, error);
    if (same_name(name, "model-id")) {
        memset(self->brand, 0, sizeof self->brand);
        snprintf(self->brand, sizeof self->brand, "%s", value);
        return true;
    }
    if (same_name(name, "vendor")) {
        snprintf(self->vendor, sizeof self->vendor, "%s", value);
        return strlen(value) == VENDOR_LENGTH ||
               fail(error, "vendor takes 12 characters, such as " VENDOR_INTEL ", not \"%s\"",
                    value);
    }
    return switch_feature(&self->features, name, is_any_of(value, on), error) &&
           (is_any_of(value, on) || is_any_of(value, off) ||
            fail(error, "%s takes on or off, not \"%s\"", name, value));
}

/* As in QEMU, -NAME overrides +NAME, and both override NAME=VALUE, in whatever order they come. */
static bool apply_modifiers(processor *self, char *list, takt_error *error) {
    feature_set added = {0}, removed = {0};
    for (char *modifier; (modifier = strsep(&list, ","));) {
        bool ok = *modifier == '+'   ? switch_feature(&added, modifier + 1, true, error)
                  : *modifier == '-' ? switch_feature(&removed, modifier + 1, true, error)
                                     : !*modifier || apply_assignment(self, modifier, error);
        if (!ok) return false;
    }
    for (size_t i = 0; i < FEATURE_WORDS; i++)
        self->features.words[i] = (self->features.words[i] | added.words[i]) & ~removed.words[i];
    return true;
}

static bool parse_processor(const char *isa_cpuid, const cpuid_host *host, processor *self,
                            takt_error *error) {
    char *copy = strdup(isa_cpuid), *modifiers = copy;
    if (!copy) return fail_memory(error);
    const char *name = strsep(&modifiers, ",");
    const cpuid_model *model = cpuid_model_named(name);
    *self = model ? processor_of_model(model) : processor_of_host(host);
    bool ok = (model || strcmp(name, "max") == 0 || fail_unknown_model(name, error)) &&
              apply_modifiers(self, modifiers, error);
    free(copy);
    return ok || fail_at(error, "isa.cpuid");
}

void cpuid_qemu_model(const char *isa_cpuid, char *out, size_t size) {
    char name[TAKT_VALUE_SIZE];
    size_t length = strcspn(isa_cpuid, ",");
    snprintf(name, sizeof name, "%.*s", (int)length, isa_cpuid);
    const cpuid_model *model = cpuid_model_named(name);
    snprintf(out, size, "%s%s", model && model->nearest_qemu ? model->nearest_qemu : name,
             isa_cpuid + length);
}

/* ---- Writing isa.cpuid ---- */

/* The vendor counts most, then the features, and then the family and the model. */
static unsigned distance_between(const processor *a, const processor *b) {
    enum { OTHER_VENDOR = 1000, OTHER_FEATURE = 2 };
    unsigned distance = strcmp(a->vendor, b->vendor) == 0 ? 0 : OTHER_VENDOR;
    for (size_t i = 0; i < FEATURE_WORDS; i++)
        distance += OTHER_FEATURE *
                    (unsigned)__builtin_popcount(a->features.words[i] ^ b->features.words[i]);
    return distance + (a->family != b->family || a->model != b->model);
}

static const cpuid_model *nearest_model(const processor *wanted) {
    const cpuid_model *nearest = cpuid_models;
    for (size_t i = 1; i < cpuid_model_count; i++) {
        processor best = processor_of_model(nearest), next = processor_of_model(&cpuid_models[i]);
        if (distance_between(wanted, &next) < distance_between(wanted, &best))
            nearest = &cpuid_models[i];
    }
    return nearest;
}

void cpuid_name_host(const cpuid_host *host, char *out, size_t size) {
    processor real = processor_of_host(host);
    const cpuid_model *model = nearest_model(&real);
    processor named = processor_of_model(model);
    snprintf(out, size, "%s", model->name);
    if (strcmp(real.vendor, named.vendor) != 0) append(out, size, ",vendor=%s", real.vendor);
    append(out, size, ",family=%u,model=%u,stepping=%u", real.family, real.model, real.stepping);
    for (size_t i = 0; i < cpuid_feature_count; i++) {
        const cpuid_feature *feature = &cpuid_features[i];
        bool is_on = feature_set_has(&real.features, feature);
        if (is_on != feature_set_has(&named.features, feature))
            append(out, size, ",%s=%s", feature->name, is_on ? "on" : "off");
    }
}

/* ---- The leaves ---- */

static bool has_amd_leaves(const processor *self) {
    return strcmp(self->vendor, VENDOR_AMD) == 0 || strcmp(self->vendor, VENDOR_HYGON) == 0;
}

static uint32_t signature_of(const processor *self) {
    uint32_t base_family = (uint32_t)min_u64(self->family, 0xf);
    return (self->family - base_family) << 20 | (self->model >> 4) << 16 | base_family << 8 |
           (self->model & 0xf) << 4 | self->stepping;
}

static void add_names(cpuid_table *table, const processor *self) {
    uint32_t vendor[3], brand[BRAND_LEAVES][4];
    memcpy(vendor, self->vendor, sizeof vendor);
    memcpy(brand, self->brand, sizeof brand);
    uint32_t last = has(self, "amx-tile") ? TILE_MULTIPLIER : XSAVE_LAYOUT;
    uint32_t last_extended =
        has_amd_leaves(self) && has(self, "topoext") ? AMD_TOPOLOGY : ADDRESS_SIZES;
    add_leaf(table, (cpuid_leaf){VENDOR, ANY_SUBLEAF, last, vendor[0], vendor[2], vendor[1]});
    if (!has_amd_leaves(self)) memset(vendor, 0, sizeof vendor);
    add_leaf(table,
             (cpuid_leaf){EXTENDED, ANY_SUBLEAF, last_extended, vendor[0], vendor[2], vendor[1]});
    for (uint32_t i = 0; i < BRAND_LEAVES; i++)
        add_leaf(table, (cpuid_leaf){BRAND + i, ANY_SUBLEAF, brand[i][0], brand[i][1], brand[i][2],
                                     brand[i][3]});
}

static void add_features(cpuid_table *table, const processor *self) {
    enum {
        KERNEL_BASICS = 0x37aec,  /* paging, the APIC and the like, which every x86-64 has */
        AMD_REPEATS = 0x0183f3ff, /* the bits of leaf 1's edx that AMD gives a second time */
        ONE_THREAD = 1 << 16,
        FLUSH_64_BYTES = 8 << 8,
        ADDRESSES_OF_48_BITS = 48 << 8 | 48
    };
    const uint32_t *words = self->features.words;
    uint32_t signature = signature_of(self), edx = words[LEAF1_EDX] | KERNEL_BASICS;
    bool is_amd = has_amd_leaves(self);
    add_leaf(table, (cpuid_leaf){SIGNATURE, ANY_SUBLEAF, signature, ONE_THREAD | FLUSH_64_BYTES,
                                 words[LEAF1_ECX] | (has(self, "xsave") ? OSXSAVE : 0), edx});
    uint32_t last_subleaf = words[LEAF7_1_EAX] != 0;
    add_leaf(table, (cpuid_leaf){MORE_FEATURES, 0, last_subleaf, words[LEAF7_EBX], words[LEAF7_ECX],
                                 words[LEAF7_EDX]});
    add_leaf(table, (cpuid_leaf){MORE_FEATURES, 1, .eax = words[LEAF7_1_EAX]});
    add_leaf(table,
             (cpuid_leaf){EXTENDED_SIGNATURE, ANY_SUBLEAF, is_amd ? signature : 0, 0,
                          words[EXT1_ECX], words[EXT1_EDX] | (is_amd ? edx & AMD_REPEATS : 0)});
    add_leaf(table, (cpuid_leaf){POWER, ANY_SUBLEAF, .edx = words[EXT7_EDX]});
    add_leaf(table, (cpuid_leaf){ADDRESS_SIZES, ANY_SUBLEAF, .eax = ADDRESSES_OF_48_BITS,
                                 .ebx = words[EXT8_EBX]});
}

static void add_topology(cpuid_table *table) {
    enum { THREADS = 1 << 8, CORES = 2 << 8 };
    add_leaf(table, (cpuid_leaf){TOPOLOGY, 0, .ebx = 1, .ecx = THREADS | 0});
    add_leaf(table, (cpuid_leaf){TOPOLOGY, 1, .ebx = 1, .ecx = CORES | 1});
    add_leaf(table, (cpuid_leaf){TOPOLOGY, 2, .ecx = 2});
}

/* The host's own XSAVE instructions run, so a program must size its buffers by the host's layout.
 */
static void add_xsave_layout(cpuid_table *table, const processor *self, const cpuid_host *host) {
    for (uint32_t i = 0; i < host->answers.leaf_count; i++) {
        cpuid_leaf leaf = host->answers.leaves[i];
        if (leaf.leaf != XSAVE_LAYOUT) continue;
        if (leaf.subleaf == 1) leaf.eax = self->features.words[LEAFD_1_EAX];
        add_leaf(table, leaf);
    }
}

/* AMX has one palette: eight tiles, each with 16 rows of 64 bytes. */
static void add_tiles(cpuid_table *table) {
    enum { TILES = 8, ROWS = 16, ROW_BYTES = 64, TILE_BYTES = ROWS * ROW_BYTES };
    add_leaf(table, (cpuid_leaf){TILE_PALETTES, 0, .eax = 1});
    add_leaf(table, (cpuid_leaf){TILE_PALETTES, 1, TILE_BYTES << 16 | TILES * TILE_BYTES,
                                 TILES << 16 | ROW_BYTES, ROWS, 0});
    add_leaf(table, (cpuid_leaf){TILE_MULTIPLIER, 0, .ebx = ROW_BYTES << 8 | ROWS});
}

/* ---- Caches ---- */

/* One subleaf for each cache. Intel's leaf 4 and AMD's 0x8000001d share this format. */
static void add_cache_list(cpuid_table *table, uint32_t leaf, const takt_machine *machine) {
    enum { DATA = 1, CODE = 2, UNIFIED = 3, SELF_INITIALIZING = 1 << 8 };
    static const struct {
        cache_level which;
        uint32_t level, type;
    } caches[] = {
        {LEVEL_L1D, 1, DATA}, {LEVEL_L1I, 1, CODE}, {LEVEL_L2, 2, UNIFIED}, {LEVEL_L3, 3, UNIFIED}};
    for (uint32_t i = 0; i < COUNT_OF(caches); i++) {
        const cache_config *cache = &machine->caches[caches[i].which];
        if (cache->size == 0) break;
        uint32_t sets = (uint32_t)divide_up(cache->size, (uint64_t)cache->ways * cache->line);
        add_leaf(table,
                 (cpuid_leaf){leaf, i, SELF_INITIALIZING | caches[i].level << 5 | caches[i].type,
                              (cache->ways - 1) << 22 | (cache->line - 1), sets - 1, 0});
    }
}

/* The older leaves have narrow fields. A value that does not fit becomes the nearest that does. */
static uint32_t size_field(const cache_config *cache, uint32_t unit, uint32_t most) {
    return (uint32_t)min_u64(divide_up(cache->size, unit), most);
}

static uint32_t line_fields(const cache_config *cache) {
    enum { ONE_LINE_A_TAG = 1 << 8, LONGEST_LINE = 128 };
    return ONE_LINE_A_TAG | (uint32_t)min_u64(cache->line, LONGEST_LINE);
}

static uint32_t describe_l1(const cache_config *cache) {
    return size_field(cache, 1024, 0xff) << 24 | (uint32_t)min_u64(cache->ways, 0xfe) << 16 |
           line_fields(cache);
}

static uint32_t ways_field(const cache_config *cache) {
    static const uint8_t ways_by_code[] = {[1] = 1,   [2] = 2,   [4] = 4,   [6] = 8,   [8] = 16,
                                           [10] = 32, [11] = 48, [12] = 64, [13] = 96, [14] = 128};
    uint32_t code = COUNT_OF(ways_by_code) - 1;
    while (ways_by_code[code] == 0 || ways_by_code[code] > cache->ways) code--;
    return code << 12;
}

static void add_caches(cpuid_table *table, const processor *self, const takt_machine *machine) {
    enum { SEE_LEAF_4 = 0xff01 };
    const cache_config *l2 = &machine->caches[LEVEL_L2], *l3 = &machine->caches[LEVEL_L3];
    cpuid_leaf outer = {OUTER_CACHES, ANY_SUBLEAF,
                        .ecx =
                            size_field(l2, 1024, 0xffff) << 16 | ways_field(l2) | line_fields(l2)};
    if (has_amd_leaves(self)) {
        if (l3->size)
            outer.edx = size_field(l3, 512 * 1024, 0x3fff) << 18 | ways_field(l3) | line_fields(l3);
        add_leaf(table, (cpuid_leaf){AMD_L1_CACHES, ANY_SUBLEAF,
                                     .ecx = describe_l1(&machine->caches[LEVEL_L1D]),
                                     .edx = describe_l1(&machine->caches[LEVEL_L1I])});
        if (has(self, "topoext")) add_cache_list(table, AMD_CACHES, machine);
    } else {
        add_leaf(table, (cpuid_leaf){CACHE_DESCRIPTORS, ANY_SUBLEAF, .eax = SEE_LEAF_4});
        add_cache_list(table, INTEL_CACHES, machine);
    }
    add_leaf(table, outer);
}

/* ---- Instructions that the machine refuses ---- */

static bool has_extension(const processor *self, const char *extension) {
    for (size_t i = 0; i < cpuid_feature_count; i++) {
        const cpuid_feature *feature = &cpuid_features[i];
        if (feature->extension && strcmp(feature->extension, extension) == 0 &&
            feature_set_has(&self->features, feature))
            return true;
    }
    return false;
}

static void add_if_lacking(cpuid_table *table, const processor *self, const takt_machine *machine,
                           const char *extension) {
    if (machine_has_extension(machine, extension) || has_extension(self, extension)) return;
    /* QEMU 7.2 runs rdseed wherever there is rdrand, and both front ends should run a program. */
    if (strcmp(extension, "rdseed") == 0 && has(self, "rdrand")) return;
    for (uint32_t i = 0; i < table->lacking_count; i++)
        if (strcmp(table->lacking[i], extension) == 0) return;
    snprintf(table->lacking[table->lacking_count++], EXTENSION_NAME_SIZE, "%s", extension);
}

static void list_lacking(cpuid_table *table, const processor *self, const takt_machine *machine) {
    for (size_t i = 0; i < cpuid_feature_count; i++)
        if (cpuid_features[i].extension)
            add_if_lacking(table, self, machine, cpuid_features[i].extension);
    add_if_lacking(table, self, machine, "rtm"); /* no model has it */
}

bool cpuid_table_build_for_host(const takt_machine *machine, const cpuid_host *host,
                                cpuid_table *table, cpuid_notes *notes, takt_error *error) {
    processor self;
    *table = (cpuid_table){0};
    *notes = (cpuid_notes){0};
    if (!parse_processor(machine->cpuid, host, &self, error)) return false;
    notes->is_known_model = true;
    list_lacking(table, &self, machine);
    hide_what_the_host_lacks(&self, host, notes);
    add_names(table, &self);
    add_features(table, &self);
    add_topology(table);
    add_caches(table, &self, machine);
    if (has(&self, "amx-tile")) add_tiles(table);
    if (has(&self, "xsave")) add_xsave_layout(table, &self, host);
    return true;
}

void cpuid_table_hide_host(cpuid_table *table) {
    enum {
        X87_TO_AVX = 0x7,
        AVX512_STATE = 0xe0,
        AVX512F = 1 << 16,
        XSAVEOPT = 1,
        AVX_COMPONENT = 2
    };
    bool has_avx512 = cpuid_table_find(table, 7, 0).ebx & AVX512F;
    uint32_t kept = 0;
    for (uint32_t i = 0; i < table->leaf_count; i++) {
        cpuid_leaf leaf = table->leaves[i];
        if (leaf.leaf == XSAVE_LAYOUT && leaf.subleaf > AVX_COMPONENT) continue;
        if (leaf.leaf == XSAVE_LAYOUT && leaf.subleaf == 0)
            leaf = (cpuid_leaf){XSAVE_LAYOUT,
                                0,
                                leaf.eax & (X87_TO_AVX | (has_avx512 ? AVX512_STATE : 0)),
                                LARGEST_XSAVE_AREA,
                                LARGEST_XSAVE_AREA,
                                0};
        if (leaf.leaf == XSAVE_LAYOUT && leaf.subleaf == 1)
            leaf = (cpuid_leaf){XSAVE_LAYOUT, 1, .eax = leaf.eax & XSAVEOPT};
        table->leaves[kept++] = leaf;
    }
    table->leaf_count = kept;
}

bool cpuid_table_build(const takt_machine *machine, cpuid_table *table, cpuid_notes *notes,
                       takt_error *error) {
    cpuid_host host;
    cpuid_host_read(&host);
    return cpuid_table_build_for_host(machine, &host, table, notes, error);
}
