#include "linux/elf_image.h"

#include <string.h>
#include <sys/mman.h>

#include "linux/memory_calls.h"

enum { MAX_HEADERS = 65536 / sizeof(Elf64_Phdr), PACKED_RELOCATIONS_SIZE = 35, PACKED_RELOCATIONS };

static unsigned protection_of(const Elf64_Phdr *segment) {
    return (segment->p_flags & PF_R ? PROT_READ : 0) | (segment->p_flags & PF_W ? PROT_WRITE : 0) |
           (segment->p_flags & PF_X ? PROT_EXEC : 0);
}

static bool map_segment(int file, const Elf64_Phdr *segment, uint64_t bias) {
    uint64_t address = bias + segment->p_vaddr, start = page_down(address);
    uint64_t file_end = address + segment->p_filesz, end = page_up(address + segment->p_memsz);
    unsigned protection = protection_of(segment);
    if (segment->p_filesz) {
        if (call_failed(memory_map(start, file_end - start, protection, MAP_PRIVATE | MAP_FIXED,
                                   file, page_down(segment->p_offset))))
            return false;
        start = page_up(file_end);
        if (segment->p_memsz > segment->p_filesz && (protection & PROT_WRITE))
            memset((void *)file_end, 0, start - file_end);
    }
    return start >= end || !call_failed(memory_map(start, end - start, protection,
                                                   MAP_PRIVATE | MAP_FIXED | MAP_ANONYMOUS, -1, 0));
}

static uint64_t choose_bias(const Elf64_Phdr *segments, size_t count, uint64_t base) {
    uint64_t lowest = UINT64_MAX, highest = 0, alignment = PAGE_BYTES;
    for (size_t i = 0; i < count; i++) {
        if (segments[i].p_type != PT_LOAD) continue;
        lowest = min_u64(lowest, page_down(segments[i].p_vaddr));
        highest = max_u64(highest, page_up(segments[i].p_vaddr + segments[i].p_memsz));
        if (is_power_of_two(segments[i].p_align))
            alignment = max_u64(alignment, segments[i].p_align);
    }
    if (!base) base = mappings_find_room(MAPPINGS_TOP, highest - lowest, alignment);
    return (base & -alignment) - lowest;
}

static void note_segment(const Elf64_Ehdr *header, const Elf64_Phdr *segment, elf_image *image) {
    uint64_t address = image->bias + segment->p_vaddr;
    if (segment->p_type == PT_DYNAMIC) image->dynamic = (const Elf64_Dyn *)address;
    if (segment->p_type == PT_GNU_STACK) image->has_executable_stack = segment->p_flags & PF_X;
    if (segment->p_type != PT_LOAD) return;
    image->end = max_u64(image->end, page_up(address + segment->p_memsz));
    if (header->e_phoff - segment->p_offset < segment->p_filesz)
        image->headers = address + header->e_phoff - segment->p_offset;
}

static bool load(int file, uint64_t base, elf_image *image) {
    static Elf64_Phdr segments[MAX_HEADERS];
    Elf64_Ehdr header;
    struct stat status = {0};
    if (KERNEL(fstat, file, &status) != 0 ||
        pread(file, &header, sizeof header, 0) != sizeof header || header.e_phnum > MAX_HEADERS)
        return false;
    ssize_t size = (ssize_t)(header.e_phnum * sizeof *segments);
    if (pread(file, segments, size, (off_t)header.e_phoff) != size) return false;
    *image = (elf_image){.header_count = header.e_phnum};
    if (header.e_type == ET_DYN) image->bias = choose_bias(segments, header.e_phnum, base);
    image->entry = image->bias + header.e_entry;
    for (const Elf64_Phdr *segment = segments; segment < segments + header.e_phnum; segment++) {
        note_segment(&header, segment, image);
        if (segment->p_type == PT_INTERP)
            pread(file, image->interpreter, min_u64(segment->p_filesz, PATH_MAX - 1),
                  (off_t)segment->p_offset);
        if (segment->p_type != PT_LOAD) continue;
        bool is_cut =
            segment->p_filesz && segment->p_offset + segment->p_filesz > page_up(status.st_size);
        if (is_cut || !map_segment(file, segment, image->bias)) return false;
    }
    return image->end != 0;
}

void elf_load(int file, const char *path, uint64_t base, elf_image *image) {
    if (!load(file, base, image))
        process_fail("cannot load %s: it is not a complete ELF file, or does not fit in memory",
                     path);
    close(file);
}

void elf_adopt(uint64_t address, elf_image *image) {
    const Elf64_Ehdr *header = (const Elf64_Ehdr *)address;
    const Elf64_Phdr *segments = (const Elf64_Phdr *)(address + header->e_phoff);
    *image = (elf_image){.bias = address};
    for (size_t i = 0; i < header->e_phnum; i++) note_segment(header, &segments[i], image);
}

static uint64_t dynamic_value(const elf_image *image, int64_t tag) {
    for (const Elf64_Dyn *entry = image->dynamic; entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag) return entry->d_un.d_val;
    return 0;
}

static const void *dynamic_table(const elf_image *image, int64_t tag) {
    uint64_t offset = dynamic_value(image, tag);
    return offset ? (const void *)(image->bias + offset) : NULL;
}

/* Only the hash tables tell. In GNU's, the last symbol ends the chain of the highest bucket. */
static size_t count_symbols(const elf_image *image) {
    const uint32_t *table = dynamic_table(image, DT_HASH);
    if (table) return table[1];
    if (!(table = dynamic_table(image, DT_GNU_HASH))) return 0;
    size_t bucket_count = table[0], first_hashed = table[1], bloom_words = table[2];
    const uint32_t *buckets = table + 4 + 2 * bloom_words, *chains = buckets + bucket_count;
    size_t last = first_hashed;
    for (size_t i = 0; i < bucket_count; i++) last = max_u64(last, buckets[i]);
    while (!(chains[last - first_hashed] & 1)) last++;
    return last + 1;
}

uint64_t elf_symbol(const elf_image *image, const char *name) {
    const Elf64_Sym *symbols = dynamic_table(image, DT_SYMTAB);
    const char *names = dynamic_table(image, DT_STRTAB);
    for (size_t i = symbols && names ? count_symbols(image) : 0; i-- > 0;)
        if (symbols[i].st_shndx != SHN_UNDEF && strcmp(names + symbols[i].st_name, name) == 0)
            return image->bias + symbols[i].st_value;
    return 0;
}

static void relocate_listed(const elf_image *image, int64_t tag, int64_t size_tag,
                            uint64_t (*import)(const char *name)) {
    const Elf64_Rela *entry = dynamic_table(image, tag);
    const Elf64_Sym *symbols = dynamic_table(image, DT_SYMTAB);
    const char *names = dynamic_table(image, DT_STRTAB);
    if (!entry || !symbols || !names) return;
    for (size_t left = dynamic_value(image, size_tag) / sizeof *entry; left; left--, entry++) {
        const Elf64_Sym *symbol = &symbols[ELF64_R_SYM(entry->r_info)];
        bool is_import = symbol != symbols && symbol->st_shndx == SHN_UNDEF;
        uint64_t value =
            is_import ? import(names + symbol->st_name) : image->bias + symbol->st_value;
        if (ELF64_R_TYPE(entry->r_info) != R_X86_64_NONE)
            *(uint64_t *)(image->bias + entry->r_offset) = value + entry->r_addend;
    }
}

/* An even entry is a word's address. An odd one has a bit for each of the next 63 words. */
static void relocate_packed(const elf_image *image) {
    const uint64_t *entries = dynamic_table(image, PACKED_RELOCATIONS);
    size_t count = entries ? dynamic_value(image, PACKED_RELOCATIONS_SIZE) / sizeof *entries : 0;
    uint64_t *word = (uint64_t *)image->bias;
    for (size_t i = 0; i < count; i++) {
        if (entries[i] % 2 == 0) {
            word = (uint64_t *)(image->bias + entries[i]);
            *word++ += image->bias;
            continue;
        }
        for (unsigned bit = 1; bit < 64; bit++, word++)
            if (entries[i] >> bit & 1) *word += image->bias;
    }
}

void elf_relocate(const elf_image *image, uint64_t (*import)(const char *name)) {
    relocate_packed(image);
    relocate_listed(image, DT_RELA, DT_RELASZ, import);
    relocate_listed(image, DT_JMPREL, DT_PLTRELSZ, import);
}
