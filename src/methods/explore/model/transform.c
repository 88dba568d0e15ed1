#include "methods/explore/model/transform.h"

#include "base/number.h"
#include "base/text.h"

const transform transforms[TRANSFORM_COUNT] = {{"none", 1, "%s"},
                                               {"square", 2, "%s^2"},
                                               {"sqrt", 0.5, "sqrt(%s)"},
                                               {"log", 0, "log(%s)"},
                                               {"inverse-sqrt", -0.5, "1/sqrt(%s)"},
                                               {"inverse", -1, "1/%s"},
                                               {"inverse-square", -2, "1/%s^2"}};

const transform *transform_find(const char *name, takt_error *error) {
    double power = NAN;
    parse_real(name, &power, error);
    char known[128] = "";
    for (const transform *each = transforms; each < transforms + TRANSFORM_COUNT; each++) {
        if (same_name(name, each->name) || power == each->power) return each;
        append(known, sizeof known, "%s, ", each->name);
    }
    (void)fail_usage(error, "\"%s\" is not a transform; they are %sor their powers", name, known);
    return NULL;
}
