#include "support/command.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "support/simulation.h"
#include "support/test.h"

process_result run_shell(const char *command) {
    return RUN("sh", "-c", text_printf("cd %s; %s", scratch_path(""), command), TAKT);
}

char *output_of(process_result result) {
    if (result.status != 0) stop_test("the command", result.err, __FILE__, __LINE__);
    return result.out;
}

void assert_fails(process_result result, int status, const char *part) {
    assert_contains(result.err, part);
    assert_int_equal(result.status, status);
}

char *member(const char *report, const char *path) {
    json_t *root = json_loads(report, 0, NULL), *at = root;
    for (char *rest = text_printf("%s", path), *name; (name = strsep(&rest, "."));)
        at = json_is_array(at) ? json_array_get(at, strtoul(name, NULL, 10))
                               : json_object_get(at, name);
    if (!at) stop_test(path, "the JSON lacks it", __FILE__, __LINE__);
    char *dumped = json_dumps(at, JSON_ENCODE_ANY), *copy = text_printf("%s", dumped);
    free(dumped);
    json_decref(root);
    return copy;
}

double number_at(const char *report, const char *path) {
    char *end;
    double number = strtod(member(report, path), &end);
    assert_string_equal(end, "");
    return number;
}

char *shared_path(const char *name) {
    char *path = text_printf("%s/../shared/%s", SOURCE_DIR, name);
    if (access(path, R_OK) != 0) skip();
    return path;
}
