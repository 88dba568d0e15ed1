#include "methods/lab/store.h"

#include <sqlite3.h>
#include <stdlib.h>
#include <string.h>

#include "base/output.h"

enum { APPLICATION_ID = 0x74616b74 /* "takt" */, BUSY_MILLISECONDS = 60 * 1000 };

struct run_store {
    const char *path;
    sqlite3 *database;
    sqlite3_stmt *find, *put;
};

static bool store_failed(const run_store *self, takt_error *error) {
    int code = sqlite3_errcode(self->database), cause = sqlite3_system_errno(self->database);
    if (code == SQLITE_NOTADB)
        return fail(error, "%s is not a store of takt's; name another file", self->path);
    bool has_cause = cause && (code == SQLITE_CANTOPEN || code == SQLITE_IOERR);
    return fail(error, "cannot use the store %s: %s", self->path,
                has_cause ? strerror(cause) : sqlite3_errmsg(self->database));
}

static bool execute(run_store *self, const char *statements, takt_error *error) {
    return sqlite3_exec(self->database, statements, NULL, NULL, NULL) == SQLITE_OK ||
           store_failed(self, error);
}

static bool prepare(run_store *self, const char *source, sqlite3_stmt **statement,
                    takt_error *error) {
    return sqlite3_prepare_v2(self->database, source, -1, statement, NULL) == SQLITE_OK ||
           store_failed(self, error);
}

static bool create_table(run_store *self, takt_error *error) {
    char statements[512];
    sqlite3_snprintf(sizeof statements, statements,
                     "BEGIN IMMEDIATE; PRAGMA application_id = %d; PRAGMA user_version = %d;"
                     "CREATE TABLE IF NOT EXISTS runs (key TEXT PRIMARY KEY, engine TEXT, "
                     "target TEXT, workload TEXT, settings TEXT, figures TEXT NOT NULL); COMMIT",
                     APPLICATION_ID, STORE_FORMAT);
    return execute(self, statements, error);
}

static bool check_format(run_store *self, takt_error *error) {
    sqlite3_stmt *query = NULL;
    bool ok = prepare(self,
                      "SELECT application_id, user_version, (SELECT count(*) FROM sqlite_master) "
                      "FROM pragma_application_id, pragma_user_version",
                      &query, error) &&
              (sqlite3_step(query) == SQLITE_ROW || store_failed(self, error));
    int owner = sqlite3_column_int(query, 0), format = sqlite3_column_int(query, 1);
    int tables = sqlite3_column_int(query, 2);
    sqlite3_finalize(query);
    if (!ok) return false;
    if (owner == 0 && tables == 0) return create_table(self, error);
    if (owner != APPLICATION_ID)
        return fail(error, "%s is another program's database; name another file", self->path);
    return format == STORE_FORMAT ||
           fail(error, "%s is a store of format %d, and this takt reads format %d", self->path,
                format, STORE_FORMAT);
}

run_store *store_open(const char *path, takt_error *error) {
    run_store *self = calloc(1, sizeof *self);
    if (!self) return (void)fail_memory(error), NULL;
    self->path = path ? path : "in memory";
    /* With "./", no name is taken for one of SQLite's special ones. */
    char *name =
        sqlite3_mprintf("%s%s", !path || *path == '/' ? "" : "./", path ? path : ":memory:");
    bool ok = (name || fail_memory(error)) &&
              (sqlite3_open(name, &self->database) == SQLITE_OK || store_failed(self, error));
    sqlite3_free(name);
    if (ok) sqlite3_busy_timeout(self->database, BUSY_MILLISECONDS);
    /* SQLite's default rollback journal is used, since a write-ahead log does not work on NFS. */
    if (ok && check_format(self, error) && execute(self, "PRAGMA synchronous = NORMAL", error) &&
        prepare(self, "SELECT figures FROM runs WHERE key = ?", &self->find, error) &&
        prepare(self, "INSERT OR REPLACE INTO runs VALUES (?, ?, ?, ?, ?, ?)", &self->put, error))
        return self;
    store_close(self);
    return NULL;
}

void store_close(run_store *self) {
    if (!self) return;
    sqlite3_finalize(self->find);
    sqlite3_finalize(self->put);
    sqlite3_close(self->database);
    free(self);
}

bool store_find(run_store *self, const char *key, json_t **figures, takt_error *error) {
    sqlite3_bind_text(self->find, 1, key, -1, SQLITE_STATIC);
    int outcome = sqlite3_step(self->find);
    const unsigned char *found = outcome == SQLITE_ROW ? sqlite3_column_text(self->find, 0) : NULL;
    *figures = found ? json_loads((const char *)found, 0, NULL) : NULL;
    bool ok = outcome == SQLITE_ROW || outcome == SQLITE_DONE || store_failed(self, error);
    sqlite3_reset(self->find);
    return ok;
}

bool store_put(run_store *self, const stored_run *run, takt_error *error) {
    char *figures = json_dumps(run->figures, JSON_COMPACT);
    if (!figures) return fail_memory(error);
    const char *values[] = {run->key,      run->engine,   run->target,
                            run->workload, run->settings, figures};
    for (size_t i = 0; i < COUNT_OF(values); i++)
        sqlite3_bind_text(self->put, (int)i + 1, values[i], -1, SQLITE_STATIC);
    bool ok = sqlite3_step(self->put) == SQLITE_DONE || store_failed(self, error);
    sqlite3_reset(self->put);
    free(figures);
    return ok;
}

bool store_save(run_store *self, const char *path, takt_error *error) {
    sqlite3_int64 size;
    unsigned char *bytes = sqlite3_serialize(self->database, "main", &size, 0);
    if (!bytes) return fail_memory(error);
    output out;
    /* To a store, "-" is a file's name and not standard output. */
    bool ok = output_open(&out, strcmp(path, "-") == 0 ? "./-" : path, error);
    if (ok) fwrite(bytes, 1, (size_t)size, out.file);
    ok = ok && output_commit(&out, error);
    sqlite3_free(bytes);
    return ok;
}

bool store_was_removed(run_store *self) {
    int has_moved = 0;
    sqlite3_file_control(self->database, "main", SQLITE_FCNTL_HAS_MOVED, &has_moved);
    return has_moved;
}

bool is_sqlite_file(const char *path) {
    static const char magic[] = "SQLite format 3";
    char start[sizeof magic];
    FILE *file = fopen(path, "re");
    if (!file) return false;
    bool matches = fread(start, sizeof start, 1, file) && memcmp(start, magic, sizeof magic) == 0;
    fclose(file);
    return matches;
}
