/* Uses the parts of Linux that an emulator tends to lack, and prints what came of each. */
#define _GNU_SOURCE 1
#include <errno.h>
#include <linux/io_uring.h>
#include <linux/sched.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <spawn.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>
#include <sys/rseq.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

enum { WORKERS = 4, INCREMENTS = 5000 };

static int status_of_child(void) {
    int status = 0;
    wait(&status);
    return WEXITSTATUS(status);
}

static void start_children(void) {
    struct clone_args arguments = {.exit_signal = SIGCHLD};
    if (syscall(SYS_clone3, &arguments, sizeof arguments) == 0) _exit(3);
    printf("clone3 %d\n", status_of_child());
    /* It learns of the failure through the memory that it shares with its child. */
    pid_t child;
    printf("spawn %d\n",
           posix_spawn(&child, "/absent", NULL, NULL, (char *[]){"x", NULL}, environ));
}

static void submit_to_io_uring(void) {
    struct io_uring_params ring = {0};
    int file = (int)syscall(SYS_io_uring_setup, 4, &ring);
    if (file < 0) return (void)printf("io_uring: %s\n", strerror(errno));
    char *queues = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_SHARED, file, IORING_OFF_SQ_RING);
    struct io_uring_sqe *entries =
        mmap(NULL, 4 * sizeof *entries, PROT_READ | PROT_WRITE, MAP_SHARED, file, IORING_OFF_SQES);
    entries[0] = (struct io_uring_sqe){.opcode = IORING_OP_NOP, .user_data = 42};
    atomic_store((_Atomic unsigned *)(queues + ring.sq_off.tail), 1);
    syscall(SYS_io_uring_enter, file, 1, 1, IORING_ENTER_GETEVENTS, NULL, 0);
    printf("io_uring %llu\n", ((struct io_uring_cqe *)(queues + ring.cq_off.cqes))->user_data);
}

static long per_processor[CPU_SETSIZE];

/* The increment takes no lock: the kernel restarts it if the thread is preempted or moved. */
static void *count_restartably(void *unused) {
    struct rseq *area = (struct rseq *)((char *)__builtin_thread_pointer() + __rseq_offset);
    for (int i = 0; i < INCREMENTS; i++)
        __asm__ volatile(
            ".pushsection .data; .balign 32; 9: .quad 0, 1f, 2f - 1f, 3f; .popsection\n"
            "jmp 3f; .long %c3\n"
            "3: lea 9b(%%rip), %%rax; mov %%rax, %0\n"
            "1: mov %1, %%eax; mov (%2, %%rax, 8), %%rdx; mov $20, %%ecx\n"
            "4: loop 4b; inc %%rdx; mov %%rdx, (%2, %%rax, 8); 2:"
            : "=m"(area->rseq_cs)
            : "m"(area->cpu_id_start), "r"(per_processor), "i"(RSEQ_SIG)
            : "rax", "rcx", "rdx", "memory");
    return unused;
}

static void count_in_restartable_sequences(void) {
    if (!__rseq_size) return (void)puts("no rseq");
    pthread_t workers[WORKERS];
    for (int i = 0; i < WORKERS; i++) pthread_create(&workers[i], NULL, count_restartably, NULL);
    for (int i = 0; i < WORKERS; i++) pthread_join(workers[i], NULL);
    long sum = 0;
    for (int i = 0; i < CPU_SETSIZE; i++) sum += per_processor[i];
    printf("rseq %ld\n", sum);
}

static void read_the_clock(void) {
    struct timespec before, quick, after;
    syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &before);
    clock_gettime(CLOCK_MONOTONIC, &quick);
    syscall(SYS_clock_gettime, CLOCK_MONOTONIC, &after);
    long since = (quick.tv_sec - before.tv_sec) * 1000000000 + quick.tv_nsec - before.tv_nsec;
    long until = (after.tv_sec - quick.tv_sec) * 1000000000 + after.tv_nsec - quick.tv_nsec;
    printf("vdso %d, in order %d\n", getauxval(AT_SYSINFO_EHDR) != 0, since >= 0 && until >= 0);
}

static void reserve_terabytes(void) {
    size_t size = 16UL << 40;
    char *space = mmap(NULL, size, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    printf("reserved %d\n", space != MAP_FAILED && mprotect(space + size / 2, 1, PROT_WRITE) == 0);
}

/* A JVM does this to find out whether the processor is a 386. */
static void check_alignment_for_a_moment(void) {
    __asm__ volatile("sub $128, %%rsp; pushf; orl $0x40000, (%%rsp); popf; jmp 1f\n"
                     "1: pushf; andl $~0x40000, (%%rsp); popf; add $128, %%rsp" ::
                         : "memory");
}

int main(int argc, char **argv) {
    if (argc > 1) return puts(argv[1]) < 0;
    setvbuf(stdout, NULL, _IONBF, 0);
    start_children();
    submit_to_io_uring();
    count_in_restartable_sequences();
    read_the_clock();
    reserve_terabytes();
    check_alignment_for_a_moment();
    close(STDIN_FILENO);
    for (int file = STDERR_FILENO; file < 1024; file++) close(file);
    printf("first free descriptor %d\n", dup(STDOUT_FILENO));
    execl("/proc/self/exe", "again", "ran itself again", NULL);
    return 1;
}
