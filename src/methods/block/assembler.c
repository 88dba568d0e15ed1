#include "methods/block/assembler.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/filter.h"

enum { MAX_OBJECT_SIZE = 256 << 20, MAX_REGIONS = 1 << 20, MAX_SECONDS = 60, SHOWN_ERRORS = 3 };
enum { MAX_ASSEMBLER_MEMORY = 1 << 30, MAX_OPEN_BRACKETS = 8 };

static const char BEGIN_MARK[] = "LLVM-MCA-BEGIN", END_MARK[] = "LLVM-MCA-END";

static bool starts_with(const char *string, const char *start) {
    return strncmp(string, start, strlen(start)) == 0;
}

/* Only AT&T syntax marks registers and constants. A directive in the text overrides this. */
static assembly_syntax syntax_of(const char *contents) {
    for (const char *at = contents; *(at += strcspn(at, "%$#\"")); at = strchrnul(at, '\n'))
        if (*at == '%' || *at == '$') return SYNTAX_ATT;
    return SYNTAX_INTEL;
}

/* If the line's comment starts with `mark`, cuts the comment off and returns its other words. */
static const char *cut_marker(char *line, const char *mark) {
    char *found = strstr(line, mark), *comment = found;
    if (!found) return NULL;
    while (comment > line && strchr(" \t#/*;", comment[-1])) comment--;
    if (strcspn(comment, "#/;") >= (size_t)(found - comment)) return NULL;
    char *closing = strstr(found, "*/");
    if (closing) *closing = '\0';
    line[min_u64(comment - line, strcspn(line, "#"))] = '\0';
    return trim(found + strlen(mark));
}

/* An end with no name closes the latest region. */
static bool close_region(assembled_file *out, const char *name, FILE *copy, takt_error *error) {
    for (size_t i = out->regions.count; i-- > 0;) {
        marked_region *region = &out->regions.items[i];
        if (!region->is_open || (*name && strcmp(name, region->name) != 0)) continue;
        region->is_open = false;
        fprintf(copy, "; " REGION_END_SYMBOL ":", i);
        return true;
    }
    return fail(error, "%s%s%s has no %s before it", END_MARK, *name ? " " : "", name, BEGIN_MARK);
}

/* In Intel syntax, each further open bracket slows the assembler by a factor. */
static bool check_brackets(const char *line, takt_error *error) {
    int open = 0;
    for (; *line && *line != '#' && *line != '"'; line++) {
        open += (*line == '[') - (*line == ']' && open > 0);
        if (open > MAX_OPEN_BRACKETS)
            return fail(error, "over %d square brackets are open at once, the limit",
                        MAX_OPEN_BRACKETS);
    }
    return true;
}

/* Each line stays one line, so that the assembler's errors keep their numbers. */
static bool copy_line(char *line, unsigned number, assembled_file *out, FILE *copy,
                      takt_error *error) {
    const char *begun = cut_marker(line, BEGIN_MARK), *ended = cut_marker(line, END_MARK);
    line = trim(line);
    if (!check_brackets(line, error)) return false;

    /* Clang's hint to its linker is unknown to other assemblers; LLVM's Intel syntax is bare. */
    if (!starts_with(line, ".addrsig")) fputs(line, copy);
    if (strcmp(line, ".intel_syntax") == 0) fputs(" noprefix", copy);
    if (ended) return close_region(out, ended, copy, error);
    if (!begun) return true;
    if (out->regions.count == MAX_REGIONS)
        return fail(error, "over %d regions, the limit", MAX_REGIONS);
    fprintf(copy, "; " REGION_BEGIN_SYMBOL ":", out->regions.count);
    return array_push(&out->regions, (marked_region){begun, number, true}) || fail_memory(error);
}

static bool copy_source(text *source, const char *name, assembled_file *out, int to,
                        takt_error *error) {
    FILE *copy = fdopen(dup(to), "w");
    if (!copy) return fail_memory(error);
    bool ok = true;
    for (char *line; ok && (line = text_line(source)); fputc('\n', copy))
        ok = copy_line(line, source->line, out, copy, error) ||
             fail_at(error, "%s:%u", name, source->line);
    ok = (fclose(copy) == 0 || fail_memory(error)) && ok;
    lseek(to, 0, SEEK_SET);
    return ok;
}

/* Its standard input, output and error are `files`. */
static bool run_assembler(assembly_syntax syntax, const int files[3], int *status,
                          takt_error *error) {
    bool is_intel = syntax == SYNTAX_INTEL;
    char *argv[] = {
        "as",          "--64", "-W", "-o", "/proc/self/fd/1", is_intel ? "-msyntax=intel" : NULL,
        "-mnaked-reg", NULL};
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
    if (syntax == SYNTAX_DETECTED) syntax = syntax_of(source->contents);
    bool may_mean_comment = syntax == SYNTAX_INTEL && strchr(source->contents, ';');
    int files[3], status = 0;
    bool ok = true;
    for (size_t i = 0; i < COUNT_OF(files); i++)
        if ((files[i] = memfd_create("takt-as", MFD_CLOEXEC)) < 0)
            ok = fail(error, "cannot make a file for the assembler: %s", strerror(errno));
    ok = ok && copy_source(source, name, out, files[STDIN_FILENO], error) &&
         run_assembler(syntax, files, &status, error) &&
         (status == 0 || relay_errors(files[STDERR_FILENO], name, error)) &&
         (out->object = contents_of(files[STDOUT_FILENO], &out->size, error));
    if (status != 0 && may_mean_comment)
        append(error->message, sizeof error->message, " (a comment starts with #, not ;)");
    for (size_t i = 0; i < COUNT_OF(files); i++)
        if (files[i] >= 0) close(files[i]);
    return ok;
}

void assembled_file_free(assembled_file *file) {
    free(file->regions.items);
    free(file->object);
    *file = (assembled_file){0};
}
