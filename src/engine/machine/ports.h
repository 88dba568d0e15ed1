/* Sets of execution ports, and their notation: "p0156", with a to v for ports 10 to 31. */
#ifndef TAKT_ENGINE_MACHINE_PORTS_H
#define TAKT_ENGINE_MACHINE_PORTS_H

#include "base/error.h"

enum { MAX_PORTS = 32 };

typedef uint32_t port_set;

typedef struct {
    char text[MAX_PORTS + 2];
} port_text;

/* Also takes numbers and ranges: "0,1,5,6", "0-3". */
bool ports_parse(const char *string, port_set *ports, takt_error *error);
port_text ports_format(port_set ports);

#endif
