#include "report/calls/calls.h"

#include <string.h>

number_text path_event_name(path_event event) {
    if (event == PATH_CYCLES) return (number_text){"cycles"};
    if (event == PATH_INSTRUCTIONS) return (number_text){"instructions"};
    if (event == PATH_MISPREDICTIONS) return (number_text){"mispredictions"};
    number_text name;
    if (event < PATH_MISPREDICTIONS)
        snprintf(name.text, sizeof name.text, "%s_misses",
                 takt_structure_name(event - PATH_MISSES));
    else
        snprintf(name.text, sizeof name.text, "%s_cycles", takt_cause_name(event - PATH_CAUSES));
    return name;
}

void write_on_one_line(FILE *file, const char *string, const char *reserved) {
    for (const char *at = string; *at; at++)
        fputc((unsigned char)*at < ' ' || *at == '\x7f' || strchr(reserved, *at) ? '?' : *at, file);
}

double least_exported_cycles(const takt_results *results) {
    enum { MOST_EXACT_PATHS = 20000 };
    const double least_share = 1e-5;
    return results->call_tree->paths.count > MOST_EXACT_PATHS
               ? least_share * (double)results->cycles
               : 0;
}
