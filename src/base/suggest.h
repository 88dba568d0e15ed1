/* "Did you mean ...?": the known name nearest to a mistyped one. */
#ifndef TAKT_BASE_SUGGEST_H
#define TAKT_BASE_SUGGEST_H

typedef struct {
    const char *typed;
    unsigned distance;
    char hint[96]; /* "; did you mean core.rob?", or empty while nothing is near */
} suggestion;

suggestion suggestion_for(const char *typed);
void suggestion_consider(suggestion *best, const char *known);

#endif
