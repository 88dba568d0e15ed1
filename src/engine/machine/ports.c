#include "engine/machine/ports.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

static const char digits[] = "0123456789abcdefghijklmnopqrstuv";

static port_set read_digits(const char *at) {
    port_set ports = 0;
    for (; *at; at++) {
        const char *digit = strchr(digits, tolower((unsigned char)*at));
        if (!digit) return 0;
        ports |= 1u << (digit - digits);
    }
    return ports;
}

static port_set read_ranges(const char *at) {
    port_set ports = 0;
    while (*at) {
        /* A leading zero is "p015" without its p, not port 15. */
        if (!isdigit((unsigned char)*at) || (at[0] == '0' && isdigit((unsigned char)at[1])))
            return 0;
        char *end;
        unsigned long first = strtoul(at, &end, 10), last = first;
        if (*end == '-' && isdigit((unsigned char)end[1])) last = strtoul(end + 1, &end, 10);
        if (last < first || last >= MAX_PORTS) return 0;
        while (first <= last) ports |= 1u << first++;
        at = end + strspn(end, ", ");
    }
    return ports;
}

bool ports_parse(const char *string, port_set *ports, takt_error *error) {
    *ports = tolower((unsigned char)*string) == 'p' ? read_digits(string + 1) : read_ranges(string);
    return *ports || fail(error, "\"%s\" is not a set of ports 0 to %d, such as p015 or 0,1,5",
                          string, MAX_PORTS - 1);
}

port_text ports_format(port_set ports) {
    port_text out = {"p"};
    for (unsigned port = 0, at = 1; port < MAX_PORTS; port++)
        if (ports >> port & 1) out.text[at++] = digits[port];
    return out;
}
