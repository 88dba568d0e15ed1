/* The traces of the 2025 Championship Branch Prediction. Their records are of AArch64, and vary in
 * length: the PC, a class, an access or a branch's outcome, the registers, and the results. */
#ifndef TAKT_ENGINE_STREAM_TRACE_CBP_H
#define TAKT_ENGINE_STREAM_TRACE_CBP_H

#include "engine/stream/trace/reader.h"

bool is_cbp_trace(const uint8_t *head, size_t size);
/* Those of the first Championship Value Prediction are nearly alike, but tell no call from a jump.
 */
bool is_cvp_trace(const uint8_t *head, size_t size);

extern const trace_reading cbp_reading;

#endif
