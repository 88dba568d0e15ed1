#include "base/number.h"
#include "base/text.h"
#include "report/diagnose/diagnose.h"

#define ADD(words, ...) append((words).text, sizeof(words).text, __VA_ARGS__)

enum { KIB = 1024 };

phrase quantity_name(quantity_id id) {
    phrase name = {""};
    ADD(name, "%s", diagnoses[quantities[id].number].name);
    if (quantities[id].part) ADD(name, ", %s", quantities[id].part);
    return name;
}

static phrase value_text(const quantity *what, double value) {
    phrase words = {""};
    switch (what->unit) {
    case IN_BYTES: /* the end of a range may be any number */
        ADD(words, "%s",
            format_size((uint64_t)(value > 256 * KIB ? round(value / KIB) * KIB : value)).text);
        break;
    case YES_OR_NO: ADD(words, "%s", value ? "yes" : "no"); break;
    case BY_NAME: ADD(words, "%s", what->names[(int)value]); break;
    case BYTES_PER_CYCLE: ADD(words, "%.3g B/cycle", value); break;
    default: ADD(words, "%.*g", what->unit == PER_CYCLE ? 3 : 7, value);
    }
    return words;
}

static phrase absence_text(const quantity *what) {
    if (what->unit == YES_OR_NO || what->unit == BY_NAME) return value_text(what, 0);
    return what->zero_is_unlimited ? (phrase){"no limit"} : (phrase){"none"};
}

phrase expected_text(const diagnosis_results *results, quantity_id id) {
    double expected = results->rows[id].expected;
    bool is_plain_zero =
        quantities[id].unit == IN_CYCLES && results->findings[id].kind != FOUND_ABSENT;
    if (isnan(expected)) return (phrase){"-"};
    return expected == 0 && !is_plain_zero ? absence_text(&quantities[id])
                                           : value_text(&quantities[id], expected);
}

phrase detected_text(const diagnosis_results *results, quantity_id id) {
    const finding *found = &results->findings[id];
    if (found->kind == FOUND_NOTHING) return (phrase){"-"};
    if (found->kind == FOUND_ABSENT) return absence_text(&quantities[id]);
    phrase words = {""};
    ADD(words, "%s%s", found->kind == FOUND_AT_LEAST ? ">= " : "",
        value_text(&quantities[id], found->value).text);
    return words;
}

phrase reason_text(const diagnosis_results *results, quantity_id id) {
    const finding *found = &results->findings[id];
    quantity_id blocker = results->rows[id].blocked_by;
    phrase words = {""};
    if (blocker)
        ADD(words, "by %u, %s", quantities[blocker].number, quantity_name(blocker).text);
    else if (found->note)
        ADD(words, "%s", found->note);
    if (found->kind == FOUND_VALUE && found->note && found->low < found->high)
        ADD(words, ", %s to %s", value_text(&quantities[id], found->low).text,
            value_text(&quantities[id], found->high).text);
    return words;
}

phrase discrepancy_text(const diagnosis_results *results, quantity_id id) {
    phrase words = {""};
    ADD(words, "%u, %s: expected %s, detected %s.", quantities[id].number, quantity_name(id).text,
        expected_text(results, id).text, detected_text(results, id).text);
    return words;
}

phrase advice_text(const diagnosis_results *results, quantity_id id) {
    const char *key = quantities[id].key ? quantities[id].key : quantities[id].adjusted_by;
    phrase words = {""};
    if (results->rows[id].setting[0])
        ADD(words, "The setting %s would %s.", results->rows[id].setting,
            results->is_hardware ? "bring the machine nearer to it" : "offset it");
    else if (results->rows[id].parameter[0])
        ADD(words, "Look at what the simulator does with %s.", results->rows[id].parameter);
    else if (key)
        ADD(words, "No value of %s offsets it; look at the model.", key);
    else
        ADD(words, "No one setting offsets it; look at the model.");
    return words;
}

phrase remark_text(const diagnosis_results *results, quantity_id id) {
    const diagnosis_row *row = &results->rows[id];
    phrase words = {""};
    if (row->setting[0])
        ADD(words, "%s by %s", results->is_hardware ? "followed" : "offset", row->setting);
    else if (row->parameter[0] && row->verdict == VERDICT_DISCREPANCY)
        ADD(words, "configured by %s", row->parameter);
    else
        return reason_text(results, id);
    return words;
}

size_t count_verdicts(const diagnosis_results *results, verdict which) {
    size_t count = 0;
    for (quantity_id id = 0; id < QUANTITY_END; id++)
        count += results->rows[id].is_chosen && results->rows[id].verdict == which;
    return count;
}

phrase totals_text(const diagnosis_results *results) {
    phrase words = {""};
    for (verdict which = 0; which < VERDICT_COUNT; which++) {
        size_t count = count_verdicts(results, which);
        const char *name =
            which == VERDICT_DISCREPANCY && count > 1 ? "discrepancies" : verdict_name(which);
        if (count) ADD(words, "%s%zu %s", words.text[0] ? ", " : "", count, name);
    }
    return words;
}
