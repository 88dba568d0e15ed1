/* The plugin starts a child's program exactly as takt starts the first, with the same code. */
#include "stream/executable.c"   // NOLINT(bugprone-suspicious-include)
#include "stream/qemu_command.c" // NOLINT(bugprone-suspicious-include)
