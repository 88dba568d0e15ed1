/* --executor slurm, against a one-node Slurm of the test's own, on the loopback address. */
#include <netdb.h>
#include <pwd.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/subprocess.h"
#include "support/command.h"
#include "support/planted.h"
#include "support/test.h"

#define AWAIT(condition) "until " condition "; do sleep 0.05; done; "
#define QUEUE_IS_EMPTY "[ -z \"$(squeue -h)\" ]"

static const char configuration[] =
    "ClusterName=test\nSlurmctldHost=%1$s(127.0.0.1)\nSlurmctldPort=%2$u\nSlurmdPort=%3$u\n"
    "SlurmUser=%4$s\nSlurmdUser=%4$s\nAuthType=auth/none\nCredType=cred/none\n"
    "CommunicationParameters=NoCtldInAddrAny,NoInAddrAny\nProctrackType=proctrack/linuxproc\n"
    "TaskPlugin=task/none\nMpiDefault=none\nMailProg=/bin/true\nPlugStackConfig=/dev/null\n"
    "StateSaveLocation=%5$s/state\nSlurmdSpoolDir=%5$s/spool\nSlurmctldPidFile=%5$s/ctld.pid\n"
    "SlurmdPidFile=%5$s/d.pid\nSelectType=select/cons_tres\nSelectTypeParameters=CR_CPU\n"
    "SchedulerParameters=batch_sched_delay=0,sched_min_interval=0,sched_interval=1\n"
    "SlurmdParameters=config_overrides\nMaxArraySize=3\nKillWait=1\n"
    "NodeName=node NodeHostname=%1$s NodeAddr=127.0.0.1 CPUs=8\n"
    "PartitionName=all Nodes=node Default=YES\nPartitionName=brief Nodes=node MaxTime=1\n";

static subprocess daemons;
static const char *obstacle; /* why Slurm cannot run here */

static unsigned free_port(int *holder) {
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_addr = {htonl(INADDR_LOOPBACK)}};
    socklen_t size = sizeof address;
    *holder = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
    assert_int_equal(bind(*holder, (struct sockaddr *)&address, size), 0);
    assert_int_equal(getsockname(*holder, (struct sockaddr *)&address, &size), 0);
    return ntohs(address.sin_port);
}

/* The daemons ask for no credentials, and listen where the host's name points. So they start only
 * if that is 127.0.0.1. */
static bool is_loopback(const char *host) {
    struct addrinfo *found;
    if (getaddrinfo(host, NULL, &(struct addrinfo){.ai_family = AF_INET}, &found) != 0)
        return false;
    bool is_local =
        ((struct sockaddr_in *)found->ai_addr)->sin_addr.s_addr == htonl(INADDR_LOOPBACK);
    freeaddrinfo(found);
    return is_local;
}

static void become_daemons(void *script) {
    execl("/bin/sh", "sh", "-c", (char *)script, NULL);
}

static int start_slurm(UNUSED void **state) {
    char host[256] = "";
    gethostname(host, sizeof host - 1);
    setenv("PATH", text_printf("%s:/usr/sbin", getenv("PATH")), 1);
    setenv("SLURM_CONF", scratch_path("slurm.conf"), 1);
    if (SHELL("for p in slurmctld slurmd sbatch; do command -v $p || exit 1; done").status)
        obstacle = "slurmctld, slurmd and slurm-client are not all installed";
    else if (!is_loopback(host))
        obstacle = "this host's name is not 127.0.0.1, so Slurm would listen on another address";
    if (obstacle) return 0;
    host[strcspn(host, ".")] = '\0';
    int holders[2];
    unsigned ports[] = {free_port(&holders[0]), free_port(&holders[1])};
    char *contents = text_printf(configuration, host, ports[0], ports[1],
                                 getpwuid(getuid())->pw_name, scratch_path(""));
    write_scratch_file("slurm.conf", contents, strlen(contents), 0600);
    /* Debian 13's slurmd asks for cgroups, which a container may lack. Debian 12's needs no
     * such file. */
    SHELL("slurmd -V | grep -q ' 2[0-3]\\.' || echo CgroupPlugin=disabled > cgroup.conf");
    for (size_t i = 0; i < COUNT_OF(holders); i++) close(holders[i]);
    subprocess_plan plan = {.execute = become_daemons,
                            .context = text_printf("cd %s; mkdir state spool; exec > daemons.log "
                                                   "2>&1; slurmctld -D & slurmd -D -N node; wait",
                                                   scratch_path("")),
                            .outcome = mmap(NULL, sizeof *plan.outcome, PROT_READ | PROT_WRITE,
                                            MAP_SHARED | MAP_ANONYMOUS, -1, 0)};
    takt_error error;
    assert_ok(subprocess_start(&daemons, &plan, &error), error);
    output_of(SHELL("for i in $(seq 300); do sleep 0.1; [ \"$(sinfo -h -o %%t)\" = idle ] && exit; "
                    "done; cat daemons.log >&2; exit 1"));
    return 0;
}

/* Their guardian also ends them if this process dies. */
static int stop_slurm(UNUSED void **state) {
    if (daemons.pid) subprocess_stop(&daemons);
    return 0;
}

static void need_slurm(void) {
    if (!obstacle) return;
    print_message("%s\n", obstacle);
    skip();
}

/* Four runs, which wait while the file `hold` exists. */
static char *held_study(const char *name) {
    output_of(SHELL("touch hold; : > waiting"));
    return text_printf(
        "env --default-signal=INT PLANTED_HOLD=hold PLANTED_LOG=%s.log $0 explore %s "
        "--executor slurm --store %s.db --json -",
        name, planted_flags(2), name);
}

#define ALL_WAIT AWAIT("[ $(wc -l < waiting) = 4 ]")

TEST(a_study_gives_the_same_model_here_and_through_slurm) {
    need_slurm();
    static const char factors[] =
        "[core.rob]\nlow=16\nhigh=200\n[dram.bandwidth]\nlow=0.3\nhigh=9\n"
        "[iq]\nlow=core.iq=core.rob/4\nhigh=core.iq=core.rob\n"
        "[branch.predictor]\nlow=bimodal\nhigh=" BUILD_DIR "/plugins/gselect.so\n";
    write_scratch_file("engine.ini", factors, strlen(factors), 0600);
    char *call = text_printf("$0 explore --factors engine.ini --trace %s --error-bound 1 --json -",
                             short_trace());
    char *here = output_of(SHELL("%s --store none", call));
    char *there =
        output_of(SHELL("%s --store \"it's 100%%j.db\" --executor slurm --runs-per-task 2", call));
    assert_string_equal(here, there);
    assert_string_equal(output_of(SHELL("ls it*.db.files")), "lock\ntask.sh\n");
}

TEST(a_restarted_coordinator_takes_up_its_jobs) {
    need_slurm();
    char *call = held_study("restart");
    char *report = output_of(SHELL("%s & " ALL_WAIT "kill -KILL $!; wait; %s & sleep 0.7; "
                                   "squeue -h -r | wc -l > queued; rm hold; wait $!",
                                   call, call));
    assert_true(number_at(report, "simulated") == 4);
    assert_string_equal(output_of(SHELL("cat queued; wc -l < restart.log; wc -l < waiting")),
                        "4\n4\n4\n");
}

TEST(a_lost_task_is_submitted_again_and_a_failed_run_is_told) {
    need_slurm();
    char *report =
        output_of(SHELL("%s & " ALL_WAIT "scancel $(squeue -h -r -o %%i | head -n 1); " AWAIT(
                            "[ $(wc -l < waiting) = 5 ]") "rm hold; wait $!",
                        held_study("lost")));
    assert_true(number_at(report, "simulated") == 4);
    assert_true(number_at(report, "failed") == 0);
    assert_fails(SHELL("$0 sweep --executor slurm --store failing.db --vary n=x,2 --metric '(.+)' "
                       "--command 'expr 1 + {n}'"),
                 1, "the run with n=x failed: expr exited with status 2");
}

TEST(ctrl_c_cancels_and_a_refusal_is_quoted) {
    need_slurm();
    char *call = held_study("cancel");
    assert_fails(SHELL("%s & " ALL_WAIT "kill -INT $!; " AWAIT(QUEUE_IS_EMPTY) "wait $!", call),
                 130, "interrupted");
    assert_fails(SHELL("%s --slurm-option=--partition=absent", call), 1, "invalid partition");
}

#define ONE_RUN                                                                                    \
    "$0 sweep --executor slurm --store one.db --metric '(.+)' --command 'echo {n}' --vary "

TEST(a_pending_task_says_why_and_one_that_can_never_start_is_cancelled) {
    need_slurm();
    assert_fails(SHELL(ONE_RUN "n=1 --slurm-option=--begin=now+2"), 0,
                 "pending, for the reason BeginTime");
    assert_fails(SHELL(ONE_RUN "n=2 --slurm-option=--partition=brief --slurm-option=--time=9"), 1,
                 "can never start the tasks, for the reason Partition");
    assert_string_equal(output_of(SHELL("squeue -h")), "");
}

/* Several clusters need an accounting database, so scripts stand in for Slurm's commands. */
TEST(another_cluster_is_asked_and_cancelled_on) {
    static const char script[] =
        "#!/bin/sh\necho ${0##*/} $* >> calls\n"
        "case $0 in *squeue) echo 'CLUSTER: far'; sed -n 's/.*--job-name=\\([^ ]*\\).*/\\1 0 PD "
        "InvalidQOS/p' calls;; esac\n";
    write_scratch_file("any", script, strlen(script), 0700);
    assert_fails(
        SHELL("mkdir far; for c in sbatch squeue scancel scontrol; do cp any far/$c; done; "
              "PATH=$PWD/far:$PATH " ONE_RUN "n=3 --slurm-option=-M --slurm-option=far"),
        1, "InvalidQOS");
    assert_string_equal(output_of(SHELL("grep -e --clusters=far calls | cut -d' ' -f1 | sort -u")),
                        "scancel\nscontrol\nsqueue\n");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_study_gives_the_same_model_here_and_through_slurm),
        cmocka_unit_test(a_restarted_coordinator_takes_up_its_jobs),
        cmocka_unit_test(a_lost_task_is_submitted_again_and_a_failed_run_is_told),
        cmocka_unit_test(ctrl_c_cancels_and_a_refusal_is_quoted),
        cmocka_unit_test(a_pending_task_says_why_and_one_that_can_never_start_is_cancelled),
        cmocka_unit_test(another_cluster_is_asked_and_cancelled_on),
    };
    return cmocka_run_group_tests(tests, start_slurm, stop_slurm);
}
