/* What the processor says of itself, and its clock. */
#include <cpuid.h>
#include <stdlib.h>
#include <string.h>

#include "base/number.h"
#include "base/text.h"
#include "engine/machine/names.h"
#include "engine/stream/live/cpuid.h"
#include "methods/calibrate/calibrate.h"
#include "methods/programs/native.h"

enum { EAX, EBX, ECX, EDX };

static const uint32_t extended = 0x80000000;

typedef struct {
    uint32_t words[4];
} leaf;

static leaf ask(uint32_t number, uint32_t part) {
    leaf answer = {0};
    __get_cpuid_count(number, part, &answer.words[EAX], &answer.words[EBX], &answer.words[ECX],
                      &answer.words[EDX]);
    return answer;
}

static uint32_t field(leaf from, unsigned word, unsigned lowest, unsigned bits) {
    return from.words[word] >> lowest & (uint32_t)(((uint64_t)1 << bits) - 1);
}

void describe_processor(char name[PROCESSOR_NAME_SIZE]) {
    leaf parts[] = {ask(extended + 2, 0), ask(extended + 3, 0), ask(extended + 4, 0), {{0}}};
    processor_model host = host_processor();
    char *brand = (char *)parts;
    for (char *at = brand; *at; at++)
        if (*at < ' ' || *at > '~') *at = ' ';
    snprintf(name, PROCESSOR_NAME_SIZE, "%s (family %u, model %u)", trim(brand), host.family,
             host.model);
}

/* ---- Extensions ---- */

/* What isa.extensions may list. AVX-512 and AVX-VNNI are left out: isa.cpuid has them. */
static const struct {
    const char *name;
    uint32_t leaf;
    uint8_t word, bit;
} extensions[] = {{"sse3", 1, ECX, 0},           {"ssse3", 1, ECX, 9},   {"sse4", 1, ECX, 20},
                  {"sse4a", 0x80000001, ECX, 6}, {"popcnt", 1, ECX, 23}, {"aes", 1, ECX, 25},
                  {"pclmul", 1, ECX, 1},         {"avx", 1, ECX, 28},    {"f16c", 1, ECX, 29},
                  {"rdrand", 1, ECX, 30},        {"avx2", 7, EBX, 5},    {"fma", 1, ECX, 12},
                  {"bmi1", 7, EBX, 3},           {"bmi2", 7, EBX, 8},    {"movbe", 1, ECX, 22},
                  {"adx", 7, EBX, 19},           {"rdseed", 7, EBX, 18}, {"sha", 7, EBX, 29},
                  {"vaes", 7, ECX, 9},           {"gfni", 7, ECX, 8}};

static bool has_extension(size_t index) {
    return field(ask(extensions[index].leaf, 0), extensions[index].word, extensions[index].bit, 1);
}

/* Libraries choose their code by CPUID, so a simulated program must see what the host shows. */
static bool read_extensions(calibration *self) {
    char names[TAKT_VALUE_SIZE] = "", processor[TAKT_VALUE_SIZE];
    for (size_t i = 0; i < COUNT_OF(extensions); i++)
        if (has_extension(i))
            append(names, sizeof names, "%s%s", *names ? " " : "", extensions[i].name);
    cpuid_host host;
    cpuid_host_read(&host);
    cpuid_name_host(&host, processor, sizeof processor);
    return calibration_set(self, "isa.extensions", names, VALUE_MEASURED, "CPUID") &&
           calibration_set(self, "isa.cpuid", processor, VALUE_MEASURED, "CPUID");
}

/* ---- Caches ---- */

static bool read_cache(calibration *self, leaf cache) {
    enum { HOLDS_CODE = 2 };
    unsigned level = field(cache, EAX, 5, 3), ways = field(cache, EBX, 22, 10) + 1,
             line = field(cache, EBX, 0, 12) + 1;
    uint64_t size =
        (uint64_t)ways * line * (field(cache, EBX, 12, 10) + 1) * ((uint64_t)cache.words[ECX] + 1);
    if (level < 1 || level > 3) return true;
    cache_level which = level > 1                               ? level
                        : field(cache, EAX, 0, 5) == HOLDS_CODE ? LEVEL_L1I
                                                                : LEVEL_L1D;
    char key[2][16], count[16];
    snprintf(key[0], sizeof key[0], "%s.ways", cache_level_name(which));
    snprintf(key[1], sizeof key[1], "%s.size", cache_level_name(which));
    snprintf(count, sizeof count, "%u", ways);
    /* Any size is a whole number of sets of one way. */
    cache_config *config = &self->machine->caches[which], before = *config;
    config->ways = 1;
    bool ok = calibration_set(self, key[1], format_size(size).text, VALUE_MEASURED, "CPUID");
    if (config->size != size) *config = before;
    return ok &&
           (config->size != size || calibration_set(self, key[0], count, VALUE_MEASURED, "CPUID"));
}

bool read_identity(calibration *self, takt_error *error) {
    enum { MOST_CACHES = 8 };
    bool ok =
        calibration_set(self, "machine.description", self->processor, VALUE_MEASURED, "CPUID") &&
        read_extensions(self);
    for (uint32_t i = 0; ok && i < MOST_CACHES; i++) {
        leaf cache = ask(host_processor().is_intel ? 4 : extended + 0x1d, i);
        if (field(cache, EAX, 0, 5) == 0) break;
        ok = read_cache(self, cache);
    }
    return ok || fail_memory(error);
}

/* ---- The clock ---- */

bool measure_clock(calibration *self, takt_error *error) {
    char ghz[32];
    snprintf(ghz, sizeof ghz, "%.2f", host_ghz(MAX_CLOCK_SAMPLES));
    return calibration_set(self, "core.ghz", ghz, VALUE_MEASURED, "a chain of additions") ||
           fail_memory(error);
}
