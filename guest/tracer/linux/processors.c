#include "linux/processors.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>

#include "linux/mappings.h"
#include "turns.h"

/* NULL if that is none of the run's threads. */
static shared_turn *find_turn(thread *self, int tid) {
    if (tid == 0) return turn_of(self);
    ring_set *shared = process.shared;
    for (unsigned i = 0; i < shared->rings_used; i++) {
        ring *other = ring_at(shared, i);
        if (shared->states[i] == RING_IN_USE && other->tid == tid &&
            other->ended_serial != other->serial &&
            other->pid_namespace == self->writer.ring->pid_namespace)
            return &other->turn;
    }
    return NULL;
}

static int64_t get_affinity(const shared_turn *turn, uint32_t size, uint64_t address) {
    uint32_t needed = divide_up(process.shared->tracer.cores, 64) * sizeof(uint64_t);
    if (size < needed || size % sizeof(uint64_t)) return -EINVAL;
    return guest_write(address, &turn->affinity, needed) ? (int64_t)needed : -EFAULT;
}

static int64_t set_affinity(shared_turn *turn, uint32_t size, uint64_t address) {
    core_set wanted = {0}, all = core_set_of_first(process.shared->tracer.cores);
    if (size && !guest_read(&wanted, address, min_u64(size, sizeof wanted))) return -EFAULT;
    uint64_t any = 0;
    for (size_t i = 0; i < CORE_SET_WORDS; i++) any |= wanted.words[i] &= all.words[i];
    if (!any) return -EINVAL;
    turn->affinity = wanted;
    while (!core_set_has(&wanted, turn->grant.core_number))
        turn->grant.core_number = (turn->grant.core_number + 1) % process.shared->tracer.cores;
    return 0;
}

static int64_t get_core(thread *self, uint64_t core_address, uint64_t node_address) {
    uint32_t number = turn_of(self)->grant.core_number, node = 0;
    return (!core_address || guest_write(core_address, &number, sizeof number)) &&
                   (!node_address || guest_write(node_address, &node, sizeof node))
               ? 0
               : -EFAULT;
}

static bool open_list(const char *path, uint64_t flags, int64_t *result) {
    static const char folder[] = "/sys/devices/system/cpu/";
    if (!path || strnlen(path, sizeof folder) < sizeof folder ||
        memcmp(path, folder, sizeof folder - 1) != 0)
        return false;
    const char *name = path + sizeof folder - 1;
    if (strcmp(name, "online") != 0 && strcmp(name, "possible") != 0 &&
        strcmp(name, "present") != 0)
        return false;
    char list[16];
    unsigned last = process.shared->tracer.cores - 1;
    snprintf(list, sizeof list, last ? "0-%u\n" : "%u\n", last);
    *result = KERNEL(memfd_create, name, flags & O_CLOEXEC ? MFD_CLOEXEC : 0);
    if (!call_failed(*result)) KERNEL(pwrite64, *result, list, strlen(list));
    return true;
}

bool processors_call(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS],
                     int64_t *result) {
    switch (number) {
    case SYS_open: return open_list(guest_string(arguments[0]), arguments[1], result);
    case SYS_openat: return open_list(guest_string(arguments[1]), arguments[2], result);
    case SYS_getcpu: *result = get_core(self, arguments[0], arguments[1]); return true;
    case SYS_sched_getaffinity:
    case SYS_sched_setaffinity: break;
    default: return false;
    }
    shared_turn *turn = find_turn(self, (int)arguments[0]);
    if (!turn) return false;
    *result = number == SYS_sched_getaffinity ? get_affinity(turn, arguments[1], arguments[2])
                                              : set_affinity(turn, arguments[1], arguments[2]);
    processors_show_core(self);
    return true;
}

void processors_show_core(thread *self) {
    enum { CPU_ID_START, CPU_ID, CONCURRENCY_ID = 6 }; /* words of the kernel's struct rseq */
    uint32_t *area = (uint32_t *)self->rseq_area, number = turn_of(self)->grant.core_number;
    if (area && area[CPU_ID] != number)
        area[CPU_ID_START] = area[CPU_ID] = area[CONCURRENCY_ID] = number;
}
