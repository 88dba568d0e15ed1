#include "methods/diagnose/repeat.h"

/* A time is a mean over addresses and random branches, and so varies by this share. A size does
 * not. */
static const double TIME_TOLERANCE = 0.1;

static const char UNCONFIRMED[] = "repeats do not confirm it";

static bool is_size(const quantity *what) {
    return what->unit == IN_ENTRIES || what->unit == IN_BYTES;
}

static bool values_agree(const quantity *what, finding first, finding again) {
    if (what->unit == YES_OR_NO || what->unit == BY_NAME) return first.value == again.value;
    double slack = is_size(what) ? 0 : TIME_TOLERANCE * first.value;
    return first.low <= again.high + slack && again.low <= first.high + slack;
}

finding finding_on_hardware(const quantity *what, finding found) {
    enum { STEADY_CYCLES = 20, BETWEEN_CORES = 60 };
    /* Some pairs of cores are further apart than others, and a hypervisor moves its guests. */
    double tolerance = (what->number == BETWEEN_CORES ? 3 : 1) * TIME_TOLERANCE;
    if (found.kind != FOUND_VALUE || what->unit != IN_CYCLES || found.value <= STEADY_CYCLES)
        return found;
    found.low = fmax(fmin(found.low, found.value * (1 - tolerance)), 0);
    found.high = fmax(found.high, found.value * (1 + tolerance));
    return found;
}

static bool has_bound(finding found) {
    return found.kind == FOUND_VALUE || found.kind == FOUND_AT_LEAST;
}

finding findings_combine(const quantity *what, finding first, finding again, bool *agree) {
    *agree =
        first.kind == again.kind && (first.kind != FOUND_VALUE || values_agree(what, first, again));
    if (*agree) {
        if (first.kind == FOUND_AT_LEAST) first.value = fmin(first.value, again.value);
        if (first.companion != again.companion) first.companion = 0;
        first.low = fmin(first.low, again.low);
        first.high = fmax(first.high, again.high);
        first.confidence = fmin(first.confidence, again.confidence);
        return first;
    }
    /* A lower bound on a size is still room in which later probes can work. */
    if (!is_size(what) || !has_bound(first) || !has_bound(again)) return found_nothing(UNCONFIRMED);
    finding least = found_at_least(fmin(first.low, again.low), UNCONFIRMED);
    least.confidence = 0;
    return least;
}
