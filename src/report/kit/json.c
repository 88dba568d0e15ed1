#include "report/kit/json.h"

#include <math.h>
#include <string.h>

#include "base/output.h"

json_t *json_report(const char *command) {
    return json_pack("{si ss ss}", "format", REPORT_FORMAT, "command", command, "takt",
                     TAKT_VERSION);
}

json_t *json_text(const char *string) {
    if (!string) return json_null();
    json_t *valid = json_string(string);
    char *copy = valid ? NULL : strdup(string);
    if (!copy) return valid;
    for (char *at = copy; *at; at++)
        if (*at & 0x80) *at = '?';
    valid = json_string(copy);
    free(copy);
    return valid;
}

json_t *json_number(double value) {
    return isfinite(value) ? json_real(value) : json_null();
}

json_t *json_extend(json_t *object, json_t *more) {
    if (json_object_update_new(object, more) == 0) return object;
    json_decref(object);
    return NULL;
}

json_t *json_push(json_t *array, json_t *item) {
    if (json_array_append_new(array, item) == 0) return array;
    json_decref(array);
    return NULL;
}

bool json_write(json_t *report, const char *path, takt_error *error) {
    output out;
    bool ok = report ? output_open(&out, path, error) : fail_memory(error);
    if (ok) {
        json_dumpf(report, out.file, JSON_INDENT(2) | JSON_REAL_PRECISION(15));
        fputc('\n', out.file);
        ok = output_commit(&out, error);
    }
    json_decref(report);
    return ok;
}
