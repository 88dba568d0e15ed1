#include "report/kit/html.h"

#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "base/embedded.h"
#include "report/kit/html_text.h"

enum { STYLE_FILE, SCRIPT_FILE };
extern const embedded_file web_files[]; /* the build makes it of web/page.css and web/page.js */

static void write_escaped(FILE *out, const char *text) {
    for (const unsigned char *at = (const unsigned char *)text; *at; at++) {
        if (strchr("&<>\"'", *at))
            fprintf(out, "&#%d;", *at);
        else if ((*at < ' ' && *at != '\n' && *at != '\t') || *at == 0x7f)
            fputs("&#xfffd;", out);
        else
            fputc(*at, out);
    }
}

void html_markup(html *page, const char *format, ...) {
    FILE *out = page->out.file;
    va_list arguments;
    va_start(arguments, format);
    for (const char *start; (start = strchr(format, '%'));) {
        fwrite(format, 1, start - format, out);
        format = start + 2 + strcspn(start + 1, "%sfgdux");
        char conversion[16];
        snprintf(conversion, sizeof conversion, "%.*s", (int)(format - start), start);
        /* NOLINTBEGIN(bugprone-branch-clone): the branches differ in the type that they take */
        if (format[-1] == '%')
            fputc('%', out);
        else if (format[-1] == 's')
            write_escaped(out, va_arg(arguments, const char *));
        else if (strchr("fg", format[-1]))
            fprintf(out, conversion, va_arg(arguments, double));
        else if (strpbrk(conversion, "lz"))
            fprintf(out, conversion, va_arg(arguments, uint64_t));
        else
            fprintf(out, conversion, va_arg(arguments, int));
        /* NOLINTEND(bugprone-branch-clone) */
    }
    va_end(arguments);
    fputs(format, out);
}

void html_text_between(html *page, const char *before, const char *after, const char *format,
                       va_list arguments) {
    char *text;
    if (vasprintf(&text, format, arguments) < 0) {
        page->failed = true;
        return;
    }
    fputs(before, page->out.file);
    write_escaped(page->out.file, text);
    fputs(after, page->out.file);
    free(text);
}

bool html_open(html *page, const char *path, const char *command, const char *title,
               const char *subtitle, takt_error *error) {
    *page = (html){.section_end = ""};
    if (!output_open(&page->out, path, error)) return false;
    html_markup(page,
                "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
                "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; "
                "style-src 'unsafe-inline'; script-src 'unsafe-inline'\">\n"
                "<meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n"
                "<title>takt %s: %s</title>\n",
                command, title);
    fprintf(page->out.file, "<style>\n%s</style>\n</head>\n<body>\n", web_files[STYLE_FILE].text);
    html_markup(page, "<nav><b>takt <span>%s</span></b></nav>\n<main>\n<header><h1>%s</h1>",
                command, title);
    if (subtitle) html_markup(page, "<p>%s</p>", subtitle);
    html_markup(page, "</header>\n");
    return true;
}

bool html_close(html *page, takt_error *error) {
    fprintf(page->out.file,
            "%s<footer>Made by takt " TAKT_VERSION "</footer>\n</main>\n<script>\n%s</script>\n"
            "</body>\n</html>\n",
            page->section_end, web_files[SCRIPT_FILE].text);
    if (!page->failed) return output_commit(&page->out, error);
    output_abandon(&page->out);
    return fail_memory(error);
}

void html_section(html *page, const char *heading, const char *lead) {
    fputs(page->section_end, page->out.file);
    page->section_end = "</section>\n";
    html_markup(page, "<section>\n<h2>%s</h2>\n", heading);
    if (lead) html_markup(page, "<p class=\"lead\">%s</p>\n", lead);
}

void html_subheading(html *page, const char *heading) {
    html_markup(page, "<h3>%s</h3>\n", heading);
}

void html_paragraph(html *page, const char *format, ...) {
    WRITE_TEXT_BETWEEN(page, "<p>", "</p>\n", format);
}

void html_note(html *page, const char *format, ...) {
    WRITE_TEXT_BETWEEN(page, "<p class=\"note\">", "</p>\n", format);
}

void html_warning(html *page, const char *format, ...) {
    WRITE_TEXT_BETWEEN(page, "<p class=\"warning\">", "</p>\n", format);
}

void html_figures(html *page, const key_figure *figures, size_t count) {
    html_markup(page, "<dl class=\"figures\">\n");
    for (const key_figure *each = figures; each < figures + count; each++)
        html_markup(page, "<div><dt>%s</dt><dd>%s<small>%s</small></dd></div>\n", each->label,
                    each->value, each->detail ? each->detail : "");
    html_markup(page, "</dl>\n");
}

void html_fold_begin(html *page, const char *summary, bool is_open) {
    html_markup(page, "<details%s><summary>%s</summary>\n", is_open ? " open" : "", summary);
}

void html_fold_end(html *page) {
    html_markup(page, "</details>\n");
}

void html_grid_begin(html *page) {
    html_markup(page, "<div class=\"gallery\">\n");
}

void html_grid_end(html *page) {
    html_markup(page, "</div>\n");
}

const char *html_color_class(html_color color, size_t position) {
    static const char *const plain[] = {"blue", "orange", "green",  "purple",
                                        "red",  "teal",   "yellow", "grey"};
    if (color >= COLOR_FIRST_CAUSE) return takt_cause_name(color - COLOR_FIRST_CAUSE);
    return plain[color == COLOR_AUTOMATIC ? position % COUNT_OF(plain) : color - COLOR_BLUE];
}

void html_key(html *page, html_color color, size_t position, const char *name) {
    html_markup(page, "<span class=\"key %s\">%s</span>", html_color_class(color, position), name);
}
