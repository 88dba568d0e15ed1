/* What an instrumented program calls. Every argument is a 64-bit integer. */
#ifndef TAKT_IR_RUNTIME_HOOKS_H
#define TAKT_IR_RUNTIME_HOOKS_H

#include <stdint.h>

/* The chosen function passes what the first returns to the second. */
uint64_t takt_ir_enter(void);
void takt_ir_exit(uint64_t is_outermost);
uint64_t takt_ir_is_inside(void);

void takt_ir_block(uint64_t number);
void takt_ir_resume(uint64_t number);
void takt_ir_land(uint64_t number); /* after setjmp, in any function */
void takt_ir_check(void);
void takt_ir_choice(uint64_t condition);
void takt_ir_pointer(uint64_t site, uint64_t address);

/* These come after the access. An address of 0 is a lane that is masked off. */
void takt_ir_load(uint64_t site, uint64_t address, uint64_t size);
void takt_ir_store(uint64_t site, uint64_t address, uint64_t size);
void takt_ir_bulk(uint64_t site, uint64_t target, uint64_t source, uint64_t size);
/* For code that is not traced. */
void takt_ir_touch(uint64_t is_store, uint64_t address, uint64_t size);

/* In a whole program: control may have come from machine code. While the function is being traced,
 * the first calls the second, which the program's own trace then shows. */
void takt_ir_arrive(void);
void takt_ir_switch(void);

#endif
