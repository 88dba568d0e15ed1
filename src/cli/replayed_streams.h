/* The standard streams of a program that takt runs more than once, or not at all if it has a
 * recording. Its input can be read again, and its output is dropped. */
#ifndef TAKT_CLI_REPLAYED_STREAMS_H
#define TAKT_CLI_REPLAYED_STREAMS_H

#include "base/filter.h"

/* Piped input is first copied to a temporary file. A terminal gives no input. Close the streams
 * unless this fails. */
bool replayed_streams_open(int streams[STREAMS], takt_error *error);
void replayed_streams_close(const int streams[STREAMS]);

#endif
