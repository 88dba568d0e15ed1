/* The values that another simulator's own configuration file promises. */
#ifndef TAKT_METHODS_DIAGNOSE_CONFIGURATION_H
#define TAKT_METHODS_DIAGNOSE_CONFIGURATION_H

#include "methods/diagnose/catalog.h"

enum { PARAMETER_SIZE = 96 };

typedef struct {
    double values[QUANTITY_END];                   /* NAN where the file says nothing */
    char parameters[QUANTITY_END][PARAMETER_SIZE]; /* as the file names them; or empty */
} configuration;

/* Whether the file is gem5's config.ini or ChampSim's JSON, and so no machine of takt's. */
bool is_configuration(const char *path);
bool configuration_read(configuration *self, const char *path, takt_error *error);

#endif
