#include "cli/files.h"

#include <string.h>
#include <sys/stat.h>

#include "base/output.h"

static bool is_same_file(const char *a, const char *b) {
    struct stat first, second;
    return a && b && stat(a, &first) == 0 && stat(b, &second) == 0 && S_ISREG(first.st_mode) &&
           first.st_dev == second.st_dev && first.st_ino == second.st_ino;
}

bool spares_input(const char *output_path, const char *input_path, takt_error *error) {
    return !is_same_file(output_path, input_path) ||
           fail_usage(error, "%s would overwrite its own input; choose another name", output_path);
}

void claim_input(file_claims *self, const char *path) {
    if (path && self->input_count < MAX_CLAIMED_INPUTS) self->inputs[self->input_count++] = path;
}

static const char *without_dot(const char *path) {
    return strncmp(path, "./", 2) == 0 ? path + 2 : path;
}

/* Streams and devices take any number of outputs. */
static bool collide(const char *a, const char *b) {
    struct stat status;
    if (stat(a, &status) == 0) return is_same_file(a, b);
    return strcmp(a, "-") != 0 && strcmp(without_dot(a), without_dot(b)) == 0;
}

bool claim_output(file_claims *self, const char *path, takt_error *error) {
    if (!path) return true;
    for (size_t i = 0; i < self->output_count; i++) {
        if (self->outputs[i] == path) return true;
        if (collide(path, self->outputs[i]))
            return fail_usage(error, "%s is named for two outputs", path);
    }
    for (size_t i = 0; i < self->input_count; i++)
        if (!spares_input(path, self->inputs[i], error)) return false;
    for (char *const *operand = self->operands; *operand; operand++)
        if (*operand != path && !spares_input(path, *operand, error)) return false;
    if (self->output_count < MAX_CLAIMED_OUTPUTS) self->outputs[self->output_count++] = path;
    return output_check(path, error);
}
