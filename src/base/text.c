#include "base/text.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <iconv.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/array.h"
#include "base/file_guard.h"

static bool too_large(const char *path, size_t limit, takt_error *error) {
    return fail(error, "%s: larger than %zu MiB, the limit for this kind of file", path,
                limit >> 20);
}

static char *read_all(int fd, const char *path, size_t limit, size_t *size, takt_error *error) {
    enum { STEP = 64 * 1024 };
    struct stat status;
    ARRAY_OF(char) bytes = {0};
    bool ok = fstat(fd, &status) != 0 || !S_ISREG(status.st_mode) ||
              (size_t)status.st_size <= limit || too_large(path, limit, error);
    while (ok && (ok = array_reserve(&bytes, bytes.count + STEP + 1) || fail_memory(error))) {
        ssize_t got = read(fd, bytes.items + bytes.count, STEP);
        if (got == 0) {
            *size = bytes.count;
            return bytes.items;
        }
        if (got < 0)
            ok = fail(error, "%s: %s", path, strerror(errno));
        else if ((bytes.count += (size_t)got) > limit)
            ok = too_large(path, limit, error);
    }
    free(bytes.items);
    return NULL;
}

bool is_regular_file(const char *path) {
    struct stat status;
    return strcmp(path, "-") != 0 && stat(path, &status) == 0 && S_ISREG(status.st_mode);
}

char *read_file(const char *path, size_t limit, size_t *size, takt_error *error) {
    if (!file_guard_allows_reading(path, error)) return NULL;
    if (strcmp(path, "-") == 0) return read_all(STDIN_FILENO, "standard input", limit, size, error);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    if (fd < 0) {
        (void)fail(error, "%s: %s", path, strerror(errno));
        return NULL;
    }
    char *bytes = read_all(fd, path, limit, size, error);
    close(fd);
    return bytes;
}

/* takt's files start with ASCII, so zero bytes reveal UTF-16 even with no byte-order mark. */
static const char *encoding_of(const char *bytes, size_t size) {
    if (size >= 4 && memcmp(bytes, "\xff\xfe\0\0", 4) == 0) return "UTF-32LE";
    if (size >= 4 && memcmp(bytes, "\0\0\xfe\xff", 4) == 0) return "UTF-32BE";
    if (size >= 2 && (memcmp(bytes, "\xff\xfe", 2) == 0 || (bytes[0] && !bytes[1])))
        return "UTF-16LE";
    if (size >= 2 && (memcmp(bytes, "\xfe\xff", 2) == 0 || (!bytes[0] && bytes[1])))
        return "UTF-16BE";
    return "UTF-8";
}

/* `out` has room for three bytes for each of `bytes`. Returns its length, or -1. */
static ssize_t convert(const char *encoding, const char *bytes, size_t size, char *out) {
    iconv_t converter = iconv_open("UTF-8", encoding);
    if (converter == (iconv_t)-1) return -1;
    char *from = (char *)bytes, *to = out;
    size_t room = 3 * size;
    size_t result = iconv(converter, &from, &size, &to, &room);
    iconv_close(converter);
    return result == (size_t)-1 ? -1 : to - out;
}

/* Removes or replaces the invisible characters that editors and spreadsheets add. */
static void normalize(char *contents) {
    static const struct {
        const char *from, *to;
    } changes[] = {{"\r\n", "\n"},       {"\r", "\n"},      {"\xef\xbb\xbf", ""},
                   {"\xe2\x80\x8b", ""}, {"\xc2\xa0", " "}, {"\xe2\x80\xaf", " "},
                   {"\x1a", ""}};
    char *to = contents;
    for (const char *from = contents; *from;) {
        size_t i = *from >= ' ' || *from == '\n' ? COUNT_OF(changes) : 0;
        while (i < COUNT_OF(changes) &&
               strncmp(from, changes[i].from, strlen(changes[i].from)) != 0)
            i++;
        if (i == COUNT_OF(changes)) {
            *to++ = *from++;
            continue;
        }
        from += strlen(changes[i].from);
        if (changes[i].to[0]) *to++ = changes[i].to[0];
    }
    *to = '\0';
}

bool text_from_bytes(text *file, const char *name, const char *bytes, size_t size,
                     takt_error *error) {
    *file = (text){0};
    char *contents = malloc(3 * size + 1);
    if (!contents) return fail_memory(error);
    const char *encoding = encoding_of(bytes, size);
    ssize_t length = convert(encoding, bytes, size, contents);
    if (length < 0 && strcmp(encoding, "UTF-8") == 0)
        length = convert("WINDOWS-1252", bytes, size, contents);
    if (length < 0 || memchr(contents, '\0', (size_t)length)) {
        free(contents);
        return fail(error, "%s: not a text file, or one cut in mid-character", name);
    }
    contents[length] = '\0';
    normalize(contents);
    *file = (text){contents, contents, 0};
    return true;
}

bool text_open(text *file, const char *path, size_t limit, takt_error *error) {
    *file = (text){0};
    size_t size;
    char *bytes = read_file(path, limit, &size, error);
    bool ok = bytes && text_from_bytes(file, path, bytes, size, error);
    free(bytes);
    return ok;
}

char *text_line(text *file) {
    if (!*file->next) return NULL;
    char *line = file->next;
    file->next = strchrnul(line, '\n');
    if (*file->next) *file->next++ = '\0';
    file->line++;
    return line;
}

void text_close(text *file) {
    free(file->contents);
    *file = (text){0};
}

char *trim(char *string) {
    while (isspace((unsigned char)*string)) string++;
    char *end = string + strlen(string);
    while (end > string && isspace((unsigned char)end[-1])) end--;
    *end = '\0';
    return string;
}

char *strip_comment(char *string, const char *marks) {
    char *mark = string + strcspn(string, marks);
    while (*mark && mark != string && !isspace((unsigned char)mark[-1]))
        mark += 1 + strcspn(mark + 1, marks);
    *mark = '\0';
    return trim(string);
}

static int fold(char letter) {
    return letter == '-' || letter == ' ' ? '_' : tolower((unsigned char)letter);
}

bool same_name(const char *a, const char *b) {
    for (; fold(*a) == fold(*b); a++, b++)
        if (!*a) return true;
    return false;
}

bool ends_with(const char *string, const char *ending) {
    size_t length = strlen(string), ending_length = strlen(ending);
    return length >= ending_length && strcasecmp(string + length - ending_length, ending) == 0;
}

void append(char *buffer, size_t size, const char *format, ...) {
    size_t used = strlen(buffer);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(buffer + used, size - used, format, arguments);
    va_end(arguments);
}
