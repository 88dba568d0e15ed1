#include "methods/lab/probe.h"

#include <elf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>

#include "base/random.h"

enum { PROBE_START = PROBE_CODE + 64, LOOP_ALIGNMENT = 64 };

static uint8_t *page_at(probe *self, uint32_t address) {
    size_t low = 0;
    for (size_t high = self->pages.count; low < high;) {
        size_t middle = (low + high) / 2;
        if (self->pages.items[middle].address == address) return self->pages.items[middle].bytes;
        if (self->pages.items[middle].address < address)
            low = middle + 1;
        else
            high = middle;
    }
    if (!array_reserve(&self->pages, self->pages.count + 1)) return NULL;
    uint8_t *bytes = calloc(1, PROBE_PAGE);
    if (!bytes) return NULL;
    probe_page *place = &self->pages.items[low];
    memmove(place + 1, place, (self->pages.count++ - low) * sizeof *place);
    *place = (probe_page){address, bytes};
    return bytes;
}

void probe_put(probe *self, uint32_t address, const void *bytes, size_t size) {
    self->failed |= address < PROBE_CODE || address + size > PROBE_END;
    for (size_t done = 0, part; done < size && !self->failed; done += part) {
        uint32_t offset = (address + done) % PROBE_PAGE;
        uint8_t *page = page_at(self, address + done - offset);
        part = min_u64(size - done, PROBE_PAGE - offset);
        if (page) memcpy(page + offset, (const char *)bytes + done, part);
        self->failed = !page;
    }
}

void probe_put_word(probe *self, uint32_t address, uint32_t word) {
    probe_put(self, address, &word, sizeof word);
}

void probe_emit(probe *self, ZydisMnemonic mnemonic, const operand *operands) {
    uint8_t bytes[X86_MAX_LENGTH];
    unsigned size = x86_encode(mnemonic, operands, self->at, bytes);
    self->failed |= size == 0;
    probe_put(self, self->at, bytes, size);
    self->at += size;
}

void probe_nops(probe *self, unsigned count, unsigned size) {
    uint8_t bytes[LONGEST_NOP];
    ZydisEncoderNopFill(bytes, size);
    for (; count > 0; count--, self->at += size) probe_put(self, self->at, bytes, size);
}

void probe_load_ones(probe *self, unsigned count) {
    EMIT(self, MOV, REG(RAX), immediate(0x3ff0000000000000));
    for (unsigned i = 0; i < count; i++)
        EMIT(self, MOVQ, register_operand(ZYDIS_REGISTER_XMM0 + i), REG(RAX));
}

probe probe_begin(void) {
    probe self = {.at = PROBE_EXIT};
    EMIT(&self, MOV, REG(EAX), immediate(SYS_exit));
    EMIT(&self, MOV, REG(EDI), immediate(0));
    EMIT_BARE(&self, SYSCALL);
    probe_put_word(&self, PROBE_ZERO, 0);
    self.at = PROBE_START;
    EMIT(&self, MOV, REG(ESP), immediate(PROBE_TABLE));
    return self;
}

void probe_loop(probe *self) {
    while (self->at % LOOP_ALIGNMENT != 0)
        probe_nops(self, 1, min_u64(-self->at % LOOP_ALIGNMENT, LONGEST_NOP));
    self->loop = self->at;
}

void probe_repeat(probe *self) {
    EMIT(self, DEC, REG(R15D));
    BRANCH(self, JNZ, self->loop);
    BRANCH(self, JMP, PROBE_EXIT);
}

bool probe_is_in_region(uint32_t address) {
    return address >= DATA_REGION || (address >= CODE_REGION && address < PROBE_DATA);
}

/* A loop over a table, so that it pushes little code out of the caches. Returns where it starts. */
static uint32_t emit_page_warming(probe *self) {
    enum { START = CODE_REGION - PROBE_PAGE / 2, TABLE_END = DATA_REGION - PROBE_PAGE };
    uint32_t table = TABLE_END;
    for (size_t i = 0; i < self->pages.count; i++) {
        size_t count = self->pages.count;
        uint32_t page = self->pages.items[i].address;
        if (!probe_is_in_region(page)) continue;
        probe_put_word(self, table -= 4, page + PROBE_PAGE - 4);
        if (page >= DATA_REGION) i += self->pages.count - count; /* the table has grown a page */
    }
    self->at = START;
    EMIT(self, MOV, REG(ESI), immediate(table));
    uint32_t loop = self->at;
    EMIT(self, MOV, REG(EAX), AT(RSI, 0));
    EMIT(self, MOV, REG(EAX), AT(RAX, 0));
    EMIT(self, ADD, REG(ESI), immediate(4));
    EMIT(self, CMP, REG(ESI), immediate(TABLE_END));
    BRANCH(self, JB, loop);
    BRANCH(self, JMP, PROBE_START);
    return START;
}

void probe_set_rounds(probe *self, uint32_t short_run, uint32_t long_run) {
    uint32_t start = self->warms_pages ? emit_page_warming(self) : PROBE_START;
    self->rounds[SHORT_RUN] = short_run;
    self->rounds[LONG_RUN] = long_run;
    for (run_length length = 0; length < RUN_LENGTHS; length++) {
        self->at = probe_entry(length);
        EMIT(self, MOV, REG(R15D), immediate(self->rounds[length]));
        BRANCH(self, JMP, start);
    }
}

void probe_free(probe *self) {
    for (size_t i = 0; i < self->pages.count; i++) free(self->pages.items[i].bytes);
    free(self->pages.items);
    *self = (probe){0};
}

uint64_t probe_hash(const probe *self) {
    uint64_t hash = 0;
    for (size_t i = 0; i < self->pages.count; i++)
        hash =
            hash_bytes(hash + self->pages.items[i].address, self->pages.items[i].bytes, PROBE_PAGE);
    return hash;
}

static Elf64_Phdr segment_of(const probe *self, uint32_t start, uint32_t limit, uint64_t offset) {
    uint64_t size = 0;
    for (size_t i = 0; i < self->pages.count && self->pages.items[i].address < limit; i++)
        if (self->pages.items[i].address >= start)
            size = self->pages.items[i].address + PROBE_PAGE - start;
    uint32_t flags = PF_R | (start == PROBE_CODE ? PF_X : PF_W);
    return (Elf64_Phdr){PT_LOAD, flags, offset, start, start, size, size, PROBE_PAGE};
}

bool probe_write(const probe *self, run_length length, FILE *file) {
    Elf64_Phdr segments[2] = {segment_of(self, PROBE_CODE, PROBE_DATA, PROBE_PAGE)};
    segments[1] = segment_of(self, PROBE_DATA, PROBE_END, PROBE_PAGE + segments[0].p_filesz);
    Elf64_Ehdr header = {.e_ident = {ELFMAG0, ELFMAG1, ELFMAG2, ELFMAG3, ELFCLASS64, ELFDATA2LSB,
                                     EV_CURRENT, ELFOSABI_LINUX},
                         .e_type = ET_EXEC,
                         .e_machine = EM_X86_64,
                         .e_version = EV_CURRENT,
                         .e_entry = probe_entry(length),
                         .e_phoff = sizeof header,
                         .e_ehsize = sizeof header,
                         .e_phentsize = sizeof *segments,
                         .e_phnum = COUNT_OF(segments),
                         .e_shentsize = sizeof(Elf64_Shdr)};
    bool ok = fwrite(&header, sizeof header, 1, file) && fwrite(segments, sizeof segments, 1, file);
    for (size_t i = 0, position = 0; ok && i < self->pages.count; i++) {
        const probe_page *page = &self->pages.items[i];
        const Elf64_Phdr *segment = &segments[page->address >= PROBE_DATA];
        size_t offset = segment->p_offset + page->address - segment->p_vaddr;
        ok = (offset == position || fseeko(file, (off_t)offset, SEEK_SET) == 0) &&
             fwrite(page->bytes, PROBE_PAGE, 1, file);
        position = offset + PROBE_PAGE;
    }
    return ok;
}

bool probe_save(const probe *self, run_length length, const char *path, takt_error *error) {
    if (self->failed) return fail(error, "cannot build %s: out of memory", path);
    FILE *file = fopen(path, "we");
    bool ok = file && probe_write(self, length, file) && fchmod(fileno(file), 0755) == 0;
    if (file) ok = fclose(file) == 0 && ok;
    return ok || fail(error, "cannot write %s: %s", path, strerror(errno));
}
