/* Reports on machines and their keys. */
#ifndef TAKT_REPORT_MACHINE_MACHINE_H
#define TAKT_REPORT_MACHINE_MACHINE_H

#include "report/kit/json.h"
#include "takt/machine.h"

void keys_report_text(FILE *out);
/* The reference page, docs/machine-keys.md. */
void keys_report_markdown(FILE *out);
json_t *keys_report_json(void);

/* Every key and its value: numbers and switches as such, sizes in bytes. */
json_t *machine_report_json(const takt_machine *machine);

#endif
