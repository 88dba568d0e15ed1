#include "report/kit/markdown.h"

#include <string.h>

static void write_backticks(FILE *file, size_t count) {
    while (count-- > 0) fputc('`', file);
}

/* Only a run of as many backticks as opened the code can close it. */
void markdown_code(FILE *file, const char *string, bool is_in_table) {
    size_t longest_run = 0;
    for (const char *at = string; (at = strchr(at, '`')); at += strspn(at, "`"))
        longest_run = max_u64(longest_run, strspn(at, "`"));
    const char *padding = longest_run || !*string ? " " : "";
    write_backticks(file, longest_run + 1);
    fputs(padding, file);
    for (const char *at = string; *at; at++) {
        if (*at == '|' && is_in_table) fputc('\\', file);
        fputc((unsigned char)*at < ' ' || *at == '\x7f' ? '?' : *at, file);
    }
    fputs(padding, file);
    write_backticks(file, longest_run + 1);
}
