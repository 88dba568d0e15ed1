#include "cli/progress.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#include "base/clock.h"
#include "base/number.h"
#include "cli/commands.h"
#include "report/kit/terminal.h"

static const double first_delay = 0.7, update_interval = 0.2, advice_delay = 60,
                    awaited_delay = 1; /* seconds */

static volatile sig_atomic_t received;
static volatile double received_at;

static atomic_bool is_asked_to_stop;

/* `timeout` and shells signal both takt and its group, so a second signal at once is the same. */
static void note_signal(int number) {
    is_asked_to_stop = true;
    const double patience = 0.5; /* seconds */
    if (received && wall_seconds() > received_at + patience) _exit(128 + number);
    if (!received) received_at = wall_seconds();
    received = number;
}

const atomic_bool *stop_flag(void) {
    return &is_asked_to_stop;
}

int stop_signal(void) {
    return received;
}

progress_line progress_start(const char *unit, bool quiet) {
    static const int signals[] = {SIGINT, SIGTERM, SIGHUP};
    for (size_t i = 0; i < COUNT_OF(signals); i++) {
        struct sigaction before, action = {.sa_handler = note_signal, .sa_flags = SA_RESTART};
        /* One that is ignored, as under nohup, stays so for the program too. */
        if (sigaction(signals[i], NULL, &before) == 0 && before.sa_handler != SIG_IGN)
            sigaction(signals[i], &action, NULL);
    }
    double now = wall_seconds();
    return (progress_line){.unit = unit,
                           .is_wanted = !quiet && terminal_takes_escapes(stderr),
                           .started = now,
                           .next_update = now + first_delay};
}

int progress_update(progress_line *line, uint64_t done, uint64_t total) {
    double now = line->is_wanted ? wall_seconds() : 0;
    if (now < line->next_update || tcgetpgrp(STDERR_FILENO) != getpgrp()) return received;
    line->next_update = now + update_interval;
    line->is_shown = true;
    char share[16] = "";
    if (total)
        snprintf(share, sizeof share, " (%.0f%%)",
                 100.0 * (double)min_u64(done, total) / (double)total);
    bool advises = line->advice && now - line->started >= advice_delay;
    /* The cursor goes back to the start, so that the program's own output overwrites the line. */
    fprintf(stderr, "\rtakt: %s %s%s, %s a second%s%s\033[K\r", format_rounded((double)done).text,
            line->unit, share, format_rounded((double)done / (now - line->started)).text,
            advises ? "; " : "", advises ? line->advice : "");
    return received;
}

void progress_count_afresh(progress_line *line, const char *unit) {
    line->unit = unit;
    line->started = wall_seconds();
}

void progress_clear(progress_line *line) {
    if (line->is_shown) fputs("\033[K", stderr);
    line->is_shown = false;
}

/* A daemon that the program left behind would otherwise look like a takt that hangs. */
static void tell_awaited(progress_line *line, const takt_progress *progress) {
    if (!progress->awaited) line->awaited_since = progress->wall_seconds;
    if (line->has_told_awaited || progress->wall_seconds < line->awaited_since + awaited_delay)
        return;
    line->has_told_awaited = true;
    progress_clear(line);
    report_warning("the program has ended, and takt is waiting for %s, which it started; Ctrl-C "
                   "stops that and gives the report",
                   progress->awaited);
}

int progress_of_simulation(void *line, const takt_progress *progress) {
    tell_awaited(line, progress);
    return progress_update(line, progress->executed, progress->expected);
}

static int show_work(void *context, const char *unit, uint64_t done, uint64_t total) {
    progress_line *line = context;
    if (line->unit != unit) progress_count_afresh(line, unit);
    return progress_update(line, done, total);
}

work_progress progress_of_work(progress_line *line) {
    return (work_progress){show_work, line};
}
