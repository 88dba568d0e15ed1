#include "engine/stream/symbols/debug_file.h"

#include <dlfcn.h>
#include <elfutils/libdwelf.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>
#include <zstd.h>

#include "engine/stream/symbols/elf_file.h"

#define DEBUG_FOLDER "/usr/lib/debug"

enum { COMPRESSED_BY_ZSTD = 2 };

void build_id_of(Elf *elf, char hex[BUILD_ID_TEXT_SIZE]) {
    const void *id;
    ssize_t size = elf ? dwelf_elf_gnu_build_id(elf, &id) : 0;
    hex[0] = '\0';
    if (size < 2 || size > BUILD_ID_TEXT_SIZE / 2) return;
    for (ssize_t i = 0; i < size; i++) snprintf(hex + 2 * i, 3, "%02x", ((const uint8_t *)id)[i]);
}

/* The link has a checksum, which tells a file that another build left behind. */
static Elf *open_linked(Elf *elf, const char *path) {
    static const char *const places[][2] = {{"", ""}, {"", ".debug/"}, {DEBUG_FOLDER, ""}};
    GElf_Word checksum;
    const char *name = dwelf_elf_gnu_debuglink(elf, &checksum);
    for (size_t i = 0; name && i < COUNT_OF(places); i++) {
        char candidate[PATH_MAX];
        snprintf(candidate, sizeof candidate, "%s%.*s%s%s", places[i][0],
                 (int)(basename(path) - path), path, places[i][1], name);
        Elf *debug = elf_file_open(candidate);
        size_t size;
        const char *bytes = debug ? elf_rawfile(debug, &size) : NULL;
        if (bytes && crc32_z(0, (const Bytef *)bytes, size) == checksum) return debug;
        elf_end(debug);
    }
    return NULL;
}

/* The client's library brings curl with it, so it is loaded only for those who name a server. */
static Elf *download(const char *build_id) {
    const char *servers = getenv("DEBUGINFOD_URLS");
    if (!servers || !*servers) return NULL;
    void *library = dlopen("libdebuginfod.so.1", RTLD_LAZY | RTLD_NODELETE);
    if (!library) return NULL;
    void *(*begin)(void) = (__typeof__(begin))dlsym(library, "debuginfod_begin");
    int (*find)(void *, const char *, int, char **) =
        (__typeof__(find))dlsym(library, "debuginfod_find_debuginfo");
    void (*end)(void *) = (__typeof__(end))dlsym(library, "debuginfod_end");
    void *client = begin && find && end ? begin() : NULL;
    if (!client) return NULL;
    char *cached = NULL;
    int file = find(client, build_id, 0, &cached);
    Elf *debug = file >= 0 ? elf_file_open(cached) : NULL;
    if (file >= 0) close(file);
    free(cached);
    end(client);
    return debug;
}

Elf *debug_file_open(Elf *elf, const char *path) {
    char id[BUILD_ID_TEXT_SIZE], installed[PATH_MAX];
    build_id_of(elf, id);
    if (!*id) return open_linked(elf, path);
    snprintf(installed, sizeof installed, DEBUG_FOLDER "/.build-id/%.2s/%s.debug", id, id + 2);
    Elf *debug = elf_file_open(installed);
    if (!debug) debug = open_linked(elf, path);
    return debug ? debug : download(id);
}

/* libdw unpacks sections that zlib compressed, but those of zstd only from elfutils 0.189 on. */
static void unpack_zstd(Elf_Scn *section, arena *memory) {
    const uint64_t most_bytes = (uint64_t)4 << 30;
    GElf_Shdr header;
    GElf_Chdr packing;
    Elf_Data *data;
    if (!gelf_getshdr(section, &header) || !(header.sh_flags & SHF_COMPRESSED) ||
        !gelf_getchdr(section, &packing) || packing.ch_type != COMPRESSED_BY_ZSTD ||
        packing.ch_size > most_bytes || !(data = elf_getdata(section, NULL)) ||
        data->d_size < sizeof packing)
        return;
    const char *packed = (const char *)data->d_buf + sizeof packing;
    void *plain = arena_alloc(memory, packing.ch_size);
    if (!plain || ZSTD_decompress(plain, packing.ch_size, packed, data->d_size - sizeof packing) !=
                      packing.ch_size)
        return;
    data->d_buf = plain;
    data->d_type = ELF_T_BYTE;
    data->d_size = header.sh_size = packing.ch_size;
    header.sh_flags &= ~(uint64_t)SHF_COMPRESSED;
    gelf_update_shdr(section, &header);
}

Dwarf *debug_file_read_dwarf(Elf *elf, arena *memory) {
    if (!elf) return NULL;
    for (Elf_Scn *section = NULL; (section = elf_nextscn(elf, section));)
        unpack_zstd(section, memory);
    Dwarf *dwarf = dwarf_begin_elf(elf, DWARF_C_READ, NULL);
    Dwarf_CU *first;
    if (dwarf && dwarf_get_units(dwarf, NULL, &first, NULL, NULL, NULL, NULL) == 0) return dwarf;
    dwarf_end(dwarf); /* it may have had only .debug_frame */
    return NULL;
}
