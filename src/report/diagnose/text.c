#include "base/text.h"
#include "base/number.h"
#include "report/diagnose/diagnose.h"

enum { NAME_WIDTH = 33, KEY_WIDTH = 25, VALUE_WIDTH = 12 };

static void print_lead(const terminal *out, const diagnose_report *report) {
    const diagnosis_results *results = report->results;
    fputs("Diagnosis of ", out->file);
    terminal_text(out, report->subject, 0);
    if (report->expected) {
        fputs(", expected to be ", out->file);
        terminal_text(out, report->expected, 0);
    }
    fputc('\n', out->file);
    quantity_id lowest = results->lowest_discrepancy;
    if (lowest)
        fprintf(out->file, "%sThe lowest discrepancy is %s%s\n  Usual causes: %s.\n  %s\n",
                out->warning, discrepancy_text(results, lowest).text, out->plain,
                diagnoses[quantities[lowest].number].causes, advice_text(results, lowest).text);
    else if (report->expected && !results->first_failure && !results->was_stopped)
        fprintf(out->file, "%sNo discrepancy.%s\n", out->bold, out->plain);
}

static void print_row(const terminal *out, const diagnose_report *report, quantity_id id) {
    const diagnosis_row *row = &report->results->rows[id];
    const char *style = row->verdict == VERDICT_DISCREPANCY ? out->warning
                        : row->verdict >= VERDICT_ABSENT    ? out->dim
                                                            : "";
    fprintf(out->file, "%s%2u %-*s", style, quantities[id].number, NAME_WIDTH,
            quantity_name(id).text);
    if (report->expected)
        fprintf(out->file, " %*s", VALUE_WIDTH, expected_text(report->results, id).text);
    fprintf(out->file, " %*s  %s", VALUE_WIDTH, detected_text(report->results, id).text,
            verdict_name(row->verdict));
    phrase remark = remark_text(report->results, id);
    if (remark.text[0]) fputs(row->blocked_by ? " " : ": ", out->file);
    terminal_text(out, remark.text, 0);
    fprintf(out->file, "%s\n", out->plain);
}

void diagnose_text(const terminal *out, const diagnose_report *report) {
    const diagnosis_results *results = report->results;
    print_lead(out, report);
    fprintf(out->file, "\n%s # %-*s", out->bold, NAME_WIDTH, "diagnosis");
    if (report->expected) fprintf(out->file, " %*s", VALUE_WIDTH, "expected");
    fprintf(out->file, " %*s  verdict%s\n", VALUE_WIDTH, "detected", out->plain);
    for (quantity_id id = 0; id < QUANTITY_END; id++)
        if (results->rows[id].is_chosen) print_row(out, report, id);
    fprintf(out->file, "\n%s; %s runs in %s.\n", totals_text(results).text,
            format_grouped(results->runs).text, format_duration(results->seconds).text);
    if (!report->expected)
        fputs("--expect MACHINE sets a machine's keys beside these.\n", out->file);
}

void diagnose_list(const terminal *out) {
    fprintf(out->file, "%s # %-*s %-14s %-*s needs%s\n", out->bold, NAME_WIDTH, "diagnosis",
            "category", KEY_WIDTH, "key", out->plain);
    for (quantity_id id = NO_QUANTITY + 1; id < QUANTITY_END; id++) {
        const quantity *what = &quantities[id];
        quantity_id needs[2 * MAX_NEEDS];
        bool is_needed[LAST_DIAGNOSIS + 1] = {0};
        for (size_t i = quantity_prerequisites(id, needs); i-- > 0;)
            is_needed[quantities[needs[i]].number] = true;
        char numbers[64] = "";
        for (unsigned number = 1; number <= LAST_DIAGNOSIS; number++)
            if (is_needed[number] && number != what->number)
                append(numbers, sizeof numbers, " %u", number);
        fprintf(out->file, "%2u %-*s %-14s %-*s%s\n", what->number, NAME_WIDTH,
                quantity_name(id).text, category_name(diagnoses[what->number].category), KEY_WIDTH,
                what->key ? what->key : "-", numbers[0] ? numbers : " -");
    }
}
