#include "linux/restartable.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "linux/mappings.h"
#include "linux/processors.h"
#include "linux/thread.h"

enum { MAX_SEQUENCES = 1 << 14, DESCRIPTOR_ALIGNMENT = 32, MOST_BYTES = 4096 };

/* The kernel's struct rseq_cs. */
typedef struct restartable_sequence {
    uint32_t version, flags;
    uint64_t start, size, abort;
} restartable_sequence;

static restartable_sequence sequences[MAX_SEQUENCES];
static _Atomic size_t sequence_count;
static uint32_t signature; /* the four bytes before every abort handler */
static _Atomic uint32_t lock;

/* The kernel is not told, as it would show the program the host's cores. */
static int64_t register_area(thread *self, uint64_t area, uint32_t size, uint32_t flags,
                             uint32_t its_signature) {
    enum { UNREGISTERS = 1, AREA_SIZE = 32 };
    if (flags > UNREGISTERS || ((flags || self->rseq_area) && area != self->rseq_area))
        return -EINVAL;
    if (self->rseq_area && its_signature != signature) return -EPERM;
    if (self->rseq_area && !flags) return -EBUSY;
    if (size < AREA_SIZE || area % AREA_SIZE) return -EINVAL;
    if (!guest_write(area, (const int32_t[]){0, -1}, 2 * sizeof(int32_t))) return -EFAULT;
    signature = its_signature;
    self->rseq_area = flags ? 0 : area;
    processors_show_core(self);
    return 0;
}

int64_t restartable_call(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]) {
    if (number == SYS_rseq)
        return register_area(self, arguments[0], arguments[1], arguments[2], arguments[3]);
    int64_t result = signals_guard_call(self, number, arguments);
    lock_take(&lock); /* membarrier may promise that no thread is still in a sequence */
    lock_release(&lock);
    return result;
}

static const restartable_sequence *sequence_at(uint64_t address) {
    for (size_t i = 0; i < sequence_count; i++)
        if (address - sequences[i].start < sequences[i].size) return &sequences[i];
    return NULL;
}

bool restartable_bound(code_source *source) {
    for (size_t i = 0; i < sequence_count; i++) {
        uint64_t start = sequences[i].start, end = start + sequences[i].size;
        uint64_t edge = start > source->address ? start : end;
        if (edge > source->address) source->size = min_u64(source->size, edge - source->address);
    }
    return sequence_at(source->address);
}

static bool read_mapped(void *to, uint64_t address, size_t size) {
    const mapping *within = mappings_find(address);
    if (!within || !(within->protection & PROT_READ) || within->end - address < size) return false;
    memcpy(to, (const void *)address, size);
    return true;
}

/* A sequence starts just after the code that hands its descriptor to the kernel. */
static bool is_new_sequence(uint64_t descriptor, uint64_t near, restartable_sequence *found) {
    uint32_t before_abort;
    return descriptor % DESCRIPTOR_ALIGNMENT == 0 &&
           read_mapped(found, descriptor, sizeof *found) && found->version == 0 &&
           found->start - near < MOST_BYTES && found->size - 1 < MOST_BYTES &&
           read_mapped(&before_abort, found->abort - sizeof before_abort, sizeof before_abort) &&
           before_abort == signature && !sequence_at(found->start);
}

bool restartable_discover(const scanned_block *block) {
    for (unsigned i = 0; signature && i < block->length; i++) {
        const scanned_instruction *insn = &block->instructions[i];
        restartable_sequence found;
        if (!insn->constant || !is_new_sequence(insn->constant, insn->address, &found)) continue;
        if (sequence_count == MAX_SEQUENCES)
            process_cannot_follow("so many restartable sequences", found.start);
        sequences[sequence_count] = found;
        sequence_count++;
        threads_invalidate(found.start, found.start + found.size);
        return true;
    }
    return false;
}

static void enter(thread *self, const restartable_sequence *sequence) {
    if (sequence && !self->sequence) lock_take(&lock);
    if (!sequence && self->sequence) lock_release(&lock);
    self->sequence = sequence;
}

void restartable_follow(thread *self, const translation *block) {
    enter(self, block->is_restartable ? sequence_at(block->address) : NULL);
}

void restartable_abort(thread *self) {
    const restartable_sequence *sequence = sequence_at(self->cache.guest.pc);
    if (sequence) self->cache.guest.pc = sequence->abort;
    enter(self, NULL);
}

void restartable_forget_other_threads(void) {
    lock = 0;
}
