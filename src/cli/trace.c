#include "cli/commands.h"

int command_trace(UNUSED int argc, UNUSED char **argv) {
    return STATUS_FAILED;
}
