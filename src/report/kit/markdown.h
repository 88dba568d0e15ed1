/* Users' text in GitHub's Markdown, where it must stay text. */
#ifndef TAKT_REPORT_KIT_MARKDOWN_H
#define TAKT_REPORT_KIT_MARKDOWN_H

#include <stdio.h>

#include "base/compiler.h"

/* As code, in which nothing is a link, a mention or a tag. */
void markdown_code(FILE *file, const char *string, bool is_in_table);

#endif
