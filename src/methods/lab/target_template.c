#include "methods/lab/target_template.h"

#include <string.h>

static const char BLANKS[] = " \t\r\n", OPERATORS[] = "|&;<>";

/* Copies what is between the quote at *from and its partner. */
static bool copy_quoted(const char **from, char **to, takt_error *error) {
    const char quote = **from, *at = *from + 1;
    for (; *at != quote; at++) {
        if (!*at) return fail_usage(error, "the command has a %c that is never closed", quote);
        bool is_escape = quote == '"' && *at == '\\' && at[1] && strchr("\"\\$`\n", at[1]);
        if (is_escape && *++at == '\n') continue;
        *(*to)++ = *at;
    }
    *from = at + 1;
    return true;
}

static bool copy_word(const char **from, char **to, takt_error *error) {
    while (**from && !strchr(BLANKS, **from)) {
        if (**from == '\'' || **from == '"') {
            if (!copy_quoted(from, to, error)) return false;
        } else if (strchr(OPERATORS, **from)) {
            return fail_usage(error,
                              "the command is run without a shell, so its %c would do nothing; "
                              "quote it, or write sh -c '...'",
                              **from);
        } else if (strncmp(*from, "\\\n", 2) == 0) {
            *from += 2;
        } else {
            if (**from == '\\' && (*from)[1]) ++*from;
            *(*to)++ = *(*from)++;
        }
    }
    *(*to)++ = '\0';
    return true;
}

static const char *skip_blanks(const char *at) {
    while (strncmp(at += strspn(at, BLANKS), "\\\n", 2) == 0) at += 2;
    return at;
}

char **template_split(const char *template, arena *memory, takt_error *error) {
    size_t length = strlen(template), count = 0;
    char **words = arena_array(memory, char *, length / 2 + 2);
    char *to = arena_alloc(memory, length + 1);
    if (memory->failed) return (void)fail_memory(error), NULL;
    for (const char *from = template; *(from = skip_blanks(from));) {
        words[count++] = to;
        if (!copy_word(&from, &to, error)) return NULL;
    }
    if (count == 0) return (void)fail_usage(error, "the command is empty"), NULL;
    return words;
}

static bool starts_with_name(const char *at, const char *name) {
    size_t length = strlen(name);
    return *at == '{' && strncmp(at + 1, name, length) == 0 && at[1 + length] == '}';
}

bool template_uses(const char *template, const char *name) {
    for (; *template; template ++)
        if (starts_with_name(template, name)) return true;
    return false;
}

/* Returns the setting whose {name} starts at `at`. Its value is NULL if there is none. */
static target_setting setting_at(const char *at, const target_job *job) {
    for (size_t i = 0; i < job->setting_count; i++)
        if (starts_with_name(at, job->settings[i].name)) return job->settings[i];
    if (starts_with_name(at, "program")) return (target_setting){"program", job->program};
    if (starts_with_name(at, "trace")) return (target_setting){"trace", job->trace};
    return (target_setting){0};
}

/* Returns the length. `to` may be NULL. A value is never searched for names itself. */
static size_t fill_word(const char *word, const target_job *job, char *to) {
    size_t length = 0;
    while (*word) {
        target_setting setting = setting_at(word, job);
        size_t size = setting.value ? strlen(setting.value) : 1;
        if (to) memcpy(to + length, setting.value ? setting.value : word, size);
        length += size;
        word += setting.value ? strlen(setting.name) + strlen("{}") : 1;
    }
    return length;
}

char **template_fill(char *const *words, const target_job *job, arena *memory) {
    size_t count = 0;
    while (words[count]) count++;
    char **filled = arena_array(memory, char *, count + 1);
    for (size_t i = 0; filled && i < count; i++) {
        filled[i] = arena_alloc(memory, fill_word(words[i], job, NULL) + 1);
        if (!filled[i]) return NULL;
        fill_word(words[i], job, filled[i]);
    }
    return filled;
}
