/* The floating-point and vector registers. The tracer's own code never touches them, so they are
 * always the program's. They are saved in the form that the kernel puts in a signal frame. */
#ifndef TAKT_TRACER_LINUX_VECTOR_STATE_H
#define TAKT_TRACER_LINUX_VECTOR_STATE_H

#include "base/compiler.h"

enum { VECTOR_STATE_ALIGNMENT = 64 };

typedef struct {
    _Alignas(VECTOR_STATE_ALIGNMENT) uint8_t bytes[4096]; /* with AVX-512 it takes 2,692 */
} vector_state;

void vector_state_measure(void); /* before the rest */
size_t vector_state_size(void);
bool vector_state_is_extended(void); /* the host has XSAVE */

/* These use only vector_state_size() bytes. */
void vector_state_save(vector_state *to);
void vector_state_restore(const vector_state *from);
/* To what a new program or a signal handler starts with. */
void vector_state_reset(void);

#endif
