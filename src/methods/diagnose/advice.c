#include "methods/diagnose/advice.h"

#include "base/number.h"
#include "engine/machine/keys.h"
#include "methods/diagnose/expect.h"

/* A key can be valid and yet have no effect, as when the instruction table overrides it. */
static bool moves_towards(const takt_machine *machine, const quantity *what, const char *name,
                          double value, double wanted) {
    takt_error invalid;
    takt_machine changed = *machine;
    const machine_key *key = key_find(name, &invalid);
    if (!key || value < key->low || value > key->high) return false;
    key_store(key, &changed, (uint32_t)value);
    return takt_machine_check(&changed, &invalid) &&
           fabs(expected_value(&changed, what) - wanted) <
               fabs(expected_value(machine, what) - wanted);
}

void advise(const takt_machine *machine, const quantity *what, const finding *found,
            bool is_hardware, char setting[SETTING_SIZE]) {
    const char *key = what->key ? what->key : what->adjusted_by;
    double expected = expected_value(machine, what);
    if (!key || found->kind != FOUND_VALUE || what->unit == BY_NAME || what->unit == YES_OR_NO ||
        (expected == 0 && what->unit != IN_CYCLES))
        return;
    /* A size that is off by a power of two suggests a lost address bit, so the key is scaled. Any
     * other difference is added to it. */
    double ratio = expected / found->value;
    bool scales = what->unit <= IN_BYTES && log2(ratio) == round(log2(ratio));
    double wanted = is_hardware ? found->value
                    : scales    ? expected * ratio
                                : 2 * expected - found->value;
    double value = round(key_number(machine, key) + wanted - expected);
    if (!(value >= 1 || (value == 0 && what->unit == IN_CYCLES)) ||
        !moves_towards(machine, what, key, value, wanted))
        return;
    if (what->unit == IN_BYTES)
        snprintf(setting, SETTING_SIZE, "%s=%s", key, format_size((uint64_t)value).text);
    else
        snprintf(setting, SETTING_SIZE, "%s=%.0f", key, value);
}
