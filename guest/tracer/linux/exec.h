/* Following the program into execve, and hiding that the kernel ran the tracer and not it. */
#ifndef TAKT_TRACER_LINUX_EXEC_H
#define TAKT_TRACER_LINUX_EXEC_H

#include "linux/signals.h"

/* execve and execveat. */
int64_t exec_follow(thread *self, uint64_t number, const uint64_t arguments[CALL_ARGUMENTS]);

/* Answers a call about /proc/self/exe with the program's own file. False for any other call. */
bool exec_answer_for_program(thread *self, uint64_t number,
                             const uint64_t arguments[CALL_ARGUMENTS], int64_t *result);

#endif
