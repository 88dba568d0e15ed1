/* The log has two entries for each uop. Its Exec line is written when it commits. Its O3PipeView
 * record can come at any time, mixed with those of squashed uops. The two are joined by the uop's
 * fetch sequence number. */
#include "methods/learn/recording/gem5_log.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

#include "base/array.h"
#include "base/compression/compressed.h"
#include "base/text.h"

enum { LINE_BUFFER = 1 << 16, JOINED_UOPS = 1 << 16, MOST_ROWS = 100000000 };
enum { LINES_A_REPORT = 1 << 10 };
/* An instruction's record is written when its store is, long after its Exec line. */
enum { MOST_IN_FLIGHT = 2048 };

/* A uop of which only one of the two entries has been read. */
typedef struct {
    uint64_t number; /* of its fetch */
    size_t row;      /* from 1; 0 before its Exec line */
    bool is_timed;
    uint64_t fetched, retired, written;
} logged_uop;

typedef struct {
    compressed_reader *in;
    char buffer[LINE_BUFFER], *next, *end;
    uint64_t line, limit;
    gem5_rows *rows;
    bool is_in_row, has_timing, has_ended;
    logged_uop record; /* the O3PipeView record that is being read, if it has a number */
    logged_uop uops[JOINED_UOPS];
} log_reader;

bool is_gem5_log(const char *path) {
    takt_error unread;
    size_t size;
    compressed_reader *in = is_regular_file(path) ? compressed_open(path, &unread) : NULL;
    if (!in) return false;
    const uint8_t *head = compressed_head(in, &size);
    bool is_log = memmem(head, size, "O3PipeView:", strlen("O3PipeView:")) ||
                  memmem(head, size, " T0 : 0x", strlen(" T0 : 0x"));
    compressed_close(in);
    return is_log;
}

/* `line` is NULL at the end. */
static bool next_line(log_reader *self, char **line, takt_error *error) {
    char *stop = memchr(self->next, '\n', self->end - self->next);
    self->line++;
    if (!stop) {
        size_t left = self->end - self->next;
        self->next = memmove(self->buffer, self->next, left);
        self->end =
            self->next + left + compressed_read(self->in, self->next + left, LINE_BUFFER - left);
        stop = memchr(self->next, '\n', self->end - self->next);
    }
    *line = stop ? self->next : NULL;
    self->has_ended = !stop && self->end - self->next < LINE_BUFFER;
    if (!stop)
        return compressed_check(self->in, error) &&
               (self->end == self->next ||
                fail(error, self->end - self->next == LINE_BUFFER
                                ? "the line is over 64 KiB long"
                                : "the log is cut in the middle of this line"));
    *stop = '\0';
    self->next = stop + 1;
    return true;
}

static logged_uop *uop_numbered(log_reader *self, uint64_t number) {
    logged_uop *found = &self->uops[number % JOINED_UOPS];
    if (found->number != number) *found = (logged_uop){.number = number};
    return found;
}

static void join(log_reader *self, const logged_uop *uop) {
    if (!uop->row || !uop->is_timed) return;
    gem5_row *row = &self->rows->list.items[uop->row - 1];
    row->untimed--;
    if (uop->retired == 0) return; /* it faulted, and is fetched again */
    if (row->retired == 0 || uop->fetched < row->fetched) row->fetched = uop->fetched;
    row->retired = max_u64(row->retired, uop->retired);
    row->written = max_u64(row->written, uop->written);
}

/* The number after `mark`. */
static bool field(const char *line, const char *mark, int base, uint64_t *value) {
    const char *at = strstr(line, mark);
    char *end;
    if (!at) return false;
    *value = strtoull(at + strlen(mark), &end, base);
    return end > at + strlen(mark);
}

static bool read_stage(log_reader *self, char *stage, takt_error *error) {
    logged_uop *record = &self->record;
    self->has_timing = true;
    if (strncmp(stage, "fetch:", strlen("fetch:")) == 0) {
        enum { TICK = 1, PC, UOP, NUMBER, FIELDS };
        uint64_t values[FIELDS];
        for (size_t i = 0; i < FIELDS; i++)
            values[i] = stage ? strtoull(strsep(&stage, ":"), NULL, 0) : 0;
        if (record->number) return fail(error, "the O3PipeView record before this one is cut");
        *record = (logged_uop){.number = values[NUMBER], .fetched = values[TICK]};
        return (stage && record->number) || fail(error, "this O3PipeView line is damaged");
    }
    if (strncmp(stage, "retire:", strlen("retire:")) != 0 || !record->number) return true;
    logged_uop *uop = uop_numbered(self, record->number);
    if (!field(stage, "retire:", 10, &uop->retired))
        return fail(error, "this O3PipeView line is damaged");
    field(stage, "store:", 10, &uop->written);
    if (uop->retired &&
        (uop->retired < record->fetched || (uop->written && uop->written < record->fetched)))
        return fail(error, "a negative latency: this uop ends before its fetch");
    uop->fetched = record->fetched;
    uop->is_timed = true;
    record->number = 0;
    join(self, uop);
    return true;
}

static bool read_commit(log_reader *self, const char *line, uint64_t number, takt_error *error) {
    gem5_rows *rows = self->rows;
    uint64_t pc, address;
    const char *flags = strstr(line, "flags=(");
    if (!field(line, " : 0x", 16, &pc) || !flags)
        return fail(error, "this Exec line lacks its address or its flags; log with ExecAll");
    if (!self->is_in_row || rows->list.items[rows->list.count - 1].pc != pc) {
        if (rows->list.count == MOST_ROWS) return fail(error, "over 100M instructions, the limit");
        if (!gem5_rows_add(rows, pc, strtoull(line, NULL, 10), error)) return false;
    }
    gem5_row *row = &rows->list.items[rows->list.count - 1];
    bool loads = strstr(flags, "IsLoad"), stores = strstr(flags, "IsStore");
    if ((loads || stores) && field(line, " A=0x", 16, &address) &&
        !gem5_row_access(rows, row, address, stores, error))
        return false;
    self->is_in_row = strstr(flags, "IsMicroop") && !strstr(flags, "IsLastMicroop");
    logged_uop *uop = uop_numbered(self, number);
    uop->row = rows->list.count;
    row->untimed++;
    row->uops++;
    join(self, uop);
    return true;
}

static bool read_lines(log_reader *self, const work_progress *progress, takt_error *error) {
    static const char stage_mark[] = "O3PipeView:";
    for (char *line; next_line(self, &line, error);) {
        uint64_t number;
        if (!line)
            return !self->record.number ||
                   fail(error, "the log is cut within an O3PipeView record");
        if (self->limit && self->rows->list.count > self->limit + MOST_IN_FLIGHT) return true;
        if (strncmp(line, stage_mark, strlen(stage_mark)) == 0) {
            if (!read_stage(self, line + strlen(stage_mark), error)) return false;
        } else if (field(line, "FetchSeq=", 10, &number)) {
            if (!read_commit(self, line, number, error)) return false;
        }
        if (self->line % LINES_A_REPORT == 0 &&
            !progress_tell(progress, "instructions of the log", self->rows->list.count, 0, error))
            return false;
    }
    return false;
}

static bool read_log(log_reader *self, const char *path, const work_progress *progress,
                     takt_error *error) {
    self->next = self->end = self->buffer;
    if (!(self->in = compressed_open(path, error))) return false;
    if (!read_lines(self, progress, error)) return fail_at(error, "%s:%" PRIu64, path, self->line);
    gem5_rows *rows = self->rows;
    /* When gem5 stops, the last uops are still in flight, and have no record. */
    rows->list.count -= self->is_in_row;
    while (rows->list.count > 0 && rows->list.items[rows->list.count - 1].untimed)
        rows->list.count--;
    if (self->limit) rows->list.count = min_u64(rows->list.count, self->limit);
    return rows->list.count > 0 ||
           fail(error, "%s has no %s; run gem5's O3 core with --debug-flags=O3PipeView,ExecAll",
                path, self->has_timing ? "Exec lines" : "O3PipeView records");
}

bool gem5_log_read(const char *path, uint64_t limit, gem5_rows *rows, const work_progress *progress,
                   bool *has_ended, takt_error *error) {
    log_reader *self = calloc(1, sizeof *self);
    *has_ended = false;
    if (!self) return fail_memory(error);
    self->limit = limit;
    self->rows = rows;
    bool ok = read_log(self, path, progress, error);
    *has_ended = self->has_ended;
    compressed_close(self->in);
    free(self);
    return ok;
}

bool gem5_log_convert(const char *path, const char *binary, const char *output_path,
                      bool writes_uops, const work_progress *progress, uint64_t *count,
                      takt_error *error) {
    gem5_rows rows = {.writes_uops = writes_uops};
    bool has_ended;
    bool ok = gem5_rows_init(&rows, binary, error) &&
              gem5_log_read(path, 0, &rows, progress, &has_ended, error) &&
              gem5_rows_write(&rows, output_path, error);
    *count = rows.list.count;
    gem5_rows_free(&rows);
    return ok;
}
