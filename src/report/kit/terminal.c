#include "report/kit/terminal.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static bool locale_is_utf8(void) {
    static const char *const variables[] = {"LC_ALL", "LC_CTYPE", "LANG"};
    for (size_t i = 0; i < COUNT_OF(variables); i++) {
        const char *locale = getenv(variables[i]);
        if (locale && *locale) return strcasestr(locale, "UTF-8") || strcasestr(locale, "utf8");
    }
    return false;
}

bool terminal_takes_escapes(FILE *file) {
    const char *kind = getenv("TERM");
    return isatty(fileno(file)) && !(kind && strcmp(kind, "dumb") == 0);
}

terminal terminal_for(FILE *file) {
    const char *no_color = getenv("NO_COLOR");
    if (!terminal_takes_escapes(file) || !getenv("TERM") || (no_color && *no_color))
        return (terminal){file, "", "", "", "", "", locale_is_utf8()};
    return (terminal){file,       "\033[1m", "\033[2m",       "\033[36m",
                      "\033[33m", "\033[0m", locale_is_utf8()};
}

static bool starts_character(char byte) {
    return (byte & 0xc0) != 0x80;
}

unsigned terminal_columns(const char *string) {
    unsigned columns = 0;
    for (const char *at = string; *at; at++) columns += starts_character(*at);
    return columns;
}

/* Returns the last byte that it took. */
static const char *put_harmless(FILE *file, const char *at) {
    bool is_c1_control = at[0] == '\xc2' && (at[1] & 0xe0) == 0x80;
    fputc(is_c1_control || (unsigned char)*at < ' ' || *at == 0x7f ? '?' : *at, file);
    return at + is_c1_control;
}

void terminal_lines(const terminal *out, const char *message) {
    for (const char *at = message; *at; at++)
        if (*at == '\n' || *at == '\t')
            fputc(*at, out->file);
        else
            at = put_harmless(out->file, at);
    fputc('\n', out->file);
}

void terminal_text(const terminal *out, const char *string, unsigned width) {
    static const char ellipsis[] = "...";
    unsigned length = terminal_columns(string), written = 0;
    bool is_cut = width > strlen(ellipsis) && length > width;
    for (const char *at = string; *at; at++) {
        if (starts_character(*at) && is_cut && written == width - strlen(ellipsis)) break;
        written += starts_character(*at);
        at = put_harmless(out->file, at);
    }
    if (is_cut)
        fputs(ellipsis, out->file);
    else if (width > written)
        fprintf(out->file, "%*s", (int)(width - written), "");
}

void terminal_bar(const terminal *out, double share, unsigned width) {
    static const char *const partial[] = {"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"};
    enum { EIGHTHS = COUNT_OF(partial) };
    long filled = lround(fmin(fmax(share, 0), 1) * width * EIGHTHS);
    fputs(out->accent, out->file);
    for (; filled >= EIGHTHS; filled -= EIGHTHS) fputs(out->has_unicode ? "█" : "#", out->file);
    fputs(out->has_unicode ? partial[filled] : filled >= EIGHTHS / 2 ? "#" : "", out->file);
    fputs(out->plain, out->file);
}

void terminal_title(const terminal *out, const char *prefix, const char *subject,
                    const char *machine) {
    fprintf(out->file, "%s%s", out->bold, prefix);
    terminal_text(out, subject, 0);
    fputs(" on ", out->file);
    terminal_text(out, machine, 0);
    fputs(out->plain, out->file);
}

void terminal_heading(const terminal *out, const char *heading) {
    fprintf(out->file, "\n%s%s%s\n", out->bold, heading, out->plain);
}

void terminal_item(const terminal *out, const char *sentence) {
    enum { WIDTH = 76 };
    for (const char *mark = "  - "; *sentence; mark = "    ") {
        char line[WIDTH + 1];
        const char *space = strlen(sentence) > WIDTH ? memrchr(sentence, ' ', WIDTH + 1) : NULL;
        snprintf(line, space ? (size_t)(space - sentence) + 1 : sizeof line, "%s", sentence);
        fputs(mark, out->file);
        terminal_text(out, line, 0);
        fputc('\n', out->file);
        sentence += strlen(line) + (space != NULL);
    }
}

void terminal_warning(const terminal *out, const char *before, const char *name,
                      const char *after) {
    fprintf(out->file, "%stakt: %s", out->warning, before);
    terminal_text(out, name, 0);
    fprintf(out->file, "%s%s\n", after, out->plain);
}
