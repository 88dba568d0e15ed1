#include "methods/block/assembly/assembler.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/filter.h"
#include "methods/block/assembly/foreign.h"
#include "methods/block/assembly/listing.h"
#include "methods/block/assembly/rewrite.h"

enum { MAX_OBJECT_SIZE = 256 << 20, MAX_SECONDS = 60, SHOWN_ERRORS = 3 };
enum { MAX_ASSEMBLER_MEMORY = 1 << 30, INSPECTED_BYTES = 1 << 16 };

static bool starts_with(const char *string, const char *start) {
    return strncmp(string, start, strlen(start)) == 0;
}

static bool copy_source(text *source, const char *name, assembly_syntax syntax, assembled_file *out,
                        int to, takt_error *error) {
    FILE *copy = fdopen(dup(to), "w");
    if (!copy) return fail_memory(error);
    assembly_source statements = {0};
    bool ok = ((listing_to_assembly(source) && statements_read(&statements, source, syntax)) ||
               fail_memory(error)) &&
              rewrite_source(&statements, name, copy, out, error);
    free(statements.statements.items);
    if (fclose(copy) != 0 && ok)
        ok = fail(error, "cannot write the assembler's input: %s", strerror(errno));
    lseek(to, 0, SEEK_SET);
    return ok;
}

/* Its standard input, output and error are `files`. */
static bool run_assembler(const int files[3], int *status, takt_error *error) {
    char *argv[] = {"as", "--64", "-W", "-o", "/proc/self/fd/1", NULL};
    pid_t child;
    int failure = spawn_on(argv, NULL, files, &child);
    if (failure)
        return fail(error, "cannot run the assembler, as: %s; install binutils", strerror(failure));
    /* One line of assembly can ask for any amount of output. */
    prlimit(child, RLIMIT_FSIZE, &(struct rlimit){MAX_OBJECT_SIZE, MAX_OBJECT_SIZE}, NULL);
    prlimit(child, RLIMIT_AS, &(struct rlimit){MAX_ASSEMBLER_MEMORY, MAX_ASSEMBLER_MEMORY}, NULL);
    prlimit(child, RLIMIT_CPU, &(struct rlimit){MAX_SECONDS, MAX_SECONDS}, NULL);
    while (waitpid(child, status, 0) < 0 && errno == EINTR) continue;
    return true;
}

static char *contents_of(int file, size_t *size, takt_error *error) {
    char path[32];
    snprintf(path, sizeof path, "/proc/self/fd/%d", file);
    return read_file(path, MAX_OBJECT_SIZE, size, error);
}

/* Passes on the assembler's first errors, under the name that the user knows the file by. */
static bool relay_errors(int file, const char *name, takt_error *error) {
    static const char input[] = "{standard input}";
    size_t size;
    char *messages = contents_of(file, &size, error), *rest = messages;
    if (!messages) return false;
    restore_symbols(messages);
    char shown[sizeof error->message] = "";
    unsigned count = 0;
    for (char *line; (line = strsep(&rest, "\n"));) {
        if (!*line || ends_with(line, "Assembler messages:") || count++ >= SHOWN_ERRORS) continue;
        bool is_ours = starts_with(line, input);
        append(shown, sizeof shown, "%s%s%.200s", count > 1 ? "; " : "", is_ours ? name : "",
               line + (is_ours ? strlen(input) : 0));
    }
    if (count > SHOWN_ERRORS) append(shown, sizeof shown, "; and %u more", count - SHOWN_ERRORS);
    free(messages);
    if (count) return fail(error, "%s", shown);
    return fail(error, "%s: the assembler stopped; its limits are %d MiB of output and %d s", name,
                MAX_OBJECT_SIZE >> 20, MAX_SECONDS);
}

bool assemble(text *source, const char *name, assembly_syntax syntax, assembled_file *out,
              takt_error *error) {
    char start[INSPECTED_BYTES];
    snprintf(start, sizeof start, "%s", source->contents);
    int files[3], status = 0;
    bool ok = true;
    for (size_t i = 0; i < COUNT_OF(files); i++)
        if ((files[i] = memfd_create("takt-as", MFD_CLOEXEC)) < 0)
            ok = fail(error, "cannot make a file for the assembler: %s", strerror(errno));
    ok = ok && copy_source(source, name, syntax, out, files[STDIN_FILENO], error) &&
         run_assembler(files, &status, error) &&
         (status == 0 || relay_errors(files[STDERR_FILENO], name, error)) &&
         (out->object = contents_of(files[STDOUT_FILENO], &out->size, error));
    const char *language = ok ? NULL : foreign_language_of(start);
    if (language)
        error_prefix(error, "this looks like %s; takt block reads x86-64 assembly", language);
    for (size_t i = 0; i < COUNT_OF(files); i++)
        if (files[i] >= 0) close(files[i]);
    return ok;
}

void assembled_file_free(assembled_file *file) {
    free(file->regions.items);
    free(file->object);
    *file = (assembled_file){0};
}
