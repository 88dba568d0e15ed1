/* takt may have threads, so all that runs after fork() keeps to async-signal-safe calls. */
#include "base/subprocess.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

enum { EXIT_CANNOT_START = 127, REAP_WITHOUT_SIGNALFD_MS = 20 };

/* The witness waits a little for its copy of a signal, as `timeout` signals takt first and the job
 * next. The guardian waits longer for its answer, but not for ever, as a job can be stopped. */
enum { WITNESS_WAIT_MS = 50, ANSWER_WAIT_MS = 500 };

/* A signal does not say whether it was sent to takt alone or to the job's process group. The
 * witness is an idle process in that group, with all signals blocked. One that is pending there was
 * sent to the group. The guardian cannot do this itself, as it has to leave the group. */
typedef struct {
    pid_t group;
    int socket; /* -1 for no witness; closing it ends the witness */
} job_witness;

/* From glibc 2.41, signal(SIGABRT) waits for a lock that _Fork holds. If another thread was forking
 * at the same moment, the child inherits that lock for ever. So this asks the kernel itself. */
static void restore_default_action(int number) {
    static const uint64_t default_action[4]; /* handler, flags, restorer and mask */
    syscall(SYS_rt_sigaction, number, default_action, NULL, sizeof(uint64_t));
}

static _Noreturn void become_program(const subprocess_plan *plan) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    for (int number = 1; number < NSIG; number++)
        if (number != SIGHUP) restore_default_action(number); /* nohup has it ignored */
    sigset_t none;
    sigemptyset(&none);
    sigprocmask(SIG_SETMASK, &none, NULL);
    plan->execute(plan->context);
    plan->outcome->launch_errno = errno;
    _exit(EXIT_CANNOT_START);
}

/* A pipe that stayed open here would keep its reader waiting. */
static void close_all_but(int kept) {
    if ((kept == 0 || close_range(0, kept - 1, 0) == 0) && close_range(kept + 1, ~0U, 0) == 0)
        return;
    struct rlimit files;
    getrlimit(RLIMIT_NOFILE, &files);
    for (int file = 0; (rlim_t)file < files.rlim_cur; file++)
        if (file != kept) close(file);
}

/* Reads signal numbers, and answers each with itself if that signal came, or else with 0. */
static _Noreturn void become_witness(int socket) {
    /* Without "takt" in its name, `pkill takt` does not look like a signal to the job. */
    syscall(SYS_prctl, PR_SET_NAME, "signal-witness");
    close_all_but(socket);
    for (uint8_t number; read(socket, &number, 1) == 1;) {
        sigset_t wanted;
        sigemptyset(&wanted);
        sigaddset(&wanted, number);
        struct timespec limit = {.tv_nsec = WITNESS_WAIT_MS * 1000000L};
        if (sigtimedwait(&wanted, NULL, &limit) != number) number = 0;
        send(socket, &number, 1, MSG_NOSIGNAL);
    }
    _exit(EXIT_SUCCESS);
}

/* If it cannot start, every signal is passed on. */
static job_witness witness_start(void) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0) return (job_witness){.socket = -1};
    if (_Fork() == 0) become_witness(ends[1]);
    close(ends[1]);
    return (job_witness){getpgrp(), ends[0]};
}

static void witness_dismiss(job_witness *witness) {
    if (witness->socket >= 0) close(witness->socket);
    witness->socket = -1;
}

static bool came_through_job(const job_witness *witness, pid_t process, uint8_t number) {
    struct pollfd answered = {witness->socket, POLLIN, 0};
    uint8_t answer;
    return send(witness->socket, &number, 1, MSG_NOSIGNAL | MSG_DONTWAIT) == 1 &&
           poll(&answered, 1, ANSWER_WAIT_MS) == 1 && read(witness->socket, &answer, 1) == 1 &&
           answer == number && getpgid(process) == witness->group;
}

static pid_t parse_pid(const char *text) {
    pid_t pid = 0;
    for (; *text >= '0' && *text <= '9'; text++) pid = 10 * pid + (*text - '0');
    return pid;
}

/* /proc/PID/stat starts "PID (NAME) STATE PARENT". */
static pid_t parent_of(int processes, const char *pid) {
    char path[NAME_MAX + sizeof "/stat"], text[128] = "";
    memcpy(stpcpy(path, pid), "/stat", sizeof "/stat");
    int file = openat(processes, path, O_RDONLY);
    if (file < 0) return 0;
    ssize_t size = read(file, text, sizeof text - sizeof ") S ");
    close(file);
    const char *name_end = size > 0 ? strrchr(text, ')') : NULL;
    return name_end ? parse_pid(name_end + strlen(") S ")) : 0;
}

/* Only direct children are killed. Until they are reaped, their ids cannot pass to another
 * process. */
static void kill_children(void) {
    int processes = open("/proc", O_RDONLY | O_DIRECTORY);
    _Alignas(struct dirent64) char entries[4096];
    for (ssize_t size; (size = getdents64(processes, entries, sizeof entries)) > 0;) {
        for (ssize_t at = 0; at < size;) {
            const struct dirent64 *entry = (const struct dirent64 *)(entries + at);
            pid_t pid = parse_pid(entry->d_name);
            if (pid > 0 && parent_of(processes, entry->d_name) == getpid()) kill(pid, SIGKILL);
            at += entry->d_reclen;
        }
    }
    close(processes);
}

/* False when no child is left. `root` becomes 0 once it has ended. */
static bool reap(pid_t *root, subprocess_outcome *outcome) {
    for (;;) {
        int status;
        pid_t ended = waitpid(-1, &status, WNOHANG | __WALL);
        if (ended <= 0) return ended == 0;
        if (ended != *root) continue;
        outcome->wait_status = status;
        outcome->has_ended = true;
        *root = 0;
    }
}

/* The guardian adopts the orphans of each process that it kills, so each round kills one
 * generation. */
static void kill_descendants(pid_t root, subprocess_outcome *outcome) {
    while (reap(&root, outcome)) {
        kill_children();
        siginfo_t ended;
        waitid(P_ALL, 0, &ended, WEXITED | WNOWAIT | __WALL);
    }
}

static void watch(pid_t root, int socket, job_witness *witness, subprocess_outcome *outcome) {
    sigset_t deaths;
    sigemptyset(&deaths);
    sigaddset(&deaths, SIGCHLD);
    struct pollfd events[] = {{socket, POLLIN, 0}, {signalfd(-1, &deaths, 0), POLLIN, 0}};
    while (reap(&root, outcome)) {
        if (!root) witness_dismiss(witness);
        int timeout = events[1].fd < 0 ? REAP_WITHOUT_SIGNALFD_MS : -1;
        if (poll(events, COUNT_OF(events), timeout) <= 0) continue;
        struct signalfd_siginfo death;
        if (events[1].revents && read(events[1].fd, &death, sizeof death) < 0) continue;
        if (!events[0].revents) continue;
        uint8_t number;
        if (read(socket, &number, 1) != 1) {
            kill_descendants(root, outcome);
            return;
        }
        if (root && !came_through_job(witness, root, number)) kill(root, number);
    }
}

static _Noreturn void become_guardian(const subprocess_plan *plan, int socket) {
    prctl(PR_SET_CHILD_SUBREAPER, 1);
    /* AddressSanitizer's prctl() would take a lock that another thread may have held. */
    syscall(SYS_prctl, PR_SET_NAME, "takt-guardian");
    signal(SIGCHLD, SIG_DFL);
    pid_t root = _Fork();
    if (root == 0) become_program(plan);
    if (root < 0) plan->outcome->launch_errno = errno;
    close_all_but(socket);
    if (root > 0) {
        /* It starts after the program, so it sees no signal that the program missed. */
        job_witness witness = witness_start();
        setpgid(0, 0); /* to outlive a SIGKILL to the whole job */
        watch(root, socket, &witness, plan->outcome);
    }
    if (plan->all_ended) plan->all_ended(plan->context);
    _exit(EXIT_SUCCESS);
}

bool subprocess_start(subprocess *child, const subprocess_plan *plan, takt_error *error) {
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return fail(error, "cannot start a process: %s", strerror(errno));
    /* The guardian keeps all signals blocked, so that it never runs one of takt's handlers. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    pid_t pid = _Fork();
    if (pid == 0) become_guardian(plan, ends[1]);
    int cause = errno;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    close(ends[1]);
    if (pid < 0) {
        close(ends[0]);
        return fail(error, "cannot start a process: %s", strerror(cause));
    }
    *child = (subprocess){pid, ends[0]};
    return true;
}

void subprocess_signal(const subprocess *child, int signal) {
    uint8_t number = signal;
    if (child->pid) send(child->socket, &number, 1, MSG_NOSIGNAL | MSG_DONTWAIT);
}

bool subprocess_is_gone(const subprocess *child) {
    struct pollfd hangup = {child->socket, POLLIN, 0};
    return poll(&hangup, 1, 0) > 0;
}

void subprocess_stop(subprocess *child) {
    if (!child->pid) return;
    shutdown(child->socket, SHUT_RDWR);
    close(child->socket);
    while (waitpid(child->pid, NULL, 0) < 0 && errno == EINTR) {
    }
    child->pid = 0;
}
