/* Every form of instruction that a user-mode program can hold, each with an example. AMX, 3DNow!,
 * the Xeon Phi's own instructions, and AVX-512's FP16 and VP2INTERSECT are left out. */
#ifndef TAKT_ENGINE_ISA_X86_FORMS_H
#define TAKT_ENGINE_ISA_X86_FORMS_H

#include "engine/isa/x86/x86.h"

/* The example's registers all differ, so it is no idiom, and its address is a base alone. */
typedef struct {
    const instruction *insn; /* the example, decoded: it has the form's name and class */
    const char *extension;   /* as in x86_description */
    const uint8_t *bytes;    /* insn->length of them */
    unsigned loads, stores;  /* of one execution; a rep form's belong to its repeats */
} x86_form;

/* `form` lasts for the call only. */
typedef bool x86_form_visitor(void *context, const x86_form *form, takt_error *error);

/* Visits each form once, always in the same order, and stops at the first failure. */
bool x86_each_form(x86_form_visitor *visit, void *context, takt_error *error);

#endif
